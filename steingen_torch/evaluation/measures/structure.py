"""Structure that no generator here fits: four-cycles, cores and the spectrum."""

from typing import Any

import numpy as np
import torch

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.native.jit import Array, kernel, raw

__all__ = ["four_cycles", "largest_cores", "leading_eigenvalues"]

_EIGENVALUES, _DENSE_UP_TO = 10, 200
_ROUGH_FROM = 2**18  # vertices; an eigenvalue errs by about the square of the residual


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
