"""The triad census of directed graphs, from their degrees and triangles."""

import itertools
import math
from functools import cache

import numpy as np

from steingen_torch.graphs.edge_lists import IN, MUTUAL, OUT, EdgeLists
from steingen_torch.graphs.measures.census import Census, role_degrees, triangle_roles

__all__ = ["CONNECTED_TRIADS", "TRIADS", "triad_census"]

_FEW_ARCS = ("021D", "021U", "021C", "111D", "111U", "030T", "030C")  # two or three
CONNECTED_TRIADS = (*_FEW_ARCS, "201", "120D", "120U", "120C", "210", "300")
TRIADS = ("003", "012", "102", *CONNECTED_TRIADS)
_OPPOSITE = {MUTUAL: MUTUAL, OUT: IN, IN: OUT}


@cache
def _column(*roles: int) -> int:
    """Of the triad in which 0 has these roles to 1 and to 2, and perhaps 1 has one to 2."""
    import networkx as nx

    triad = nx.DiGraph()
    for (u, v), role in zip(((0, 1), (0, 2), (1, 2)), roles, strict=False):
        triad.add_edges_from([(u, v)] * (role != IN) + [(v, u)] * (role != OUT))
    return TRIADS.index(nx.triad_type(triad))


def triad_census(graphs: EdgeLists, counted: Census) -> np.ndarray:
    """float64 [B, 16], in the order of ``TRIADS``."""
    assert graphs.roles is not None
    n, table = graphs.num_nodes, np.zeros((len(graphs), len(TRIADS)))
    degrees, closed = role_degrees(graphs), triangle_roles(graphs)
    for a, b in itertools.combinations_with_replacement(range(3), 2):
        two_stars = degrees[:, a] * (degrees[:, b] - (a == b)) // (1 + (a == b))
        table[:, _column(a, b)] += two_stars.sum(1)
    for a, b, c in itertools.product(range(3), repeat=3):
        table[:, _column(a, b, c)] += closed[:, a, b, c]
        for corner in ((a, b), (_OPPOSITE[a], c), (_OPPOSITE[b], _OPPOSITE[c])):
            table[:, _column(*corner)] -= closed[:, a, b, c]
    apart = n - counted.degrees.ravel()[graphs.joint_pairs()].sum(1) + counted.shared_partners
    kinds = 2 * graphs.owners.numpy() + (graphs.roles.numpy() == MUTUAL)
    table[:, 1:3] = np.bincount(kinds, apart, 2 * len(graphs)).reshape(-1, 2)
    table[:, 0] = math.comb(n, 3) - table.sum(1)
    return table
