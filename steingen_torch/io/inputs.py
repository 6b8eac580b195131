"""The one loader: whatever a user passes as a graph, in the package's own forms.

``as_graphs`` leaves each graph its own vertices, in its own order. Whoever needs several graphs on
one set of vertices passes them on to ``on_same_vertices``.
"""

import copy
import os
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Subset

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert.described import with_common_values
from steingen_torch.graphs.convert.matrices import from_square, is_matrix
from steingen_torch.graphs.convert.objects import convert, is_instance
from steingen_torch.graphs.devices import with_float64
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import (
    Converted,
    Graph,
    for_each_graph,
    match_vertices,
    stack,
    unite_vertices,
)
from steingen_torch.graphs.lazy import lazy_samples
from steingen_torch.graphs.limits import check_pair_vertices, check_vertices
from steingen_torch.io.entries import ReadOptions

__all__ = [
    "as_edge_lists",
    "as_graph",
    "as_graphs",
    "as_observations",
    "as_observed",
    "convert_all",
    "device_of",
    "is_collection",
    "is_path",
    "may_omit_vertices",
    "on_same_vertices",
]


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def is_collection(value: Any) -> bool:
    return (
        isinstance(value, list | tuple | Subset)
        or (isinstance(value, Tensor | np.ndarray) and value.ndim == 3)
        or is_instance(value, "torch_geometric.data", "Batch")
        or is_instance(value, "torch_geometric.data", "Dataset")
    )


def may_omit_vertices(value: Any) -> bool:
    """Whether it is files or tables, which need not list their isolated vertices."""
    items = value if isinstance(value, list | tuple) else [value]
    return all(is_path(item) or is_instance(item, "pandas", "DataFrame") for item in items)


def convert_all(value: Any, keep: bool = False, directed: bool = False) -> list[Converted]:
    if is_path(value):
        from steingen_torch.io.read import read_files  # the parsers take a while to import

        options = ReadOptions(weights=keep, directed=directed)
        return [(graph, []) for graph in read_files([value], options, unite=False)]
    if is_instance(value, "pandas", "DataFrame"):
        return [_from_frame(value, keep, directed)]
    if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple):
        raise SteinGenError("nested lists are ambiguous; pass a NumPy array or a networkx graph")
    if is_instance(value, "torch_geometric.data", "Batch"):
        value = value.to_data_list()
    if not is_collection(value):
        return [convert(value, keep, directed)]
    items = list(value)
    parts = for_each_graph(lambda item: convert_all(item, keep, directed), items)
    converted = [each for part in parts for each in part]
    is_mixed = {graph.directed for graph, _ in converted} == {True, False}
    if is_mixed and not directed and all(map(is_matrix, items)):
        return convert_all(value, keep, directed=True)  # then an empty triangle is mere chance
    if not any(
        is_instance(item, "torch_geometric.data", "Data") or isinstance(item, Graph)
        for item in items
    ):
        graphs = with_common_values([graph for graph, _ in converted])
        return [(graph, changes) for graph, (_, changes) in zip(graphs, converted, strict=True)]
    return converted


def _from_frame(frame: Any, keep: bool, directed: bool) -> Converted:
    """A square table is taken as an array is, and any other as its file."""
    from steingen_torch.io.formats.frames import parse_frame
    from steingen_torch.io.read import reading_of

    options = ReadOptions(weights=keep, directed=directed)
    kind, (entries,) = parse_frame(frame, options)
    if not entries.directed or entries.weights is None:
        reading = reading_of(entries, kind, options)
        return reading.graph, reading.changes
    cells = (entries.sources, entries.targets, entries.weights)
    graph, changes = from_square(entries.num_nodes, cells, keep, directed)
    return replace(graph, names=entries.names), changes + entries.doubts


def as_graphs(
    value: Any, keep: bool = False, advice: str = "", directed: bool = False
) -> list[Graph]:
    """One graph or many, made simple with at most one warning.

    With ``keep``, their direction and edge attributes stay. ``directed`` also finds direction
    where the input does not say: in a file, a table of edges or a triangular matrix.
    """
    converted = convert_all(value, keep, directed)
    if not converted:
        raise SteinGenError("no graphs were given")
    changed = [changes for _, changes in converted if changes]
    if changed:
        kind, first = "simple" if keep else "simple undirected", ", ".join(changed[0])
        tail = advice if "directed" in first or "weights" in first else ""
        if len(converted) > 1:
            scope = f"{len(changed)} of {len(converted)} graphs"
            warn(f"reduced {scope} to {kind} graphs; in the first: {first}{tail}")
        else:
            warn(f"reduced the input to a {kind} graph: {first}{tail}")
    return [graph for graph, _ in converted]


