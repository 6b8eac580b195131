"""Graphs held in memory by other libraries, as :class:`Graph`."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.columns import attribute_column, columns_of, edge_column
from steingen_torch.graphs.convert.described import filled_gaps, with_graph_values, without_gaps
from steingen_torch.graphs.convert.matrices import from_matrix, is_matrix
from steingen_torch.graphs.convert.names import RESERVED, SIDES, edge_key, renamed, vertex_key
from steingen_torch.graphs.convert.pyg_data import from_pyg
from steingen_torch.graphs.graph import Converted, Graph, Reduction, dropping, from_arcs, simplify

__all__ = ["convert", "is_instance"]

_Records = list[dict[Any, Any]]  # the attributes of each vertex, or of each edge


def is_instance(value: Any, module: str, name: str) -> bool:
    """``isinstance`` without the import: PyG alone takes seconds to load."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def convert(value: Any, keep: bool = False, directed: bool = False) -> Converted:
    """The simple graph in ``value``, and what had to be changed to get it.

    With ``keep``, its direction, its edge attributes and a rectangular matrix's two sides stay.
    ``directed`` says that a matrix with one empty triangle holds arcs, not each edge once.
    """
    if isinstance(value, Graph):
        return (value, []) if keep else _without_direction_or_weights(value)
    if is_instance(value, "torch_geometric.data", "HeteroData"):
        raise SteinGenError("heterogeneous graphs are not supported; use data.to_homogeneous()")
    if is_instance(value, "torch_geometric.data", "Data"):
        return from_pyg(value, keep)
    if is_instance(value, "torch_geometric", "EdgeIndex"):
        raise SteinGenError("an EdgeIndex is not a whole graph; wrap it in a PyG Data")
    if is_instance(value, "networkx", "Graph"):
        return _from_networkx(value, keep)
    if is_instance(value, "igraph", "Graph"):
        return _from_igraph(value, keep)
    if is_matrix(value):
        return from_matrix(value, keep, directed)
    raise SteinGenError(
        f"a {type(value).__name__} is not a graph; pass a PyG Data, a networkx or igraph graph, "
        "a torch, NumPy or SciPy matrix, a pandas table, or a path"
    )


def _without_direction_or_weights(graph: Graph) -> Converted:
    one_way = 0 if graph.roles is None else int(graph.roles.count_nonzero())
    changes = Reduction(edges=one_way).changes(directed=True)
    changes += dropping(list(graph.edge_attributes or ()), graph.num_edges)
    return replace(graph, roles=None, edge_attributes=None), changes


def _from_networkx(source: Any, keep: bool) -> Converted:
    names = list(source.nodes)
    numbers = {name: number for number, name in enumerate(names)}
    edges = list(source.edges(data=True))
    ends = [(numbers[u], numbers[v]) for u, v, _ in edges]
    of_vertices = [source.nodes[name] for name in names]
    of_edges = [record for _, _, record in edges]
    return _from_records(
        names, of_vertices, ends, of_edges, source.graph, source.is_directed(), keep
    )


def _from_igraph(source: Any, keep: bool) -> Converted:
    def given(item: Any) -> dict[str, Any]:  # igraph fills in None where a value was never set
        return {key: value for key, value in item.attributes().items() if value is not None}

    of_vertices, of_edges = list(map(given, source.vs)), list(map(given, source.es))
    ends, names = source.get_edgelist(), None
    for key in ("_nx_name", "name"):  # Graph.from_networkx sets the first
        if len({record[key] for record in of_vertices if key in record}) == len(of_vertices):
            names = [record.pop(key) for record in of_vertices]
            break
    sides = [record.get("type") for record in of_vertices]  # how igraph marks a two-mode graph
    if set(map(str, sides)) <= {"True", "False", "0", "1"} and all(
        sides[u] != sides[v] for u, v in ends
    ):
        for record in of_vertices:
            record.setdefault(SIDES, int(record["type"]))
    of_graph = {key: source[key] for key in source.attributes()}
    return _from_records(names, of_vertices, ends, of_edges, of_graph, source.is_directed(), keep)


def _from_records(
    names: list[Any] | None,
    of_vertices: _Records,
    ends: list[tuple[int, int]],
    of_edges: _Records,
    of_graph: dict[Any, Any],
    directed: bool,
    keep: bool,
) -> Converted:
    num_nodes, gaps = len(of_vertices), list[Any]()
    sources, targets = np.array(ends, dtype=np.int64).reshape(-1, 2).T
    columns = renamed(columns_of(of_vertices), lambda k: vertex_key(k) if k in RESERVED else k)
    attributes = {key: attribute_column(column) for key, column in columns.items()}
    if keep:
        columns, labels = columns_of(of_edges), names or range(num_nodes)
        if "weight" in columns:
            named = ((labels[u], labels[v]) for u, v in ends)
            columns["weight"], gaps = without_gaps(columns["weight"], named)
        columns = renamed(columns, lambda key: edge_key(key, attributes))
        values = {key: edge_column(column) for key, column in columns.items()}
        graph, reduction = from_arcs(num_nodes, sources, targets, directed, values)
    else:
        # A weight may be any object. Here it only counts whether one is dropped.
        weights = np.array([1 if record.get("weight", 1) == 1 else 2 for record in of_edges])
        pairs, reduction = simplify(num_nodes, sources, targets, weights)
        graph = Graph(num_nodes, pairs)
    graph = replace(graph, names=names, attributes=attributes, weight_gaps=gaps)
    graph, left_out = with_graph_values(graph, of_graph)
    return graph, reduction.changes(directed) + filled_gaps(gaps) + left_out
