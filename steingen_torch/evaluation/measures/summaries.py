"""Network summaries and distributions, for each graph of a batch. Each is found when asked for."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from steingen_torch.evaluation.measures import structure
from steingen_torch.evaluation.measures.distances import distance_counts
from steingen_torch.evaluation.measures.triads import TRIADS, triad_census
from steingen_torch.graphs.convert.outputs import as_list
from steingen_torch.graphs.copies import number_of_copies
from steingen_torch.graphs.edge_lists import IN, MUTUAL, OUT, EdgeLists, num_pairs
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.groups import is_missing
from steingen_torch.graphs.measures.census import Census, census, role_degrees
from steingen_torch.graphs.measures.communities import detect_communities
from steingen_torch.graphs.measures.cycles import four_cycles

__all__ = [
    "HOMOPHILY",
    "SUMMARIES",
    "Summarised",
    "Summary",
    "categories",
    "homophily",
    "mean_of",
    "summaries_for",
]

HOMOPHILY = "homophily_"
_MOST_CATEGORIES = 256


def _ratio(top: np.ndarray, bottom: Any) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)


def mean_of(values: Any) -> float:
    """Of those that are defined."""
    defined = np.extract(~np.isnan(values), values)
    return float(defined.mean()) if len(defined) else np.nan


def _histograms(owners: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    width = int(values.max(initial=0)) + 1
    counts = np.bincount(owners * width + values, minlength=count * width).reshape(count, width)
    return counts / np.maximum(counts.sum(1, keepdims=True), 1)


class Summarised:
    """Graphs of one size, with the counts that their summaries share."""

    def __init__(self, graphs: EdgeLists) -> None:
        self.graphs, self.count, self.n = graphs.to("cpu"), len(graphs), graphs.num_nodes
        self.owners, self.edges = self.graphs.owners.numpy(), self.graphs.edge_counts.numpy()

    @cached_property
    def census(self) -> Census:
        return census(self.graphs)

    @cached_property
    def matrix(self) -> Any:
        return self.graphs.sparse_matrix()

    @cached_property
    def component_sizes(self) -> np.ndarray:
        """[B, n]: the size of each vertex's component."""
        from scipy.sparse import csgraph

        labels = csgraph.connected_components(self.matrix, directed=False)[1]
        return np.bincount(labels)[labels].reshape(self.count, -1)

    @cached_property
    def distances(self) -> np.ndarray:
        counts = distance_counts(self.graphs)
        return counts[:, : np.flatnonzero(counts.any(0)).max(initial=0) + 1].copy()

    @cached_property
    def triads(self) -> np.ndarray:
        return triad_census(self.graphs, self.census)

    def distributions(self) -> dict[str, np.ndarray]:
        """Each [B, k]: the share of vertices, edges or pairs with the value 0, 1, ...

        For distances, column 0 holds the pairs that are not connected.
        """
        of_vertices = partial(_histograms, np.arange(self.count).repeat(self.n), count=self.count)
        pairs = num_pairs(self.n)
        distances = self.distances.copy()
        distances[:, 0] = (pairs - self.distances.sum(1)).clip(0)
        shares = {
            "degree": of_vertices(self.census.degrees.ravel()),
            "shared_partners": _histograms(self.owners, self.census.shared_partners, self.count),
            "distance": distances / max(pairs, 1),
        }
        if self.graphs.directed:
            degrees = role_degrees(self.graphs)
            for name, role in (("in_degree", IN), ("out_degree", OUT)):
                shares[name] = of_vertices((degrees[:, role] + degrees[:, MUTUAL]).ravel())
            shares["triads"] = self.triads[:, 3:]  # counts, of the connected ones
        return shares


def _assortativity(batch: Summarised) -> np.ndarray:
    degrees = batch.census.degrees
    centred = degrees - ((degrees**2).sum(1) / np.maximum(degrees.sum(1), 1))[:, None]
    first, second = centred.ravel()[batch.graphs.joint_pairs()].T
    products = np.bincount(batch.owners, first * second, batch.count)
    return _ratio(2 * products, (degrees * centred**2).sum(1))


def _mean_shortest_path(batch: Summarised) -> np.ndarray:
    return _ratio(batch.distances @ np.arange(batch.distances.shape[1]), batch.distances.sum(1))


def _arcs(batch: Summarised) -> np.ndarray:
    return batch.graphs.arc_counts.numpy()


def _triads(column: int, batch: Summarised) -> np.ndarray:
    return batch.triads[:, column]


Summary = Callable[[Summarised], np.ndarray]  # [B]; NaN where undefined

# These ignore direction.
SUMMARIES: dict[str, Summary] = {
    "edges": lambda b: b.edges,
    "density": lambda b: _ratio(b.edges, num_pairs(b.n)),
    "two_stars": lambda b: b.census.counts()[:, 1],
    "triangles": lambda b: b.census.counts()[:, 2],
    "mean_shortest_path": _mean_shortest_path,
    "largest_component": lambda b: b.component_sizes.max(1),
    "assortativity": _assortativity,
    "transitivity": lambda b: _ratio(3 * b.census.counts()[:, 2], b.census.counts()[:, 1]),
    "max_degree": lambda b: b.census.degrees.max(1),
    "mean_local_clustering": lambda b: b.census.clustering(),
    "four_cycles": lambda b: four_cycles(b.matrix, b.count),
    "largest_core": lambda b: structure.largest_cores(b.matrix, b.count),
    "modularity": lambda b: detect_communities(b.graphs)[1],
}
_DIRECTED: dict[str, Summary] = {
    "arcs": _arcs,
    "mutual_pairs": lambda b: _arcs(b) - b.edges,
    "reciprocity": lambda b: _ratio(2 * (_arcs(b) - b.edges), _arcs(b)),
} | {f"triads_{name}": partial(_triads, column) for column, name in enumerate(TRIADS)}


def categories(attributes: Mapping[str, Any], num_nodes: int) -> dict[str, np.ndarray]:
    """The attributes that sort vertices into a few kinds, as numbers; -1 for a missing label."""
    found = {}
    for key, column in attributes.items():
        is_list = isinstance(column, list | tuple)
        is_column = is_list or getattr(column, "shape", None) in ((num_nodes,), (num_nodes, 1))
        if not is_column or len(column) != num_nodes or key.endswith("mask"):
            continue
        if key == "origin" and number_of_copies(column) > 1:
            continue
        values = as_list(column if is_list else column.reshape(-1))
        values = [None if is_missing(v) or v == "" else v for v in values]
        others = (v for v in values if not isinstance(v, str | int | None))
        if all(isinstance(v, float) and v.is_integer() for v in others):
            numbers = {v: number for number, v in enumerate(dict.fromkeys([None, *values]), -1)}
            if 2 <= len(numbers) - 1 <= min(num_nodes / 2, _MOST_CATEGORIES):
                found[key] = np.array([numbers[v] for v in values])
    return found


def homophily(labels: np.ndarray, batch: Summarised) -> np.ndarray:
    """The share of edges within a kind, of those that have a label at both ends."""
    first, second = labels[batch.graphs.pairs.numpy()].T
    known = (first >= 0) & (second >= 0)
    within = np.bincount(batch.owners, known & (first == second), batch.count)
    return _ratio(within, np.bincount(batch.owners, known, batch.count))


def summaries_for(graph: Graph) -> dict[str, Summary]:
    """All that apply to this graph and its samples."""
    kinds = categories(graph.attributes, graph.num_nodes)
    by_kind = {HOMOPHILY + key: partial(homophily, labels) for key, labels in kinds.items()}
    return SUMMARIES | by_kind | (_DIRECTED if graph.directed else {})
