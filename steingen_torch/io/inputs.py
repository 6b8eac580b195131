"""Whatever a user passes as a graph, in the package's own forms, and back out again."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert import Converted, convert, is_instance
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph, match_vertices, stack, unite_vertices
from steingen_torch.graphs.lazy import lazy_samples
from steingen_torch.graphs.limits import check_fits, check_vertices
from steingen_torch.graphs.outputs import networkx_graphs, pyg_graphs
from steingen_torch.io.entries import ReadOptions

if TYPE_CHECKING:
    import networkx as nx
    from torch_geometric.data import Data

__all__ = [
    "as_edge_lists",
    "as_graph",
    "as_graphs",
    "as_observations",
    "as_observed",
    "to_adjacency",
    "to_networkx",
    "to_pyg",
]


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_collection(value: Any) -> bool:
    return (
        isinstance(value, list | tuple)
        or (isinstance(value, Tensor | np.ndarray) and value.ndim == 3)
        or is_instance(value, "torch_geometric.data", "Batch")
        or is_instance(value, "torch_geometric.data", "Dataset")
    )


def _convert_all(value: Any, keep: bool = False) -> list[Converted]:
    if _is_path(value):
        from steingen_torch.io.read import read_files

        return [(graph, []) for graph in read_files([value], ReadOptions(weights=keep))]
    if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple):
        raise SteinGenError("nested lists are ambiguous; pass a NumPy array or a networkx graph")
    if is_instance(value, "torch_geometric.data", "Batch"):
        value = value.to_data_list()
    if _is_collection(value):
        return [converted for item in value for converted in _convert_all(item, keep)]
    return [convert(value, keep)]


def as_graphs(value: Any, keep: bool = False, advice: str = "") -> list[Graph]:
    """One graph or many, made simple with at most one warning. See ``convert`` for ``keep``."""
    converted = _convert_all(value, keep)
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


def as_observations(value: Any) -> list[Graph]:
    """Observed graphs on one set of vertices."""
    graphs = as_graphs(value, advice="; ConservedSteinGen keeps direction and weights")
    if isinstance(value, list | tuple) and all(map(_is_path, value)):
        graphs = unite_vertices(graphs)
    if graphs[0].num_nodes == 0:
        raise SteinGenError("the observed graph has no vertices")
    return match_vertices(_of_one_size(graphs), graphs[0])


def as_observed(value: Any) -> Graph:
    return _only(as_observations(value))


def as_edge_lists(value: Any, like: Graph | None = None) -> EdgeLists:
    """Graphs of one size, on their own device, in the vertex order of ``like``."""
    if isinstance(value, EdgeLists):
        return value
    if (stored := lazy_samples(value)) is not None:  # it need not go through PyG
        return stored.read(range(len(stored)))
    if isinstance(value, Tensor) and value.dtype == torch.bool and value.layout == torch.strided:
        batch = value[None] if value.dim() == 2 else value
        if batch.dim() == 3 and len(batch) and batch.shape[1] == batch.shape[2]:
            step = max(2**26 // max(check_vertices(batch.shape[1]), 1) ** 2, 1)
            parts = batch.split(step)
            if all(torch.equal(p, p.mT) and not p.diagonal(dim1=1, dim2=2).any() for p in parts):
                return EdgeLists.concatenate([EdgeLists.from_adjacency(part) for part in parts])
    graphs = _of_one_size(as_graphs(value))
    return stack(graphs if like is None else match_vertices(graphs, like)).to(_device_of(value))


def _device_of(value: Any) -> torch.device:
    first = value[0] if isinstance(value, list | tuple) else value
    first = first.edge_index if is_instance(first, "torch_geometric.data", "Data") else first
    return first.device if isinstance(first, Tensor) else torch.device("cpu")


def to_adjacency(graph: Any) -> Tensor:
    """A graph as a bool tensor [n, n], or several as [c, n, n]."""
    graphs = as_edge_lists(graph)
    needed = len(graphs) * graphs.num_nodes**2
    check_fits("the adjacency tensor", needed, graphs.device, "keep the graphs as PyG Data")
    adjacency = graphs.adjacency()
    return adjacency if _is_collection(graph) or len(graphs) > 1 else adjacency[0]


def _with_like(graphs: Any, like: Any) -> tuple[EdgeLists, Graph | None] | None:
    if _is_collection(graphs) and len(graphs) == 0:
        return None
    # Only the names and features of `like` are used, so what its edges need is of no interest.
    reference = None if like is None else _convert_all(like)[0][0]
    if (
        reference is None
        and not isinstance(graphs, Tensor | np.ndarray)
        and not _is_collection(graphs)
    ):
        graphs = reference = as_graph(graphs)
    return as_edge_lists(graphs, reference), reference


def to_pyg(graphs: Any, like: Any = None) -> list["Data"]:
    """A list of PyG ``Data`` on the graphs' device, with the names and features of ``like``."""
    prepared = _with_like(graphs, like)
    return pyg_graphs(*prepared) if prepared else []


def to_networkx(graphs: Any, like: Any = None) -> list["nx.Graph"]:
    """A list of networkx graphs, with the names and vertex attributes of ``like``."""
    prepared = _with_like(graphs, like)
    return networkx_graphs(*prepared) if prepared else []
