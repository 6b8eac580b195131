"""The sampler of the shift, which ConservedSteinGen runs unless it is told what to ``keep``."""

from collections.abc import Iterator
from functools import cached_property

import torch

from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.generators.conserving.bands import band_slack
from steingen_torch.generators.conserving.length import Pilots, shift_length
from steingen_torch.generators.conserving.sampler import ConservingSampler
from steingen_torch.generators.conserving.swap import SwapSampler
from steingen_torch.graphs.measures.census import census, role_degrees

__all__ = ["ShiftSampler"]


class ShiftSampler(ConservingSampler):
    @cached_property
    def rule(self) -> ConservingRule:
        if (tolerance := self.parameters["tolerance"]) is None:
            return ConservingRule(**self.constraints)
        slack = [
            band_slack(census(graph), role_degrees(graph)[0] if graph.directed else None, tolerance)
            for graph in self.starts.chunks(1)
        ]
        return ConservingRule(**self.constraints, slack=torch.tensor(slack))

    def find_length(self, source: int, run_pilots: Pilots) -> int:
        graph = self.observed[source]
        return shift_length(graph.num_nodes, graph.num_edges, run_pilots)

    def looser(self) -> Iterator[tuple[str, ConservingSampler]]:
        parameters = self.parameters | {"keep": ["degrees"]}
        swap = SwapSampler(self.method, self.num_nodes, self.observed, parameters, self.state)
        yield "keep='degrees' (--keep degrees)", swap
        yield from super().looser()
