"""The table rule: q is the share of edges among the pairs with the same key."""

import torch
from torch import Tensor

from steingen_torch.engines.glauber.logistic import sigmoid_knots, threshold
from steingen_torch.engines.glauber.torch_chains.state import DenseChains, Pair, Start
from steingen_torch.engines.rules import FixedTable, LiveTable
from steingen_torch.graphs.keys import Statistics

__all__ = ["FixedChains", "LiveChains"]


def _key(chains: DenseChains, statistics: Statistics, pair: Pair) -> tuple[Tensor, Tensor, Tensor]:
    """The pair's common neighbours, whether its ends share a group, and its two-stars."""
    stars = chains.degrees.gather(1, pair.ends).sum(1) - 2 * pair.present
    same_group = torch.zeros_like(stars)
    if chains.groups is not None:
        labels = chains.groups.gather(1, pair.ends)
        same_group = (labels[:, 0] == labels[:, 1]).long()
    return pair.common.long() * statistics.triangles, same_group, stars * statistics.two_stars


class FixedChains(DenseChains):
    def __init__(self, rule: FixedTable, start: Start) -> None:
        super().__init__(start)
        self.rule = rule
        self.knots = sigmoid_knots().to(self.keys.device)
        # The spare last entry keeps the lookup of a key beyond the table in range.
        spare = rule.thresholds.new_zeros(1)
        self.thresholds = torch.cat([rule.thresholds.flatten(), spare]).to(self.keys.device)

    def wants_edge(self, pair: Pair, uniform: Tensor) -> Tensor:
        common, same_group, stars = _key(self, self.rule.statistics, pair)
        height, _, width = self.rule.thresholds.shape
        listed = (common < height) & (stars < width)
        slot = ((common * 2 + same_group) * width + stars) * listed
        base, per_star, per_triangle = self.rule.coefficients
        beyond = threshold(base + per_star * stars + per_triangle * common, self.knots)
        return uniform < torch.where(listed, self.thresholds[slot], beyond)


class LiveChains(DenseChains):
    """``counts[b, 2 k + x]`` is the number of pairs with key k that are empty (x = 0) or edges."""

    def __init__(self, rule: LiveTable, start: Start) -> None:
        super().__init__(start)
        self.rule = rule
        n = len(self.vertex)
        self.width = 2 * n if rule.statistics.two_stars else 1
        self.layers = 1 if self.groups is None else 2
        self.height = n if rule.statistics.triangles else 1
        self.real = self.vertex < self.sizes[:, None]
        self.counts = self._pooled_counts().to(self.keys.device).repeat(len(self.keys), 1)
        if not rule.pooled_has_start:
            self.counts += self.recount()
        if rule.every > 1:
            # A cell keeps its old value in `saved` when it is first touched after a refresh.
            self.changes = torch.zeros_like(self.keys)
            self.saved = self.counts.clone()
            self.saved_in = torch.zeros_like(self.counts, dtype=torch.long)

    def recount(self) -> Tensor:
        """Every chain's own table from scratch, by a scatter bincount."""
        cells = self._cells(self.vertex.expand(len(self.keys), -1), self.links.int(), self.degrees)
        counted = (self.vertex[:, None] < self.vertex) & self.real[:, None, :]
        return torch.zeros_like(self.counts).scatter_add_(1, cells, counted.flatten(1).int())

    def wants_edge(self, pair: Pair, uniform: Tensor) -> Tensor:
        cell = self._cell(*_key(self, self.rule.statistics, pair))
        empty, edges = self._estimate(torch.stack([cell, cell + 1], dim=1)).long().unbind(1)
        return (uniform * (empty + edges)) >> 32 < edges

    def on_flip(self, pair: Pair, new_rows: Tensor, new_degrees: Tensor, sign: Tensor) -> None:
        # Only pairs that touch i or j move. (i, j) itself is counted in the row of i.
        moved = self.real[:, None, :] & (self.vertex != pair.ends[:, :, None])
        moved = (moved & (self.vertex != pair.ends[:, :1, None])).flatten(1).int()
        old = self._cells(pair.ends, pair.rows, self.degrees)
        new = self._cells(pair.ends, new_rows, new_degrees)
        if self.rule.every > 1:
            touched = torch.cat([old, new], dim=1)
            self.saved.scatter_(1, touched, self._estimate(touched))
            self.saved_in.scatter_(1, touched, self._period().expand_as(touched))
            self.changes += sign.abs()
        self.counts.scatter_add_(1, old, -moved).scatter_add_(1, new, moved)

    def _period(self) -> Tensor:
        return (self.changes // self.rule.every)[:, None]

    def _estimate(self, cells: Tensor) -> Tensor:
        """The counts as they stood at the last refresh."""
        current = self.counts.gather(1, cells)
        if self.rule.every == 1:
            return current
        touched = self.saved_in.gather(1, cells) == self._period()
        return torch.where(touched, self.saved.gather(1, cells), current)

    def _cell(self, common: Tensor | int, same_group: Tensor | int, stars: Tensor) -> Tensor:
        return ((common * self.layers + same_group) * self.width + stars) * 2

    def _cells(self, vertices: Tensor, rows: Tensor, degrees: Tensor) -> Tensor:
        """[B, m n]: the cell of every pair in the ``rows`` [B, m, n] of ``vertices`` [B, m]."""
        if self.counts.shape[1] >= 2**31:
            rows = rows.long()
        present = rows & 1
        stars = degrees.gather(1, vertices)[:, :, None] + degrees[:, None, :] - 2 * present
        same_group: Tensor | int = 0
        if self.groups is not None:
            same_group = self.groups.gather(1, vertices)[:, :, None] == self.groups[:, None, :]
        statistics = self.rule.statistics
        common = rows >> 1 if statistics.triangles else torch.zeros_like(rows)
        cells = self._cell(common, same_group, stars * statistics.two_stars) + present
        return cells.flatten(1).long()

    def _pooled_counts(self) -> Tensor:
        pooled = self.rule.pooled
        counts = torch.zeros(2 * self.height * self.layers * self.width, dtype=torch.int32)
        possible = (pooled.common < self.height) & (pooled.stars < self.width)
        cells = self._cell(pooled.common, pooled.same_group, pooled.stars)[possible]
        counts[cells] = (pooled.pairs - pooled.edges)[possible].int()
        counts[cells + 1] = pooled.edges[possible].int()
        return counts
