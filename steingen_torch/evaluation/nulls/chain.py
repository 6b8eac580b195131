"""The swap, as a test needs it: every graph that it can reach must lead to the very same chain."""

import math
from dataclasses import replace

import torch

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.swap.slots import lay_out
from steingen_torch.evaluation.measures.summaries import SUMMARIES, Summarised
from steingen_torch.generators.conserving.swap import SwapSampler
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.measures.bipartite import two_sides
from steingen_torch.graphs.sorting import sort_edges

__all__ = ["NullChain"]

_WINDOW = math.log(1.02)  # the four-cycles of any two null graphs differ by less than this factor
# The steps in all, which take a second or two; the fewest and the most sweeps between two graphs.
_CLASSICAL, _LOCAL = (2**26, 5, 32), (2**25, 16, 256)


class NullChain:
    """The sampler has one graph and no tolerance, and so no spare triangles."""

    def __init__(self, sampler: SwapSampler, offset: float) -> None:
        self.groups = sampler.classes[0] if sampler.classes else None
        if self.groups is not None:
            joined = self.groups[sampler.starts.pairs.long()]
            if two_sides(EdgeLists.single(int(self.groups.max()) + 1, joined)) is not None:
                sampler = sampler.with_options(statistics="E2S")  # no triangle can form anyway
        self.sampler, self.rule = sampler, sampler.rule
        if (bins := self.rule.bins) is not None:
            # The cuts are lengths of observed edges. With a bin to itself, each stays a quantile.
            self.rule = replace(self.rule, bins=torch.cat([bins - 1, bins], dim=1).sort().values)
        if self.rule.cycles is not None:
            self.window = _window(int(_four_cycles(sampler.starts)), offset)

    def default_steps(self, count: int) -> int:
        """Pilot runs would make it depend on more than the null holds fixed."""
        binding = set(self.sampler.parameters["keep"]) - {"degrees", "strengths"}
        is_local = self.rule.triangles or binding
        in_all, fewest, most = _LOCAL if is_local else _CLASSICAL
        sweep = 2 * self.sampler.typical_edges
        return min(max(in_all // count, fewest * sweep), most * sweep)

    def move(self, starts: EdgeLists, keys: torch.Tensor, checkpoints: torch.Tensor) -> EdgeLists:
        """Row e of each start, and of each result, is where edge e of the observed graph lies."""

        def tiled(values: torch.Tensor | None) -> torch.Tensor | None:
            return None if values is None else torch.cat([values] * len(starts))

        groups = tiled(self.groups)
        kinds = [each.repeat(len(starts), 1) for each in self.sampler.kinds]
        rule = replace(
            self.rule,
            slots=lay_out(starts, groups, kinds, None),
            roles=tiled(self.rule.roles),
            positions=tiled(self.rule.positions),
            bins=tiled(self.rule.bins),
        )
        if rule.cycles is not None:
            rule = replace(rule, cycles=self.window - _four_cycles(starts)[:, None])
        chains = Chains(starts, torch.arange(len(starts)), keys, checkpoints, groups)
        return run_chains(rule, chains, CPU)


def _four_cycles(graphs: EdgeLists) -> torch.Tensor:
    return torch.from_numpy(SUMMARIES["four_cycles"](Summarised(sort_edges(graphs))))


def _window(count: int, offset: float) -> torch.Tensor:
    """The least and the most in its cell of a fixed grid. A band around it would single it out."""
    cell = math.floor(math.log1p(count) / _WINDOW + offset) - offset
    first, beyond = (math.ceil(math.expm1(edge * _WINDOW)) for edge in (cell, cell + 1))
    return torch.tensor([min(first, count), max(beyond - 1, count)])
