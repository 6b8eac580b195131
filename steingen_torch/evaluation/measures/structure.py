"""Structure that no generator here fits: cores and the spectrum."""

from typing import Any

import numpy as np
import torch

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.native.jit import Array, kernel, raw

__all__ = ["largest_cores", "leading_eigenvalues"]

_EIGENVALUES, _DENSE_UP_TO = 10, 200
# From this many vertices on, a looser residual keeps the time linear. An eigenvalue then errs by
# about its square, or by 1% where the spectrum is as crowded as a grid's.
_ROUGH_FROM = 2**14


@kernel
def _peel(
    starts: Array, lists: Array, degrees: Array, order: Array, places: Array, bins: Array
) -> None:
    """Turn degrees into core numbers (Batagelj and Zaversnik). ``order`` stays sorted by them."""
    for at in range(len(order)):
        v = order[at]
        for slot in range(starts[v], starts[v + 1]):
            u = raw(lists)[slot]
            degree = raw(degrees)[u]
            if degree > degrees[v]:
                front = order[bins[degree]]
                order[places[u]], order[bins[degree]] = front, u
                places[front], places[u] = places[u], bins[degree]
                bins[degree] += 1
                degrees[u] -= 1


def largest_cores(matrix: Any, count: int) -> np.ndarray:
    """The largest k for which each graph has a k-core."""
    degrees = np.diff(matrix.indptr)
    order, sizes = degrees.argsort(kind="stable"), np.bincount(degrees)
    _peel(matrix.indptr, matrix.indices, degrees, order, order.argsort(), sizes.cumsum() - sizes)
    return degrees.reshape(count, -1).max(1)


def _lanczos(graph: EdgeLists) -> np.ndarray:
    from scipy.sparse.linalg import LinearOperator, eigsh

    if len(graph.pairs) == 0:
        return np.zeros(_EIGENVALUES)
    kind, residual = (float, 1e-3) if graph.num_nodes < _ROUGH_FROM else (np.float32, 1e-2)
    start, noise = np.random.default_rng(0).random((2, graph.num_nodes)).astype(kind)
    matrix = graph.sparse_matrix().astype(kind)
    # Where a graph has few distinct eigenvalues, ARPACK runs out of directions and draws unseeded
    # ones. A trace of noise on the diagonal sets the eigenvalues apart.
    noise *= 1e-3 * residual
    operator = LinearOperator(matrix.shape, lambda x: matrix @ x + noise * x, dtype=kind)
    options = {"which": "LA", "v0": start, "tol": residual, "return_eigenvectors": False}
    return np.sort(eigsh(operator, _EIGENVALUES, **options)).astype(float)


def leading_eigenvalues(graphs: EdgeLists) -> np.ndarray:
    """[B, 10], or [B, n] for fewer vertices: the largest of each adjacency matrix, rising."""
    if graphs.num_nodes > _DENSE_UP_TO:
        return np.stack([_lanczos(graph) for graph in graphs.chunks(1)])
    chunks = graphs.undirected().chunks(64)
    parts = [torch.linalg.eigvalsh(chunk.adjacency().double()) for chunk in chunks]
    return torch.cat(parts)[:, -_EIGENVALUES:].numpy()
