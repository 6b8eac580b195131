"""The swap, as it is defined. ``rule.py`` has its picture."""

import torch
from torch import Tensor

from steingen_torch.engines.conserving import clustering_weights
from steingen_torch.engines.rules import Chains, Progress
from steingen_torch.engines.runtime.batches import padded
from steingen_torch.engines.stream import halves, words
from steingen_torch.engines.swap.rule import (
    FREE,
    SETTLING_SWEEPS,
    STIRS,
    TRIANGLES,
    UNSETTLED,
    SwapRule,
)
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of

__all__ = ["SlotChains", "SwapChains", "bytes_per_chain", "start"]


def start(rule: SwapRule, chains: Chains) -> "SwapChains":
    return SwapChains(rule, chains)


def bytes_per_chain(rule: SwapRule, chains: Chains, n: int) -> int:
    return 4 * n * n + 200 * (min(int(chains.starts.edge_counts.max()), n * n) + n) + 4096


def _pick(uniform: Tensor, stir: int, count: Tensor) -> Tensor:
    return ((uniform * stir & 0xFFFFFFFF) * count) >> 32


class SlotChains:
    """A batch of chains, each with its own slots."""

    def __init__(self, rule: SwapRule, chains: Chains) -> None:
        starts, of = chains.starts, chains.start_of
        self.rule, self.chains, self.keys, self.sizes = rule, chains, chains.keys, chains.sizes
        self.num_slots, self.position = 2 * starts.edge_counts[of], torch.zeros_like(of)
        width = max(int(self.num_slots.max()), 1)
        self.is_slot = torch.arange(width, device=of.device) < self.num_slots[:, None]
        self.vertex, self.partner = (
            self.of_slots(rule.slots.vertex),
            self.of_slots(rule.slots.partner),
        )
        self.end, self.walks = self.of_slots(rule.slots.end), rule.walks_of(chains)[of]
        self.least, self.most = rule.bounds(len(starts)).to(of.device)[of].unbind(1)
        self.drift = torch.zeros_like(self.least)  # of each sum, from its value in the start
        self.last = chains.checkpoints[of, -1]
        self.limit = (2 * self.last + SETTLING_SWEEPS * self.num_slots) * rule.settles

    def of_slots(self, values: Tensor) -> Tensor:
        offsets, width = 2 * self.chains.starts.offsets, self.is_slot.shape[1]
        return padded(values.long(), offsets, self.chains.start_of, width) * self.is_slot

    def unsettled(self) -> Tensor:
        return (self.position >= self.last) & (self.drift[:, TRIANGLES] > 0) & self.rule.settles

    def edge_lists(self) -> EdgeLists:
        vertices = self.vertex.masked_fill(self.unsettled()[:, None], UNSETTLED)
        order = self.end.masked_fill(~self.is_slot, self.end.shape[1]).argsort(1)
        pairs = vertices.gather(1, order)[self.is_slot].view(-1, 2).int()
        return EdgeLists(self.sizes, offsets_of(self.num_slots // 2), pairs)


class SwapChains(SlotChains):
    """With their adjacency matrices. No step reads a value on the host."""

    def step(self, active: Tensor) -> None:
        chain, (high, low) = self.chain, halves(words(self.keys, self.position))

        # 1. Draw an end. Its vertex is a, and the edge's other vertex is b.
        at_a = (high * self.num_slots) >> 32

        # 2. Draw a second end, at c, whose other vertex is d.
        at_c, walked = self._second_slot(at_a, low)
        at_b, at_d = self.partner[chain, at_a], self.partner[chain, at_c]
        slots = torch.stack([at_a, at_b, at_c, at_d], dim=1)
        a, b, c, d = self.vertex.gather(1, slots).T

        # 3. Replace a-b and c-d by a-d and c-b, unless something that is kept would change.
        of_a, of_b, of_c, of_d = self.family.gather(1, slots).T
        possible = active & (self.quota > 0) & ((of_a == of_c) | (of_b == of_d))
        possible &= (walked[:, :, None] != slots[:, None, :]).flatten(1).all(1)
        for u, v in ((a, d), (c, b)):
            possible &= ~self.adjacency[chain, u, v] & ~self.blocked[chain, u, v]
        possible &= (self._bins(a, b, c, d) == self._bins(a, d, c, b)).all(1)

        edits, drift = ((a, b, -1), (c, d, -1), (a, d, 1), (c, b, 1)), self.drift
        for u, v, sign in edits:
            self._toggle(u, v, possible & (sign < 0))
            drift = drift + sign * self._added_by_edge(u, v)
            self._toggle(u, v, possible & (sign > 0))
        moves = possible & ((self.least <= drift) & (drift <= self.most)).all(1)
        # A chain that is settling takes no triangle on.
        moves &= (self.position < self.last) | (drift <= self.drift)[:, TRIANGLES]
        for u, v, _ in edits:
            self._toggle(u, v, possible & ~moves)

        self.drift = torch.where(moves[:, None], drift, self.drift)
        self._trade_partners(slots, moves)
        self.position += active

    def __init__(self, rule: SwapRule, chains: Chains) -> None:
        super().__init__(rule, chains)
        starts, of, slots, n = chains.starts, chains.start_of, rule.slots, int(self.sizes.max())
        self.chain = torch.arange(len(of), device=of.device)

        def of_vertices(values: Tensor) -> Tensor:
            return padded(values.long(), offsets_of(starts.sizes), of, n)

        self.first, self.degree = of_vertices(slots.first), of_vertices(slots.degree)
        self.family = 0 * self.vertex if slots.family is None else self.of_slots(slots.family)
        self.positions = None if rule.positions is None else of_vertices(rule.positions)
        self.bins = None if rule.bins is None else rule.bins[of]
        self.weight, self.first_partner = clustering_weights(self.degree), self.partner.clone()
        self.adjacency = starts.undirected()[of].adjacency(n)
        self.blocked = torch.eye(n, dtype=torch.bool, device=of.device).repeat(len(of), 1, 1)
        if rule.forbidden is not None:
            self.blocked |= rule.forbidden[of].adjacency(n)
        self.quota = torch.full_like(of, FREE)
        if rule.quotas is not None:
            self.quota, self.blocked = rule.quotas[of], self.blocked | self.adjacency

    def _second_slot(self, at_a: Tensor, uniform: Tensor) -> tuple[Tensor, Tensor]:
        """[B], and the slots through which the walk to it left each vertex: [B, 3], or -1."""
        length = (self.walks >> 2 * (uniform & 15)) & 3
        chain, c, walked = self.chain, self.vertex[self.chain, at_a], []
        for hop in range(3):
            slot = self._slot_at(c, uniform, STIRS[hop])
            c = torch.where(hop < length, self.vertex[chain, self.partner[chain, slot]], c)
            walked.append(torch.where(hop < length, slot, -1))
        near, far = self._slot_at(c, uniform, STIRS[3]), self._far_slot(at_a, uniform)
        return torch.where(length > 0, near, far), torch.stack(walked, dim=1)

    def _far_slot(self, at_a: Tensor, uniform: Tensor) -> Tensor:
        """Any slot of the same family."""
        members, first_member = self.rule.slots.members, self.rule.slots.first_member
        if members is None or first_member is None or len(members) == 0:
            return _pick(uniform, STIRS[3], self.num_slots)
        family = self.family[self.chain, at_a]
        first, stop = first_member[family].long(), first_member[family + 1].long()
        return members[first + _pick(uniform, STIRS[3], stop - first)] * (self.num_slots > 0)

    def _slot_at(self, v: Tensor, uniform: Tensor, stir: int) -> Tensor:
        return self.first[self.chain, v] + _pick(uniform, stir, self.degree[self.chain, v])

    def _bins(self, *ends: Tensor) -> Tensor:
        """[B, 2]: the bins of the lengths of two edges, sorted."""
        if self.positions is None or self.bins is None:
            return torch.zeros_like(self.drift[:, :2])
        places = self.positions[self.chain[:, None], torch.stack(ends, dim=1)]
        squares = (places[:, ::2] - places[:, 1::2]).square().sum(2)
        return (squares[:, :, None] > self.bins[:, None, :]).sum(2).sort().values

    def _added_by_edge(self, u: Tensor, v: Tensor) -> Tensor:
        """[B, 4]: what the absent edge u-v would add to each sum."""
        chain, weight = self.chain, self.weight
        around_u, around_v = self.adjacency[chain, u], self.adjacency[chain, v]
        corners = weight + (weight[chain, u] + weight[chain, v])[:, None]
        shared, cycles = around_u & around_v, 0 * u
        if self.rule.cycles is not None:
            cycles = (around_u[:, :, None] & self.adjacency & around_v[:, None, :]).sum((1, 2))
        product = self.degree[chain, u] * self.degree[chain, v]
        return torch.stack([shared.sum(1), (shared * corners).sum(1), product, cycles], dim=1)

    def _toggle(self, u: Tensor, v: Tensor, where: Tensor) -> None:
        self.adjacency[self.chain, u, v] ^= where
        self.adjacency[self.chain, v, u] ^= where

    def _trade_partners(self, slots: Tensor, moves: Tensor) -> None:
        """An edge keeps its end at a or c, so the ends at b and d change places."""
        old = slots[:, [1, 0, 3, 2]]
        is_unmoved = self.first_partner.gather(1, slots) == old
        self.quota = self.quota - moves * is_unmoved.sum(1) // 2
        self.partner.scatter_(1, slots, torch.where(moves[:, None], slots.flip(1), old))
        ends = self.end.gather(1, slots)
        self.end.scatter_(1, slots, torch.where(moves[:, None], ends[:, [0, 3, 2, 1]], ends))

    def advance(self, stops: Tensor, longest: int, report: Progress) -> None:
        for _ in range(longest):
            self.step(self.position < stops)
            report(1)
        while (active := self.unsettled() & (self.position < self.limit)).any():
            self.step(active)
