"""Graphs held in memory by other libraries, as :class:`Graph`."""

import re
import sys
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.names import edge_key
from steingen_torch.graphs.edge_lists import MUTUAL
from steingen_torch.graphs.graph import Graph, Reduction, from_arcs, simplify
from steingen_torch.graphs.limits import check_vertices

__all__ = [
    "DIRECTED",
    "SIDES",
    "WEIGHT",
    "Converted",
    "attribute_column",
    "check_matrix",
    "columns_of",
    "convert",
    "edge_column",
    "is_edge_attribute",
    "is_instance",
    "is_marked_directed",
    "matrix_entries",
]

WEIGHT = "edge_weight"  # networkx calls it "weight"
SIDES = "bipartite"  # the vertex attribute that declares two sides, as in networkx
DIRECTED = "directed"  # true on a Data that is directed, even if each of its arcs has a reverse
_STRUCTURE = {"edge_index", "num_nodes", "vertex_names", "adj", "adj_t"}

Converted = tuple[Graph, list[str]]


def is_instance(value: Any, module: str, name: str) -> bool:
    """``isinstance`` without the import: PyG alone takes seconds to load."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def convert(value: Any, keep: bool = False) -> Converted:
    """The simple graph in ``value``, and what had to be changed to get it.

    With ``keep``, its direction, its edge attributes and a rectangular matrix's two sides stay.
    """
    if isinstance(value, Graph):
        return (value, []) if keep else _reduced(value)
    if is_instance(value, "torch_geometric.data", "HeteroData"):
        raise SteinGenError("heterogeneous graphs are not supported; use data.to_homogeneous()")
    if is_instance(value, "torch_geometric.data", "Data"):
        return _from_pyg(value, keep)
    if is_instance(value, "networkx", "Graph"):
        return _from_networkx(value, keep)
    if isinstance(value, torch.Tensor | np.ndarray) or hasattr(value, "tocoo"):
        if keep:
            return _from_matrix(value)
        check_matrix(tuple(value.shape), value.dtype)
        pairs, reduction = simplify(value.shape[0], *matrix_entries(value))
        return Graph(value.shape[0], pairs), reduction.changes(directed=True)
    raise SteinGenError(
        f"a {type(value).__name__} is not a graph; pass a PyG Data, a networkx graph, "
        "a torch, NumPy or SciPy matrix, or a path"
    )


def _reduced(graph: Graph) -> Converted:
    one_way = 0 if graph.roles is None else int(graph.roles.count_nonzero())
    changes = Reduction(edges=one_way).changes(directed=True)
    changes += _dropping(list(graph.edge_attributes or ()), graph.num_edges)
    return Graph(graph.num_nodes, graph.pairs, graph.names, graph.attributes), changes


def _dropping(keys: list[str], edges: int) -> list[str]:
    text = f"dropped the weights or attributes ({', '.join(keys)}) of {edges} edges"
    return [text] if keys and edges else []


def _from_matrix(matrix: Any) -> Converted:
    shape = tuple(matrix.shape)
    two_mode = len(shape) == 2 and shape[0] != shape[1]
    check_matrix((sum(shape),) * 2 if two_mode else shape, matrix.dtype)
    rows, columns, weights = matrix_entries(matrix)
    values = {WEIGHT: weights} if (weights != 1).any() else {}
    if two_mode:
        if 2 in shape and values and (weights == weights.round()).all():
            raise SteinGenError(
                f"an array of shape {list(shape)} may be an edge_index or a two-mode matrix; wrap "
                "an edge_index in a PyG Data, and make a matrix a networkx graph with `bipartite`"
            )
        graph, _ = from_arcs(sum(shape), rows, columns + shape[0], False, values)
        return replace(graph, attributes={SIDES: (torch.arange(sum(shape)) >= shape[0]).long()}), []
    graph, reduction = from_arcs(shape[0], rows, columns, None, values, each_way=True)
    for both in (graph.edge_attributes or {}).values():
        if not graph.directed and (both[::2] != both[1::2]).any():
            graph = replace(graph, roles=torch.full((graph.num_edges,), MUTUAL, dtype=torch.int8))
    return graph, reduction.changes(directed=True)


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
    if np.isnan(values).any():
        raise SteinGenError("the graph holds NaN; replace each by 0 (no edge) or 1 (an edge)")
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
    if re.search(r"(?<![a-z])edge|[a-z]Edge", key) or key == "weight":
        return True
    return len(value) not in (data.num_nodes, getattr(data, "num_graphs", 1))


def _from_pyg(data: Any, keep: bool) -> Converted:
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
    keys = [key for key, _ in data if key not in _STRUCTURE and not (marked and key == DIRECTED)]
    of_edges = [key for key in keys if is_edge_attribute(data, key)]
    if keep:
        values = {key: _on_cpu(data[key]) for key in of_edges}
        graph, reduction = from_arcs(num_nodes, sources, targets, marked or None, values, True)
    else:
        pairs, reduction = simplify(num_nodes, sources, targets)
        graph = Graph(num_nodes, pairs)
    changes = reduction.changes(directed=True) + _dropping(
        [] if keep else of_edges, reduction.edges
    )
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


def _from_networkx(source: Any, keep: bool) -> Converted:
    names = list(source.nodes)
    numbers = {name: number for number, name in enumerate(names)}
    edges = list(source.edges(data=True))
    ends = np.array([(numbers[u], numbers[v]) for u, v, _ in edges], dtype=np.int64).reshape(-1, 2)
    attributes = {
        key: attribute_column(column)
        for key, column in columns_of([source.nodes[name] for name in names]).items()
        if key not in _STRUCTURE
    }
    if keep:
        values = {
            edge_key(key, attributes): edge_column(column)
            for key, column in columns_of([record for _, _, record in edges], weight=1).items()
        }
        graph, reduction = from_arcs(
            len(names), ends[:, 0], ends[:, 1], source.is_directed(), values
        )
    else:
        weights = np.array([1.0 + (record.get("weight", 1) != 1) for _, _, record in edges])
        pairs, reduction = simplify(len(names), ends[:, 0], ends[:, 1], weights)
        graph = Graph(len(names), pairs)
    return replace(graph, names=names, attributes=attributes), reduction.changes(
        source.is_directed()
    )


def columns_of(records: list[dict[Any, Any]], **defaults: Any) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for record in records for key in record if isinstance(key, str))
    return {key: [record.get(key, defaults.get(key)) for record in records] for key in keys}


def attribute_column(values: list[Any]) -> Any:
    """A tensor where the values are numbers, or arrays of one shape; otherwise the list."""
    column = edge_column(values)
    if not isinstance(column, np.ndarray):
        return column
    # Python's floats become float32, as in PyG's from_networkx. NumPy's keep their type.
    first = values[0] if values else None
    while isinstance(first, list | tuple) and first:
        first = first[0]
    is_plain = column.dtype == np.float64 and not hasattr(first, "dtype")
    with np.errstate(over="ignore"):
        return torch.from_numpy(column.astype(np.float32) if is_plain else column)


def edge_column(values: list[Any]) -> Any:
    """Likewise, but an array, so that floats keep every digit until PyG gets them."""
    try:
        array = np.asarray(values)
        return array if array.dtype.kind in "bif" else values
    except (ValueError, TypeError, RuntimeError):
        return values
