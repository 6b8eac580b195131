"""Communities, by scikit-network's Louvain method. Directions are ignored."""

import numpy as np
import torch
from torch import Tensor

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.limits import check_fits

__all__ = ["detect_communities"]

_MOST_TRIES, _VERTICES_IN_ALL_TRIES = 5, 2000  # one try can be far from the best on a small graph
_ROUGH_FROM = 2**18  # vertices
_BYTES_PER_EDGE = 120  # or per vertex


def _louvain(graphs: EdgeLists, seed: int) -> np.ndarray:
    from scipy import sparse
    from sknetwork.clustering import Louvain

    # Louvain visits vertices in order, and a file's own order would sway it.
    count, n = len(graphs), graphs.num_nodes
    shuffled = np.random.RandomState(seed).permutation(n).astype(np.int32)
    pairs = torch.from_numpy(shuffled[graphs.pairs.numpy()])
    matrix = EdgeLists(graphs.sizes, graphs.offsets, pairs).sparse_matrix()
    # Side by side with equal weights, at this resolution, each is partitioned as if it were alone.
    edges = graphs.edge_counts.numpy()
    if count > 1:
        matrix = sparse.diags((1 / np.maximum(edges, 1)).repeat(n)) @ matrix
    least_gain = 1e-3 if n < _ROUGH_FROM else 1e-2  # for which another pass is made
    louvain = Louvain(
        np.count_nonzero(edges), "newman", least_gain, return_probs=False, return_aggregate=False
    )
    return louvain.fit_predict(matrix).reshape(count, n)[:, shuffled]


def _modularities(graphs: EdgeLists, labels: np.ndarray) -> np.ndarray:
    degrees, edges = graphs.degrees().numpy(), graphs.edge_counts.numpy()
    inside = np.equal(*labels.ravel()[graphs.joint_pairs()].T)
    volumes = np.bincount(labels.ravel(), degrees.ravel())[labels]
    within = np.bincount(graphs.owners.numpy(), inside, len(graphs))
    edges = np.where(edges > 0, edges, np.nan)
    return within / edges - (degrees * volumes).sum(1) / (2 * edges) ** 2


def detect_communities(graphs: EdgeLists) -> tuple[Tensor, np.ndarray]:
    """For each graph: a seeded partition, int64 [B, n], and its modularity, or NaN."""
    graphs, count, n = graphs.to("cpu"), len(graphs), graphs.num_nodes
    if len(graphs.pairs) == 0:
        return torch.arange(n).repeat(count, 1), np.full(count, np.nan)
    needed = _BYTES_PER_EDGE * (len(graphs.pairs) + count * n)
    check_fits("finding communities", needed, "cpu", "pass groups of your own, or use a subgraph")
    tries = [
        _louvain(graphs, seed) for seed in range(min(_VERTICES_IN_ALL_TRIES // n + 1, _MOST_TRIES))
    ]
    scores = np.stack([_modularities(graphs, labels) for labels in tries])
    best = scores.argmax(0), np.arange(count)
    return torch.from_numpy(np.stack(tries)[best]).long(), scores[best]
