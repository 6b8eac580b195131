"""Take an ``edge_index`` apart into simple graphs, and put changed graphs back into it."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.native.jit import Array, helper, kernel, raw

__all__ = ["ACROSS", "DIRECTED", "Unbatched", "splice", "split"]

DIRECTED = (
    "the graph is directed: some edges lack their reverse. SteinGen models undirected graphs, so "
    "apply torch_geometric.transforms.ToUndirected() first, or use RewireEdges"
)
ACROSS = "an edge joins two different graphs of the batch"


class Unbatched(NamedTuple):
    edge_index: Tensor
    ptr: Tensor  # the first vertex of each graph, and the total
    graphs: EdgeLists
    edge_of: Tensor  # for each column its row in `graphs.pairs`, or -1 for a self-loop


@helper
def _sort_by(keys: Array, order: Array, out: Array, count: int, starts: Array) -> None:
    """Stably reorder the first ``count`` of ``order`` into ``out``."""
    keys, order, out, slots = raw(keys), raw(order), raw(out), raw(starts)
    for key in range(len(starts)):
        slots[key] = 0
    for at in range(count):
        slots[keys[order[at]] + 1] += 1
    for key in range(1, len(starts)):
        slots[key] += slots[key - 1]
    for at in range(count):
        key = keys[order[at]]
        out[slots[key]] = order[at]
        slots[key] += 1


@kernel
def _split_coalesced(
    row: Array,
    column: Array,
    ptr: Array,
    offsets: Array,
    pairs: Array,
    edge_of: Array,
    waiting: Array,
) -> bool:
    """One pass for the usual input: sorted, without repeats, and valid. False for any other."""
    rows, columns, starts, ends = raw(row), raw(column), raw(ptr), raw(pairs)
    edges = mirrored = graph = 0
    last = -1
    for at in range(len(row)):
        i, j = rows[at], columns[at]
        if (i << 32) + j <= last:
            return False
        if i != last >> 32:
            raw(waiting)[i] = edges  # each vertex's first edge whose reverse is yet to come
        last, edge = (i << 32) + j, -1
        while starts[graph + 1] <= i:
            graph += 1
        first = starts[graph]
        if not first <= j < starts[graph + 1] or 2 * edges + 2 * (i < j) > len(pairs):
            return False
        if i < j:
            edge, ends[2 * edges], ends[2 * edges + 1] = edges, i - first, j - first
            raw(offsets)[graph + 1] += 1
            edges += 1
        elif j < i:
            edge = raw(waiting)[j]
            if (
                not 0 <= edge < edges
                or ends[2 * edge] != j - first
                or ends[2 * edge + 1] != i - first
            ):
                return False
            raw(waiting)[j] += 1
            mirrored += 1
        raw(edge_of)[at] = edge
    return mirrored == edges


@kernel
def _split(
    row: Array,
    column: Array,
    ptr: Array,
    offsets: Array,
    pairs: Array,
    edge_of: Array,
    low: Array,
    high: Array,
    order: Array,
    spare: Array,
    starts: Array,
) -> int:
    """Returns 0, or 1 for a directed edge, or 2 for one between graphs."""
    count = 0
    for at in range(len(row)):
        raw(low)[at], raw(high)[at] = min(row[at], column[at]), max(row[at], column[at])
        raw(order)[count], raw(edge_of)[at] = at, -1
        count += row[at] != column[at]
    _sort_by(high, order, spare, count, starts)
    _sort_by(low, spare, order, count, starts)
    edges = graph = at = 0
    while at < count:
        i, j, directions = raw(low)[raw(order)[at]], raw(high)[raw(order)[at]], 0
        while at < count and raw(low)[raw(order)[at]] == i and raw(high)[raw(order)[at]] == j:
            directions |= 1 + (raw(row)[raw(order)[at]] == i)
            raw(edge_of)[raw(order)[at]] = edges
            at += 1
        while raw(ptr)[graph + 1] <= i:
            graph += 1
        if directions != 3 or j >= raw(ptr)[graph + 1]:
            return 1 if directions != 3 else 2
        raw(pairs)[2 * edges], raw(pairs)[2 * edges + 1] = i - raw(ptr)[graph], j - raw(ptr)[graph]
        raw(offsets)[graph + 1] += 1
        edges += 1
    return 0


def split(edge_index: Tensor, ptr: Tensor) -> Unbatched:
    (row, column), count = edge_index.long().contiguous().numpy(), edge_index.shape[1]
    offsets, pairs = np.zeros(len(ptr), dtype=np.int64), np.empty(count, dtype=np.int32)
    edge_of, starts = np.empty(count, dtype=np.int64), np.empty(int(ptr[-1]) + 1, dtype=np.int64)
    starts[:] = -1
    if not _split_coalesced(row, column, ptr.numpy(), offsets, pairs, edge_of, starts):
        offsets[:] = 0
        low, high, order, spare = np.empty((4, count), dtype=np.int64)
        if fault := _split(
            row, column, ptr.numpy(), offsets, pairs, edge_of, low, high, order, spare, starts
        ):
            raise SteinGenError(DIRECTED if fault == 1 else ACROSS)
    offsets = offsets.cumsum()
    graphs = EdgeLists(
        ptr.diff(),
        torch.from_numpy(offsets),
        torch.from_numpy(pairs[: 2 * offsets[-1]]).view(-1, 2),
    )
    return Unbatched(edge_index, ptr, graphs, torch.from_numpy(edge_of))


@helper
def _code(pairs: Array, edge: int) -> int:
    return (raw(pairs)[2 * edge] << 16) + raw(pairs)[2 * edge + 1]


@kernel
def _compare(
    ptr: Array,
    old_offsets: Array,
    old: Array,
    new_offsets: Array,
    new: Array,
    kept: Array,
    added: Array,
) -> int:
    """Mark the old edges that remain, and list the ends of the new ones. Returns how many ends."""
    count = 0
    for graph in range(len(ptr) - 1):
        at, stop = old_offsets[graph], old_offsets[graph + 1]
        for edge in range(new_offsets[graph], new_offsets[graph + 1]):
            while at < stop and _code(old, at) < _code(new, edge):
                at += 1
            if at < stop and _code(old, at) == _code(new, edge):
                raw(kept)[at] = 1
                at += 1
            else:
                for end in range(2):
                    raw(added)[count + end] = raw(new)[2 * edge + end] + ptr[graph]
                count += 2
    return count


@kernel
def _splice(
    row: Array,
    column: Array,
    edge_of: Array,
    kept: Array,
    added: Array,
    graph_start: Array,
    rows: Array,
    columns: Array,
    ids: Array,
    keys: Array,
    order: Array,
    spare: Array,
    starts: Array,
) -> int:
    """List the columns, and leave their final order in ``order``. Returns how many there are."""
    count, was_sorted = 0, True
    for at in range(len(row)):
        before = max(at - 1, 0)
        was_sorted &= (row[before] < row[at]) | (
            (row[before] == row[at]) & (column[before] <= column[at])
        )
        raw(rows)[count], raw(columns)[count], raw(ids)[count] = row[at], column[at], at
        count += kept[edge_of[at]]
    survivors = count
    for side in range(2):
        for end in range(side, len(added), 2):
            raw(rows)[count], raw(columns)[count], raw(ids)[count] = added[end], added[end ^ 1], -1
            count += 1
    if was_sorted:  # only the few new columns need sorting; they are then merged in
        for at in range(len(added)):
            raw(spare)[at] = survivors + at
        _sort_by(columns, spare, order, len(added), starts)
        _sort_by(rows, order, spare, len(added), starts)
        old = 0
        for at in range(len(added)):
            new = raw(spare)[at]
            while old < survivors and (rows[old], columns[old]) < (rows[new], columns[new]):
                raw(order)[old + at] = old
                old += 1
            raw(order)[old + at] = new
        for rest in range(old, survivors):
            raw(order)[rest + len(added)] = rest
    else:
        for at in range(count):
            raw(spare)[at], raw(keys)[at] = at, raw(graph_start)[raw(rows)[at]]
        _sort_by(keys, spare, order, count, starts)
    return count


def splice(old: Unbatched, new: EdgeLists) -> tuple[Tensor, Tensor]:
    """The new ``edge_index``, and for each of its columns the old one, or -1.

    Sorted input stays sorted. Otherwise each graph's new edges follow its surviving ones.
    """
    ptr, (row, column) = old.ptr.numpy(), old.edge_index.long().contiguous().numpy()
    kept = np.zeros(len(old.graphs.pairs) + 1, dtype=np.int8)
    added = np.empty(new.pairs.numel(), dtype=np.int64)
    kept[-1] = 1  # where the self-loops point
    before, after = old.graphs.pairs.numpy().ravel(), new.pairs.numpy().ravel()
    added = added[
        : _compare(ptr, old.graphs.offsets.numpy(), before, new.offsets.numpy(), after, kept, added)
    ]
    rows, columns, ids, order, spare, keys = scratch = np.empty(
        (6, len(row) + len(added)), dtype=np.int64
    )
    graph_start, starts = ptr[:-1].repeat(np.diff(ptr)), np.empty(ptr[-1] + 1, dtype=np.int64)
    count = _splice(
        row,
        column,
        old.edge_of.numpy(),
        kept,
        added,
        graph_start,
        rows,
        columns,
        ids,
        keys,
        order,
        spare,
        starts,
    )
    listed = scratch[:3].take(order[:count], axis=1)
    return torch.from_numpy(listed[:2]).to(old.edge_index.dtype), torch.from_numpy(listed[2])
