"""The Louvain method, level by level, around scikit-network's compiled vertex moves.

The library's ``Louvain`` class copies the matrix several times in 64 bits, which takes over 20 GB
at 100 million edges. Its kernel is content with one copy in 32 bits.
"""

from itertools import pairwise
from typing import Any

import numpy as np

__all__ = ["louvain"]

_LEAST_LEVEL_GAIN = 1e-3  # in modularity, for which another level is tried
_ARCS_PER_CALL = 2**22  # Ctrl-C has to wait for the kernel


def _moved(
    matrix: Any, volumes: np.ndarray, resolution: float, least_gain: float
) -> tuple[np.ndarray, float]:
    """Move vertices until a pass gains little: their labels, and the gain in modularity."""
    from sknetwork.clustering.louvain_core import optimize_core

    starts, own = matrix.indptr, volumes.astype(np.float32)
    labels = np.arange(len(own), dtype=starts.dtype)
    # A community's three sums share a cache line: its volumes out and in, and the kernel's tally.
    sums = np.stack([own, own, np.zeros_like(own)], axis=1)
    weights = (matrix.data, own, own, *sums.T, matrix.diagonal())
    cuts = [*starts[starts.searchsorted(range(0, matrix.nnz, _ARCS_PER_CALL))], matrix.nnz]
    gains: list[float] = []
    while not gains or gains[-1] > least_gain:
        # Clipping empties the other rows, whose vertices then stay. No gain earns a second pass.
        parts = (starts.clip(*ends) for ends in pairwise(cuts))
        moves = (
            optimize_core(labels, matrix.indices, part, *weights, resolution, np.inf)
            for part in parts
        )
        gains.append(sum(gain for _, gain in moves))
    return np.unique(labels, return_inverse=True)[1].astype(starts.dtype), sum(gains)


def _merged(matrix: Any, labels: np.ndarray) -> Any:
    """The graph of the communities."""
    from scipy import sparse

    vertices = np.arange(len(labels), dtype=labels.dtype)
    members = sparse.csr_matrix((np.ones(len(labels), np.float32), (labels, vertices)))
    to_communities = (matrix.data, labels[matrix.indices], matrix.indptr)
    return members @ sparse.csr_matrix(to_communities, shape=members.shape[::-1])


def louvain(matrix: Any, resolution: float, least_gain: float) -> np.ndarray:
    """Each vertex's community, the largest first. ``least_gain`` earns a level another pass.

    The matrix is symmetric float32 CSR, and is scaled in place to a sum of 1.
    """
    matrix.data /= matrix.data.sum(dtype=np.float64)
    volumes = (matrix @ np.ones(matrix.shape[0], np.float32)).astype(np.float64)
    communities = np.arange(len(volumes))
    while True:
        labels, gain = _moved(matrix, volumes, resolution, least_gain)
        communities = labels[communities]
        if gain <= _LEAST_LEVEL_GAIN:
            return np.argsort(-np.bincount(communities), kind="stable").argsort()[communities]
        matrix, volumes = _merged(matrix, labels), np.bincount(labels, volumes)
