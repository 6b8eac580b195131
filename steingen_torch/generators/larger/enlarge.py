"""Join k copies of a graph, so that the surroundings of every vertex are those of its original.

A *contact* is a block with one of its vertices. Each contact has a permutation of the k copies, and
copy c of an edge joins the copies of its ends that the permutations of its two contacts name::

    a0 -- b0        a0    b0
               ->      ><         A whole block turns together, so its triangles stay closed.
    a1 -- b1        a1    b1
"""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from steingen_torch.engines.stream import resolve_seed
from steingen_torch.errors import SteinGenError, check_integer, warn
from steingen_torch.generators.larger.blocks import edge_blocks
from steingen_torch.graphs.convert.names import POINTERS
from steingen_torch.graphs.convert.outputs import pyg_graph
from steingen_torch.graphs.copies import bytes_of, repeated, vertex_axis
from steingen_torch.graphs.devices import CPU, ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists, opposite
from steingen_torch.graphs.graph import Graph, take
from steingen_torch.graphs.limits import check_edges, check_fits, check_vertices
from steingen_torch.graphs.sorting import sort_edges
from steingen_torch.io.inputs import as_graphs, device_of

if TYPE_CHECKING:
    from torch_geometric.data import Data

__all__ = ["enlarge", "enlarged"]

_BYTES_PER_EDGE, _BYTES_PER_VERTEX, _BYTES_PER_NAME = 64, 24, 72
_EDGES_PER_CROSSING = 100  # with more, the copies are barely joined


@ignores_default_device
def enlarge(graph: Any, k: int, seed: int | None = None) -> "Data":
    """A graph with k times the vertices, edges and triangles, as a PyG ``Data``.

    Vertex v + c n is copy c of vertex v, and ``origin`` gives each vertex's v. A copy has its
    original's degree, triangles, attributes and neighbours' labels; its name ends in ``_c``. A
    connected graph stays connected, or a warning says why not. For new edges, sample from the
    result with :class:`ConservedSteinGen`; for new features, see :func:`resample_features`.

    Args:
        graph: A PyG ``Data``, a networkx graph, a matrix or a path.
        k: How many times as large.
        seed: ``None`` draws one from torch's global generator. (default: ``None``)

    Example:
        >>> large = sg.enlarge("karate", 10, seed=0)
        >>> large.num_nodes, large.num_edges, int(large.origin[35])
        (340, 1560, 1)
    """
    graphs = as_graphs(graph, keep=True)
    if len(graphs) > 1:
        raise SteinGenError(f"enlarge takes one graph, but {len(graphs)} were given")
    large, device = pyg_graph(enlarged(graphs[0], k, resolve_seed(seed))), device_of(graph)
    return large if device == CPU else large.to(device)  # which fails on SciPy's DOK format


def enlarged(graph: Graph, k: int, seed: int) -> Graph:
    n, k = graph.num_nodes, check_integer("k", k, least=1)
    _check_size(graph, k)
    pairs = _joined_copies(graph, k, np.random.default_rng(seed))
    edges = sort_edges(EdgeLists.single(k * n, torch.from_numpy(pairs)))
    assert edges.origins is not None
    arcs = edges.origins.numpy() % max(2 * graph.num_edges, 1)  # the observed one that each copies
    large = Graph(k * n, edges.pairs, attributes=_copied_attributes(graph, k))
    if graph.names is not None:
        large = replace(large, names=[f"{name}_{c}" for c in range(k) for name in graph.names])
    if graph.roles is not None:
        roles = torch.stack([graph.roles, opposite(graph.roles)], dim=1).flatten()
        large = replace(large, roles=take(roles, arcs))
    if graph.edge_attributes:
        rows = np.stack([arcs, arcs ^ 1], axis=1).ravel()
        large = replace(large, edge_attributes=graph.values_at(torch.from_numpy(rows)))
    return large


