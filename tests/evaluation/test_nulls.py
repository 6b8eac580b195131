"""That the conditional test draws from the right law, holds its level, and sees its own drift."""

import itertools
import random
import re
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import torch
from scipy.stats import chisquare

import steingen_torch as sg
from steingen_torch.evaluation.nulls.chain import NullChain
from steingen_torch.evaluation.nulls.tails import adjusted, p_values
from steingen_torch.evaluation.nulls.tree import Tree
from steingen_torch.generators.core.sampler import sampler_of


def shuffled(edges, kind, generator):
    """By a plain loop, which keeps a directed graph's mutual pairs apart from its other arcs."""
    arcs = set(edges)
    rows = [(a, b, kind == "undirected" or (b, a) in arcs) for a, b in edges]
    rows = [(a, b, both) for a, b, both in rows if a < b or not both]
    joined = {frozenset(row[:2]) for row in rows}
    for _ in range(20 * len(rows)):
        i, j = (generator.randrange(len(rows)) for _ in "ij")
        (a, b, both), (c, d, alike) = rows[i], rows[j]
        c, d = (d, c) if both and generator.random() < 0.5 else (c, d)
        new = {frozenset((a, d)), frozenset((c, b))}
        if both == alike and a != d and c != b and not new & joined:
            joined ^= new | {frozenset((a, b)), frozenset((c, d))}
            rows[i], rows[j] = (a, d, both), (c, b, both)
    graph = nx.empty_graph(20, nx.DiGraph if kind == "directed" else nx.Graph)
    graph.add_edges_from([row[:2] for row in rows] + [(b, a) for a, b, both in rows if both])
    if kind == "two-sided":
        nx.set_node_attributes(graph, {v: int(v >= 8) for v in graph}, "bipartite")
    return graph


def walks(graphs):
    """It has hardly any ties, and tells vertices apart."""
    return (graphs.double() @ graphs.double() @ torch.arange(20.0).double().sqrt()).square().sum(1)


EDGES = {
    "undirected": nx.barabasi_albert_graph(20, 2, seed=0).edges,
    "directed": nx.DiGraph(nx.scale_free_graph(20, 0.2, 0.7, 0.1, seed=3)).edges,
    "two-sided": nx.bipartite.random_graph(8, 12, 0.35, seed=0).edges,
}


@pytest.mark.parametrize("kind", EDGES)
def test_the_level_holds_and_the_null_is_that_of_a_plain_loop(kind):
    edges, generator = [(a, b) for a, b in EDGES[kind] if a != b], random.Random(0)
    graphs = [shuffled(edges, kind, generator) for _ in range(100)]
    tests = [
        sg.conditional_test(graph, walks, 9, "greater", seed, statistics="E2S", steps=steps)
        for seed, (graph, steps) in enumerate(zip(graphs, [200, 30] * 50, strict=True))
    ]
    found = np.array([test.p_value for test in tests])
    for level in (0.1, 0.5, 0.9):
        assert abs((found <= level).mean() - level) < 3.5 * (level * (1 - level) / 100) ** 0.5
    expected = np.array([test.observed for test in tests])
    null = sg.conditional_test(graphs[0], walks, seed=0, statistics="E2S").null.numpy()
    assert abs(null.mean() - expected.mean()) < 0.4 * null.std()
    assert 0.7 < null.std() / expected.std() < 1.4


@pytest.mark.parametrize(("statistics", "count"), [("E2S", 36), ("E2ST", 12)])
def test_every_graph_with_the_degrees_is_as_likely(statistics, count):
    graph = nx.Graph([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5)])

    def held(each):
        return dict(each.degree), statistics == "E2ST" and sum(nx.triangles(each).values())

    others = map(nx.Graph, itertools.combinations(itertools.combinations(range(6), 2), 6))
    assert sum(held(other) == held(graph) for other in others) == count
    codes = 2 ** torch.arange(36)
    test = sg.conditional_test(
        graph, lambda a: a.flatten(1).long() @ codes, 1999, seed=0, statistics=statistics
    )
    seen = Counter((test.null - test.null.min()).tolist())
    assert len(seen) == count and chisquare(list(seen.values())).pvalue > 1e-4


