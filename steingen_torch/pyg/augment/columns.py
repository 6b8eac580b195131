"""The columns of an ``edge_index`` as the edges of simple graphs, and back again, on the CPU."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.edge_lists import IN, MUTUAL, OUT, EdgeLists
from steingen_torch.native.jit import Array, kernel, raw
from steingen_torch.pyg.augment.splice import ACROSS

__all__ = ["Columns", "pair_up"]

_FORWARD, _BACKWARD, _REPEATED = 0b0101, 0b1010, 0b10000  # in the bits that an edge has seen
_ROLES = np.array(
    [
        [role, (3 - role) % 3]
        for role in (
            (MUTUAL if seen & _BACKWARD else OUT) if seen & _FORWARD else IN for seen in range(32)
        )
    ],
    np.int8,
)


@kernel
def _pair_up(
    row: Array,
    column: Array,
    ptr: Array,
    mirrored_from: int,
    starts: Array,
    order: Array,
    edge_at: Array,
    offsets: Array,
    pairs: Array,
    seen: Array,
    end_of: Array,
) -> int:
    """Returns the number of edges, or -1 if one joins two graphs."""
    rows, columns, slots = raw(row), raw(column), raw(starts)
    for at in range(len(row)):
        slots[min(rows[at], columns[at]) + 2] += 1
    for v in range(len(starts) - 1):
        slots[v + 1] += slots[v]
    for at in range(len(row)):
        lower = min(rows[at], columns[at])
        raw(order)[slots[lower + 1]] = at
        slots[lower + 1] += 1
    edges = 0
    for graph in range(len(ptr) - 1):
        first, stop = ptr[graph], ptr[graph + 1]
        for i in range(first, stop):
            own = edges  # an edge with a lower number is another vertex's
            for slot in range(slots[i], slots[i + 1]):
                at = raw(order)[slot]
                j, turned = max(rows[at], columns[at]), int(rows[at] > columns[at])
                if j >= stop:
                    return -1
                if j == i:
                    raw(end_of)[at] = -1
                    continue
                is_new = raw(edge_at)[j] <= own
                edge = edges if is_new else raw(edge_at)[j] - 1
                edges, raw(edge_at)[j] = edges + is_new, edge + 1
                raw(pairs)[2 * edge], raw(pairs)[2 * edge + 1] = i - first, j - first
                bit = 1 << (turned + 2 * (at >= mirrored_from))
                raw(seen)[edge] |= _REPEATED if raw(seen)[edge] & bit else bit
                raw(end_of)[at] = 2 * edge + turned
        offsets[graph + 1] = edges
    return edges


@kernel
def _follow(end_of: Array, before: Array, after: Array, row: Array, column: Array) -> None:
    for at in range(len(end_of)):
        end = raw(end_of)[at]
        if end >= 0:
            raw(row)[at] += raw(after)[end] - raw(before)[end]
            raw(column)[at] += raw(after)[end ^ 1] - raw(before)[end ^ 1]


class Columns(NamedTuple):
    edge_index: np.ndarray
    graphs: EdgeLists  # within a graph, sorted by the lower vertex alone
    roles: Tensor | None  # [M, 2], if some arc lacks its reverse
    repeated: Tensor | None  # [M]: the pairs that have an arc twice, if any do
    end_of: np.ndarray  # of each column: the end at its source, or -1 for a self-loop

    def following(self, moved: EdgeLists) -> Tensor:
        """The ``edge_index`` in which each column is where its edge has gone."""
        result = self.edge_index.copy()
        _follow(
            self.end_of,
            self.graphs.pairs.numpy().ravel(),
            moved.pairs.numpy().ravel(),
            result[0],
            result[1],
        )
        return torch.from_numpy(result)


def pair_up(edge_index: Tensor, ptr: Tensor, mirrored_from: int | None = None) -> Columns:
    """The columns from ``mirrored_from`` on may list the earlier arcs again, and are no repeats."""
    columns, bounds = (
        np.ascontiguousarray(edge_index.numpy(), np.int64),
        np.ascontiguousarray(ptr.numpy(), np.int64),
    )
    count, vertices = columns.shape[1], bounds[-1]
    starts, edge_at = np.zeros(vertices + 2, np.int32), np.zeros(vertices, np.int32)
    order, end_of, pairs = (
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty(2 * count, np.int32),
    )
    offsets, seen = np.zeros(len(bounds), np.int64), np.zeros(count, np.uint8)
    cut = count if mirrored_from is None else mirrored_from
    edges = _pair_up(
        columns[0], columns[1], bounds, cut, starts, order, edge_at, offsets, pairs, seen, end_of
    )
    if edges < 0:
        raise SteinGenError(ACROSS)
    graphs = EdgeLists(
        *map(torch.from_numpy, (np.diff(bounds), offsets, pairs[: 2 * edges].reshape(-1, 2)))
    )
    seen = seen[:edges]
    directed, repeated = (
        not ((seen & _FORWARD).all() and (seen & _BACKWARD).all()),
        seen >= _REPEATED,
    )
    return Columns(
        columns,
        graphs,
        torch.from_numpy(_ROLES[seen]) if directed else None,
        torch.from_numpy(repeated) if repeated.any() else None,
        end_of,
    )
