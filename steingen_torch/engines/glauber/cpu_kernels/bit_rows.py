"""What the kernels that hold a chain as rows of bits share."""

from typing import NamedTuple

from steingen_torch.engines.glauber.cpu_kernels.draws import draw_block
from steingen_torch.native.bits import toggle_bit, words
from steingen_torch.native.jit import Array, drop_lowest, helper, kernel, lowest_bit, popcount, raw

__all__ = ["Batch", "begin_chain", "draw_next", "list_edges", "record", "toggle_edge"]


class Batch(NamedTuple):
    """The arguments that all bit-row kernels share. Every array is flat."""

    sizes: Array  # of each start
    edge_offsets: Array
    pairs: Array
    vertex_offsets: Array
    groups: Array  # empty without groups
    checkpoints: Array
    records: int  # checkpoints for each start
    start_of: Array
    keys: Array
    block: Array
    rows: Array  # the running chain
    degrees: Array
    out: Array  # the rows at every checkpoint, one after another
    edge_counts: Array  # likewise
    control: Array


@helper
def toggle_edge(batch: Batch, width: int, i: int, j: int, sign: int) -> None:
    toggle_bit(batch.rows, width, i, j)
    toggle_bit(batch.rows, width, j, i)
    raw(batch.degrees)[i] += sign
    raw(batch.degrees)[j] += sign


@helper
def begin_chain(batch: Batch, chain: int) -> tuple[int, int, int]:
    """Load the chain's first graph. Returns its number among the starts, n and the row width."""
    start = raw(batch.start_of)[chain]
    n = raw(batch.sizes)[start]
    width = words(n)
    for w in range(n * width):
        raw(batch.rows)[w] = 0
    for v in range(n):
        raw(batch.degrees)[v] = 0
    pairs = raw(batch.pairs)
    for edge in range(raw(batch.edge_offsets)[start], raw(batch.edge_offsets)[start + 1]):
        toggle_edge(batch, width, pairs[2 * edge] + 0, pairs[2 * edge + 1] + 0, 1)
    return start, n, width


@helper
def draw_next(batch: Batch, chain: int, number: int, step: int) -> int:
    """Draw the chain's next steps. Returns how many: 0 at checkpoint ``number``, or if stopped."""
    start = raw(batch.start_of)[chain]
    stop, n = raw(batch.checkpoints)[start * batch.records + number], raw(batch.sizes)[start]
    return draw_block(batch.block, raw(batch.keys)[chain], step, stop, n, batch.control)


@helper
def record(batch: Batch, number: int, written: int, size: int) -> int:
    """Append the running chain's ``size`` words to the output. Returns the output's new length."""
    ends = 0
    for w in range(size):
        raw(batch.out)[written + w] = raw(batch.rows)[w]
        ends += popcount(raw(batch.rows)[w])
    raw(batch.edge_counts)[number] = ends >> 1
    return written + size


@kernel
def list_edges(rows: Array, sizes: Array, pairs: Array) -> None:
    """Write (i, j) for each bit j > i of row i, graph after graph."""
    read, written = 0, 0
    for graph in range(len(sizes)):
        n = raw(sizes)[graph]
        width = words(n)
        for i in range(n):
            above = -1 << (i & 63)
            for w in range(i >> 6, width):
                word = raw(rows)[read + i * width + w] & above
                above = -1
                while word:
                    raw(pairs)[written] = i
                    raw(pairs)[written + 1] = 64 * w + lowest_bit(word)
                    written += 2
                    word = drop_lowest(word)
        read += n * width
