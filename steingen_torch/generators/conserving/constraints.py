"""What a user tells the conserving rule of its graphs: their groups, and pairs to leave alone."""

from typing import Any

import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.graph import Graph, simplify
from steingen_torch.graphs.groups import crossed, declared_groups, group_numbers, labelings
from steingen_torch.graphs.measures.bipartite import two_sides
from steingen_torch.graphs.pairs import vertex_pairs

__all__ = ["checked_pairs", "fixed_edges", "vertex_groups"]


def vertex_groups(graphs: list[Graph], groups: Any, bipartite: bool) -> Tensor | None:
    """A number for each vertex, one graph after another; ``None`` if no graph has groups."""
    sizes = [graph.num_nodes for graph in graphs]
    in_a_row = isinstance(groups, Tensor) and groups.shape[:1] == (sum(sizes),)
    own = groups.split(sizes) if in_a_row else [groups] * len(sizes)
    parts = [
        _groups_of(graph, labels, bipartite) for graph, labels in zip(graphs, own, strict=True)
    ]
    if all(part is None for part in parts):
        return None
    filled = zip(parts, sizes, strict=True)
    return torch.cat([torch.zeros(n).long() if part is None else part for part, n in filled])


def _groups_of(graph: Graph, groups: Any, bipartite: bool) -> Tensor | None:
    """The given groups, crossed with the sides that the graph declares or is said to have."""
    n = graph.num_nodes
    declared = declared_groups(graph.attributes, n)
    if graph.names is not None and "edge_type" not in (graph.edge_attributes or {}):
        declared.pop("node_type", None)  # a file's column of that name, and not to_homogeneous()'s
    each = [*labelings(groups, graph.attributes, n, names=graph.names), *declared.values()]
    numberings = [group_numbers(labels, n, rows=True) for labels in each]
    if bipartite and SIDES not in declared:
        if (sides := two_sides(graph.edge_lists())) is None:
            raise SteinGenError("the graph is not bipartite: it has a cycle of odd length")
        numberings.append(sides)
    return group_numbers(crossed(numberings), n) if numberings else None


def checked_pairs(name: str, pairs: Any, num_nodes: int) -> Tensor | None:
    """``pairs`` as int64 [2, k] on the CPU: each once, the lower vertex first, and sorted."""
    if (given := vertex_pairs(name, pairs, num_nodes)) is None:
        return None
    return simplify(num_nodes, *given.numpy())[0].T.long().contiguous()


def fixed_edges(graph: Graph, fixed: Tensor | None, forbidden: Tensor | None) -> Tensor:
    """bool [E]. An edge on a forbidden pair could not come back, so it must not leave."""
    n, held = graph.num_nodes, torch.zeros(graph.num_edges, dtype=torch.bool)
    codes = graph.pairs[:, 0].long() * n + graph.pairs[:, 1]
    for pairs in (fixed, forbidden):
        if pairs is not None:
            held |= torch.isin(codes, pairs[0] * n + pairs[1])
    if fixed is not None and len(absent := fixed.T[~torch.isin(fixed[0] * n + fixed[1], codes)]):
        raise SteinGenError(
            f"fixed names the pair {tuple(absent[0].tolist())}, which is no edge of the graph; "
            "to keep a pair empty, list it in forbidden"
        )
    return held
