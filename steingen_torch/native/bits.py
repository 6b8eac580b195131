"""Rows of bits, each of ``words(n)`` int64 words, and a hash of one word."""

import numpy as np

from steingen_torch.native.jit import Array, helper, popcount, raw

__all__ = ["MIX_1", "MIX_2", "count_common", "has_bit", "mix", "toggle_bit", "words"]

MIX_1, MIX_2 = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB  # of SplitMix64's finaliser
_U = np.uint64


@helper
def words(n: int) -> int:
    return (n + 63) >> 6


@helper
def has_bit(rows: Array, width: int, i: int, j: int) -> int:
    return (raw(rows)[i * width + (j >> 6)] >> (j & 63)) & 1


@helper
def toggle_bit(rows: Array, width: int, i: int, j: int) -> None:
    raw(rows)[i * width + (j >> 6)] ^= 1 << (j & 63)


@helper
def count_common(rows: Array, width: int, i: int, j: int) -> int:
    common = 0
    for w in range(width):
        common += popcount(raw(rows)[i * width + w] & raw(rows)[j * width + w])
    return common


@helper
def mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> _U(30))) * _U(MIX_1)
    word = (word ^ (word >> _U(27))) * _U(MIX_2)
    return word ^ (word >> _U(31))
