"""A stable sort by small whole keys, in linear time."""

import numpy as np

from steingen_torch.native.jit import Array, kernel, raw

__all__ = ["sorted_by_key"]


@kernel
def _counting_sort(keys: Array, given: Array, starts: Array, order: Array) -> None:
    slots = raw(starts)
    for at in range(len(keys)):
        slots[raw(keys)[at] + 2] += 1
    for key in range(len(starts) - 1):
        slots[key + 1] += slots[key]
    for at in given:
        raw(order)[slots[raw(keys)[at] + 1]] = at
        slots[raw(keys)[at] + 1] += 1


def sorted_by_key(
    keys: np.ndarray, bound: int, given: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """``starts`` and ``order``: key k is at the places ``order[starts[k]:starts[k + 1]]``.

    Every key is below ``bound``. Places with the same key stay in the ``given`` order.
    """
    given = np.arange(len(keys), dtype=np.int32) if given is None else given
    starts, order = np.zeros(bound + 2, np.int32), np.empty_like(given)
    _counting_sort(keys, given, starts, order)
    return starts[:-1], order
