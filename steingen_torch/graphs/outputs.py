"""Batches of graphs as PyG and networkx objects."""

from typing import TYPE_CHECKING, Any

import torch

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph

if TYPE_CHECKING:
    import networkx as nx
    from torch_geometric.data import Data

__all__ = ["networkx_graphs", "pyg_graph", "pyg_graphs"]


def _check_like(graphs: EdgeLists, like: Graph | None) -> None:
    if like is not None and (graphs.sizes != like.num_nodes).any():
        raise SteinGenError(
            f"the graphs have {graphs.num_nodes} vertices, but `like` has {like.num_nodes}"
        )


def pyg_graphs(graphs: EdgeLists, like: Graph | None) -> list["Data"]:
    """One ``Data`` a graph, on the graphs' device. They share the tensors of ``like``."""
    from torch_geometric.data import Data

    _check_like(graphs, like)
    shared: dict[str, Any] = {}
    if like is not None:
        shared = {
            key: value.to(graphs.device) if isinstance(value, torch.Tensor) else value
            for key, value in like.attributes.items()
        }
        if like.names is not None:
            shared["vertex_names"] = like.names
    arcs = torch.stack(graphs.arcs()) % max(graphs.num_nodes, 1)
    parts = arcs.split((2 * graphs.edge_counts).tolist(), dim=1)
    return [
        Data(edge_index=part.contiguous(), num_nodes=size, **shared)
        for part, size in zip(parts, graphs.sizes.tolist(), strict=True)
    ]


def pyg_graph(graph: Graph) -> "Data":
    return pyg_graphs(graph.edge_lists(), graph)[0]


def networkx_graphs(graphs: EdgeLists, like: Graph | None) -> list["nx.Graph"]:
    import networkx as nx

    _check_like(graphs, like)
    names = list(range(graphs.num_nodes)) if like is None else like.labels
    columns = {
        key: value.tolist() if hasattr(value, "tolist") else value
        for key, value in ({} if like is None else like.attributes).items()
        if (isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0)
        and len(value) == len(names)
    }
    vertices = [
        (name, {key: column[v] for key, column in columns.items() if column[v] is not None})
        for v, name in enumerate(names)
    ]
    results = []
    parts = graphs.pairs.cpu().split(graphs.edge_counts.tolist())
    for pairs, size in zip(parts, graphs.sizes.tolist(), strict=True):
        graph = nx.Graph()
        graph.add_nodes_from(vertices[:size])
        graph.add_edges_from((names[i], names[j]) for i, j in pairs.tolist())
        results.append(graph)
    return results
