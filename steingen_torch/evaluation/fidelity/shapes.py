"""Sort graphs into shapes: classes of graphs that differ only in the names of their vertices.

Unequal hashes prove that two graphs differ in shape. Equal ones prove nothing, so such graphs are
matched vertex by vertex.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.stream import mix
from steingen_torch.evaluation.measures.distances import searched_sources
from steingen_torch.evaluation.measures.matching import DIFFERENT, SAME, match, refined
from steingen_torch.evaluation.measures.summaries import Summarised
from steingen_torch.graphs.edge_lists import EdgeLists

__all__ = ["Shapes", "shape_hashes", "shapes_of"]

_HASH_ROUNDS = 4
_EDGES_AT_ONCE = 2**19


class Shapes(NamedTuple):
    leaders: np.ndarray  # [B]: the first graph that each is not proven to differ from
    is_proven: np.ndarray  # [B]: whether it is proven to have that one's shape


def _colours(batch: Summarised) -> Tensor:
    triangles = torch.from_numpy(batch.census.triangles)
    return mix(mix(triangles + 1) + torch.from_numpy(batch.component_sizes)).flatten()


def shape_hashes(batch: Summarised, four_cycles: np.ndarray) -> np.ndarray:
    """[B]: a hash of each graph that renaming its vertices does not change."""
    colours = refined(batch.graphs, _colours(batch), _HASH_ROUNDS).view(batch.count, -1)
    hashes = colours.sum(1) + mix(torch.from_numpy(four_cycles).long())
    if not searched_sources(batch.n):  # an estimate depends on the names
        pairs = torch.from_numpy(batch.distances).long()
        hashes += (pairs * mix(torch.arange(pairs.shape[1]))).sum(1)
    return hashes.numpy()


def _first_alike(values: np.ndarray) -> np.ndarray:
    _, firsts, kinds = np.unique(values, return_index=True, return_inverse=True)
    return firsts[kinds]


def _compared(graphs: EdgeLists, pairs: np.ndarray, at_once: int) -> np.ndarray:
    parts = (graphs[part.flatten()] for part in torch.from_numpy(pairs).split(at_once, dim=1))
    return np.concatenate([match(part, _colours(Summarised(part))) for part in parts])


def shapes_of(graphs: EdgeLists, labelled: np.ndarray, unlabelled: np.ndarray) -> Shapes:
    """From two hashes of each graph: of its edges as they are, and its ``shape_hashes``."""
    originals, leaders = _first_alike(labelled), _first_alike(unlabelled)
    everyone = np.arange(len(graphs))
    is_proven = leaders == everyone
    waiting = np.flatnonzero(~is_proven & (originals == everyone))
    at_once = max(_EDGES_AT_ONCE // (int(graphs.edge_counts.max()) + graphs.num_nodes), 1)
    # Many shapes with one hash would need every pair of them compared.
    comparisons_left = 2 * len(graphs) + at_once
    while 0 < len(waiting) <= comparisons_left:
        comparisons_left -= len(waiting)
        outcomes = _compared(graphs, np.stack([waiting, leaders[waiting]]), at_once)
        is_proven[waiting[outcomes == SAME]] = True
        # Of those that differ from one leader, the first leads the rest.
        others = waiting[outcomes == DIFFERENT]
        leaders[others] = others[_first_alike(leaders[others])]
        is_proven[others] = leaders[others] == others
        waiting = others[~is_proven[others]]
    return Shapes(leaders[originals], is_proven[originals])
