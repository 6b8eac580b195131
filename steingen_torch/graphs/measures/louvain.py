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
_ONE_PASS = np.inf  # as the gain for which the kernel would make another


def _one_pass(matrix: Any, volumes: np.ndarray, labels: np.ndarray, resolution: float) -> float:
    """Move each vertex to its best community, in place. Returns the gain in modularity."""
    from sknetwork.clustering.louvain_core import optimize_core

    # Summed afresh, since 32 bits lose a small vertex that joins a huge community.
    own, totals = volumes.astype(np.float32), np.bincount(labels, volumes)
    # A community's three sums lie side by side: its volumes out and in, and the kernel's tally.
    sums = np.stack([totals, totals, np.zeros_like(totals)], axis=1, dtype=np.float32)
    weights = (matrix.data, own, own, *sums.T, matrix.diagonal())
    starts, gain = matrix.indptr, 0.0
    cuts = [*starts[starts.searchsorted(range(0, matrix.nnz, _ARCS_PER_CALL))], matrix.nnz]
    for first, last in pairwise(cuts):
        rows = starts.clip(first, last)  # the other rows are empty, so their vertices stay
        gain += optimize_core(labels, matrix.indices, rows, *weights, resolution, _ONE_PASS)[1]
    return gain


def _moved(
    matrix: Any, volumes: np.ndarray, labels: np.ndarray, resolution: float, least_gain: float
) -> tuple[np.ndarray, float]:
    """Make passes until one gains little: the new labels, numbered from 0, and the whole gain."""
    labels = labels.astype(matrix.indices.dtype)
    gains: list[float] = []
    while not gains or gains[-1] > least_gain:
        gains.append(_one_pass(matrix, volumes, labels, resolution))
    return np.unique(labels, return_inverse=True)[1].astype(labels.dtype), sum(gains)


def _merged(matrix: Any, labels: np.ndarray) -> Any:
    """The graph of the communities."""
    from scipy import sparse

    vertices = np.arange(len(labels), dtype=labels.dtype)
    members = sparse.csr_matrix((np.ones(len(labels), np.float32), (labels, vertices)))
    to_communities = (matrix.data, labels[matrix.indices], matrix.indptr)
    return members @ sparse.csr_matrix(to_communities, shape=members.shape[::-1])


def _levels(matrix: Any, volumes: np.ndarray, resolution: float, least_gain: float) -> np.ndarray:
    communities = np.arange(len(volumes))
    while True:
        labels, gain = _moved(matrix, volumes, np.arange(len(volumes)), resolution, least_gain)
        communities = labels[communities]
        if gain <= _LEAST_LEVEL_GAIN:
            return communities
        matrix, volumes = _merged(matrix, labels), np.bincount(labels, volumes)


def louvain(matrix: Any, resolution: float, least_gain: float) -> np.ndarray:
    """Each vertex's community, the largest first. ``least_gain`` earns a level another pass.

    The matrix is symmetric float32 CSR, and is scaled in place to a sum of 1.
    """
    matrix.data /= matrix.data.sum(dtype=np.float64)
    volumes = (matrix @ np.ones(matrix.shape[0], np.float32)).astype(np.float64)
    labels = _levels(matrix, volumes, resolution, least_gain)
    # The first merges are blind, and no level undoes them: where communities are large, that loses
    # up to half of the modularity. So single vertices move once more.
    labels, _ = _moved(matrix, volumes, labels, resolution, least_gain)
    return np.argsort(-np.bincount(labels), kind="stable").argsort()[labels]
