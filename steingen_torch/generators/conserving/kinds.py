"""The kinds of edge in which the swap keeps each vertex's degree: signs, and a user's labels."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, suggestion
from steingen_torch.graphs.convert.names import WEIGHT, edge_key
from steingen_torch.graphs.convert.objects import is_instance
from steingen_torch.graphs.graph import Graph, from_arcs
from steingen_torch.graphs.groups import group_numbers
from steingen_torch.io.inputs import is_collection

__all__ = ["edge_labels", "negative_ends", "weights_of"]


def weights_of(graph: Graph) -> Tensor | None:
    """float64 [E, 2]: the weight of each edge as seen from each end, if it has one number."""
    columns = graph.edge_attributes or {}
    column = columns.get(WEIGHT, columns.get("weight"))
    is_numbers = isinstance(column, Tensor) or (
        isinstance(column, np.ndarray) and column.dtype.kind in "biuf"
    )
    if not is_numbers or column.shape[1:] not in ((), (1,)):  # type: ignore[union-attr]
        return None
    return torch.as_tensor(column).double().reshape(-1, 2)


def negative_ends(graphs: list[Graph]) -> Tensor | None:
    """bool [M, 2], if any weight is negative."""
    parts = [
        torch.zeros(graph.num_edges, 2).bool() if (own := weights_of(graph)) is None else own < 0
        for graph in graphs
    ]
    return torch.cat(parts) if any(part.any() for part in parts) else None


def edge_labels(given: Any, graphs: list[Graph], edge_groups: Any) -> Tensor | None:
    """int64 [M, 2]: a number for each end of each graph, which were made from ``given``."""
    if edge_groups is None:
        return None
    if isinstance(edge_groups, str):
        return torch.cat([_from_attribute(graph, edge_groups) for graph in graphs])
    items = given.to_data_list() if is_instance(given, "torch_geometric.data", "Batch") else given
    items = list(items) if is_collection(items) else [items] * len(graphs)
    if isinstance(items[0], Graph):  # a dataset stores what this function returned
        return edge_groups
    listed = [_listed_edges(item, graph) for item, graph in zip(items, graphs, strict=True)]
    counts = [len(sources) for sources, _ in listed]
    labels = _numbers(edge_groups, sum(counts)).split(counts)
    return torch.cat(list(map(_by_end, graphs, listed, labels)))


def _numbers(labels: Any, count: int) -> Tensor:
    try:
        return group_numbers(labels, count, rows=True)
    except SteinGenError as error:
        text = str(error).replace("vertices", "edges").replace("vertex", "edge")
        raise SteinGenError(f"edge_{text}") from None


def _from_attribute(graph: Graph, name: str) -> Tensor:
    columns = graph.edge_attributes or {}
    if graph.num_edges == 0:
        return torch.zeros(0, 2, dtype=torch.long)
    for key in (name, edge_key(name, graph.attributes)):
        if key in columns:
            return _numbers(columns[key], 2 * graph.num_edges).view(-1, 2)
    hint = suggestion(name, columns) if columns else "read its file with weights=True to keep them"
    raise SteinGenError(f"the graph has no edge attribute {name!r} to use as edge_groups; {hint}")


def _listed_edges(item: Any, graph: Graph) -> np.ndarray:
    """[2, k]: the edges in the order in which the user sees them."""
    if is_instance(item, "torch_geometric.data", "Data") and item.edge_index is not None:
        return np.array(item.edge_index.tolist(), np.int64)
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
