"""Claims of isomorphism, against networkx."""

import itertools

import networkx as nx
import numpy as np
import pytest
import torch

import steingen_torch as sg
from steingen_torch.evaluation.measures import matching
from steingen_torch.io.inputs import as_edge_lists


def renamed(graph, seed):
    names = np.random.default_rng(seed).permutation(len(graph)).tolist()
    other = nx.empty_graph(len(graph), type(graph))
    number = dict(zip(graph, names, strict=True))
    other.add_edges_from((number[u], number[v]) for u, v in graph.edges)
    return other


def one_way_circulant(steps):
    return nx.DiGraph([(v, (v + step) % 13) for step in (1, *steps) for v in range(13)])


def shrikhande():
    cells = list(itertools.product(range(4), repeat=2))
    steps = ((0, 1), (1, 0), (1, 1))
    return nx.Graph(((x, y), ((x + a) % 4, (y + b) % 4)) for x, y in cells for a, b in steps)


FAMILIES = {
    "cubic": [nx.random_regular_graph(3, 10, seed) for seed in range(40)],
    "sparse": [nx.gnm_random_graph(7, 5, seed) for seed in range(40)],
    "circulant": [
        nx.circulant_graph(17, steps) for steps in itertools.combinations(range(1, 7), 3)
    ],
    "directed": [one_way_circulant([step]) for step in range(2, 13)],
    "strongly regular": [shrikhande(), nx.line_graph(nx.complete_bipartite_graph(4, 4))] * 2,
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_shares_by_shape_equal_those_of_networkx(family):
    observed, *graphs = (renamed(graph, seed) for seed, graph in enumerate(FAMILIES[family]))
    shapes = []
    for graph in graphs:
        if not any(nx.is_isomorphic(graph, other) for other in shapes):
            shapes.append(graph)
    result = sg.evaluate(graphs, observed)
    assert result["distinct_unlabelled"].mean == len(shapes) / len(graphs)
    is_new = [not nx.is_isomorphic(graph, observed) for graph in graphs]
    assert result["novel_unlabelled"].mean == np.mean(is_new)


def test_the_search_is_exact_without_help_from_colours():
    pairs = list(itertools.combinations(FAMILIES["cubic"][:15], 2))
    graphs = as_edge_lists([renamed(pair[side], side) for side in (0, 1) for pair in pairs])
    outcomes = matching.match(graphs, torch.zeros(10 * len(graphs), dtype=torch.long))
    same = [nx.is_isomorphic(*pair) for pair in pairs]
    assert any(same)
    assert outcomes.tolist() == np.where(same, matching.SAME, matching.DIFFERENT).tolist()


@pytest.mark.parametrize(
    "graph",
    [
        nx.path_graph(700),
        nx.star_graph(700),
        nx.grid_2d_graph(25, 25),
        nx.balanced_tree(2, 8),
        nx.caveman_graph(200, 3),
    ],
)
def test_a_renamed_graph_is_recognised(graph):
    result = sg.evaluate([renamed(graph, 1), renamed(graph, 2)], renamed(graph, 0))
    assert "vertices renamed" in result.verdict and result["distinct_unlabelled"].mean == 0.5


def test_graphs_that_look_alike_from_every_vertex_are_not_called_renamed():
    path = nx.path_graph(200)
    pieces = nx.disjoint_union(nx.path_graph(120), nx.cycle_graph(80))
    result = sg.evaluate([pieces], path)
    assert result["novel_unlabelled"].mean == 1 and "renamed" not in result.verdict


def test_a_search_that_gives_up_claims_nothing(monkeypatch):
    def give_up(search, n, outcomes):
        outcomes[:] = matching.UNDECIDED

    monkeypatch.setattr(matching, "_match_pairs", give_up)
    result = sg.evaluate([renamed(shrikhande(), 1)], renamed(shrikhande(), 0))
    assert "renamed" not in result.verdict and "at least 0%" in result.verdict
    assert "may be too low" in " ".join(result.notes())
