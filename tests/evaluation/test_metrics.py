import json
import math

import networkx as nx
import numpy as np
import pytest
import torch
from matplotlib.figure import Figure

import steingen_torch as sg
from steingen_torch.evaluation.fidelity import assess
from tests import reference


def summaries(graph):
    lengths = [d for _, row in nx.shortest_path_length(graph) for d in row.values() if d]
    return {
        "edges": graph.number_of_edges(),
        "density": nx.density(graph),
        "two_stars": sum(math.comb(d, 2) for _, d in graph.degree),
        "triangles": sum(nx.triangles(graph).values()) / 3,
        "mean_shortest_path": np.mean(lengths),
        "largest_component": max(map(len, nx.connected_components(graph))),
        "assortativity": nx.degree_assortativity_coefficient(graph),
        "transitivity": nx.transitivity(graph),
        "max_degree": max(d for _, d in graph.degree),
        "mean_local_clustering": nx.average_clustering(graph),
    }


def test_summaries_equal_networkx(monkeypatch, device):
    monkeypatch.setattr(assess, "_EDGES_AT_ONCE", 1500)
    observed, *graphs = (nx.gnp_random_graph(70, p, seed=1) for p in (0.05, 0.02, 0.1, 0.2))
    result = sg.evaluate(torch.stack([reference.adjacency(g) for g in graphs]).to(device), observed)
    each = [summaries(graph) for graph in graphs]
    for name, value in summaries(observed).items():
        values = [own[name] for own in each]
        assert result[name][:3] == pytest.approx(
            (value, np.mean(values), np.std(values, ddof=1))
        ), name


def test_fidelity_and_diversity_by_hand():
    path, star = (reference.adjacency(g) for g in (nx.path_graph(4), nx.star_graph(3)))
    result = sg.evaluate(torch.stack([path, star, star]), path)
    assert result.per_sample["hamming"] == pytest.approx([0, 4 / 6, 4 / 6])
    assert result.per_sample["edge_overlap"] == pytest.approx([1, 1 / 3, 1 / 3])
    assert result.per_sample["degree_tv"] == pytest.approx([0, 0.5, 0.5])
    assert (result["hamming_between"].mean, result["distinct"].mean) == pytest.approx(
        (4 / 9, 2 / 3)
    )
    assert result._distributions["distance"][0] == pytest.approx([0, 3 / 6, 2 / 6, 1 / 6])


def test_undefined_values_are_counted_and_left_out():
    result = sg.evaluate(
        [nx.cycle_graph(5), nx.star_graph(4), nx.empty_graph(5)], nx.cycle_graph(5)
    )
    row = result["assortativity"]
    assert math.isnan(row.observed) and (row.mean, row.undefined) == (pytest.approx(-1), 2)
    assert "assortativity is undefined for 2 samples" in repr(result)
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["measures"]["assortativity"][
            "observed"
        ]
        is None
    )


def test_a_subsample_is_stated_and_keeps_each_sample_with_its_source():
    observed = [reference.random_graph(9, 0.4, seed) for seed in range(3)]
    result = sg.evaluate(sg.SteinGen(observed).sample(50, steps=0), observed, max_samples=10)
    assert "subsample of 10 of the 50" in repr(result) and result["hamming"].mean == 0
    assert "differ in size" in sg.evaluate(observed, "karate").verdict


def test_plots_show_the_data_on_the_given_axis():
    samples = sg.SteinGen("karate").sample(20, seed=0)
    result, axes = sg.evaluate(samples, "karate"), Figure().subplots(1, 3)
    assert sg.plot_goodness_of_fit(result, "degree", axes[0]) is axes[0]
    (line,) = (line for line in axes[0].lines if line.get_label() == "observed")
    assert line.get_ydata()[:18] == pytest.approx(
        np.array(nx.degree_histogram(nx.karate_club_graph())) / 34
    )
    sg.plot_fidelity_diversity({"$\\oops$": result}, axes[1])
    assert (
        axes[1].collections[0].get_offsets()[:, 0].tolist() == result.per_sample["hamming"].tolist()
    )
    sg.plot_graph(samples[0], like="karate", ax=axes[2])
    assert (
        sum(len(lines.get_segments()) for lines in axes[2].collections[:2]) == samples[0].sum() / 2
    )
    axes[0].figure.draw_without_rendering()


def test_the_progress_bar_counts_every_graph_that_is_measured(monkeypatch, capsys):
    monkeypatch.setattr(assess, "_PATIENCE", 0)
    samples = sg.ConservedSteinGen("karate").sample(4, seed=0)
    quiet = sg.evaluate(samples, "karate")
    assert capsys.readouterr().err == ""
    assert repr(sg.evaluate(samples, "karate", progress=True)) == repr(quiet)
    assert "| 25/25 [" in capsys.readouterr().err  # with the observed graph and 20 random ones


def test_a_long_evaluation_is_announced_and_one_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(assess, "_SECONDS_PER_EDGE", 300 / (78 + 34))
    with pytest.warns(sg.SteinGenWarning, match="roughly 5 minutes for each sample"):
        sg.evaluate("karate", "karate")
    monkeypatch.setattr("steingen_torch.graphs.limits.free_bytes", lambda _: 10**7)
    monkeypatch.setattr(assess, "_BYTES_PER_EDGE", 10**6)
    with pytest.raises(sg.SteinGenError, match="evaluating 78 edges would need 112 MB"):
        sg.evaluate("karate", "karate")