def as_graph(value: Any) -> Graph:
    return _only(as_graphs(value))


def _only(graphs: list[Graph]) -> Graph:
    if len(graphs) > 1:
        raise SteinGenError(f"one graph is needed here, but {len(graphs)} were given")
    return graphs[0]


def _of_one_size(graphs: list[Graph]) -> list[Graph]:
    if len(sizes := sorted({graph.num_nodes for graph in graphs})) > 1:
        raise SteinGenError(
            "the graphs must have the same number of vertices, but "
            f"have from {sizes[0]} to {sizes[-1]}"
        )
    return graphs


def on_same_vertices(graphs: list[Graph], unite: bool) -> list[Graph]:
    """In the first one's order, by name. With ``unite``, each gets the vertices that it lacks."""
    return unite_vertices(graphs) if unite else match_vertices(graphs, graphs[0])


def as_observations(value: Any) -> list[Graph]:
    """Observed graphs on one set of vertices."""
    graphs = as_graphs(value, advice="; ConservedSteinGen keeps direction and weights")
    graphs = on_same_vertices(graphs, may_omit_vertices(value))
    check_pair_vertices(graphs[0].num_nodes)
    if graphs[0].num_nodes == 0:
        raise SteinGenError("the observed graph has no vertices")
    return _of_one_size(graphs)


def as_observed(value: Any) -> Graph:
    return _only(as_observations(value))


def as_edge_lists(value: Any, like: Graph | None = None, directed: bool = False) -> EdgeLists:
    """Graphs of one size, on their own device, in the vertex order of ``like``.

    With ``directed`` they keep any direction that they have.
    """
    if (stored := lazy_samples(value)) is not None:  # it need not go through PyG
        value = stored.read(range(len(stored)))
    if isinstance(value, EdgeLists):
        if value.directed and not directed:
            raise SteinGenError("these samples are directed, and this takes undirected graphs only")
        if (value.sizes != value.num_nodes).any():
            raise SteinGenError("the graphs must have the same number of vertices; take one size")
        return value
    device = with_float64(device_of(value))
    if isinstance(value, Tensor) and _is_dense_and_binary(value):
        batch = (value[None] if value.dim() == 2 else value).to(device, torch.bool)
        if batch.dim() == 3 and len(batch) and batch.shape[1] == batch.shape[2]:
            parts = batch.split(max(2**26 // max(check_vertices(batch.shape[1]), 1) ** 2, 1))
            is_symmetric = all(torch.equal(part, part.mT) for part in parts)
            if (is_symmetric or directed) and not batch.diagonal(dim1=1, dim2=2).any():
                listed = EdgeLists.from_adjacency if is_symmetric else EdgeLists.from_directed
                return EdgeLists.concatenate([listed(part) for part in parts])
    if device.type != "cpu" and hasattr(value, "cpu"):  # in one copy, rather than graph by graph
        value = (value if isinstance(value, Tensor) else copy.copy(value)).cpu()
    graphs = as_graphs(value, keep=directed, directed=directed)
    if like is not None:
        graphs = match_vertices(graphs, like, pad=may_omit_vertices(value))
    elif may_omit_vertices(value) and all(graph.names is not None for graph in graphs):
        graphs = unite_vertices(graphs)
    return stack(_of_one_size(graphs)).to(device)


def _is_dense_and_binary(value: Tensor) -> bool:
    if value.layout != torch.strided or value.dtype == torch.bool:
        return value.layout == torch.strided
    # A single matrix of integers might be an edge_index.
    return (value.dim() == 3 or value.is_floating_point()) and bool((value == value.bool()).all())


def device_of(value: Any) -> torch.device:
    first = value[0] if isinstance(value, list | tuple) else value
    first = first.edge_index if is_instance(first, "torch_geometric.data", "Data") else first
    return first.device if isinstance(first, Tensor) else torch.device("cpu")
