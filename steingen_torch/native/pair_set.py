"""A set of vertex pairs: a matrix of bits where that is small, and otherwise a hash table.

A set is an int64 array and a ``shape``. A positive shape is the words in a row of the matrix. A
negative one is minus the bits of a table's index; a table is probed linearly, and 0 is empty.
"""

import numpy as np

from steingen_torch.native.bits import has_bit, toggle_bit, words
from steingen_torch.native.jit import Array, helper, int64, prefetch, raw

__all__ = ["add", "clear", "contains", "fetch", "remove", "room_for", "shape_for"]

_MATRIX_WORDS = 2**20  # a larger matrix misses the cache as often as a table does
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


def room_for(n: int, pairs: int) -> int:
    """The words for a set of at most ``pairs`` pairs, on at most ``n`` vertices."""
    matrix = n * -(-n // 64)
    return matrix if matrix <= _MATRIX_WORDS else max(_MATRIX_WORDS, 2 << pairs.bit_length())


@helper
def shape_for(n: int, pairs: int) -> int:
    if n * words(n) <= _MATRIX_WORDS:
        return max(words(n), 1)
    bits = 1
    while 1 << bits <= 2 * pairs:
        bits += 1
    return -bits


@helper
def clear(cells: Array, shape: int, n: int) -> None:
    for slot in range(n * shape if shape > 0 else 1 << -shape):
        raw(cells)[slot] = 0


@helper
def _code(u: int, v: int) -> int:
    return (int64(min(u, v)) << 32) | max(u, v)


@helper
def _home(code: int, shape: int) -> int:
    return int64((np.uint64(code) * _SPREAD) >> np.uint64(64 + shape))


@helper
def _find(cells: Array, shape: int, code: int) -> int:
    """The slot that holds the code, or the empty one where it would go."""
    slot = _home(code, shape)
    while raw(cells)[slot] != code and raw(cells)[slot] != 0:
        slot = (slot + 1) & ((1 << -shape) - 1)
    return slot


@helper
def fetch(cells: Array, shape: int, u: int, v: int) -> None:
    """Start to load what ``contains`` will read of a table."""
    prefetch(raw(cells), _home(_code(u, v), shape))


@helper
def contains(cells: Array, shape: int, u: int, v: int) -> int:
    if shape > 0:
        return has_bit(cells, shape, u, v)
    return 1 if raw(cells)[_find(cells, shape, _code(u, v))] else 0


@helper
def add(cells: Array, shape: int, u: int, v: int) -> None:
    if shape < 0:
        raw(cells)[_find(cells, shape, _code(u, v))] = _code(u, v)
    elif not has_bit(cells, shape, u, v):
        toggle_bit(cells, shape, u, v)
        toggle_bit(cells, shape, v, u)


@helper
def remove(cells: Array, shape: int, u: int, v: int) -> None:
    """The pair must be there."""
    if shape > 0:
        toggle_bit(cells, shape, u, v)
        toggle_bit(cells, shape, v, u)
        return
    table, mask = raw(cells), (1 << -shape) - 1
    hole = _find(cells, shape, _code(u, v))
    slot = (hole + 1) & mask
    while table[slot]:  # later codes move up, unless that would put them before their home
        if (slot - _home(table[slot], shape)) & mask >= (slot - hole) & mask:
            table[hole], hole = table[slot], slot
        slot = (slot + 1) & mask
    table[hole] = 0