def _check_size(graph: Graph, k: int) -> None:
    n = graph.num_nodes
    if n == 0:
        raise SteinGenError("the graph has no vertices")
    needed = _BYTES_PER_EDGE * graph.num_edges + _BYTES_PER_VERTEX * n
    needed += _BYTES_PER_NAME * len(graph.names or ())
    needed += sum(bytes_of(v) for v in graph.attributes.values() if vertex_axis(v, n) is not None)
    if graph.edge_attributes:  # each is held twice, and each arc has the number of its row
        needed += 2 * sum(map(bytes_of, graph.edge_attributes.values())) + 16 * graph.num_edges
    advice = "ask for fewer, or make the features sparse"
    check_fits(f"{k:,} copies of this graph", k * needed, CPU, advice)
    check_vertices(k * n)
    check_edges(k * graph.num_edges)


def _copied_attributes(graph: Graph, k: int) -> dict[str, Any]:
    copied, pointers = {}, graph.attributes.get(POINTERS, "").splitlines()
    pairs = {
        key
        for key, value in graph.attributes.items()
        if key.endswith("_index") and getattr(value, "shape", ())[:-1] == (2,)
    }
    for key, value in graph.attributes.items():
        # As edge_label does, a value may go with pairs, and be as long as the vertices by chance.
        is_foreign = key == "face" or key in pairs or f"{key}_index" in pairs
        axis = None if is_foreign else vertex_axis(value, graph.num_nodes)
        copied[key] = value if axis is None else repeated(value, k, axis)
        if key in pointers or (axis is None and re.search(r"(index|indices|idx|^face)$", key)):
            warn(f"{key!r} is not renumbered, so it names vertices of the first copy only")
    if "origin" in copied:
        key = "vertex_origin"
        while key in copied:
            key += "_"
        copied[key] = copied["origin"]
        warn(f"the graph's own attribute 'origin' is now called {key!r}")
    return copied | {"origin": torch.arange(graph.num_nodes).repeat(k)}


def _joined_copies(graph: Graph, k: int, random: np.random.Generator) -> np.ndarray:
    """int32 [k E, 2]: row e + c E is copy c of edge e."""
    n, pairs = graph.num_nodes, graph.pairs.numpy()
    if k > 1 and len(pairs) == 0:
        warn("the copies cannot be joined: the graph has no edges")
    if k == 1 or len(pairs) == 0:
        return pairs
    contacts, of_ends = np.unique(edge_blocks(graph)[:, None] * n + pairs, return_inverse=True)
    blocks, vertices = np.divmod(contacts, n)
    crossings, leading = _crossings(n, blocks, vertices, of_ends.reshape(-1, 2)[:, 0])
    in_order = np.arange(k, dtype=np.int32)
    copies = np.tile(in_order, (len(contacts), 1))
    copies[crossings] = random.permuted(copies[crossings], axis=1)
    copies[leading] = np.roll(in_order, 1)  # which leads from each copy to every other
    # Renumber each vertex's copies, so that a range of vertex numbers is no part of its own.
    numbers = random.permuted(np.arange(k * n, dtype=np.int32).reshape(k, n), axis=0)
    return numbers[copies.T, vertices][:, of_ends.ravel()].reshape(-1, 2)


def _crossings(
    n: int, blocks: np.ndarray, vertices: np.ndarray, of_edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The contacts that close a cycle of blocks, and the first such in each component.

    Only these join copies: to permute the others, a spanning forest, just renumbers vertices.
    """
    from scipy.sparse import csgraph, csr_matrix

    numbers, size = np.arange(1, len(blocks) + 1), n + blocks[-1] + 1
    contacts = csr_matrix((numbers, (vertices, n + blocks)), shape=(size, size))
    crossings = np.setdiff1d(numbers, csgraph.minimum_spanning_tree(contacts).data) - 1
    component = csgraph.connected_components(contacts, directed=False)[1][vertices]
    edges = np.bincount(component[of_edges])
    count = int((component[crossings] == edges.argmax()).sum())
    if count * _EDGES_PER_CROSSING < edges.max():
        how = "are barely joined" if count else "cannot be joined"
        warn(
            f"the copies {how}: they can only cross on cycles that triangles do not tie together. "
            "Sampling with keep='degrees' (--keep degrees) can join them further"
        )
    return crossings, crossings[np.unique(component[crossings], return_index=True)[1]]
