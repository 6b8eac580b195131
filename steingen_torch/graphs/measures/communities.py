"""Communities, by the Louvain method. Directions are ignored."""

import logging
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.measures.louvain import louvain

__all__ = ["detect_communities"]

_MOST_TRIES, _VERTICES_IN_ALL_TRIES = 5, 2000  # one try can be far from the best on a small graph
_ROUGH_FROM = 2**18  # vertices
_ANNOUNCED_FROM = 2**25  # edges


def _matrix(graphs: EdgeLists, numbers: np.ndarray) -> Any:
    """The graphs side by side, with their vertices renumbered, each of the same total weight."""
    pairs = torch.from_numpy(numbers[graphs.pairs.numpy()])
    matrix = EdgeLists(graphs.sizes, graphs.offsets, pairs).sparse_matrix()
    if len(graphs) > 1:
        edges = graphs.edge_counts.numpy()
        matrix.data /= edges.repeat(2 * edges)
    return matrix


def _partitions(graphs: EdgeLists, seed: int) -> np.ndarray:
    n = graphs.num_nodes
    # Louvain visits vertices in order, and a file's own order would sway it.
    shuffled = np.random.RandomState(seed).permutation(n).astype(np.int32)
    # At this resolution, each graph is partitioned as if it were alone.
    resolution = int(graphs.edge_counts.count_nonzero())
    labels = louvain(_matrix(graphs, shuffled), resolution, 1e-3 if n < _ROUGH_FROM else 1e-2)
    return labels.reshape(-1, n)[:, shuffled]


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
    if len(graphs.pairs) >= _ANNOUNCED_FROM:
        logging.getLogger("steingen_torch").info("finding communities takes minutes at this size")
    tries = [
        _partitions(graphs, seed)
        for seed in range(min(_VERTICES_IN_ALL_TRIES // n + 1, _MOST_TRIES))
    ]
    scores = np.stack([_modularities(graphs, labels) for labels in tries])
    best = scores.argmax(0), np.arange(count)
    return torch.from_numpy(np.stack(tries)[best]).long(), scores[best]
