"""Find the two sides of a graph, giving up at the first odd cycle."""

import numpy as np
import torch
from torch import Tensor

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.native.jit import Array, helper, kernel, raw

__all__ = ["two_sides"]


@helper
def _find(parents: Array, v: int) -> int:
    """A parent is twice a lower vertex, plus 1 if that is across. Returns the root likewise."""
    side = 0
    while parents[v] >> 1 != v:
        parents[v] = parents[parents[v] >> 1] ^ (parents[v] & 1)  # halve the path
        side ^= parents[v] & 1
        v = parents[v] >> 1
    return 2 * v + side


@kernel
def _join(ends: Array, parents: Array) -> bool:
    """Whether every edge crosses. If so, each vertex's parent is its component's first."""
    for end in range(0, len(ends), 2):
        first, second = _find(raw(parents), raw(ends)[end]), _find(raw(parents), raw(ends)[end + 1])
        if first == second:
            return False
        if first >> 1 != second >> 1:
            raw(parents)[max(first, second) >> 1] = min(first, second) ^ (~max(first, second) & 1)
    for v in range(len(parents)):
        raw(parents)[v] = _find(raw(parents), v)
    return True


def two_sides(graph: EdgeLists) -> Tensor | None:
    """The side of each vertex, with a component's first on side 0; ``None`` if not bipartite."""
    parents = 2 * np.arange(graph.num_nodes)
    return torch.from_numpy(parents & 1) if _join(graph.pairs.numpy().ravel(), parents) else None
