import itertools
from collections import defaultdict

import networkx as nx
import pytest
import torch

import steingen_torch as sg
from steingen_torch.generators import netgan
from tests import reference


def test_cell_stops_at_its_overlap_with_the_observed_edge_count(device):
    graph, state = sg.to_adjacency("karate"), torch.get_rng_state()
    generator = sg.CELL(graph)
    assert torch.equal(torch.get_rng_state(), state)
    samples = generator.sample(100, seed=0, device=device).cpu()
    assert (
        (samples.sum((1, 2)) == 156).all()
        and samples.any(2).all()
        and torch.equal(samples, samples.mT)
    )
    assert 0.47 < (samples & graph).sum() / 15600 < 0.6
    assert torch.equal(
        sg.CELL(graph).sample(4, seed=0, start=7, device=device).cpu(), samples[7:11]
    )
    with pytest.raises(sg.SteinGenError, match="no steps"):
        generator.sample(steps=5)


def test_assembly_follows_its_definition():
    scores = torch.tensor([[0, 1, 2, 3], [1, 0, 4, 1], [2, 4, 0, 2], [3, 1, 2, 0]]).float()
    weight, law = {pair: float(scores[pair]) for pair in reference.pairs_of(4)}, defaultdict(float)

    def complete(edges, mass):
        rest = {pair: value for pair, value in weight.items() if pair not in edges}
        if len(edges) == 4:
            law[edges] += mass
        for pair in rest if len(edges) < 4 else ():
            complete(edges | {pair}, mass * rest[pair] / sum(rest.values()))

    for partners in itertools.product(range(4), repeat=4):
        if mass := float((scores[range(4), partners].double() / scores.sum(1)).prod()):
            complete(frozenset(tuple(sorted(pair)) for pair in enumerate(partners)), mass)
    generator = sg.CELL(nx.cycle_graph(4), state={"scores": scores})
    reference.assert_follows(generator.sample(30_000, seed=0), law)


def test_netgan_learns_and_says_when_its_budget_ends(monkeypatch):
    monkeypatch.setattr(netgan, "_LENGTH", 6)
    monkeypatch.setattr(netgan, "_CHECK_EVERY", 20)
    graph = reference.adjacency(nx.ring_of_cliques(4, 3))
    with pytest.warns(sg.SteinGenWarning, match="did not converge"):
        untrained = sg.NetGAN(graph, overlap=0.7, max_iterations=1)
    trained = sg.NetGAN(graph, overlap=0.7, max_iterations=400)
    before, after = (
        (g.sample(100, seed=0, device="cpu") & graph).sum() / graph.sum() / 100
        for g in (untrained, trained)
    )
    assert before < 0.35 and after > 0.62


def test_a_graph_without_edges_is_refused():
    with pytest.raises(sg.SteinGenError, match="needs an edge"):
        sg.NetGAN(nx.empty_graph(4))
