"""Tell users when samples will not keep the two sides of a bipartite graph."""

import torch
from torch import Tensor

from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.measures.bipartite import two_sides

__all__ = ["loses_sides", "sides_objection"]

_CYCLES = 2  # with fewer, as in a tree, a graph is bipartite by no design


def loses_sides(graph: Graph, groups: Tensor | None) -> bool:
    """Whether it is bipartite, and joining only the groups that it joins would not keep it so."""
    touched = int(torch.bincount(graph.pairs.flatten()).count_nonzero())
    by_design = SIDES in graph.attributes or graph.num_edges >= touched - 1 + _CYCLES
    if not by_design or graph.num_edges == 0 or two_sides(graph.edge_lists()) is None:
        return False
    if groups is None:
        return True
    return two_sides(EdgeLists.single(int(groups.max()) + 1, groups[graph.pairs.long()])) is None


def sides_objection(observed: list[Graph], groups: Tensor | None) -> str | None:
    if not observed or not all(loses_sides(graph, groups) for graph in observed):
        return None
    return (
        "the observed graph is bipartite, but these samples will have edges within a side; "
        "ConservedSteinGen with bipartite=True keeps the sides (--keep degrees --bipartite)"
    )
