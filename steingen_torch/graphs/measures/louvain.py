"""The Louvain method, level by level, around scikit-network's compiled vertex moves.

The library's ``Louvain`` class copies the matrix several times in 64 bits, which takes over 20 GB
at 100 million edges. Its kernel is content with one copy in 32 bits.

The graphs of a batch lie along one matrix's diagonal, and share the NumPy work between passes. Each
has its own calls of the kernel and stops by its own gain, so it is partitioned as if it were alone.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

__all__ = ["louvain"]

_LEAST_LEVEL_GAIN = 1e-3  # in modularity, for which another level is tried
_ARCS_PER_CALL = 2**22  # Ctrl-C has to wait for the kernel
_RESOLUTION = 1.0
_ONE_PASS = np.inf  # as the gain for which the kernel would make another


def _pieces(starts: np.ndarray) -> Iterable[np.ndarray]:
    """Row starts for each call. In each, the other rows are empty, so their vertices stay."""
    if starts[-1] - starts[0] <= _ARCS_PER_CALL:
        return [starts]
    cuts = starts[starts.searchsorted(range(starts[0], starts[-1], _ARCS_PER_CALL))]
    return (starts.clip(first, last) for first, last in pairwise([*cuts, starts[-1]]))


def _moved(
    matrix: Any,
    volumes: np.ndarray,
    labels: np.ndarray,
    bounds: np.ndarray,
    active: np.ndarray,
    least_gain: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Move each vertex of the active graphs to its best community, until a pass gains little.

    Graph b has the vertices from ``bounds[b]`` to ``bounds[b + 1]``. Returns the new labels,
    numbered from 0 in the order of the graphs, and each graph's gain in modularity.
    """
    from sknetwork.clustering.louvain_core import optimize_core

    # The kernel numbers a graph's vertices and communities from 0.
    firsts = bounds[:-1].repeat(np.diff(bounds)).astype(matrix.indices.dtype)
    labels, neighbours = labels.astype(firsts.dtype) - firsts, matrix.indices
    if len(bounds) > 2:
        neighbours = neighbours - firsts.repeat(np.diff(matrix.indptr))
    weights, loops = volumes.astype(np.float32), matrix.diagonal()
    gains, moving = np.zeros(len(active)), np.flatnonzero(active).tolist()
    while moving:
        # Summed afresh, since 32 bits lose a small vertex that joins a huge community.
        totals = np.bincount(labels + firsts, volumes, len(labels))
        # A community's three sums lie side by side: its volumes out and in, and the kernel's tally.
        out, into, tally = np.stack([totals, totals, 0 * totals], axis=1, dtype=np.float32).T
        passed, moving = moving, []
        for graph in passed:
            own, gain = slice(bounds[graph], bounds[graph + 1]), 0.0
            sums = (weights[own], weights[own], out[own], into[own], tally[own], loops[own])
            for rows in _pieces(matrix.indptr[own.start : own.stop + 1]):
                arcs = (neighbours, rows, matrix.data)
                gain += optimize_core(labels[own], *arcs, *sums, _RESOLUTION, _ONE_PASS)[1]
            gains[graph] += gain
            if gain > least_gain:
                moving.append(graph)
    return np.unique(labels + firsts, return_inverse=True)[1].astype(labels.dtype), gains


def _merged(matrix: Any, labels: np.ndarray) -> Any:
    """The graph of the communities."""
    from scipy import sparse

    vertices = np.arange(len(labels), dtype=labels.dtype)
    members = sparse.csr_matrix((np.ones(len(labels), np.float32), (labels, vertices)))
    to_communities = (matrix.data, labels[matrix.indices], matrix.indptr)
    return members @ sparse.csr_matrix(to_communities, shape=members.shape[::-1])


def _levels(matrix: Any, volumes: np.ndarray, bounds: np.ndarray, least_gain: float) -> np.ndarray:
    communities, active = np.arange(len(volumes)), np.ones(len(bounds) - 1, dtype=bool)
    while True:
        alone = np.arange(len(volumes))
        labels, gains = _moved(matrix, volumes, alone, bounds, active, least_gain)
        communities, active = labels[communities], gains > _LEAST_LEVEL_GAIN
        if not active.any():
            return communities
        matrix, volumes = _merged(matrix, labels), np.bincount(labels, volumes)
        bounds = np.append(np.minimum.reduceat(labels, bounds[:-1]), len(volumes))


def louvain(matrix: Any, n: int, least_gain: float) -> np.ndarray:
    """[B, n]: each vertex's community, the largest first. ``least_gain`` earns another pass.

    The matrix is symmetric float32 CSR, and the entries of each of its graphs sum to 1.
    """
    bounds = np.arange(0, matrix.shape[0] + 1, n)
    volumes = (matrix @ np.ones(matrix.shape[0], np.float32)).astype(np.float64)
    labels = _levels(matrix, volumes, bounds, least_gain)
    # The first merges are blind, and no level undoes them: where communities are large, that loses
    # up to half of the modularity. So single vertices move once more.
    everyone = np.ones(len(bounds) - 1, dtype=bool)
    labels = _moved(matrix, volumes, _apart(labels, n), bounds, everyone, least_gain)[0]
    labels = _apart(labels, n)
    sizes = np.bincount(labels, minlength=len(labels)).reshape(-1, n)
    return np.argsort(-sizes, kind="stable").argsort().ravel()[labels].reshape(-1, n)


def _apart(labels: np.ndarray, n: int) -> np.ndarray:
    """Renumber the communities of graph b to start at b n, as its vertices do."""
    rows = labels.reshape(-1, n)
    return (rows - rows.min(1, keepdims=True) + n * np.arange(len(rows))[:, None]).ravel()
