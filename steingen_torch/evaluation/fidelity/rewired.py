"""Plain rewiring: random graphs with each vertex's observed degree, which put errors in scale."""

import torch

from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.core.sampler import sampler_of
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph

__all__ = ["rewired"]

_SWAPS_PER_EDGE, _SWAPS_IF_LARGE = 20, 3  # the latter leaves one edge in 400 untried


def rewired(graph: Graph, count: int) -> EdgeLists:
    sampler = sampler_of(ConservedSteinGen(graph, "E2S", tolerance=None, keep="degrees"))
    swaps = _SWAPS_PER_EDGE if graph.num_edges < 2**20 else _SWAPS_IF_LARGE
    return sampler.draw(torch.arange(count), sampler.plan(0, swaps * graph.num_edges, "cpu"))
