"""Degrees and triangles of finished graphs."""

from typing import NamedTuple

import numpy as np
import torch

from steingen_torch.graphs.edge_lists import EdgeLists, opposite
from steingen_torch.native.bits import count_common, toggle_bit, words
from steingen_torch.native.jit import Array, int64, kernel, raw

__all__ = ["Census", "census", "role_degrees", "triangle_roles"]


_BIT_ROWS_UP_TO = 2048  # vertices; beyond that only a dense graph is quicker on bits than on lists


class Census(NamedTuple):
    degrees: np.ndarray  # [B, n]
    triangles: np.ndarray  # [B, n]
    shared_partners: np.ndarray  # of each edge

    def counts(self) -> np.ndarray:
        """float64 [B, 3]: edges, two-stars and triangles."""
        stars = (self.degrees * (self.degrees - 1) // 2).sum(1)
        return np.stack([self.degrees.sum(1) / 2, stars, self.triangles.sum(1) / 3], axis=1)

    def clustering(self) -> np.ndarray:
        """[B]: the mean local clustering, where a vertex of degree 0 or 1 counts as 0."""
        return (self.triangles / np.maximum(self.degrees * (self.degrees - 1) // 2, 1)).mean(1)


@kernel
def _count(
    n: int, offsets: Array, pairs: Array, rows: Array, degrees: Array, twice: Array, shared: Array
) -> None:
    """On rows of bits: an edge (i, j) lies in popcount(row i & row j) triangles."""
    ends, width = raw(pairs), words(n)
    for graph in range(len(offsets) - 1):
        for sweep in range(3):  # set the bits, count, and clear them again
            for edge in range(offsets[graph], offsets[graph + 1]):
                i, j = ends[2 * edge] + 0, ends[2 * edge + 1] + 0
                if sweep == 1:
                    common = raw(shared)[edge] = count_common(rows, width, i, j)
                    for v in (graph * n + i, graph * n + j):
                        raw(degrees)[v] += 1
                        raw(twice)[v] += common
                else:
                    toggle_bit(rows, width, i, j)
                    toggle_bit(rows, width, j, i)


@kernel
def _list_triangles(
    starts: Array,
    higher: Array,
    edges: Array,
    roles: Array,
    marks: Array,
    shared: Array,
    by_roles: Array,
) -> None:
    """Find each triangle once, as u -> v -> w with u -> w, where arrows point to higher degrees.

    So no hub's list is long.
    """
    for u in range(len(starts) - 1):
        for slot in range(starts[u], starts[u + 1]):
            raw(marks)[raw(higher)[slot]] = slot + 1
        for u_v in range(starts[u], starts[u + 1]):
            v = raw(higher)[u_v]
            for v_w in range(raw(starts)[v], raw(starts)[v + 1]):
                u_w = raw(marks)[raw(higher)[v_w]] - 1
                if u_w >= 0:
                    for slot in (int64(u_v), int64(u_w), int64(v_w)):
                        raw(shared)[raw(edges)[slot]] += 1
                    if len(roles):
                        graph = u // (len(marks) * 27 // len(by_roles))
                        by_roles[27 * graph + 9 * roles[u_v] + 3 * roles[u_w] + roles[v_w]] += 1
        for slot in range(starts[u], starts[u + 1]):
            raw(marks)[raw(higher)[slot]] = 0


def _on_lists(graphs: EdgeLists) -> tuple[Census, np.ndarray]:
    from scipy import sparse

    count, size = len(graphs), len(graphs) * graphs.num_nodes
    degrees, (first, second) = graphs.degrees().numpy().ravel(), graphs.joint_pairs().T
    turned = degrees[first] > degrees[second]
    ends = np.where(turned, second, first), np.where(turned, first, second)
    lists = sparse.csr_matrix((np.arange(len(first), dtype=np.int32), ends), shape=(size, size))
    roles = np.empty(0, np.int8)
    if graphs.roles is not None:
        roles = np.where(turned, opposite(graphs.roles), graphs.roles)[lists.data]
    shared, by_roles = np.zeros(len(first), np.int64), np.zeros(27 * count, np.int64)
    _list_triangles(
        lists.indptr, lists.indices, lists.data, roles, np.zeros(size, np.int32), shared, by_roles
    )
    twice = sum(np.bincount(end, shared, size).astype(np.int64) for end in ends)
    counted = Census(degrees.reshape(count, -1), np.reshape(twice, (count, -1)) // 2, shared)
    return counted, by_roles.reshape(count, 3, 3, 3)


def census(graphs: EdgeLists) -> Census:
    """Directions are ignored."""
    graphs, n = graphs.undirected().to("cpu"), graphs.num_nodes
    if n > _BIT_ROWS_UP_TO and len(graphs) * n * n > 128 * len(graphs.pairs):
        return _on_lists(graphs)[0]
    degrees, twice = np.zeros((2, len(graphs), n), dtype=np.int64)
    shared, ends = np.empty(len(graphs.pairs), dtype=np.int64), graphs.pairs.numpy().ravel()
    rows = np.zeros(n * -(-n // 64), dtype=np.int64)
    _count(n, graphs.offsets.numpy(), ends, rows, degrees.ravel(), twice.ravel(), shared)
    return Census(degrees, twice // 2, shared)


def triangle_roles(graphs: EdgeLists) -> np.ndarray:
    """[B, 3, 3, 3]: each triangle u v w once, by the roles of u to v, u to w, and v to w."""
    return _on_lists(graphs.to("cpu"))[1]


def role_degrees(graphs: EdgeLists) -> np.ndarray:
    """[B, 3, n]: the mutual pairs, one-way arcs out and one-way arcs in at each vertex."""
    assert graphs.roles is not None
    n, roles = graphs.num_nodes, torch.stack([graphs.roles, opposite(graphs.roles)], dim=1)
    cells = (3 * graphs.owners[:, None] + roles) * n + graphs.pairs
    counts = torch.bincount(cells.flatten(), minlength=3 * n * len(graphs))
    return counts.view(-1, 3, n).cpu().numpy()
