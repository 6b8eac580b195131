"""The paper's Algorithm 2 as it is written, for any statistics: count again after each change."""

import torch
from torch import Tensor

from steingen_torch.engines.glauber.torch_chains.state import Start
from steingen_torch.engines.rules import Progress, RecountedTable
from steingen_torch.engines.stream import draws
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.key_table import KeyTable

__all__ = ["RecountingChains"]


class RecountingChains:
    """Chains of one size. Each keeps its own position, as each changes at its own steps."""

    def __init__(self, rule: RecountedTable, start: Start) -> None:
        self.rule, self.graphs, self.streams = rule, start.adjacency, start.keys
        self.groups, self.n, device = start.groups, start.adjacency.shape[1], start.keys.device
        self.ahead = torch.arange(32 + self.n, device=device)
        self.position, self.changes = torch.zeros_like(start.keys), torch.zeros_like(start.keys)
        rule.statistics.check(self.graphs[0])
        self.own = KeyTable.of(self.graphs, rule.statistics.keys(self.graphs, self.groups))
        self.others = self._others(rule.pooled)

    def edge_lists(self) -> EdgeLists:
        return EdgeLists.from_adjacency(self.graphs)

    def advance(self, stops: Tensor, longest: int, report: Progress) -> None:
        while len(live := (self.position < stops).nonzero()[:, 0]):
            before = int(self.position.sum())
            self.step(live, stops)
            report((int(self.position.sum()) - before) / len(stops))

    def step(self, live: Tensor, stops: Tensor) -> None:
        """Take the ``live`` chains through the coming steps, up to the first that changes each."""
        graphs, chain = self.graphs[live], torch.arange(len(live), device=live.device)[:, None]
        groups = None if self.groups is None else self.groups[live]

        # 1. The change statistics of every pair, and from them the table.
        keys = self.rule.statistics.keys(graphs, groups)
        table = self._table(live, KeyTable.of(graphs, keys))

        # 2. Each step draws a pair, and makes it an edge with the probability edges / pairs.
        steps = self.position[live, None] + self.ahead
        i, j, uniform = draws(self.streams[live, None], steps, self.n)
        pairs, edges = table.lookup(keys[:, chain, i, j])
        wanted = (uniform * pairs) >> 32 < edges

        # 3. The steps before the first change saw the right table. Those after it are drawn again.
        flips = (wanted != graphs[chain, i, j]) & (steps < stops[live, None])
        first = flips & (flips.cumsum(1) == 1)
        b, i, j = live[flips.any(1)], i[first], j[first]
        self.graphs[b, i, j] = self.graphs[b, j, i] = wanted[first]
        self.changes[b] += 1
        self.position[live] = torch.minimum(steps[:, -1] + 1, stops[live])
        self.position[b] = steps[first] + 1

    def _table(self, live: Tensor, current: KeyTable) -> KeyTable:
        """Each chain's counts at its last re-estimation, and those of the other observed graphs."""
        if self.rule.every is None:
            return self.others[live]
        if self.rule.every > 1:
            due = self.changes[live] % self.rule.every == 0
            self.own[live[due]] = current[due]
            current = self.own[live]
        return current if self.rule.pooled is None else current + self.others[live]

    def _others(self, pooled: KeyTable | None) -> KeyTable:
        if pooled is None:
            return self.own
        others = pooled.to(self.streams.device)[torch.zeros_like(self.streams)]
        if self.rule.every is None or not self.rule.pooled_has_start:
            return others
        pairs, edges = self.own.lookup(others.keys)
        return KeyTable(others.keys, others.pairs - pairs, others.edges - edges)
