"""The small kernel's graph, as rows of bits."""

from typing import NamedTuple

import numpy as np

from steingen_torch.native.jit import Array

__all__ = ["Rows", "new_rows"]


class Rows(NamedTuple):
    """Each is rows of bits, with one bit a vertex."""

    neighbours: Array  # of each vertex
    blocked: Array  # of each vertex: itself, and those that it may not be joined to
    members: Array  # of each class
    planes: Array  # row b holds bit b of each vertex's degree
    pool: Array  # two rows to work in
    found: Array  # not bits: the candidates of one step


def new_rows(n: int, classes: int) -> Rows:
    n, width = max(n, 65), -(-n // 64)  # see one_word.py for vertex 64
    arrays = (np.zeros(count * width, np.int64) for count in (n, n, classes, n.bit_length(), 2))
    return Rows(*arrays, np.empty(n + 1, np.int32))  # type: ignore[call-arg]
