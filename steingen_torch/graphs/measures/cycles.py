"""Count four-cycles: two paths u-v-w with the same ends u and w make one."""

from typing import Any

import numpy as np

from steingen_torch.native.jit import Array, kernel, raw

__all__ = ["four_cycles"]


@kernel
def _four_cycles(starts: Array, lists: Array, paths: Array, found: Array) -> None:
    """Each cycle is counted at its vertex of highest degree, so that no hub is walked twice."""
    first, neighbours = raw(starts), raw(lists)
    for u in range(len(found)):
        rank = (first[u + 1] - first[u], u)
        for is_counting in (True, False):
            for slot in range(first[u], first[u + 1]):
                v = neighbours[slot] + 0
                if (first[v + 1] - first[v], v) < rank:
                    for further in range(first[v], first[v + 1]):
                        w = neighbours[further] + 0
                        if not is_counting:
                            raw(paths)[w] = 0
                        elif (first[w + 1] - first[w], w) < rank:
                            raw(found)[u] += raw(paths)[w]
                            raw(paths)[w] += 1


def four_cycles(matrix: Any, count: int) -> np.ndarray:
    """Of each of the ``count`` graphs along the diagonal of a CSR matrix."""
    found = np.zeros(matrix.shape[0], np.int64)
    _four_cycles(matrix.indptr, matrix.indices, np.zeros(len(found), np.int32), found)
    return found.reshape(count, -1).sum(1)
