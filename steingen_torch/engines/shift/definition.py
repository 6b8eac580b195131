"""The shift, as it is defined: one end of an edge moves from j to k.

    j --- i     k    ->    j     i --- k

Here k is in j's group and has one edge fewer, so the two trade degrees. To keep the triangles, k
also has as many neighbours in common with i as j has. A move that would leave a band is refused.
"""

import torch
from torch import Tensor

from steingen_torch.engines import conserving
from steingen_torch.engines.conserving import CLASS_DRAWS, ConservingRule, clustering_weights
from steingen_torch.engines.rules import Chains, Progress
from steingen_torch.engines.runtime.batches import padded
from steingen_torch.engines.stream import halves, mix, words
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.measures.change import vertex_triangles

__all__ = ["ShiftChains", "bytes_per_chain", "start"]


def start(rule: ConservingRule, chains: Chains) -> "ShiftChains":
    return ShiftChains(rule, chains)


def bytes_per_chain(rule: ConservingRule, chains: Chains, n: int) -> int:
    return 24 * n * n + 200 * min(int(chains.starts.edge_counts.max()), n * n) + 4096


def _choose(allowed: Tensor, uniform: Tensor) -> Tensor:
    """[B]: one of the places where a row is true, uniformly; or its last, if there is none."""
    rank = (uniform * allowed.sum(1)) >> 32
    return (allowed.cumsum(1) <= rank[:, None]).sum(1).clamp(max=allowed.shape[1] - 1)


