import warnings

import networkx as nx
import numpy as np
import pytest
import torch

import steingen_torch as sg
from steingen_torch.generators.fitting import anchored as anchored_fit
from tests import reference
from tests.variants import anchored_with_random_weights

HOUSE = nx.house_graph()


@pytest.fixture(autouse=True)
def fewer_pilots(monkeypatch):
    monkeypatch.setattr(anchored_fit, "_PAIRS_PER_ROUND", 1e4)


def stationary_law(generator):
    a, kd, b, kt = generator.state_dict()["weights"].numpy() / 2**24

    def log_weight(edges):
        graph = nx.empty_graph(5)
        graph.add_edges_from(edges)
        d, t = (
            np.array([values[v] for v in range(5)])
            for values in (graph.degree, nx.triangles(graph))
        )
        return a @ d - kd @ d**2 + b @ t - kt @ t**2

    return reference.normalised({edges: log_weight(edges) for edges in reference.all_graphs(5)})


@pytest.mark.parametrize(
    "make", [anchored_with_random_weights, lambda g: sg.AnchoredSteinGen(g, 0.2)]
)
def test_samples_follow_the_exact_stationary_law(make, fast):
    generator = make(reference.adjacency(HOUSE))
    reference.assert_follows(
        generator.sample(12_000, seed=0, steps=5000, **fast), stationary_law(generator)
    )


def test_conditional_probabilities_follow_from_that_law(device):
    generator = anchored_with_random_weights(reference.adjacency(HOUSE))
    law, graphs = stationary_law(generator), reference.all_graphs(5)[::7]
    found = generator.edge_probabilities(reference.as_tensor(graphs, 5).to(device))
    for edges, matrix in zip(graphs, found.tolist(), strict=True):
        for i, j in reference.pairs_of(5):
            with_edge, without = law[edges | {(i, j)}], law[edges - {(i, j)}]
            assert matrix[i][j] == matrix[j][i] == pytest.approx(with_edge / (with_edge + without))


@pytest.mark.parametrize(
    "graph",
    [
        nx.karate_club_graph(),
        nx.random_labeled_tree(40, seed=0),
        nx.davis_southern_women_graph(),
        nx.complete_bipartite_graph(6, 8),
        nx.caveman_graph(4, 5),
        nx.star_graph(20),
        nx.disjoint_union(nx.florentine_families_graph(), nx.empty_graph(15)),
        nx.gnp_random_graph(25, 0.9, seed=0),
    ],
    ids=[
        "karate",
        "tree",
        "bipartite",
        "complete bipartite",
        "cliques",
        "star",
        "isolated",
        "dense",
    ],
)
def test_the_totals_hold_on_awkward_graphs(graph):
    graph = reference.adjacency(graph)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "the observed graph is bipartite")
        samples = sg.AnchoredSteinGen(graph).sample(300, seed=0)
    wanted, found = reference.batch_counts(graph[None])[0], reference.batch_counts(samples).mean(0)
    assert ((found - wanted).abs() <= torch.tensor([0.02, 0.08, 0.07]) * wanted + 0.5).all()


@pytest.mark.parametrize(
    "graph", [nx.empty_graph(1), nx.path_graph(2), nx.empty_graph(6), nx.complete_graph(6)]
)
def test_graphs_with_nothing_to_vary_come_back(graph):
    samples = sg.AnchoredSteinGen(graph).sample(100, seed=0, device="cpu")
    assert (samples == reference.adjacency(graph)).double().mean() > 0.97


def test_it_is_faithful_at_any_length_and_fidelity_trades_against_diversity():
    data = sg.read_graph("karate")
    low, default, high = (sg.AnchoredSteinGen(data, fidelity) for fidelity in (0.3, 1, 3))
    results = [
        sg.evaluate(generator.sample(200, seed=0), data) for generator in (low, default, high)
    ]
    overlaps, spreads = zip(
        *((r["edge_overlap"].mean, r["triangles"].std) for r in results), strict=True
    )
    assert overlaps[0] < overlaps[1] < 0.56 < overlaps[2] and spreads[0] > spreads[1] > spreads[2]
    long = sg.evaluate(default.sample(50, seed=0, steps=20 * default.default_steps), data)
    assert long["triangles"].mean == pytest.approx(45, rel=0.07)
    assert long["mean_local_clustering"].mean == pytest.approx(0.571, rel=0.15)


def test_the_fit_is_deterministic_and_can_be_restored():
    torch.manual_seed(0)
    state = torch.get_rng_state()
    first = sg.AnchoredSteinGen("florentine")
    assert torch.equal(torch.get_rng_state(), state)
    torch.manual_seed(1)
    assert torch.equal(
        sg.AnchoredSteinGen("florentine").state_dict()["weights"], first.state_dict()["weights"]
    )
    restored = sg.AnchoredSteinGen("florentine", state=first.state_dict())
    assert torch.equal(restored.sample(3, seed=0), first.sample(3, seed=0))
    with pytest.raises(sg.SteinGenError, match="another model's"):
        sg.AnchoredSteinGen("karate", state=first.state_dict())


def test_a_fit_that_is_cut_short_warns(monkeypatch):
    monkeypatch.setattr(anchored_fit._Fit, "_pull", lambda *_: None)
    with pytest.warns(sg.SteinGenWarning, match="did not converge.*triangles"):
        sg.AnchoredSteinGen("karate")
