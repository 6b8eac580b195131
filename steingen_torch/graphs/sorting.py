"""Bring edges that lie in any order, and either way round, into the order of ``EdgeLists``."""

import numpy as np
import torch

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.native.jit import Array, kernel, raw

__all__ = ["sort_edges"]


@kernel
def _counting_sort(
    sizes: Array,
    offsets: Array,
    given: Array,
    pairs: Array,
    origins: Array,
    counts: Array,
    spare: Array,
) -> None:
    ends, slots = raw(given), raw(counts)
    for graph in range(len(sizes)):
        n, first, stop = sizes[graph], 2 * offsets[graph], 2 * offsets[graph + 1]
        for v in range(2 * n + 1):
            slots[v] = 0
        for end in range(first, stop, 2):
            slots[min(ends[end], ends[end + 1]) + 1] += 1
            slots[n + max(ends[end], ends[end + 1]) + 1] += 1
        for v in range(2 * n):
            slots[v + 1] += slots[v]
        edges = (stop - first) >> 1
        for end in range(first, stop, 2):  # by the higher vertex, and then stably by the lower
            higher = n + max(ends[end], ends[end + 1])
            raw(spare)[slots[higher] - edges] = end - first + (ends[end] > ends[end + 1])
            slots[higher] += 1
        for at in range(edges):
            origin = raw(spare)[at]
            lower = ends[first + origin]
            row = offsets[graph] + slots[lower]
            slots[lower] += 1
            raw(pairs)[2 * row], raw(pairs)[2 * row + 1] = lower, ends[first + (origin ^ 1)]
            raw(origins)[row] = origin


def sort_edges(graphs: EdgeLists) -> EdgeLists:
    """The origin of a row is twice the row that it was in its graph, plus 1 if it was turned."""
    if graphs.device.type != "cpu":
        n, (lower, higher) = graphs.num_nodes, graphs.pairs.aminmax(dim=1)
        order = ((graphs.owners * n + lower) * n + higher).argsort()
        origins = 2 * (order - graphs.offsets[graphs.owners]) + (graphs.pairs[:, 0] > lower)[order]
        pairs = torch.stack([lower, higher], dim=1)[order]
        return EdgeLists(graphs.sizes, graphs.offsets, pairs, None, origins.int())
    given = [
        tensor.contiguous().numpy().ravel()
        for tensor in (graphs.sizes, graphs.offsets, graphs.pairs)
    ]
    ends, rows = np.empty_like(given[2]), np.empty(len(graphs.pairs), np.int32)
    scratch = (
        np.empty(size, np.int32) for size in (2 * graphs.num_nodes + 1, np.diff(given[1]).max())
    )
    _counting_sort(*given, ends, rows, *scratch)  # type: ignore[call-arg]
    pairs = torch.from_numpy(ends).view(-1, 2)
    return EdgeLists(graphs.sizes, graphs.offsets, pairs, None, torch.from_numpy(rows))
