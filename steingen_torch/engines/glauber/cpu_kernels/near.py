"""Keep the codes of ``pair_codes.py`` for a chain that is held as rows of bits.

A flip only counts codes up or down, so `OTHER` can outlive its cause. The next step on such a pair
looks at both rows, and sets it right.
"""

from steingen_torch.engines.glauber.cpu_kernels.bit_rows import Batch
from steingen_torch.engines.glauber.cpu_kernels.pair_codes import count_code, set_code
from steingen_torch.native.jit import Array, drop_lowest, helper, lowest_bit, raw

__all__ = ["code_flip", "code_start", "worth_coding"]


@helper
def _count_paths(
    codes: Array, rows: Array, width: int, end: int, middle: int, first: int, sign: int
) -> None:
    """Count ``middle`` as common to ``end`` and to its other neighbours, from ``first`` on."""
    for w in range(first >> 6, width):
        word = raw(rows)[middle * width + w]
        while word:
            k, word = 64 * w + lowest_bit(word), drop_lowest(word)
            if k >= first and k != end:
                count_code(codes, end, k, sign)


@helper
def code_flip(
    codes: Array, rows: Array, width: int, i: int, j: int, common: int, sign: int
) -> None:
    for end, middle in ((i, j), (j, i)):
        _count_paths(codes, rows, width, end, middle, 0, sign)
    set_code(codes, i, j, 2 * common + (sign > 0))


@helper
def worth_coding(n: int, edges: int) -> bool:
    """Whether that beats reading both rows at each step, as timed on random graphs."""
    degree = 2 * edges / max(n, 1)
    return n > 128 and (100 * degree) ** 2 < n * (n + 1000)


@helper
def code_start(codes: Array, batch: Batch, start: int, n: int, width: int) -> int:
    """Code a chain's first graph, if that pays. Returns its edge count."""
    first, last = raw(batch.edge_offsets)[start], raw(batch.edge_offsets)[start + 1]
    if worth_coding(n, last - first):
        for w in range(n * width):
            raw(codes)[w] = 0
        for at in range(2 * first, 2 * last):
            end, middle = raw(batch.pairs)[at] + 0, raw(batch.pairs)[at ^ 1] + 0
            _count_paths(codes, batch.rows, width, end, middle, end, 1)
            set_code(codes, end, middle, 1)
    return last - first
