"""Blocks: the sets of edges that triangles tie together. An edge in no triangle is one alone."""

import numpy as np

from steingen_torch.graphs.graph import Graph
from steingen_torch.native.jit import Array, helper, kernel

__all__ = ["edge_blocks"]


@helper
def _root(parent: Array, edge: int) -> int:
    while parent[edge] != edge:
        parent[edge] = parent[parent[edge]]
        edge = parent[edge]
    return edge


@kernel
def _tie(starts: Array, higher: Array, marks: Array, parent: Array) -> None:
    """Each vertex lists its neighbours of higher degree, so that no hub's list is long."""
    for u in range(len(starts) - 1):
        for u_w in range(starts[u], starts[u + 1]):
            marks[higher[u_w]] = u_w
        for u_v in range(starts[u], starts[u + 1]):
            root = _root(parent, u_v)
            for v_w in range(starts[higher[u_v]], starts[higher[u_v] + 1]):
                u_w = marks[higher[v_w]]
                if u_w >= starts[u]:  # an earlier vertex left a lower mark
                    parent[_root(parent, u_w)] = root
                    parent[_root(parent, v_w)] = root
    for edge in range(len(parent)):
        parent[edge] = _root(parent, edge)


def edge_blocks(graph: Graph) -> np.ndarray:
    """The block of each edge, numbered from 0."""
    first, second = graph.pairs.numpy().T.astype(np.int64)
    degrees = np.bincount(graph.pairs.numpy().ravel())
    turned = degrees[first] > degrees[second]
    lower, higher = np.where(turned, second, first), np.where(turned, first, second)
    order = lower.argsort(kind="stable")
    starts = np.searchsorted(lower[order], np.arange(graph.num_nodes + 1))
    parent, blocks = np.arange(len(order)), np.empty_like(order)
    _tie(starts, higher[order], np.full(graph.num_nodes, -1), parent)
    blocks[order] = np.unique(parent, return_inverse=True)[1]
    return blocks
