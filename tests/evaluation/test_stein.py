import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import torch

import steingen_torch as sg
from steingen_torch.evaluation.stein import fused_wl, kernels
from steingen_torch.evaluation.stein import statistic as stein
from steingen_torch.generators.core.model import model_of
from steingen_torch.graphs.edge_lists import EdgeLists
from tests import reference

CASES = [("wl", 0), ("wl", 1), ("wl", 3), ("wl", 5), ("sp", 3), ("gveh", 3), ("constant", 3)]
BETA = (-0.7, 0.15, -0.3)


def features(edges, n, kernel, levels, names):
    graph = nx.empty_graph(n)
    graph.add_edges_from(edges)
    if kernel == "sp":
        return Counter(d for _, row in nx.shortest_path_length(graph) for d in row.values() if d)
    labels, found = [0] * n, Counter({0: n})
    for _ in range(levels):
        labels = [
            names.setdefault((labels[v], *sorted(labels[u] for u in graph[v])), len(names) + 1)
            for v in graph
        ]
        found.update(labels)
    return found


def by_gram_matrix(edges, n, kernel, levels):
    pairs, names = reference.pairs_of(n), {}
    graphs = [edges ^ {pair} for pair in pairs] + [edges]
    sizes = np.array([len(graph) for graph in graphs])
    if kernel == "gveh":
        gram = np.exp(-((sizes[:, None] - sizes) ** 2) / 2)
    elif kernel == "constant":
        gram = np.outer(sizes, sizes)
    else:
        counts = [features(graph, n, kernel, levels, names) for graph in graphs]
        gram = np.array([[sum(a[k] * b[k] for k in a) for b in counts] for a in counts])
    q = [1 / (1 + math.exp(-np.dot(BETA, (1, *reference.key(edges, pair)[:2])))) for pair in pairs]
    weights = np.abs(np.array([pair in edges for pair in pairs]) - q) / len(pairs)
    signed = np.append(weights, -weights.sum())
    return signed @ gram @ signed


@pytest.mark.parametrize(("kernel", "levels"), CASES)
@pytest.mark.parametrize("fused", [True, False])
def test_each_kernel_equals_its_gram_matrix(kernel, levels, fused, device, monkeypatch):
    monkeypatch.setattr(kernels, "_ELEMENTS", 700 if levels == 3 else 2**22)
    graphs = torch.stack([reference.random_graph(8, p) for p in (0.3, 0, 0.5, 1)])
    batch, design = EdgeLists.from_adjacency(graphs.to(device)), stein.Design(kernel, levels, None)
    found = stein.stein_statistics(batch, model_of(sg.ERGM(8, *BETA)), design, 0, fused=fused)
    assert found.device.type == device and found.dtype == torch.float64
    expected = [by_gram_matrix(reference.edge_set(graph), 8, kernel, levels) for graph in graphs]
    assert found.tolist() == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("kernel", "value"),
    [
        ("wl", 1.31284751728),
        ("sp", 0.663101006138),
        ("gveh", 0.0322348913294),
        ("constant", 0.000198669248132),
    ],
)
def test_values_from_grakel(kernel, value):
    assert float(sg.gkss("florentine", sg.ERGM(15, -2, 0.1, -0.1), kernel)) == pytest.approx(
        value, rel=1e-10
    )


@pytest.mark.parametrize("kernel", ["wl", "sp"])
def test_fused_equals_torch_on_resampled_pairs_of_a_larger_graph(kernel, monkeypatch):
    monkeypatch.setattr(fused_wl, "_MOST_SLOTS", 2048)  # several passes
    graphs, model = (
        EdgeLists.from_adjacency(reference.random_graph(70, 0.06)[None]),
        sg.ERGM(70, -3),
    )
    design = stein.Design(kernel, 3, 200)
    torch.testing.assert_close(
        *(
            stein.stein_statistics(graphs, model_of(model), design, 1, fused=f)
            for f in (True, False)
        )
    )


def test_the_stein_identity_holds_by_enumeration():
    law, graphs = reference.ergm_law(4, BETA), reference.all_graphs(4)
    q = sg.ERGM(4, *BETA).edge_probabilities(reference.as_tensor(graphs, 4))
    f = dict(zip(graphs, np.random.default_rng(0).normal(size=64), strict=True))
    total = sum(
        law[x] * abs((pair in x) - float(q[at][pair])) * (f[x ^ {pair}] - f[x])
        for at, x in enumerate(graphs)
        for pair in reference.pairs_of(4)
    )
    assert total == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("kernel", kernels.KERNELS)
