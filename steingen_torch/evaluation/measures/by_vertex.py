"""Measures that need a sample's vertices to be the observed ones: degrees, strengths, lengths.

Each is [B]. Weights are [M, 2], for the arcs i -> j and j -> i of each edge.
"""

import numpy as np
from torch import Tensor

from steingen_torch.graphs.edge_lists import IN, OUT, EdgeLists
from steingen_torch.graphs.measures.geometry import Places

__all__ = ["compare_lengths", "compare_weights", "other_degrees"]


def _sums(graphs: EdgeLists, values: np.ndarray) -> np.ndarray:
    """[B, n, 2]: of the arcs that leave each vertex, and of those that enter it."""
    if graphs.roles is not None:
        values = values * (graphs.roles.numpy()[:, None] != [IN, OUT])
    pairs, size = graphs.joint_pairs(), len(graphs) * graphs.num_nodes
    sums = [np.bincount(ends.ravel(), values.ravel(), size) for ends in (pairs, pairs[:, ::-1])]
    return np.stack(sums, axis=1).reshape(len(graphs), -1, 2)


def other_degrees(graphs: EdgeLists, observed: EdgeLists) -> np.ndarray:
    """The share of vertices that lack their observed degree, or their in- or out-degree."""
    if not graphs.directed:
        return (graphs.degrees() != observed.degrees()).numpy().mean(1)
    own, truth = (_sums(each, np.ones(each.pairs.shape)) for each in (graphs, observed))
    return (own != truth).any(2).mean(1)


def _by_sign(graphs: EdgeLists, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """[B, n, 4]: the sums over the positive arcs, and over the negative ones."""
    return np.dstack([_sums(graphs, values * sign) for sign in (weights >= 0, weights < 0)])


def compare_weights(
    graphs: EdgeLists, weights: Tensor, observed: EdgeLists, observed_weights: Tensor
) -> dict[str, np.ndarray]:
    from scipy.stats import rankdata

    both = ((graphs, weights.numpy()), (observed, observed_weights.numpy()))
    own, truth = (_by_sign(each, values, np.abs(values)) for each, values in both)
    found = {"strengths": np.abs(own - truth).sum((1, 2)) / truth.sum()}
    # Spearman's correlation, with each direction and sign ranked on its own.
    middle = (graphs.num_nodes + 1) / 2
    ranks, true_ranks = (rankdata(sums.astype("f"), axis=1) - middle for sums in (own, truth))
    spread = np.sqrt((ranks**2).sum((1, 2)) * (true_ranks**2).sum())
    products = (ranks * true_ranks).sum((1, 2))
    found["strength_correlation"] = products / np.where(spread > 0, spread, np.nan)
    if (observed_weights < 0).any():
        own, truth = (_by_sign(each, values, np.ones(values.shape)) for each, values in both)
        found["signed_degrees"] = (own != truth).any(2).mean(1)
    return found


def _kolmogorov(lengths: np.ndarray, truth: np.ndarray) -> float:
    """The largest gap between the distribution functions of two sorted arrays."""
    points = np.concatenate([lengths, truth])
    own, other = (np.searchsorted(each, points, "right") / len(each) for each in (lengths, truth))
    return np.abs(own - other).max()


def compare_lengths(
    graphs: EdgeLists, observed: EdgeLists, places: Places
) -> dict[str, np.ndarray]:
    truth = np.sort(places.lengths(observed.pairs).numpy())
    parts = np.split(places.lengths(graphs.pairs).numpy(), graphs.offsets[1:-1].numpy())
    means, distances = np.full((2, len(graphs)), np.nan)
    for at in np.flatnonzero(graphs.edge_counts):
        means[at], distances[at] = parts[at].mean(), _kolmogorov(np.sort(parts[at]), truth)
    return {"mean_edge_length": means, "edge_lengths": distances}
