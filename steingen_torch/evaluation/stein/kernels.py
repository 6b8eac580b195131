"""The squared Stein statistic under each graph kernel, in batched torch on any device.

With phi the kernel's feature map and w the weight of each flipped pair s, a graph's statistic is
``|| sum over s of w_s (phi(x with s flipped) - phi(x)) ||^2``. No Gram matrix is formed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from steingen_torch.engines.stream import mix
from steingen_torch.graphs.edge_lists import EdgeLists

__all__ = ["KERNELS", "Flips", "edge_count_norms", "shortest_path_norms", "wl_norms"]

KERNELS = ("wl", "sp", "gveh", "constant")
_ELEMENTS = 2**22  # in a temporary tensor


class Flips(NamedTuple):
    """P pairs in each of B graphs."""

    graphs: EdgeLists
    first: Tensor  # int64 [B, P]
    second: Tensor
    signs: Tensor  # int64 [B, P]: 1 where the flip adds the edge, -1 where it removes it
    weights: Tensor  # float64 [B, P]

    def pieces(self, per_flip: int) -> Iterator[tuple["Flips", list[slice]]]:
        """Groups of graphs, each with slices of its pairs, that keep temporaries small."""
        count, flips = self.first.shape
        width = min(max(_ELEMENTS // per_flip, 1), flips)
        height = max(_ELEMENTS // (per_flip * flips), 1)
        for start in range(0, count, height):
            rows = slice(start, start + height)
            group = Flips(self.graphs[rows], *(tensor[rows] for tensor in self[1:]))
            yield group, [slice(at, at + width) for at in range(0, flips, width)]


def edge_count_norms(flips: Flips, kernel: str) -> Tensor:
    """For the kernels that see only whether a flip adds or removes an edge."""
    added, removed = ((flips.weights * (flips.signs == sign)).sum(1) for sign in (1, -1))
    if kernel == "constant":
        return (added - removed) ** 2
    one_apart, two_apart = math.exp(-1 / 2), math.exp(-2)
    across = 1 - 2 * one_apart + two_apart
    return (2 - 2 * one_apart) * (added**2 + removed**2) + 2 * across * added * removed


def _wl_labels(
    graphs: EdgeLists, first: Tensor, second: Tensor, signs: Tensor, levels: int
) -> Tensor:
    """[levels, B, n, P]: 64-bit labels after each flip. A sign of 0 flips nothing."""
    (count, flips), n = first.shape, graphs.num_nodes
    sources, targets = graphs.arcs()
    # Each graph starts from its own label, so that no two graphs share one.
    labels = mix(torch.arange(1, count + 1, device=first.device))
    labels = labels[:, None, None].expand(-1, n, flips)
    history = []
    for _ in range(levels):
        messages = mix(labels + 1)
        sums = labels.reshape(-1, flips).index_add(0, sources, messages.reshape(-1, flips)[targets])
        sums = sums.view(count, n, flips)
        for end, other in ((first, second), (second, first)):
            sums.scatter_add_(1, end[:, None], signs[:, None] * messages.gather(1, other[:, None]))
        history.append(labels := mix(sums))
    return torch.stack(history)


def wl_norms(flips: Flips, levels: int) -> Tensor:
    """Weisfeiler-Lehman subtree counts. Level 0 is the same for all graphs, and cancels."""
    if levels == 0:
        return torch.zeros_like(flips.weights[:, 0])
    per_flip = 2 * int(flips.graphs.edge_counts.max()) + levels * flips.graphs.num_nodes
    norms = []
    for group, slices in flips.pieces(per_flip):
        nothing = torch.zeros_like(group.first[:, :1])
        before = _wl_labels(group.graphs, nothing, nothing, nothing, levels)
        labels, owners, totals = nothing[:0, 0], nothing[:0, 0], group.weights[:0, 0]
        for part in slices:
            first, second = group.first[:, part], group.second[:, part]
            after = _wl_labels(group.graphs, first, second, group.signs[:, part], levels)
            level, graph, vertex, flip = (after != before).nonzero().unbind(1)
            weights = group.weights[:, part][graph, flip]
            changed = [after[level, graph, vertex, flip], before[level, graph, vertex, 0]]
            labels, slots = torch.cat([labels, *changed]).unique(return_inverse=True)
            amounts = torch.cat([totals, weights, -weights])
            totals = amounts.new_zeros(len(labels)).index_add_(0, slots, amounts)
            owners = torch.empty_like(labels).scatter_(0, slots, torch.cat([owners, graph, graph]))
        norms.append(totals.new_zeros(len(group.graphs)).index_add_(0, owners, totals**2))
    return torch.cat(norms)


def _distance_counts(adjacency: Tensor) -> Tensor:
    """float64 [..., n]: the ordered pairs at distance 1, 2, ..."""
    n = adjacency.shape[-1]
    counts = torch.zeros(adjacency.shape[:-1], dtype=torch.float64, device=adjacency.device)
    matrix, frontier = adjacency.float(), adjacency
    reached = adjacency | torch.eye(n, dtype=torch.bool, device=adjacency.device)
    for distance in range(n):
        if not frontier.any():
            break
        counts[..., distance] = frontier.sum((-1, -2))
        frontier = (frontier.float() @ matrix > 0) & ~reached
        reached = reached | frontier
    return counts


def shortest_path_norms(flips: Flips) -> Tensor:
    norms = []
    for group, slices in flips.pieces(flips.graphs.num_nodes**2):
        adjacency = group.graphs.adjacency()
        before = _distance_counts(adjacency)
        total = torch.zeros_like(before)
        for part in slices:
            first, second = group.first[:, part], group.second[:, part]
            graph, flip = torch.ones_like(first).nonzero().T.view(2, *first.shape)
            flipped = adjacency[:, None].repeat(1, first.shape[1], 1, 1)
            joined = group.signs[:, part] > 0
            flipped[graph, flip, first, second] = flipped[graph, flip, second, first] = joined
            change = _distance_counts(flipped) - before[:, None]
            total += (group.weights[:, part, None] * change).sum(1)
        norms.append(total.square().sum(1))
    return torch.cat(norms)
