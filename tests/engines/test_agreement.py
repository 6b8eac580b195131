"""Every engine returns the torch engine's graphs, however the work is cut up."""

import networkx as nx
import numpy as np
import pytest
import torch

import steingen_torch as sg
from steingen_torch.engines.glauber import cpu as numba_engine
from steingen_torch.engines.glauber.cpu_kernels import sparse_chain
from tests.reference import adjacency, random_graph
from tests.variants import VARIANTS

PLAIN = {"device": "cpu", "engine": "torch"}


@pytest.mark.parametrize("n", [2, 9, 63, 64, 65, 130])
@pytest.mark.parametrize("variant", VARIANTS)
def test_engines_agree(variant, n, fast):
    graph = random_graph(n, 0.25)
    generator = VARIANTS[variant](graph)
    steps = 100 if fast["engine"] == "torch" else 300
    expected = generator.sample(3, seed=1, steps=steps, **PLAIN)
    assert torch.equal(generator.sample(3, seed=1, steps=steps, **fast).cpu(), expected)
    assert n < 10 or not torch.equal(expected[0], graph)


@pytest.mark.parametrize("variant", ["nr", "nr-ET-groups", "ergm", "anchored"])
def test_pair_codes_change_nothing(variant):
    graph = nx.disjoint_union(nx.powerlaw_cluster_graph(100, 2, 0.5, seed=0), nx.empty_graph(120))
    generator = VARIANTS[variant](adjacency(graph))
    expected = generator.sample(24, seed=1, steps=2500, **PLAIN)
    assert torch.equal(generator.sample(24, seed=1, steps=2500, engine="numba"), expected)


def _by_kernel(monkeypatch, generator, sparse):
    monkeypatch.setattr(
        numba_engine, "suits_sparse_kernel", lambda sizes, edges: np.full(len(sizes), sparse)
    )
    return generator.snapshots(3, [0, 500, 30_000], seed=2, engine="numba")


@pytest.mark.parametrize("variant", list(VARIANTS)[:6])
@pytest.mark.parametrize(
    "graph", [nx.gnp_random_graph(40, 0.6, seed=0), nx.powerlaw_cluster_graph(150, 2, 0.5, seed=0)]
)
def test_the_sparse_kernel_equals_the_dense_one_while_it_grows(monkeypatch, variant, graph):
    generator = VARIANTS[variant](adjacency(graph))
    monkeypatch.setattr(sparse_chain, "_room", lambda highest: int(highest) + 2)
    assert torch.equal(
        _by_kernel(monkeypatch, generator, True), _by_kernel(monkeypatch, generator, False)
    )


@pytest.mark.parametrize("variant", ["E2ST", "several", "nr", "anchored"])
def test_batches_threads_and_offsets_change_nothing(variant, fast):
    generator = VARIANTS[variant](random_graph(30, 0.2))
    expected = generator.sample(500, seed=3, **fast)
    torch.set_num_threads(3)
    try:
        assert torch.equal(generator.sample(500, seed=3, batch_size=333, **fast), expected)
    finally:
        torch.set_num_threads(1)
    assert torch.equal(
        generator.sample(5, seed=3, start=101, batch_size=1, **fast), expected[101:106]
    )
    assert not torch.equal(generator.sample(500, seed=4, **fast), expected)


@pytest.mark.parametrize("engine", ["torch", "numba"])
def test_snapshots_are_prefixes_of_one_run(engine):
    generator = sg.SteinGen(random_graph(12, 0.3), reestimate_every=4)
    marks = [0, 33, 33, 90]
    snapshots = generator.snapshots(3, marks, seed=0, engine=engine)
    assert torch.equal(
        snapshots, torch.stack([generator.sample(3, seed=0, steps=k, engine=engine) for k in marks])
    )
