"""The kinds of edge in which the swap keeps each vertex's degree: signs, types and labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, suggestion
from steingen_torch.graphs.convert.columns import edge_column
from steingen_torch.graphs.convert.names import WEIGHT, edge_key
from steingen_torch.graphs.convert.objects import is_instance
from steingen_torch.graphs.graph import Graph, from_arcs
from steingen_torch.graphs.groups import EDGES, crossed, group_numbers
from steingen_torch.graphs.pairs import plain_tensor
from steingen_torch.io.inputs import is_collection

__all__ = ["declared_ends", "declared_kinds", "edge_labels", "weights_of"]


def _weights(columns: Mapping[str, Any]) -> Tensor | None:
    """The weight of each row, if it has one number."""
    column = columns.get(WEIGHT, columns.get("weight"))
    column = edge_column(column) if isinstance(column, list) else column
    is_numbers = isinstance(column, Tensor) or (
        isinstance(column, np.ndarray) and column.dtype.kind in "biuf"
    )
    if not is_numbers or not column.ndim or column.shape[1:] not in ((), (1,)):
        return None
    return torch.as_tensor(column).flatten()


def weights_of(graph: Graph) -> Tensor | None:
    """float64 [E, 2]: the weight of each edge as seen from each end, if it has one number."""
    weights = _weights(graph.edge_attributes or {})
    return None if weights is None else weights.double().reshape(-1, 2)


def declared_kinds(columns: Mapping[str, Any], count: int) -> list[Tensor]:
    """The labels of ``count`` rows that a swap respects unasked: signs, and PyG's edge types."""
    kinds, weights, types = [], _weights(columns), columns.get("edge_type")
    if weights is not None and len(weights) == count and (weights < 0).any():
        kinds.append(weights < 0)
    if isinstance(types, Tensor) and types.shape == (count,) and not types.is_floating_point():
        kinds.append(types)
    return [labels.cpu().long() for labels in kinds]


def declared_ends(graphs: list[Graph]) -> Tensor | None:
    """int64 [M, 2]: a number for the sign and the type of each end, if any graph has those."""
    each = [declared_kinds(graph.edge_attributes or {}, 2 * graph.num_edges) for graph in graphs]
    if not any(each):
        return None
    parts = [
        crossed(
            [
                torch.zeros(2 * graph.num_edges).long(),
                *(k.unique(return_inverse=True)[1] for k in kinds),
            ]
        )
        for graph, kinds in zip(graphs, each, strict=True)
    ]
    return torch.cat(parts).view(-1, 2)


def edge_labels(given: Any, graphs: list[Graph], edge_groups: Any) -> Tensor | None:
    """int64 [M, 2]: a number for each end of each graph, which were made from ``given``."""
    if edge_groups is None:
        return None
    if isinstance(edge_groups, str):
        return torch.cat([_from_attribute(graph, edge_groups) for graph in graphs])
    if isinstance(edge_groups, list | tuple) and _names_attributes(edge_groups, graphs[0]):
        each = [_from_attribute(graph, name) for name in edge_groups for graph in graphs]
        return crossed(torch.cat(each).view(len(edge_groups), -1).unbind()).view(-1, 2)
    items = given.to_data_list() if is_instance(given, "torch_geometric.data", "Batch") else given
    items = list(items) if is_collection(items) else [items] * len(graphs)
    if isinstance(items[0], Graph):  # a dataset stores what this function returned
        return edge_groups
    listed = [_listed_edges(item, graph) for item, graph in zip(items, graphs, strict=True)]
    counts = [len(sources) for sources, _ in listed]
    labels = group_numbers(edge_groups, sum(counts), rows=True, of=EDGES).split(counts)
    return torch.cat(list(map(_by_end, graphs, listed, labels)))


def _names_attributes(items: Sequence[Any], graph: Graph) -> bool:
    columns = graph.edge_attributes or {}
    return len(items) > 0 and all(isinstance(item, str) and item in columns for item in items)


def _from_attribute(graph: Graph, name: str) -> Tensor:
    columns = graph.edge_attributes or {}
    if graph.num_edges == 0:
        return torch.zeros(0, 2, dtype=torch.long)
    for key in (name, edge_key(name, graph.attributes)):
        if key in columns:
            return group_numbers(columns[key], 2 * graph.num_edges, rows=True, of=EDGES).view(-1, 2)
    hint = suggestion(name, columns) if columns else "read its file with weights=True to keep them"
    raise SteinGenError(f"the graph has no edge attribute {name!r} to use as edge_groups; {hint}")


def _listed_edges(item: Any, graph: Graph) -> np.ndarray:
    """[2, k]: the edges in the order in which the user sees them."""
    if is_instance(item, "torch_geometric.data", "Data") and item.edge_index is not None:
        return plain_tensor(item.edge_index).cpu().long().numpy()
    if is_instance(item, "networkx", "Graph"):
        number = {name: v for v, name in enumerate(graph.labels)}
        return (
            np.array([(number[u], number[v]) for u, v in item.edges()], np.int64).reshape(-1, 2).T
        )
    if is_instance(item, "igraph", "Graph"):
        return np.array(item.get_edgelist(), np.int64).reshape(-1, 2).T
    return graph.edge_lists().traced_arcs()[0].numpy()  # as in the Data that read_graph gives


def _by_end(graph: Graph, edges: np.ndarray, labels: Tensor) -> Tensor:
    labelled, _ = from_arcs(
        graph.num_nodes, edges[0], edges[1], False, {"label": labels}, each_way=True
    )
    return (labelled.edge_attributes or {})["label"].view(-1, 2)
