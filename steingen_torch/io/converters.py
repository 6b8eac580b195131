"""Graphs in any form as dense tensors, PyG objects or networkx graphs."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, check_flag
from steingen_torch.graphs.convert.objects import is_instance
from steingen_torch.graphs.convert.outputs import by_source, networkx_graphs, pyg_graphs
from steingen_torch.graphs.convert.pyg_data import is_marked_directed
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph, match_vertices
from steingen_torch.graphs.lazy import lazy_samples
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io.inputs import (
    as_edge_lists,
    as_graphs,
    convert_all,
    device_of,
    is_collection,
    may_omit_vertices,
)

if TYPE_CHECKING:
    import networkx as nx
    from torch_geometric.data import Data

__all__ = ["to_adjacency", "to_networkx", "to_pyg"]

_Item = TypeVar("_Item")


def _first_data(graphs: Any) -> Any:
    if is_instance(graphs, "torch_geometric.data", "Batch"):
        return graphs[0]
    first = graphs[0] if is_collection(graphs) and len(graphs) else graphs
    return first if is_instance(first, "torch_geometric.data", "Data") else None


def _keeps_direction(graphs: Any, directed: bool | None) -> bool:
    if directed is not None:
        return check_flag("directed", directed)
    if (stored := lazy_samples(graphs)) is not None:
        return any(graph.directed for graph in stored.observed)
    return (data := _first_data(graphs)) is not None and is_marked_directed(data)


@ignores_default_device
def to_adjacency(graph: Any, *, directed: bool | None = None) -> Tensor:
    """A graph as a bool tensor [n, n], or several as [c, n, n].

    Args:
        graph: One graph or many, in any form that :class:`SteinGen` takes, or a dataset.
        directed: Whether to keep direction. By default, only directed samples and what
            ``read_graph(directed=True)`` returns keep theirs, and others warn. (default: ``None``)

    Example:
        >>> sg.to_adjacency("karate").shape
        torch.Size([34, 34])
    """
    graphs = as_edge_lists(graph, None, _keeps_direction(graph, directed))
    needed = len(graphs) * graphs.num_nodes**2
    check_fits("the adjacency tensor", needed, graphs.device, "keep the graphs as PyG Data")
    adjacency = graphs.adjacency()
    return adjacency if is_collection(graph) or len(graphs) > 1 else adjacency[0]


def _convert(
    write: Callable[[EdgeLists, Graph | None], list[_Item]],
    graphs: Any,
    like: Any,
    directed: bool | None,
) -> list[_Item]:
    if is_collection(graphs) and len(graphs) == 0:
        return []
    reference = None if like is None else convert_all(like, keep=True)[0][0]
    keep = _keeps_direction(graphs, directed)
    keep |= directed is None and reference is not None and reference.directed

    def dressed(graph: Graph) -> Graph:
        """With the names and vertex attributes of ``like``."""
        if reference is None:
            return graph
        if graph.num_nodes != reference.num_nodes:
            raise SteinGenError(
                f"the graphs have {graph.num_nodes} vertices, but `like` has {reference.num_nodes}"
            )
        return replace(graph, names=reference.names, attributes=reference.attributes)

    if (stored := lazy_samples(graphs)) is not None:
        positions = torch.arange(len(stored))
        sources = list(map(dressed, stored.attribute_sources)) or ([reference] if reference else [])
        return by_source(
            write, stored.read(positions.tolist()), sources, stored.drawn_as(positions)
        )
    if isinstance(graphs, Tensor | np.ndarray) and not (
        directed and graphs.dtype not in (bool, torch.bool)
    ):
        return write(as_edge_lists(graphs, None, keep), reference)
    # A Data's edge attributes stay, unless its direction has to go.
    is_data = _first_data(graphs) is not None
    whole = keep or (
        is_data and not any(graph.directed for graph, _ in convert_all(graphs, keep=True))
    )
    listed = as_graphs(graphs, whole, "; pass directed=True to keep direction and weights", keep)
    if reference is not None:
        listed = match_vertices(listed, reference, pad=may_omit_vertices(graphs))
    device = device_of(graphs)
    return [write(graph.edge_lists().to(device), dressed(graph))[0] for graph in listed]


@ignores_default_device
def to_pyg(graphs: Any, like: Any = None, *, directed: bool | None = None) -> list["Data"]:
    """A list of PyG ``Data`` on the graphs' device.

    Args:
        graphs: One graph or many, in any form that :class:`SteinGen` takes, or a dataset.
        like: The graph whose vertex names and features they get. (default: their own)
        directed: As for :func:`to_adjacency`; a directed ``like`` also keeps it.
            (default: ``None``)

    Example:
        >>> data = sg.read_graph("florentine")
        >>> sg.to_pyg(sg.ConservedSteinGen(data).sample(2), like=data)[0].num_edges
        40
    """
    return _convert(pyg_graphs, graphs, like, directed)


@ignores_default_device
def to_networkx(graphs: Any, like: Any = None, *, directed: bool | None = None) -> list["nx.Graph"]:
    """A list of networkx graphs. It takes the arguments of :func:`to_pyg`.

    Example:
        >>> (graph,) = sg.to_networkx(sg.ConservedSteinGen("florentine").sample_pyg())
        >>> "Medici" in graph
        True
    """
    return _convert(networkx_graphs, graphs, like, directed)
