"""Two bits a pair: the common neighbours of an empty pair if they are few, and otherwise `OTHER`.

In a sparse graph that settles nearly every step without a look at either list of neighbours, even
where a hub makes a common neighbour of a sixth of all pairs.
"""

import numpy as np

from steingen_torch.engines.glauber.cpu_kernels.draws import BLOCK, read_draw
from steingen_torch.native.jit import Array, helper, prefetch, raw

__all__ = ["OTHER", "code_at", "count_code", "locate_block", "new_codes", "new_places", "set_code"]

OTHER = 3
_AHEAD = 64  # steps between the start of a load and its use


def new_codes(n: int) -> np.ndarray:
    return np.zeros(n * n // 64 + 1, dtype=np.int64)


def new_places() -> np.ndarray:
    return np.zeros(BLOCK + _AHEAD, dtype=np.uint32)


@helper
def _place(i: int, j: int) -> int:
    """The first of the two bits of the pair i < j."""
    return j * (j - 1) + 2 * i


@helper
def set_code(codes: Array, u: int, v: int, link: int) -> None:
    """``link`` is twice the pair's common neighbours, plus 1 for an edge."""
    place, code = _place(min(u, v), max(u, v)), min(link >> 1, OTHER) | OTHER * (link & 1)
    others = raw(codes)[place >> 6] & ~(OTHER << (place & 63))
    raw(codes)[place >> 6] = others | code << (place & 63)


@helper
def count_code(codes: Array, u: int, v: int, change: int) -> None:
    """The pair gains or loses a common neighbour."""
    place = _place(min(u, v), max(u, v))
    is_exact = (raw(codes)[place >> 6] >> (place & 63)) & 3 != OTHER
    raw(codes)[place >> 6] += (change * is_exact) << (place & 63)


@helper
def locate_block(codes: Array, places: Array, block: Array, count: int) -> None:
    """Note where the codes of the drawn steps lie, and start to load the first of them."""
    for t in range(count):
        i, j, _ = read_draw(block, t)
        raw(places)[t] = _place(i, j)
    for t in range(_AHEAD):
        prefetch(raw(codes), raw(places)[t] >> 6)


@helper
def code_at(codes: Array, places: Array, t: int) -> int:
    """The code of step t. It also starts the cache miss of a later step."""
    prefetch(raw(codes), raw(places)[t + _AHEAD] >> 6)
    place = np.int64(raw(places)[t])
    return (raw(codes)[place >> 6] >> (place & 63)) & 3
