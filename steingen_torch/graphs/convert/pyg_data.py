"""A PyG ``Data`` as a :class:`Graph`."""

from dataclasses import replace
from typing import Any

import torch

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert.names import (
    DIRECTED,
    OFFSET_NAME,
    POINTERS,
    RECORD,
    STRUCTURE,
    TYPE_NAMES,
)
from steingen_torch.graphs.convert.roles import edge_axes
from steingen_torch.graphs.graph import Converted, dropping, from_arcs
from steingen_torch.graphs.pairs import check_one_numbering, plain_tensor

__all__ = ["from_pyg", "is_marked_directed"]


def from_pyg(data: Any, keep: bool) -> Converted:
    if data.edge_index is None:
        if "adj_t" in data or "adj" in data:
            raise SteinGenError("this Data has no edge_index; pass its sparse matrix instead")
        data = data.clone()
        data.edge_index = torch.empty(2, 0, dtype=torch.long)
    if data.edge_index.dim() != 2 or len(data.edge_index) != 2:
        raise SteinGenError(f"edge_index must have shape [2, E], not {list(data.edge_index.shape)}")
    check_one_numbering(data.edge_index, data)
    num_nodes = data.num_nodes or 0
    sources, targets = plain_tensor(data.edge_index).cpu().numpy()
    marked = is_marked_directed(data)
    keys = [key for key, _ in data if key not in STRUCTURE and not (marked and key == DIRECTED)]
    axes = edge_axes(data)
    of_edges = [key for key, axis in axes.items() if axis == 0]
    if transposed := [key for key in axes if key not in of_edges]:
        warn(f"dropped {', '.join(transposed)}; an edge attribute needs one row for each arc")
    values = {key: _plain_column(key, data[key]) for key in of_edges if keep}
    directed = (marked or None) if keep else False
    graph, reduction = from_arcs(num_nodes, sources, targets, directed, values, each_way=True)
    changes = reduction.changes(directed=True) + dropping([] if keep else of_edges, reduction.edges)
    names = list(data.vertex_names) if "vertex_names" in data else None
    if names is not None and len(names) != num_nodes:
        raise SteinGenError(f"there are {len(names)} vertex_names for {num_nodes} vertices")
    attributes = {key: data[key] for key in keys if key not in axes}
    attributes |= {key: getattr(data, key) for key in TYPE_NAMES if hasattr(data, key)}
    if pointers := [key for key in keys if _holds_vertex_numbers(data, key, key in of_edges)]:
        attributes[POINTERS] = "\n".join(pointers)
    return replace(graph, names=names, attributes=attributes), changes


def is_marked_directed(data: Any) -> bool:
    mark = getattr(data, DIRECTED, None)
    if isinstance(mark, torch.Tensor):  # after batching
        return mark.dtype == torch.bool and mark.numel() == 1 and bool(mark)
    return mark is True


def _holds_vertex_numbers(data: Any, key: str, of_edges: bool) -> bool:
    """Whether it is a column that PyG shifts in a batch, as it then must in a batch of samples."""
    value = data[key]
    if not OFFSET_NAME.search(key) or key in getattr(data, RECORD, {}):
        return False
    is_whole = isinstance(value, torch.Tensor) and not value.is_floating_point()
    return is_whole and (of_edges or value.shape[:1] == (data.num_nodes,))


def _plain_column(key: str, column: Any) -> Any:
    if not isinstance(column, torch.Tensor):
        return column
    if column.layout != torch.strided:
        warn(f"the sparse edge attribute {key} is made dense")
    return column.detach().cpu().to_dense()
