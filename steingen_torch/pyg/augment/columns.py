"""The columns of an ``edge_index`` as the edges of simple graphs, on the CPU.

Edge e has the ends 2e, at its lower vertex, and 2e + 1. Each column knows the end at its source:

    edge_index   0 1 1 2 2        edges   0: (0, 1)
                 1 0 2 1 2                1: (1, 2)
    end_of       0 1 2 3 -1       (a self-loop is no edge)
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.edge_lists import IN, MUTUAL, OUT, EdgeLists
from steingen_torch.graphs.limits import check_edges, check_vertices
from steingen_torch.native.counting import sorted_by_key
from steingen_torch.native.jit import Array, kernel, raw

__all__ = ["Columns", "pair_up"]

# The arcs that an edge was listed as. The next two bits say the same of the mirrored columns.
_UPWARD, _DOWNWARD, _BOTH_WAYS, _REPEATED = 1, 2, 3, 16
_ROLES = np.full((4, 2), MUTUAL, np.int8)  # of an edge's two ends, by its arcs
_ROLES[_UPWARD], _ROLES[_DOWNWARD] = (OUT, IN), (IN, OUT)


@kernel
def _number_edges(
    row: Array,
    column: Array,
    ptr: Array,
    mirrored_from: int,
    starts: Array,
    order: Array,
    latest_edge: Array,
    offsets: Array,
    pairs: Array,
    listed_as: Array,
    end_of: Array,
) -> int:
    """Give (i, j) and (j, i) one edge. Returns the number of edges, or -1 if one joins two graphs.

    The columns of each lower vertex i come together, so {i, j} is known already exactly when
    ``latest_edge[j]`` was numbered during i's turn.
    """
    rows, columns, edges = raw(row), raw(column), 0
    for graph in range(len(ptr) - 1):
        first, stop = ptr[graph], ptr[graph + 1]
        for i in range(first, stop):
            first_edge = edges
            for slot in range(raw(starts)[i], raw(starts)[i + 1]):
                at = raw(order)[slot]
                j, is_downward = max(rows[at], columns[at]), int(rows[at] > columns[at])
                if j >= stop:
                    return -1
                if j == i:
                    raw(end_of)[at] = -1
                    continue
                is_new = raw(latest_edge)[j] < first_edge
                edge = edges if is_new else raw(latest_edge)[j]
                edges, raw(latest_edge)[j] = edges + is_new, edge
                raw(pairs)[2 * edge], raw(pairs)[2 * edge + 1] = i - first, j - first
                bit = 1 << (is_downward + 2 * (at >= mirrored_from))
                raw(listed_as)[edge] |= _REPEATED if raw(listed_as)[edge] & bit else bit
                raw(end_of)[at] = 2 * edge + is_downward
        offsets[graph + 1] = edges
    return edges


@kernel
def _follow(end_of: Array, before: Array, after: Array, row: Array, column: Array) -> None:
    """Move both ends of each column: vertex += after[end] - before[end], in any graph's numbers."""
    for at in range(len(end_of)):
        end = raw(end_of)[at]
        if end >= 0:
            raw(row)[at] += raw(after)[end] - raw(before)[end]
            raw(column)[at] += raw(after)[end ^ 1] - raw(before)[end ^ 1]


class Columns(NamedTuple):
    edge_index: np.ndarray
    ptr: Tensor  # the first vertex of each graph, and the total
    graphs: EdgeLists
    roles: Tensor | None  # [M, 2], if some arc lacks its reverse
    repeated: Tensor | None  # [M]: the pairs that have an arc twice, if any do
    end_of: np.ndarray

    def of_ends(self, labels: np.ndarray, first: int = 0) -> Tensor:
        """[M, 2]: 1 + the label of the column from each end, or 0. Those start at ``first``."""
        ends = np.zeros(2 * len(self.graphs.pairs) + 1, np.int32)  # the last is for self-loops
        ends[self.end_of[first : first + len(labels)]] = labels + 1
        return torch.from_numpy(ends[:-1].reshape(-1, 2))

    def following(self, moved: EdgeLists) -> Tensor:
        """The ``edge_index`` in which each column is where its edge has gone."""
        result = self.edge_index.copy()
        before, after = self.graphs.pairs.numpy().ravel(), moved.pairs.numpy().ravel()
        _follow(self.end_of, before, after, result[0], result[1])
        return torch.from_numpy(result)


def pair_up(
    edge_index: Tensor, ptr: Tensor, mirrored_from: int | None = None, sort: bool = False
) -> Columns:
    """The edges come in order of their lower vertex, and with ``sort`` then of their higher one.

    The columns from ``mirrored_from`` on may list the earlier arcs again, and are no repeats.
    """
    bounds = np.ascontiguousarray(ptr.numpy(), np.int64)
    check_vertices(int(np.diff(bounds).max()))
    check_edges(edge_index.shape[1] // 2)
    columns = np.ascontiguousarray(edge_index.numpy(), np.int64)
    (row, column), count, vertices = columns, columns.shape[1], bounds[-1]
    by_higher = sorted_by_key(np.maximum(row, column), vertices)[1] if sort else None
    starts, order = sorted_by_key(np.minimum(row, column), vertices, by_higher)

    latest_edge, offsets = np.full(vertices, -1, np.int32), np.zeros(len(bounds), np.int64)
    pairs, end_of = np.empty(2 * count, np.int32), np.empty(count, np.int32)
    listed_as = np.zeros(count, np.uint8)
    cut = count if mirrored_from is None else mirrored_from
    edges = _number_edges(
        row, column, bounds, cut, starts, order, latest_edge, offsets, pairs, listed_as, end_of
    )
    if edges < 0:
        raise SteinGenError("an edge joins two different graphs of the batch")

    pairs, listed_as = pairs[: 2 * edges].reshape(-1, 2), listed_as[:edges]
    graphs = EdgeLists(*map(torch.from_numpy, (np.diff(bounds), offsets, pairs)))
    arcs, is_repeated = (listed_as | listed_as >> 2) & _BOTH_WAYS, listed_as >= _REPEATED
    roles = None if (arcs == _BOTH_WAYS).all() else torch.from_numpy(_ROLES[arcs])
    repeated = torch.from_numpy(is_repeated) if is_repeated.any() else None
    return Columns(columns, ptr, graphs, roles, repeated, end_of)
