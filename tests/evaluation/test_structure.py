"""The measures that no generator fits, against networkx and plain loops."""

import itertools

import networkx as nx
import numpy as np
import pytest
import torch

import steingen_torch as sg
from steingen_torch.evaluation.fidelity.rewired import rewired
from steingen_torch.evaluation.measures import distances
from steingen_torch.graphs.measures import census
from steingen_torch.io.inputs import as_edge_lists, as_graphs
from tests.reference import adjacency


def four_cycles(graph):
    shared = (
        len(list(nx.common_neighbors(graph, *pair))) for pair in itertools.combinations(graph, 2)
    )
    return sum(count * (count - 1) // 2 for count in shared) / 2


@pytest.mark.parametrize("n", [30, 210])
def test_cycles_cores_spectra_and_homophily(n):
    observed, *graphs = (nx.powerlaw_cluster_graph(n, m, 0.5, seed=m) for m in (2, 3, 5))
    nx.set_node_attributes(observed, {v: "abc"[v % 3] for v in range(3, n)}, "team")
    nx.set_node_attributes(observed, {v: v / 7 for v in range(n)}, "height")
    result, top = (
        sg.evaluate(graphs, observed),
        lambda g: np.sort(nx.adjacency_spectrum(g).real)[-10:],
    )
    for at, graph in enumerate(graphs):
        found = {name: values[at] for name, values in result.per_sample.items()}
        assert found["four_cycles"] == four_cycles(graph)
        assert found["largest_core"] == max(nx.core_number(graph).values())
        gap = np.linalg.norm(top(graph) - top(observed)) / np.linalg.norm(top(observed))
        assert found["spectral_distance"] == pytest.approx(gap, abs=1e-3)
        within = [(u - v) % 3 == 0 for u, v in graph.edges if min(u, v) >= 3]
        assert found["homophily_team"] == pytest.approx(np.mean(within))
    assert "homophily_height" not in result


def test_modularity_in_a_batch_is_each_graphs_own():
    graphs = [nx.ring_of_cliques(6, 5), nx.empty_graph(30), nx.ring_of_cliques(3, 10)]
    found = sg.evaluate(graphs, graphs[0]).per_sample["modularity"]
    for at, size in ((0, 5), (2, 10)):
        cliques = np.arange(30).reshape(-1, size).tolist()
        assert found[at] == pytest.approx(nx.community.modularity(graphs[at], cliques))
    assert np.isnan(found[1])


@pytest.mark.parametrize("n", [40, 600])
def test_a_graphs_figures_do_not_depend_on_the_other_samples(n):
    graphs = [nx.powerlaw_cluster_graph(n, m, 0.3, seed=m) for m in (3, 2)]
    graphs += [nx.star_graph(n - 1), nx.caveman_graph(n // 4, 4), nx.empty_graph(n)]
    together = sg.evaluate(graphs, graphs[0]).per_sample
    del together["hamming_between"]
    for at, graph in enumerate(graphs):
        alone = sg.evaluate([graph], graphs[0]).per_sample
        for name, values in together.items():
            assert values[at] == pytest.approx(alone[name][0], abs=1e-12, nan_ok=True), name


def test_paths_are_searched_from_no_more_vertices_in_a_larger_graph(monkeypatch):
    sources, search = [], distances._search_from

    def counting(block, *rest):
        sources.extend(block)
        search(block, *rest)

    monkeypatch.setattr(distances, "_search_from", counting)
    for n in (6000, 24000):
        (counts,) = distances.distance_counts(as_edge_lists([nx.path_graph(n)]))
        assert counts @ np.arange(n + 1) / counts.sum() == pytest.approx((n + 1) / 3, rel=0.04)
    assert len(sources) == 2 * 256


def test_triangles_on_lists_equal_those_on_bits(monkeypatch):
    graphs = as_edge_lists([nx.powerlaw_cluster_graph(700, m, 0.8, seed=m) for m in (1, 3)])
    on_bits = census.census(graphs)
    monkeypatch.setattr(census, "_BIT_ROWS_UP_TO", 0)
    assert all(map(np.array_equal, census.census(graphs), on_bits))


def test_directed_measures_equal_networkx():
    observed, *graphs = (
        nx.gnp_random_graph(25, p, seed=1, directed=True) for p in (0.2, 0.05, 0.5)
    )
    result = sg.evaluate(torch.stack([adjacency(graph) for graph in graphs]), observed)
    for at, graph in enumerate(graphs):
        found = {name: values[at] for name, values in result.per_sample.items()}
        assert {
            name: found[f"triads_{name}"] for name in nx.triadic_census(graph)
        } == nx.triadic_census(graph)
        assert (found["arcs"], found["reciprocity"]) == pytest.approx(
            (graph.size(), nx.reciprocity(graph))
        )
        assert found["edge_overlap"] == pytest.approx(
            len(graph.edges & observed.edges) / observed.size()
        )
    for kind, degrees in (("in_degree", observed.in_degree), ("out_degree", observed.out_degree)):
        shares = np.bincount([degree for _, degree in degrees]) / 25
        assert result.distribution(kind)[0][: len(shares)] == pytest.approx(shares)


def test_distances_from_every_source_equal_the_exact_ones(monkeypatch):
    graphs = as_edge_lists([nx.gnm_random_graph(80, m, seed=0) for m in (60, 200)])
    exact = distances.distance_counts(graphs)
    monkeypatch.setattr(distances, "_SWEPT_UP_TO", 0)
    assert np.array_equal(distances.distance_counts(graphs), exact)


@pytest.mark.parametrize("directed", [False, True])
def test_a_rewired_graph_keeps_each_degree_and_little_else(directed):
    graph = nx.gnm_random_graph(60, 150, seed=0, directed=directed)
    observed, random = adjacency(graph), rewired(as_graphs(graph, keep=True)[0], 3).adjacency()
    assert (random.sum(1) == observed.sum(0)).all() and (random.sum(2) == observed.sum(1)).all()
    assert (random & observed).sum() < 0.25 * 3 * observed.sum() and not torch.equal(*random[:2])
