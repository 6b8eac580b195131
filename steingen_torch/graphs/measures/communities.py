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
    """The graphs side by side, with their vertices renumbered, each of total weight 1."""
    pairs = torch.from_numpy(numbers[graphs.pairs.numpy()])
    matrix = EdgeLists(graphs.sizes, graphs.offsets, pairs).sparse_matrix()
    arcs = 2 * graphs.edge_counts.numpy()
    weights = (1 / np.maximum(arcs, 1)).astype(np.float32)
    matrix.data[:] = weights.repeat(arcs) if len(graphs) > 1 else weights  # spares a large copy
    return matrix


def _partitions(graphs: EdgeLists, seed: int) -> np.ndarray:
    n = graphs.num_nodes
    # Louvain visits vertices in order, and a file's own order would sway it.
    shuffled = np.random.RandomState(seed).permutation(n).astype(np.int32)
    labels = louvain(_matrix(graphs, shuffled), n, 1e-3 if n < _ROUGH_FROM else 1e-2)[:, shuffled]
    labels[graphs.edge_counts.numpy() == 0] = np.arange(n)
    return labels


def _modularities(graphs: EdgeLists, labels: np.ndarray) -> np.ndarray:
    degrees, edges = graphs.degrees().numpy(), graphs.edge_counts.numpy()
    labels = labels + graphs.num_nodes * np.arange(len(graphs))[:, None]
    inside = np.equal(*labels.ravel()[graphs.joint_pairs()].T)
    volumes = np.bincount(labels.ravel(), degrees.ravel())[labels]
    within = np.bincount(graphs.owners.numpy(), inside, len(graphs))
    edges = np.where(edges > 0, edges, np.nan)
    return within / edges - (degrees * volumes).sum(1) / (2 * edges) ** 2


def detect_communities(graphs: EdgeLists) -> tuple[Tensor, np.ndarray]:
    """For each of some graphs of one size: a seeded partition [B, n], and its modularity or NaN."""
    graphs, count, n = graphs.to("cpu"), len(graphs), graphs.num_nodes
    if len(graphs.pairs) == 0:
        return torch.arange(n).repeat(count, 1), np.full(count, np.nan)
    if len(graphs.pairs) >= _ANNOUNCED_FROM:
        logging.getLogger("steingen_torch").info("finding communities takes minutes at this size")
    seeds = range(min(_VERTICES_IN_ALL_TRIES // n + 1, _MOST_TRIES))
    tries = [_partitions(graphs, seed) for seed in seeds]
    scores = np.stack([_modularities(graphs, labels) for labels in tries])
    best = scores.argmax(0), np.arange(count)
    return torch.from_numpy(np.stack(tries)[best]).long(), scores[best]
