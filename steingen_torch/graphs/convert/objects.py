"""Graphs held in memory by other libraries, as :class:`Graph`."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.columns import attribute_column, columns_of, edge_column
from steingen_torch.graphs.convert.names import SIDES, STRUCTURE, WEIGHT, edge_key
from steingen_torch.graphs.convert.pyg_data import from_pyg
from steingen_torch.graphs.edge_lists import MUTUAL
from steingen_torch.graphs.graph import Converted, Graph, Reduction, dropping, from_arcs, simplify
from steingen_torch.graphs.limits import check_vertices

__all__ = ["check_matrix", "convert", "is_instance", "matrix_entries"]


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
        return from_pyg(value, keep)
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
    changes += dropping(list(graph.edge_attributes or ()), graph.num_edges)
    return Graph(graph.num_nodes, graph.pairs, graph.names, graph.attributes), changes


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


def _from_networkx(source: Any, keep: bool) -> Converted:
    names = list(source.nodes)
    numbers = {name: number for number, name in enumerate(names)}
    edges = list(source.edges(data=True))
    ends = np.array([(numbers[u], numbers[v]) for u, v, _ in edges], dtype=np.int64).reshape(-1, 2)
    attributes = {
        key: attribute_column(column)
        for key, column in columns_of([source.nodes[name] for name in names]).items()
        if key not in STRUCTURE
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
