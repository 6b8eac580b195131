"""Graphs held in memory by other libraries, as :class:`Graph`."""

import sys
from typing import Any

import numpy as np
import torch

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.graph import Graph, Reduction, simplify
from steingen_torch.graphs.limits import check_vertices

__all__ = [
    "Converted",
    "attribute_column",
    "check_matrix",
    "convert",
    "is_edge_attribute",
    "is_instance",
    "matrix_entries",
]

_STRUCTURE = {"edge_index", "num_nodes", "vertex_names", "adj", "adj_t"}

Converted = tuple[Graph, list[str]]


def is_instance(value: Any, module: str, name: str) -> bool:
    """``isinstance`` without the import: PyG alone takes seconds to load."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def convert(value: Any) -> Converted:
    """The simple graph in ``value``, and what had to be changed to get it."""
    if isinstance(value, Graph):
        return value, []
    if is_instance(value, "torch_geometric.data", "HeteroData"):
        raise SteinGenError("heterogeneous graphs are not supported; use data.to_homogeneous()")
    if is_instance(value, "torch_geometric.data", "Data"):
        return _from_pyg(value)
    if is_instance(value, "networkx", "Graph"):
        return _from_networkx(value)
    if isinstance(value, torch.Tensor | np.ndarray) or hasattr(value, "tocoo"):
        check_matrix(tuple(value.shape), value.dtype)
        pairs, reduction = simplify(value.shape[0], *matrix_entries(value))
        return Graph(value.shape[0], pairs), reduction.changes(directed=True)
    raise SteinGenError(
        f"a {type(value).__name__} is not a graph; pass a PyG Data, a networkx graph, "
        "a torch, NumPy or SciPy matrix, or a path"
    )


def check_matrix(shape: tuple[int, ...], dtype: Any) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        hint = "; wrap an edge_index in a PyG Data" if len(shape) == 2 and 2 in shape else ""
        raise SteinGenError(f"an adjacency matrix must be square, not {list(shape)}{hint}")
    check_vertices(shape[0])
    if dtype.is_complex if isinstance(dtype, torch.dtype) else dtype.kind not in "biuf":
        raise SteinGenError(f"an adjacency matrix must hold real numbers, not {dtype}")


def matrix_entries(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if isinstance(matrix, torch.Tensor):
        entries = matrix.detach().to_sparse_coo().coalesce().cpu()
        (rows, columns), values = entries.indices().numpy(), entries.values().double().numpy()
    elif isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        values = np.asarray(matrix)[rows, columns]
    else:
        entries = matrix.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    present = values != 0
    return rows[present], columns[present], values[present].astype(np.float64)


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
    if "edge" in key or key == "weight":
        return True
    return len(value) not in (data.num_nodes, getattr(data, "num_graphs", 1))


def _from_pyg(data: Any) -> Converted:
    if data.edge_index is None:
        if "adj_t" in data or "adj" in data:
            raise SteinGenError("this Data has no edge_index; pass its sparse matrix instead")
        data = data.clone()
        data.edge_index = torch.empty(2, 0, dtype=torch.long)
    if data.edge_index.dim() != 2 or len(data.edge_index) != 2:
        raise SteinGenError(f"edge_index must have shape [2, E], not {list(data.edge_index.shape)}")
    num_nodes = data.num_nodes or 0
    sources, targets = data.edge_index.cpu().numpy()
    pairs, reduction = simplify(num_nodes, sources, targets)
    keys = [key for key, _ in data if key not in _STRUCTURE]
    dropped = [key for key in keys if is_edge_attribute(data, key)]
    changes = reduction.changes(directed=True)
    if dropped and reduction.edges:
        changes.append(
            f"dropped the weights or attributes ({', '.join(dropped)}) of {len(pairs)} edges"
        )
    names = list(data.vertex_names) if "vertex_names" in data else None
    if names is not None and len(names) != num_nodes:
        raise SteinGenError(f"there are {len(names)} vertex_names for {num_nodes} vertices")
    attributes = {key: data[key] for key in keys if key not in dropped}
    return Graph(num_nodes, pairs, names, attributes), changes


def _from_networkx(graph: Any) -> Converted:
    names = list(graph.nodes)
    numbers = {name: number for number, name in enumerate(names)}
    entries = np.array(
        [(numbers[u], numbers[v], w != 1) for u, v, w in graph.edges(data="weight", default=1)],
        dtype=np.int64,
    ).reshape(-1, 3)
    reduction: Reduction
    pairs, reduction = simplify(len(names), entries[:, 0], entries[:, 1], 1.0 + entries[:, 2])
    records = [graph.nodes[name] for name in names]
    keys = dict.fromkeys(key for record in records for key in record if isinstance(key, str))
    attributes = {
        key: attribute_column([record.get(key) for record in records])
        for key in keys
        if key not in _STRUCTURE
    }
    return Graph(len(names), pairs, names, attributes), reduction.changes(graph.is_directed())


def attribute_column(values: list[Any]) -> Any:
    """A tensor where the values are numbers, or arrays of one shape; otherwise the list."""
    try:
        array = np.asarray(values)
        return torch.from_numpy(array) if array.dtype.kind in "bif" else values
    except (ValueError, TypeError, RuntimeError):
        return values