@pytest.mark.parametrize(("size", "legs"), [(2, 2), (3, 2), (9, 2), (11, 3)])
def test_the_chains_follow_one_tree_from_any_place(size, legs):
    """One swap at most lies along each line, so the lines show in how far graphs are apart."""
    graph = nx.random_regular_graph(1, 400, seed=0)
    sampler = sampler_of(sg.ConservedSteinGen(graph, "E2S", tolerance=None, keep="degrees"))
    lines = nx.Graph((place, max(place - legs, 0)) for place in range(1, size))
    for observed in range(size):
        tree, edges = Tree(size, legs, observed), {observed: sampler.starts.pair_codes()}
        for places, graphs in tree.graphs(NullChain(sampler, 0), 1, observed):
            assert not edges.keys() & set(places)
            edges |= zip(places, graphs.pair_codes().view(len(graphs), -1), strict=True)
        assert all((~torch.isin(edges[u], edges[v])).sum() <= 2 for u, v in lines.edges)
        assert dict(enumerate(tree.distances())) == nx.shortest_path_length(lines, observed)


def test_every_null_graph_would_set_the_same_bounds():
    graph, positions = (
        nx.gnm_random_graph(40, 200, seed=0),
        np.random.default_rng(0).random((40, 2)),
    )

    def chain_of(each):
        options = {"tolerance": None, "keep": "four_cycles,lengths", "positions": positions}
        return NullChain(sampler_of(sg.ConservedSteinGen(each, "E2S", **options)), 0.3)

    chain = chain_of(graph)
    for _, graphs in Tree(8, 2, 3).graphs(chain, 5000, 0):
        for adjacency in graphs.adjacency():
            other = chain_of(adjacency)
            assert not other.sampler.starts.pairs.equal(chain.sampler.starts.pairs)
            assert other.window.equal(chain.window) and other.rule.bins.equal(chain.rule.bins)


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_ranks_and_their_adjustment_hold_their_level_in_every_table(alternative):
    table = np.random.default_rng(0).poisson([0.1, 3, 50, 50, 0], (60, 5)).astype(float)
    table[7, 1] = np.nan
    p = np.column_stack([p_values(column, alternative) for column in table.T])
    if alternative == "greater":
        assert np.allclose(p, (~(table[None] < table[:, None])).mean(1))
    least = np.array([adjusted(np.roll(table, -k, 0), np.roll(p, -k, 0)).min() for k in range(60)])
    assert all((least <= level).mean() <= level for level in least) and least.min() < 0.05


@pytest.mark.parametrize(
    ("statistic", "statistics", "count", "steps"),
    [("mean_local_clustering", "E2ST", 399, 200), ("triangles", "E2S", 399, 60)],
)
def test_a_chain_cut_short_is_told_from_a_mixed_one(statistic, statistics, count, steps):
    options = {"graph": "lesmis", "statistic": statistic, "seed": 0, "statistics": statistics}
    with pytest.warns(sg.SteinGenWarning, match="p is valid, but the mean, z and the direction"):
        short = sg.conditional_test(**options, num_samples=count, steps=steps)
    assert short.drifting and "surprisingly" not in repr(short)
    advised = int(re.search(r"steps=(\d+)", short.problem)[1])
    assert sg.conditional_test(**options, num_samples=49, steps=advised).problem is None


def test_a_dense_graph_is_not_slow_for_keeping_what_its_degrees_force():
    nested = nx.Graph((u, 12 + v) for u in range(12) for v in range(12) if u + v not in (11, 13))
    nested.remove_edges_from((u, 12 + v) for u in range(12) for v in range(12) if u + v > 14)
    test = sg.conditional_test(nested, "assortativity", 99, seed=0, bipartite=True)
    assert test.overlap > 0.8 and test.problem is None
