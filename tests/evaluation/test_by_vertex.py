"""Own degrees, strengths, lengths and figures per vertex, against networkx and SciPy."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import steingen_torch as sg


def _weighted(seed, directed, least=1):
    graph = nx.gnm_random_graph(25, 80, seed=seed, directed=directed)
    weights = np.random.default_rng(seed).uniform(least, 9, 80)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


@pytest.mark.parametrize("directed", [False, True])
def test_degrees_and_strengths_are_compared_by_direction_and_sign(directed):
    graphs = [_weighted(seed, directed, least=-4) for seed in (0, 1)]
    truth, own = (np.stack([a, a.T]) for a in map(nx.to_numpy_array, graphs))
    result = sg.evaluate(graphs[1:], graphs[0])
    assert result["own_degrees"].mean == ((own != 0).sum(2) != (truth != 0).sum(2)).any(0).mean()
    truth, own = (np.concatenate([a.clip(0), (-a).clip(0)]) for a in (truth, own))
    assert result["signed_degrees"].mean == ((own > 0).sum(2) != (truth > 0).sum(2)).any(0).mean()
    gaps = np.abs(own.sum(2) - truth.sum(2))
    assert result["strengths"].mean == pytest.approx(gaps.sum() / truth.sum())


def test_strengths_are_compared_wherever_the_samples_have_weights(tmp_path):
    graph = _weighted(0, False)
    generator = sg.ConservedSteinGen(graph, keep="degrees")
    stored = sg.evaluate(sg.SteinGenDataset(tmp_path / "set", generator, 4, seed=0))
    samples = generator.sample_pyg(4, seed=0)
    result = sg.evaluate(samples, generator=generator)
    assert stored["strengths"] == pytest.approx(result["strengths"], rel=1e-5)
    sums = np.bincount(samples[0].edge_index[0], samples[0].edge_weight)
    expected = stats.spearmanr(sums, [s for _, s in graph.degree(weight="weight")]).statistic
    assert result.per_sample["strength_correlation"][0] == pytest.approx(expected)
    assert result.by_construction["own_degrees"] == "fixed" and result.errors["own_degrees"] == 0
    assert "strengths" in result.advice.options["keep"] and "strengths" in result.advice.mends
    bare = sg.evaluate(generator.sample(2), graph)
    assert "strengths" not in bare and "Strengths are not compared" in " ".join(bare.notes())
    assert "Strengths are not compared" not in " ".join(result.notes())


def test_lengths_are_compared_wherever_the_graph_has_positions():
    graph = nx.random_geometric_graph(60, 0.25, seed=0)
    generator = sg.ConservedSteinGen(graph, "E2S", tolerance=None, keep="degrees")
    samples, places = generator.sample(2, seed=0), graph.nodes(data="pos")
    own, truth = (
        [math.dist(places[u], places[v]) for u, v in edges]
        for edges in (samples[1].triu().nonzero().tolist(), graph.edges)
    )
    result = sg.evaluate(samples, generator=generator)
    assert result.per_sample["mean_edge_length"][1] == pytest.approx(np.mean(own))
    assert result.per_sample["edge_lengths"][1] == pytest.approx(stats.ks_2samp(own, truth)[0])
    assert "mean_edge_length" in result.advice.mends


@pytest.mark.parametrize("graph", [nx.karate_club_graph(), _weighted(0, True)])
def test_graphs_of_other_sizes_are_compared_per_vertex(graph, tmp_path):
    copies = [nx.disjoint_union_all([graph] * k) for k in (3, 2)]
    report = sg.write_report(copies, tmp_path / "page.html", graph)
    (result,) = report.evaluations.values()
    triangles = sum(nx.triangles(graph.to_undirected()).values()) / 3
    assert result.per_vertex and result["triangles"].mean == pytest.approx(triangles / len(graph))
    same = ["edges", "four_cycles", "assortativity"]
    same += ["triad_error"] if graph.is_directed() else ["homophily_club"]
    assert all(result.errors[name] == 0 for name in same) and "edge_overlap" not in result
    assert "largest component is 58% too small" in str(report)
    assert "triangles per vertex" in report.table()
