import math

import networkx as nx
import numpy as np
import pytest
import torch
from scipy import optimize, special

import steingen_torch as sg
from tests import reference


def test_frequencies_match_enumeration(fast):
    beta = (-0.5, 0.2, -0.6)
    samples = sg.ERGM(5, *beta).sample(60_000, seed=0, steps=200, **fast)
    reference.assert_follows(samples, reference.ergm_law(5, beta))


def test_coefficients_length_and_limit():
    model = sg.ERGM(50, edges=-2.0, two_stars=0.02, triangles=-0.02)
    assert (model.edges, model.two_stars, model.triangles, model.default_steps) == (
        -2,
        0.02,
        -0.02,
        2 * 9419,
    )
    assert not model.sample(steps=0).any()
    samples = model.sample(400, seed=0)
    assert model.hamming_limit() == pytest.approx(
        float((samples[1:] ^ samples[:-1]).sum()) / 399 / 2450, abs=0.004
    )
    with pytest.raises(sg.SteinGenError, match="edges must be a number"):
        sg.ERGM(5, math.nan)
    with pytest.warns(sg.SteinGenWarning, match="exploded"):
        sg.ERGM(30, -1, 0, 1).sample(5, seed=0)


def test_the_mple_equals_ergmx_on_the_florentine_families():
    graph = nx.florentine_families_graph()
    graph.add_node("Pucci")
    model = sg.ERGM.fit(graph, "ET")
    assert (model.edges, model.two_stars, model.triangles) == pytest.approx(
        (-1.700935, 0, 0.220849), abs=2e-6
    )


def test_the_mle_of_several_graphs_matches_enumeration():
    observed = sg.ERGM(5, -0.5, 0.2, -0.6).sample(40, seed=1, device="cpu")
    everything = np.array([reference.counts(edges, 5) for edges in reference.all_graphs(5)])
    mean = reference.batch_counts(observed).mean(0).numpy()
    exact = optimize.minimize(
        lambda beta: special.logsumexp(everything @ beta) - mean @ beta, np.zeros(3)
    ).x
    model = sg.ERGM.fit(observed, method="mle")
    found = np.array([model.edges, model.two_stars, model.triangles])
    laws = [special.softmax(everything @ beta) for beta in (exact, found)]
    assert special.rel_entr(*laws).sum() < 0.005
    assert found == pytest.approx(exact, abs=0.2)


@pytest.mark.parametrize("method", ["mple", "cd", "mle"])
def test_every_method_finds_a_bernoulli_graphs_density(method):
    model = sg.ERGM.fit(nx.gnm_random_graph(20, 38, seed=0), "E", method)
    assert model.edges == pytest.approx(math.log(38 / 152), abs=0.03)


def test_contrastive_divergence_balances_short_chains_from_the_graph():
    from steingen_torch.engines.dispatch import run_chains
    from steingen_torch.engines.rules import Chains
    from steingen_torch.graphs.edge_lists import EdgeLists

    graph = sg.to_adjacency("karate")[None]
    chains = Chains(
        EdgeLists.from_adjacency(graph),
        torch.zeros(2000).long(),
        torch.arange(2000),
        torch.tensor([[140]]),
    )
    samples = run_chains(
        sg.ERGM.fit(graph, method="cd")._rule, chains, torch.device("cpu")
    ).adjacency()
    counts = reference.batch_counts(samples)
    assert ((counts.mean(0) - reference.batch_counts(graph)[0]).abs() < 0.15 * counts.std(0)).all()


def test_failed_fits_say_so():
    with pytest.warns(sg.SteinGenWarning, match="separate"):
        assert math.isfinite(sg.ERGM.fit(nx.caveman_graph(3, 4), "ET").triangles)
    with pytest.warns(sg.SteinGenWarning, match="did not converge|degenerate"):
        sg.ERGM.fit(nx.connected_caveman_graph(4, 5), "ET", "mle")


@pytest.mark.parametrize("method", ["mple", "cd", "mle"])
def test_the_standard_error_of_a_density_is_the_binomial_one(method):
    model = sg.ERGM.fit("karate", "E", method)
    expected = (1 / 78 + 1 / (561 - 78)) ** 0.5
    assert model.standard_errors == {"edges": pytest.approx(expected, rel=0.08)}
    assert model.summary().splitlines()[1].split()[:2] == ["edges", f"{model.edges:.4f}"]
    with pytest.raises(sg.SteinGenError, match=r"ERGM\.fit"):
        sg.ERGM(5).summary()


def test_standard_errors_match_the_spread_of_the_estimates():
    graphs = sg.ERGM(30, -1.5, 0, 0.1).sample(150, seed=0, device="cpu")
    fits = [sg.ERGM.fit(graph, "ET") for graph in graphs]
    spread = torch.tensor([model.triangles for model in fits]).std().item()
    claimed = sg.ERGM.fit(graphs[:4], "ET", "mle").standard_errors["triangles"] * 4**0.5
    assert claimed == pytest.approx(spread, rel=0.3)
