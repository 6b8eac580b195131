"""The sampler of the shift, which ConservedSteinGen runs unless it is told what to ``keep``."""

from functools import cached_property

import torch

from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.generators.conserving.bands import band_slack
from steingen_torch.generators.conserving.length import Pilots, default_length
from steingen_torch.generators.conserving.sampler import ConservingSampler
from steingen_torch.graphs.graph import Graph

__all__ = ["ShiftSampler"]


class ShiftSampler(ConservingSampler):
    @cached_property
    def rule(self) -> ConservingRule:
        if (tolerance := self.parameters["tolerance"]) is None:
            return ConservingRule(**self.constraints())
        slack = [band_slack(graph, tolerance) for graph in self.starts.chunks(1)]
        return ConservingRule(**self.constraints(), slack=torch.tensor(slack))

    def find_length(self, graph: Graph, run_pilots: Pilots) -> int:
        return default_length(graph.num_nodes, graph.num_edges, run_pilots)