class ShiftChains:
    """A batch of chains, all small or all large. No step reads a value on the host."""

    def __init__(self, rule: ConservingRule, chains: Chains) -> None:
        starts, of = chains.starts, chains.start_of
        self.rule, self.keys, self.sizes = rule, chains.keys, chains.sizes
        n, edges = max(int(self.sizes.max()), 2), max(int(starts.edge_counts[of].max()), 1)
        self.small = n <= conserving.SMALL
        self.chain, self.vertex = (torch.arange(size, device=of.device) for size in (len(of), n))
        self.position, self.num_ends = torch.zeros_like(of), 2 * starts.edge_counts[of]
        self.is_end = torch.arange(2 * edges, device=of.device) < self.num_ends[:, None]

        def of_ends(values: Tensor | None) -> Tensor:
            values = 0 * starts.pairs if values is None else values
            return padded(values.long(), starts.offsets, of, edges).flatten(1) * self.is_end

        self.ends, self.roles = of_ends(starts.pairs), of_ends(rule.roles)
        self.fixed = None if rule.fixed is None else padded(rule.fixed, starts.offsets, of, edges)
        self.adjacency = starts[of].adjacency(n)
        is_padding = self.vertex >= self.sizes[:, None]
        self.blocked = (self.vertex[:, None] == self.vertex) | is_padding[:, None]
        if rule.forbidden is not None:
            self.blocked |= rule.forbidden[of].adjacency(n)
        self.unmoved = self.is_end[:, ::2].clone()
        self.quota = torch.full_like(of, 2**62)
        if rule.quotas is not None:
            self.quota, self.blocked = rule.quotas[of], self.blocked | self.adjacency
        self.groups = torch.zeros_like(self.adjacency[:, 0], dtype=torch.long)
        if chains.groups is not None:
            self.groups = padded(chains.groups, offsets_of(starts.sizes), of, n)
        self.groups = self.groups.masked_fill(is_padding, -1)
        self.degrees = self.ends.new_zeros(len(of), rule.num_roles, n)  # in each role
        self.degrees.flatten(1).scatter_add_(1, self.roles * n + self.ends, self.is_end.long())
        self.triangles = vertex_triangles(self.adjacency)
        self.first_sums = self._sums(self.ends, self.degrees, self.triangles)
        self.slack = None if rule.slack is None else rule.slack[of, : self.first_sums.shape[1]]
        # For each role, an order that ranks the members of a class. The two of a move trade places.
        self.places = self.vertex.expand_as(self.degrees).clone()

    def edge_lists(self) -> EdgeLists:
        pairs = self.ends[self.is_end].view(-1, 2).int()
        return EdgeLists(self.sizes, offsets_of(self.num_ends // 2), pairs)

    def advance(self, stops: Tensor, longest: int, report: Progress) -> None:
        for _ in range(longest):
            self.step(self.position < stops)
            report(1)

    def step(self, active: Tensor) -> None:
        chain, word = self.chain, words(self.keys, self.position)
        end = (halves(word)[0] * self.num_ends) >> 32
        i, j, role = self.ends[chain, end ^ 1], self.ends[chain, end], self.roles[chain, end]

        # Everything is measured in the graph without the edge.
        at_i, at_j = self.vertex == i[:, None], self.vertex == j[:, None]
        around_i = self.adjacency[chain, i] & ~at_j
        common = (self.adjacency & around_i[:, None, :]).sum(2)
        degrees = self.degrees[chain, role]
        in_group = self.groups == self.groups[chain, j, None]
        in_class = in_group & (degrees == degrees[chain, j, None] - 1)
        candidates = in_class & ~around_i & ~self.blocked[chain, i]
        if self.rule.triangles:
            candidates &= common == common[chain, j, None]
        if self.small:
            k = _choose(candidates, halves(word)[1])
        else:
            k = self._propose(word, around_i, at_i, j, role, in_class)

        moves = active & candidates[chain, k] & (self.num_ends > 0) & (self.quota > 0)
        if self.fixed is not None:
            moves &= ~self.fixed[chain, end >> 1]
        self._move(moves, end, i, j, k, role, around_i)
        self.position += active

    def drift(self) -> Tensor:
        return self._sums(self.ends, self.degrees, self.triangles) - self.first_sums

    def _propose(
        self,
        word: Tensor,
        around_i: Tensor,
        at_i: Tensor,
        j: Tensor,
        role: Tensor,
        in_class: Tensor,
    ) -> Tensor:
        """One vertex, perhaps no candidate. The reverse move proposes j with the same chance."""
        chain, uniform = self.chain, halves(word)[1]
        by_place = self.places[chain, role].argsort(1)
        from_class = by_place[chain, _choose(in_class.gather(1, by_place), uniform)]

        # Pick a random common neighbour m, then a neighbour k of m in the class:
        #     j --- i     k          j     i --- k
        #      `--- m ---'     ->     `--- m ---'      (m stays joined to i)
        # Each pick takes the lowest random priority, so that no engine's order of vertices matters.
        priorities = halves(words(word[:, None], self.vertex + 1))[0] >> 1
        shared = around_i & self.adjacency[chain, j]
        m = priorities.masked_fill(~shared, 2**31).argmin(1)
        eligible = self.adjacency[chain, m] & in_class & ~around_i & ~at_i
        k = torch.where(eligible.any(1), priorities.masked_fill(~eligible, 2**31).argmin(1), j)
        # Where both sets are too long to walk, it is any of m's ends, ranked by role and number.
        of_m = [(self.ends == m[:, None]) & (self.roles == r) & self.is_end for r in range(3)]
        any_end = _choose(torch.cat(of_m, dim=1), uniform) % self.ends.shape[1]
        walked = torch.minimum(self.adjacency[chain, m].sum(1), in_class.sum(1)) < conserving.WALK
        through_m = torch.where(walked, k, self.ends[chain, any_end ^ 1])

        tries_common = (halves(mix(word))[1] * CLASS_DRAWS) >> 32 > 0
        uses_m = tries_common & shared.any(1) & self.rule.triangles
        return torch.where(uses_m, through_m, from_class)

    def _move(
        self,
        moves: Tensor,
        end: Tensor,
        i: Tensor,
        j: Tensor,
        k: Tensor,
        role: Tensor,
        around_i: Tensor,
    ) -> None:
        """Join k to i in place of j, where ``moves`` is true and the bands hold."""
        chain = self.chain
        ends, degrees, triangles = self.ends.clone(), self.degrees.clone(), self.triangles.clone()
        ends[chain, end] = k
        for v, sign in ((j, -1), (k, 1)):
            degrees[chain, role, v] += sign
            shared = (around_i & self.adjacency[chain, v]).long()
            triangles += sign * shared
            triangles[chain, i] += sign * shared.sum(1)
            triangles[chain, v] += sign * shared.sum(1)
        if self.slack is not None:
            drift = self._sums(ends, degrees, triangles) - self.first_sums
            moves = moves & (drift.abs() <= self.slack).all(1)

        self.ends = torch.where(moves[:, None], ends, self.ends)
        self.degrees = torch.where(moves[:, None, None], degrees, self.degrees)
        self.triangles = torch.where(moves[:, None], triangles, self.triangles)
        gap = moves * (self.places[chain, role, k] - self.places[chain, role, j])
        for v, sign in ((j, 1), (k, -1)):
            self.places[chain, role, v] += sign * gap
            self.adjacency[chain, i, v] ^= moves
            self.adjacency[chain, v, i] ^= moves
        self.quota = self.quota - (moves & self.unmoved[chain, end >> 1]).long()
        self.unmoved[chain, end >> 1] &= ~moves

    def _sums(self, ends: Tensor, by_role: Tensor, triangles: Tensor) -> Tensor:
        """[B, 2] or, if directed, [B, 4]: what the bands hold."""
        degrees = by_role.sum(1)
        sums = [triangles * clustering_weights(degrees)]
        if self.rule.roles is None:
            sums.append((degrees.gather(1, ends) * self.is_end).unflatten(1, (-1, 2)).prod(2))
        else:
            mutual, out, into = by_role.unbind(1)
            sums += [mutual * out, mutual * into, out * into]
        return torch.stack([terms.sum(1) for terms in sums], dim=1)
