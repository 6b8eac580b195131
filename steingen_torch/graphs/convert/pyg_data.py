"""A PyG ``Data`` as a :class:`Graph`, and which of its values belong to its edges."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.names import DIRECTED, STRUCTURE
from steingen_torch.graphs.graph import Converted, Graph, dropping, from_arcs, simplify

__all__ = ["from_pyg", "is_edge_attribute", "is_marked_directed"]


def is_edge_attribute(data: Any, key: str) -> bool:
    """Whether ``data[key]`` has one row for each column of ``edge_index``.

    PyG guesses from lengths alone, so it takes held-out links for attributes when their number
    happens to match, and an ``x`` when there are as many vertices as edges.
    """
    if "index" in key or key == "y" or key.endswith(("batch", "ptr")):
        return False
    value = data[key]
    if not isinstance(value, torch.Tensor | np.ndarray | list | tuple):
        return False
    if getattr(value, "ndim", 1) == 0 or len(value) != data.edge_index.shape[1]:
        return False
    if f"{key}_index" in data:
        return False
    if re.search(r"(?<![a-z])edge|[a-z]Edge", key) or key == "weight":
        return True
    return len(value) not in (data.num_nodes, getattr(data, "num_graphs", 1))


def from_pyg(data: Any, keep: bool) -> Converted:
    if data.edge_index is None:
        if "adj_t" in data or "adj" in data:
            raise SteinGenError("this Data has no edge_index; pass its sparse matrix instead")
        data = data.clone()
        data.edge_index = torch.empty(2, 0, dtype=torch.long)
    if data.edge_index.dim() != 2 or len(data.edge_index) != 2:
        raise SteinGenError(f"edge_index must have shape [2, E], not {list(data.edge_index.shape)}")
    num_nodes = data.num_nodes or 0
    sources, targets = data.edge_index.cpu().numpy()
    marked = is_marked_directed(data)
    keys = [key for key, _ in data if key not in STRUCTURE and not (marked and key == DIRECTED)]
    of_edges = [key for key in keys if is_edge_attribute(data, key)]
    if keep:
        values = {key: _on_cpu(data[key]) for key in of_edges}
        graph, reduction = from_arcs(num_nodes, sources, targets, marked or None, values, True)
    else:
        pairs, reduction = simplify(num_nodes, sources, targets)
        graph = Graph(num_nodes, pairs)
    changes = reduction.changes(directed=True) + dropping([] if keep else of_edges, reduction.edges)
    names = list(data.vertex_names) if "vertex_names" in data else None
    if names is not None and len(names) != num_nodes:
        raise SteinGenError(f"there are {len(names)} vertex_names for {num_nodes} vertices")
    attributes = {key: data[key] for key in keys if key not in of_edges}
    return replace(graph, names=names, attributes=attributes), changes


def is_marked_directed(data: Any) -> bool:
    mark = getattr(data, DIRECTED, None)
    if isinstance(mark, torch.Tensor):  # after batching
        return mark.dtype == torch.bool and mark.numel() == 1 and bool(mark)
    return mark is True


def _on_cpu(column: Any) -> Any:
    return column.detach().cpu() if isinstance(column, torch.Tensor) else column
