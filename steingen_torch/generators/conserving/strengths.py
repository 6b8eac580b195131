"""Deal the observed weights out again, so that each vertex has nearly its observed sum.

Each edge gets a score: a weight drawn at random, times a factor of each of its two vertices. The
sorted weights are handed out in the order of the scores. A vertex that got too little raises its
factor, and the round is repeated.

Sums are taken in integers, and floats only multiplied and divided, so every device deals alike.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.stream import halves, words
from steingen_torch.errors import SteinGenError
from steingen_torch.generators.conserving.kinds import weights_of
from steingen_torch.graphs.edge_lists import IN, EdgeLists, offsets_of
from steingen_torch.graphs.graph import Graph, for_each_graph
from steingen_torch.graphs.groups import crossed

__all__ = ["Arcs", "check_weights", "deal"]

_BLOCK = 8  # cards that count as near
_ROUNDS = 40
_FIRST_GAIN = 0.9  # it falls to 0, or the largest weights would go back and forth for ever


def check_weights(graphs: list[Graph]) -> None:
    for_each_graph(_checked_weights, graphs)


def _no_weight(u: Any, v: Any) -> SteinGenError:
    return SteinGenError(f"the weight of the edge between {u!r} and {v!r} is missing or not finite")


def _checked_weights(graph: Graph) -> Tensor:
    if graph.num_edges == 0:
        return torch.zeros(0, 2, dtype=torch.float64)
    if (weights := weights_of(graph)) is None:
        raise SteinGenError(
            "keep='strengths' needs one real number for each edge, as edge_weight or networkx's "
            "weight; read a file with weights=True"
        )
    if graph.weight_gaps:
        raise _no_weight(*graph.weight_gaps[0])
    if len(bad := (~weights.isfinite()).any(1).nonzero()):
        raise _no_weight(*(graph.labels[end] for end in graph.pairs[bad[0, 0]].tolist()))
    return weights


def _in_fixed_point(weights: Tensor) -> Tensor:
    """Their sizes, whose sum is exact in a float too."""
    largest = float(weights.abs().max()) if len(weights) else 1
    shift = 52 - weights.numel().bit_length() - math.frexp(largest)[1]
    scaled = torch.from_numpy(np.ldexp(weights.abs().numpy(force=True), shift))
    # A file's weights are dealt alike, whether or not they were narrowed for PyG on the way.
    return scaled.float().ceil().long()


class Arcs(NamedTuple):
    """Each tensor has an entry for each observed end, and describes the arc that leaves it."""

    size: Tensor  # of its weight; 0 if the edge points only the other way
    exists: Tensor
    is_negative: Tensor
    is_fixed: Tensor
    kind: Tensor  # a weight stays within its kind, or the degrees by kind would change

    @classmethod
    def of(
        cls, observed: list[Graph], roles: Tensor | None, kinds: list[Tensor], fixed: Tensor | None
    ) -> "Arcs":
        weights = list(map(_checked_weights, observed))
        is_negative = torch.cat(weights).flatten() < 0
        exists = torch.ones_like(is_negative) if roles is None else roles.flatten() != IN
        size = torch.cat(list(map(_in_fixed_point, weights))).flatten() * exists
        is_fixed = torch.zeros_like(exists) if fixed is None else fixed.repeat_interleave(2)
        fixed_edge = is_fixed * (1 + torch.arange(len(size)) // 2)  # a kind of its own
        return cls(size, exists, is_negative, is_fixed, _crossed(fixed_edge, *kinds))


def _crossed(*labelings: Tensor) -> Tensor:
    return crossed([each.flatten().long().unique(return_inverse=True)[1] for each in labelings])


def _both_ways(ends: Tensor) -> Tensor:
    """[M, 2]: the arc that leaves each end, and its reverse."""
    return torch.stack([ends, ends ^ 1], dim=1)


def _order(piles: Tensor, values: Tensor) -> Tensor:
    """By pile, and then by the leading bits of a positive float64."""
    return (piles << 32 | values.view(torch.long) >> 31).argsort(stable=True)


def _by_ratio(blocks: Tensor, pairs: Tensor) -> Tensor:
    return _order(blocks, pairs[:, 0].double() / (pairs[:, 0] + pairs[:, 1]))


class _Deck:
    """A card is an observed edge's two weights. A pile is the cards of one kind in one graph."""

    def __init__(self, arcs: Arcs, ends: Tensor, owners: Tensor, ties: Tensor) -> None:
        kinds, sizes = arcs.kind[_both_ways(ends)], arcs.size[_both_ways(ends)]
        self.pile = _crossed(owners, *kinds.aminmax(dim=1))
        # An edge whose ends are alike may take its card either way round; else the kinds decide.
        self.may_turn = (kinds[:, 0] == kinds[:, 1]) & ~arcs.is_fixed[ends]
        self.is_turned = torch.where(
            self.may_turn, sizes[:, 0] < sizes[:, 1], kinds[:, 0] > kinds[:, 1]
        )
        shuffled = ties.argsort(stable=True)
        order = shuffled[_order(self.pile[shuffled], sizes.sum(1).double()[shuffled])]
        self.cards, self.sizes = (ends ^ self.is_turned)[order], sizes.sum(1)[order]
        # If a mutual pair's two weights can differ, near cards are matched by their ratio too.
        self.blocks = None
        if (arcs.size.view(-1, 2).diff()[:, 0] * arcs.exists.view(-1, 2).all(1)).any():
            piles = self.pile[order]
            place = torch.arange(len(piles), device=piles.device) - torch.searchsorted(piles, piles)
            self.blocks = (place % _BLOCK == 0).cumsum(0)
            weights = (arcs.size + arcs.exists)[_both_ways(self.cards)]
            self.cards = self.cards[_by_ratio(self.blocks, weights)]

    def random_sizes(self, uniform: Tensor) -> Tensor:
        """From each edge's pile. The largest tenth is left out, as it would swamp the factors."""
        counts = torch.bincount(self.pile)
        return self.sizes[
            offsets_of(counts)[self.pile] + (uniform * 9 // 10 * counts[self.pile] >> 32)
        ]

    def hand_out(self, scores: Tensor) -> Tensor:
        """The observed end that each edge's first end now stands for; ``scores`` is [M, 2]."""
        order = _order(self.pile, scores[:, 0] + scores[:, 1])
        turns = torch.where(self.may_turn, scores[:, 0] < scores[:, 1], self.is_turned)
        if self.blocks is not None:
            upright = torch.where(turns[:, None], scores.flip(1), scores)
            order = order[_by_ratio(self.blocks, upright[order])]
        dealt = torch.empty_like(self.cards)
        dealt[order] = self.cards
        return dealt ^ turns


def deal(
    graphs: EdgeLists, arcs: Arcs, starts: EdgeLists, sources: Tensor, keys: Tensor
) -> EdgeLists:
    """The graphs with new origins. Graph i comes from ``starts[sources[i]]``, with ``keys[i]``."""
    assert graphs.origins is not None
    owners, graph_of_sum = graphs.owners, torch.repeat_interleave(4 * graphs.sizes)
    first_end = 2 * starts.offsets[sources][owners]
    ends = first_end + graphs.origins
    own_arcs = _both_ways(ends)

    def accounts(pairs: Tensor) -> Tensor:
        """[2, M, 2]: the two sums that each arc adds to. A vertex has out and in, by sign."""
        places = 4 * (pairs + offsets_of(graphs.sizes)[owners, None])
        return torch.stack([places, places.flip(1) + 2]) + arcs.is_negative[own_arcs]

    def sums(accounts: Tensor, ends: Tensor) -> Tensor:
        sizes = arcs.size[_both_ways(ends)].flatten().repeat(2)
        return torch.zeros_like(graph_of_sum).index_add_(0, accounts.flatten(), sizes)

    wanted = sums(accounts(starts.pairs.flatten()[own_arcs]), ends)
    own = accounts(graphs.pairs)
    number = torch.arange(len(owners), device=owners.device) - graphs.offsets[owners]
    high, low = halves(words(keys[owners], -1 - number))
    deck = _Deck(arcs, ends, owners, ties=low)
    jitter = 2**18 + torch.stack([low >> 16, low & 0xFFFF], dim=1)  # up to a quarter, for ties
    noise = (deck.random_sizes(high) + 1).double()[:, None] * (jitter * arcs.exists[own_arcs])

    factors, best = torch.ones_like(wanted, dtype=torch.float64), ends
    least = torch.full_like(graphs.sizes, 2**62)
    for done in range(_ROUNDS):
        dealt = deck.hand_out(noise * (factors[own[0]] * factors[own[1]]))
        present = sums(own, dealt)
        miss = (wanted - present).double() / (wanted + present + 1)
        error = torch.zeros_like(least).index_add_(0, graph_of_sum, (miss * miss * 2**36).long())
        best, least = torch.where((error < least)[owners], dealt, best), torch.minimum(error, least)
        # With a gain of 1, this would multiply by wanted / present.
        step = _FIRST_GAIN * (_ROUNDS - done) ** 2 / _ROUNDS**2 * miss
        factors *= (1 + step) / (1 - step)
    return replace(graphs, origins=(best - first_end).int())
