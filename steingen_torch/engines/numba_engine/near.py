"""One bit a pair, set for every edge and every pair with a common neighbour.

In a sparse graph most steps land on a pair whose bit is clear, and need no look at either row.
Removing an edge leaves bits set; the next step on such a pair clears its bit.
"""

from steingen_torch.engines.numba_engine.bit_rows import Batch
from steingen_torch.engines.numba_engine.draws import read_draw
from steingen_torch.native.jit import Array, drop_lowest, helper, lowest_bit, prefetch, raw

__all__ = ["fetch_ahead", "mark", "mark_around", "mark_start", "worth_marking"]


@helper
def fetch_ahead(near: Array, width: int, block: Array, t: int) -> None:
    """The draws are known in advance, so the cache miss of a later step can start now."""
    i, j, _ = read_draw(block, t + 24)
    prefetch(raw(near), i * width + (j >> 6))


@helper
def mark(near: Array, width: int, u: int, v: int) -> None:
    i, j = min(u, v), max(u, v)
    raw(near)[i * width + (j >> 6)] |= 1 << (j & 63)


@helper
def mark_around(near: Array, rows: Array, width: int, i: int, j: int) -> None:
    """Mark what the edge (i, j) brings near."""
    mark(near, width, i, j)
    for side in range(2):
        end, other = (i, j) if side else (j, i)
        for w in range(width):
            word = raw(rows)[other * width + w]
            while word:
                mark(near, width, end, 64 * w + lowest_bit(word))
                word = drop_lowest(word)


@helper
def worth_marking(n: int, edges: int) -> bool:
    """Whether that beats reading both rows at each step. It does below a density of about 1%."""
    return n > 192 and 200 * edges < n * n


@helper
def mark_start(near: Array, batch: Batch, start: int, n: int, width: int) -> int:
    """Mark a chain's first graph, if that pays. Returns its edge count."""
    first, last = raw(batch.edge_offsets)[start], raw(batch.edge_offsets)[start + 1]
    if worth_marking(n, last - first):
        for w in range(n * width):
            raw(near)[w] = 0
        pairs = raw(batch.pairs)
        for edge in range(first, last):
            mark_around(near, batch.rows, width, pairs[2 * edge] + 0, pairs[2 * edge + 1] + 0)
    return last - first
