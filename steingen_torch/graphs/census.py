"""Degrees and triangles of finished graphs, counted on bit rows."""

from typing import NamedTuple

import numpy as np
import torch

from steingen_torch.graphs.edge_lists import EdgeLists, opposite
from steingen_torch.native.bits import count_common, toggle_bit, words
from steingen_torch.native.jit import Array, kernel, raw

__all__ = ["Census", "census", "role_degrees"]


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


def census(graphs: EdgeLists) -> Census:
    graphs, n = graphs.to("cpu"), graphs.num_nodes
    degrees, twice = np.zeros((2, len(graphs), n), dtype=np.int64)
    shared = np.empty(len(graphs.pairs), dtype=np.int64)
    rows = np.zeros(n * -(-n // 64), dtype=np.int64)
    _count(
        n,
        graphs.offsets.numpy(),
        graphs.pairs.numpy().ravel(),
        rows,
        degrees.ravel(),
        twice.ravel(),
        shared,
    )
    return Census(degrees, twice // 2, shared)


def role_degrees(graphs: EdgeLists) -> np.ndarray:
    """[B, 3, n]: the mutual pairs, one-way arcs out and one-way arcs in at each vertex."""
    assert graphs.roles is not None
    n, roles = graphs.num_nodes, torch.stack([graphs.roles, opposite(graphs.roles)], dim=1)
    cells = (3 * graphs.owners[:, None] + roles) * n + graphs.pairs
    return (
        torch.bincount(cells.flatten(), minlength=3 * n * len(graphs)).view(-1, 3, n).cpu().numpy()
    )