def test_relabelling_changes_nothing(kernel):
    graph, order = reference.random_graph(14, 0.3), np.random.default_rng(0).permutation(14)
    values = sg.agrasst(
        torch.stack([graph, graph[order][:, order]]),
        reference.random_graph(14, 0.3, 1),
        kernel=kernel,
    )
    assert float(values[0]) == pytest.approx(float(values[1])) and values[0] > 0


def test_agrasst_takes_q_from_the_table():
    observed, graph = (reference.random_graph(9, 0.4, seed) for seed in (0, 1))
    (pairs, present), edges = (
        reference.table([reference.edge_set(observed)], 9),
        reference.edge_set(graph),
    )
    gaps = [
        present[k := reference.key(edges, pair)] / max(pairs[k], 1) - (pair in edges)
        for pair in reference.pairs_of(9)
    ]
    assert float(sg.agrasst(graph, observed, kernel="constant")) == pytest.approx(
        np.mean(gaps) ** 2
    )


def test_resampling_converges_and_large_graphs_say_that_they_use_it():
    graph, model = reference.random_graph(12, 0.3), sg.ERGM(12, -1)
    assert float(sg.gkss(graph, model, pairs=100_000, seed=0)) == pytest.approx(
        float(sg.gkss(graph, model)), rel=0.05
    )
    with pytest.warns(sg.SteinGenWarning, match="10,000 resampled pairs"):
        sg.gkss(nx.cycle_graph(300), sg.ERGM(300, -5), "constant")


def test_level_and_power(device):
    model = sg.ERGM(20, -1.2, 0.02, -0.05)
    own, dense, sparse = (
        sg.ERGM(20, e, 0.02, -0.05).sample(300, seed=0, device=device) for e in (-1.2, -0.3, -2.6)
    )
    result = sg.gkss_test(own, model, null=600, seed=0)
    assert 0.015 < result.rejection_rate < 0.1 and result.num_pairs is None
    null = result.null.statistics
    assert result.p_value.tolist() == pytest.approx(
        [(1 + int((null >= s).sum())) / 601 for s in result.statistic.cpu()]
    )
    assert not torch.isin(result.statistic.cpu(), null).any()
    assert 0.015 < sg.gkss_test(own, model, null=result.null, two_sided=True).rejection_rate < 0.1
    assert sg.gkss_test(dense, model, null=result.null).rejection_rate > 0.9
    assert sg.gkss_test(sparse, model, null=result.null, two_sided=True).rejection_rate > 0.9
    with pytest.raises(sg.SteinGenError, match="another statistic"):
        sg.gkss_test(own, model, kernel="sp", null=result.null)
    with pytest.raises(sg.SteinGenError, match="another model"):
        sg.gkss_test(own, sg.ERGM(20), null=result.null)


def test_agrasst_judges_a_generator_from_its_samples():
    observed = sg.ERGM(20, -1).sample(seed=0)
    right, wrong = (sg.ERGM(20, edges).sample(100, seed=1) for edges in (-1, -2.5))
    assert not sg.agrasst_test(observed, right, seed=0).reject.any()
    assert sg.agrasst_test(observed, wrong, seed=0).reject.all()


@pytest.mark.parametrize(
    ("graph", "word"), [("karate", "collapsed"), (nx.cycle_graph(8), "frozen")]
)
def test_a_useless_null_is_reported(graph, word):
    with pytest.warns(sg.SteinGenWarning, match=word):
        result = sg.agrasst_test(graph, graph, null=30, seed=0)
    assert word in repr(result) and (word != "frozen" or result.p_value.tolist() == [1])


def test_selection_keeps_the_smallest(device):
    generator = sg.SteinGen("florentine")
    candidates = generator.sample(30, seed=0, device=device)
    best = candidates[sg.agrasst(candidates, "florentine").argsort()[:5]]
    assert torch.equal(sg.select(generator, 5, 30, seed=0, device=device), best)
    with pytest.raises(sg.SteinGenError, match="candidates must be at least 5"):
        sg.select(generator, 5, 4)
