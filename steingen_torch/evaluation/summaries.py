"""Network summaries and distributions, for each graph of a batch."""

from typing import NamedTuple

import numpy as np

from steingen_torch.evaluation.distances import distance_counts
from steingen_torch.graphs.census import census
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs

__all__ = ["DISTRIBUTIONS", "Summaries", "summarise"]

DISTRIBUTIONS = ("degree", "shared_partners", "distance")


class Summaries(NamedTuple):
    values: dict[str, np.ndarray]  # each [B]; NaN where undefined
    # Each [B, k]: the share of vertices, edges or pairs with the value 0, 1, ... For distances,
    # column 0 holds the pairs that are not connected.
    distributions: dict[str, np.ndarray]


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)


def _histograms(owners: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    width = int(values.max(initial=0)) + 1
    counts = np.bincount(owners * width + values, minlength=count * width).reshape(count, width)
    return counts / np.maximum(counts.sum(1, keepdims=True), 1)


def _assortativity(degrees: np.ndarray, ends: np.ndarray, owners: np.ndarray) -> np.ndarray:
    arcs = degrees.sum(1)
    centred = degrees - ((degrees**2).sum(1) / np.maximum(arcs, 1))[:, None]
    products = np.bincount(owners, centred.ravel()[ends].prod(1), len(degrees))
    return _ratio(2 * products, (degrees * centred**2).sum(1))


def _largest_components(ends: np.ndarray, count: int, n: int) -> np.ndarray:
    from scipy.sparse import coo_array, csgraph

    union = coo_array((np.ones(len(ends), np.int8), tuple(ends.T)), shape=(count * n,) * 2)
    labels = csgraph.connected_components(union, directed=False)[1]
    return np.bincount(labels)[labels].reshape(count, n).max(1)


def summarise(graphs: EdgeLists) -> Summaries:
    graphs, count, n = graphs.to("cpu"), len(graphs), graphs.num_nodes
    counted, owners = census(graphs), graphs.owners.numpy()
    edges, two_stars, triangles = counted.counts().T
    ends = graphs.pairs.numpy() + n * owners[:, None]
    distances = distance_counts(graphs)
    distances = distances[:, : np.flatnonzero(distances.any(0)).max(initial=0) + 1].copy()
    connected = distances.sum(1)
    values = {
        "edges": edges,
        "density": _ratio(edges, np.full(count, num_pairs(n))),
        "two_stars": two_stars,
        "triangles": triangles,
        "mean_shortest_path": _ratio(distances @ np.arange(distances.shape[1]), connected),
        "largest_component": _largest_components(ends, count, n),
        "assortativity": _assortativity(counted.degrees, ends, owners),
        "transitivity": _ratio(3 * triangles, two_stars),
        "max_degree": counted.degrees.max(1),
        "mean_local_clustering": counted.clustering(),
    }
    distances[:, 0] = num_pairs(n) - connected
    distributions = {
        "degree": _histograms(np.arange(count).repeat(n), counted.degrees.ravel(), count),
        "shared_partners": _histograms(owners, counted.shared_partners, count),
        "distance": distances / max(num_pairs(n), 1),
    }
    return Summaries(values, distributions)
