"""Batches of graphs as PyG and networkx objects."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import torch

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.columns import narrowed, widened
from steingen_torch.graphs.convert.names import (
    DIRECTED,
    EDGE_NAME,
    NOTES,
    OFFSET_NAME,
    POINTERS,
    RECORD,
    RESERVED,
    WEIGHT,
)
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.graph import Graph, take

if TYPE_CHECKING:
    import networkx as nx
    from torch_geometric.data import Data

__all__ = [
    "as_list",
    "by_source",
    "data_maker",
    "listed_edges",
    "networkx_graphs",
    "plain_name",
    "pyg_edges",
    "pyg_graph",
    "pyg_graphs",
]

_Item = TypeVar("_Item")


def _check_like(graphs: EdgeLists, like: Graph | None) -> None:
    if like is not None and (graphs.sizes != like.num_nodes).any():
        raise SteinGenError(
            f"the graphs have {graphs.num_nodes} vertices, but `like` has {like.num_nodes}"
        )


def _for_pyg(key: str, column: Any, rows: np.ndarray, device: torch.device) -> Any:
    if isinstance(column, np.ndarray) and column.dtype.kind in "bif":
        if key == WEIGHT or column.dtype == np.float64:
            column = narrowed(column.astype(np.float64), key in (WEIGHT, "edge_attr"))
        column = torch.from_numpy(column)
    column = take(column, rows)
    return column.to(device) if isinstance(column, torch.Tensor) else column


def data_maker(like: Graph | None) -> Callable[..., "Data"]:
    """Called as ``Data`` is, it makes one that records whose the columns of ``like`` are."""
    from torch_geometric.data import Data

    from steingen_torch.graphs.convert.column_data import ColumnData

    if like is None:
        return Data
    record = dict.fromkeys(like.vertex_attributes, "vertex")
    record |= dict.fromkeys(like.edge_attributes or (), "edge")
    for key in ["face", *like.attributes.get(POINTERS, "").splitlines()]:
        record.pop(key, None)
    # A plain Data loses the record in a batch, which matters only if names or lengths mislead.
    misleads = any(
        OFFSET_NAME.search(key) or bool(EDGE_NAME.search(key)) != (role == "edge")
        for key, role in record.items()
    )
    coincide = bool(record) and int(like.edge_lists().arc_counts) == like.num_nodes
    return partial(ColumnData if misleads or coincide else Data, **{RECORD: record})


def pyg_edges(graphs: EdgeLists, like: Graph | None) -> Iterator[dict[str, Any]]:
    """For each graph: its ``edge_index``, and what goes with it."""
    arcs, origins = graphs.traced_arcs()
    columns = {}
    if like is not None and origins is not None:
        rows, observed = origins.cpu().numpy(), like.edge_attributes or {}
        columns = {key: _for_pyg(key, each, rows, graphs.device) for key, each in observed.items()}
    for start, stop in pairwise(offsets_of(graphs.arc_counts).tolist()):
        yield (
            {"edge_index": arcs[:, start:stop].contiguous()}
            | {key: column[start:stop] for key, column in columns.items()}
            | ({DIRECTED: True} if graphs.directed else {})
        )


def pyg_graphs(graphs: EdgeLists, like: Graph | None) -> list["Data"]:
    """One ``Data`` a graph, on the graphs' device. They share the tensors of ``like``."""
    _check_like(graphs, like)
    make = data_maker(like)
    shared: dict[str, Any] = {}
    if like is not None:
        shared = {
            key: value.to(graphs.device) if isinstance(value, torch.Tensor) else value
            for key, value in like.attributes.items()
        }
        if like.names is not None:
            shared["vertex_names"] = like.names
    return [
        make(num_nodes=size, **shared | edges)
        for edges, size in zip(pyg_edges(graphs, like), graphs.sizes.tolist(), strict=True)
    ]


def by_source(
    convert: Callable[[EdgeLists, Graph | None], Iterable[_Item]],
    graphs: EdgeLists,
    attribute_sources: Sequence[Graph],
    indices: torch.Tensor,
) -> list[_Item]:
    """Convert the sample with index i like the graph i mod c."""
    if len(attribute_sources) < 2:
        return list(convert(graphs, attribute_sources[0] if attribute_sources else None))
    sources = indices.cpu() % len(attribute_sources)
    items: dict[int, _Item] = {}
    for source in sources.unique().tolist():
        places = (sources == source).nonzero()[:, 0]
        items.update(
            zip(places.tolist(), convert(graphs[places], attribute_sources[source]), strict=True)
        )
    return [items[place] for place in range(len(graphs))]


def as_list(column: Any) -> list[Any]:
    if isinstance(column, torch.Tensor) and column.dtype == torch.float32:
        column = widened(column.numpy(force=True))
    return column.tolist() if hasattr(column, "tolist") else list(column)


def plain_name(key: str) -> str:
    """An edge attribute's name outside PyG."""
    return "weight" if key == WEIGHT else key


def listed_edges(
    graphs: EdgeLists, like: Graph | None
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Each arc, or each undirected edge once: its graph, its two vertices, and its attributes."""
    graphs = graphs.to("cpu")
    owners, ends, origins = graphs.owners, graphs.pairs, graphs.origins
    if graphs.directed:
        arcs, origins = graphs.traced_arcs()
        owners, ends = torch.repeat_interleave(graphs.arc_counts), arcs.T
    return owners.numpy(), ends.numpy(), like.values_at(origins) if like else {}


def pyg_graph(graph: Graph) -> "Data":
    return pyg_graphs(graph.edge_lists(), graph)[0]


def _graph_values(graph: Graph) -> dict[str, Any]:
    """Those that networkx's writers can hold: texts and single numbers."""
    values = {}
    for key in sorted(graph.attributes.keys() - graph.vertex_attributes.keys() - NOTES):
        value = graph.attributes[key]
        if getattr(value, "shape", None) in ((), (1,)):
            (value,) = as_list(value.reshape(1))
        elif isinstance(value, list) and len(value) == 1:
            (value,) = value
        if isinstance(value, str | int | float):
            values[key] = value
    return values


def networkx_graphs(graphs: EdgeLists, like: Graph | None) -> list["nx.Graph"]:
    import networkx as nx

    _check_like(graphs, like)
    names = list(range(graphs.num_nodes)) if like is None else like.labels
    of_vertices = {} if like is None else like.vertex_attributes
    own_names = {f"vertex_{name}": name for name in RESERVED}
    columns = {own_names.get(key, key): as_list(column) for key, column in of_vertices.items()}
    vertices = [
        (name, {key: column[v] for key, column in columns.items() if column[v] is not None})
        for v, name in enumerate(names)
    ]
    results = [(nx.DiGraph if graphs.directed else nx.Graph)() for _ in range(len(graphs))]
    of_graph = {} if like is None else _graph_values(like)
    for graph, size in zip(results, graphs.sizes.tolist(), strict=True):
        graph.add_nodes_from(vertices[:size])
        graph.graph.update(of_graph)
    owners, ends, values = listed_edges(graphs, like)
    of_edges = {plain_name(key): as_list(column) for key, column in values.items()}
    for row, (owner, (i, j)) in enumerate(zip(owners.tolist(), ends.tolist(), strict=True)):
        own = {key: column[row] for key, column in of_edges.items() if column[row] is not None}
        results[owner].add_edges_from([(names[i], names[j], own)])
    return results
