"""Random graphs with each vertex's observed degree, against which errors are put in scale."""

import numpy as np

from steingen_torch.graphs.convert.outputs import listed_edges
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph, from_arcs, stack
from steingen_torch.native import pair_set
from steingen_torch.native.bits import mix
from steingen_torch.native.jit import Array, int64, kernel, raw

__all__ = ["rewired"]

_SWAPS_PER_EDGE, _SWAPS_IF_LARGE = 10, 3  # the latter leaves one edge in 400 untried
_U = np.uint64


@kernel
def _swap_ends(n: int, pairs: Array, shift: int, key: int, cells: Array) -> None:
    """Double edge swaps. Arcs have their targets shifted by n, and swap only those."""
    ends, edges = raw(pairs), len(pairs) // 2
    shape = pair_set.shape_for(n + shift, edges)
    pair_set.clear(cells, shape, n + shift)
    for edge in range(edges):
        pair_set.add(cells, shape, ends[2 * edge], ends[2 * edge + 1])
    for trial in range((_SWAPS_PER_EDGE if edges < 2**20 else _SWAPS_IF_LARGE) * edges):
        word = mix(mix(_U(key + 1)) + mix(_U(trial)))
        one = 2 * int64(((word >> _U(32)) * _U(edges)) >> _U(32)) + 1
        other = int64(((word & _U(0xFFFFFFFF)) * _U(2 * edges)) >> _U(32)) | (shift > 0)
        a, b, c, d = ends[one ^ 1], ends[one], ends[other ^ 1], ends[other]
        if a + shift == d or c + shift == b:
            continue
        if not pair_set.contains(cells, shape, a, d) and not pair_set.contains(cells, shape, c, b):
            pair_set.remove(cells, shape, a, b)
            pair_set.remove(cells, shape, c, d)
            pair_set.add(cells, shape, a, d)
            pair_set.add(cells, shape, c, b)
            ends[one], ends[other] = d, b


def rewired(graph: Graph, count: int) -> EdgeLists:
    n, shift = graph.num_nodes, graph.num_nodes * graph.directed
    observed, graphs = listed_edges(graph.edge_lists(), None)[1] + [0, shift], []
    cells = np.empty(pair_set.room_for(n + shift, len(observed)), np.int64)
    for key in range(count):
        ends = observed.astype(np.int32).ravel()
        _swap_ends(n, ends, shift, key, cells)
        graphs.append(from_arcs(n, ends[::2], ends[1::2] - shift, graph.directed, {})[0])
    return stack(graphs)
