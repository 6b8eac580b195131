"""Every rule and variant, for the tests that hold the engines to each other."""

import pytest
import torch

import steingen_torch as sg
from tests.reference import random_graph


def anchored_with_random_weights(graph):
    scales = torch.tensor([[1.5], [0.2], [0.5], [0.05]])
    weights = scales * torch.rand(4, len(graph), generator=torch.Generator().manual_seed(0))
    weights[0] -= 1.5 * (len(graph) > 100)
    return sg.AnchoredSteinGen(graph, state={"weights": (weights * 2**24).long()})


def _thirds(graph):
    return torch.arange(len(graph)) % 3


def _several(graph):
    return [graph, random_graph(len(graph), float(graph.float().mean()), seed=1)]


VARIANTS = {
    "E2ST": sg.SteinGen,
    "E": lambda g: sg.SteinGen(g, "E"),
    "E2S-groups": lambda g: sg.SteinGen(g, "E2S", groups=_thirds(g)),
    "ET-every-3": lambda g: sg.SteinGen(g, "ET", 3),
    "several": lambda g: sg.SteinGen(_several(g)),
    "several-groups-every-2": lambda g: sg.SteinGen(
        _several(g), reestimate_every=2, groups=_thirds(g)
    ),
    "nr": lambda g: sg.SteinGen(g, reestimate_every=None),
    "nr-ET-groups": lambda g: sg.SteinGen(g, "ET", None, _thirds(g)),
    "ergm": lambda g: sg.ERGM(len(g), -1.5, 0.03, -0.1),
    "anchored": anchored_with_random_weights,
}


def mostly_slow(values, *quick):
    """A grid of which only some points run by default."""
    return [pytest.param(v, marks=() if v in quick else pytest.mark.slow) for v in values]
