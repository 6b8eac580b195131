"""The kernels of the conserving rule return the torch engine's edges, row for row."""

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from steingen_torch.engines import conserving
from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.graphs.edge_lists import EdgeLists, opposite
from steingen_torch.graphs.sorting import sort_edges
from steingen_torch.native import jit, pair_set
from tests.reference import adjacency

CPU = torch.device("cpu")
OPTIONS = [
    "plain",
    "bands",
    "E2S bands",
    "groups fixed forbidden",
    "quotas",
    "directed bands groups",
]


def edge_lists(graphs):
    return EdgeLists.concatenate([EdgeLists.from_adjacency(adjacency(g)[None]) for g in graphs])


def task(sizes, options, steps):
    starts = edge_lists(
        [
            nx.powerlaw_cluster_graph(n, 3, 0.7, seed=n) if n > 3 else nx.empty_graph(n)
            for n in sizes
        ]
    )
    random, edges, count = torch.Generator().manual_seed(0), len(starts.pairs), len(sizes)
    roles = torch.randint(3, (edges,), generator=random).char()
    offered = {
        "E2S": {"triangles": False},
        "directed": {"roles": torch.stack([roles, opposite(roles)], dim=1)},
        "fixed": {"fixed": torch.rand(edges, generator=random) < 0.2},
        "forbidden": {
            "forbidden": edge_lists([nx.gnp_random_graph(n, 0.2, seed=1) for n in sizes])
        },
        "bands": {"slack": torch.tensor([[2**36, 15, 4, 4]]).repeat(count, 1)},
        "quotas": {"quotas": starts.edge_counts // 8},
    }
    rule = ConservingRule(
        **{k: v for word in options.split() for k, v in offered.get(word, {}).items()}
    )
    groups = torch.arange(sum(sizes)) % 2 if "groups" in options else None
    numbers, marks = (
        torch.arange(3 * count),
        torch.tensor([[0, steps // 3, steps]]).repeat(count, 1),
    )
    return rule, Chains(starts, numbers % count, numbers * 10**17, marks, groups)


def assert_agree(rule, chains, device="cpu", engine="torch"):
    expected = run_chains(rule, chains, torch.device(device), engine).to("cpu")
    found = run_chains(rule, chains, CPU, "numba")
    assert torch.equal(found.pairs, expected.pairs) and torch.equal(found.offsets, expected.offsets)
    assert not torch.equal(found[:1].pairs, found[2:3].pairs)


@pytest.mark.parametrize("options", OPTIONS)
def test_the_full_rule_on_mixed_sizes(options, device):
    assert_agree(*task([64, 1, 130, 40, 65], options, 300 if device == "cpu" else 60), device)


@pytest.mark.parametrize("walk", [256, 4])
@pytest.mark.parametrize("options", OPTIONS)
def test_single_proposals(options, walk, monkeypatch):
    monkeypatch.setattr(conserving, "SMALL", 0)
    monkeypatch.setattr(conserving, "WALK", walk)
    assert_agree(*task([60, 2, 45], options, 400))


def test_each_size_gets_its_own_way_of_proposing():
    rule, chains = task([513, 512], "bands", 60)
    assert_agree(rule, chains[:2])


@pytest.mark.parametrize("options", ["bands forbidden", "quotas"])
def test_a_hash_table_serves_as_the_matrix_does(options):
    """Isolated vertices in a group of their own change nothing but the kind of set."""
    rule, chains = task([600], options, 20_000)
    padded = EdgeLists(torch.tensor([9000]), chains.starts.offsets, chains.starts.pairs)
    wide = Chains(
        padded, chains.start_of, chains.keys, chains.checkpoints, (torch.arange(9000) >= 600).long()
    )
    assert torch.equal(run_chains(rule, wide, CPU).pairs, run_chains(rule, chains, CPU).pairs)


@jit.kernel
def _toggle_all(cells, shape, pairs, found):
    for at in range(len(pairs)):
        found[at] = pair_set.contains(cells, shape, pairs[at, 0], pairs[at, 1])
        if found[at]:
            pair_set.remove(cells, shape, pairs[at, 0], pairs[at, 1])
        else:
            pair_set.add(cells, shape, pairs[at, 1], pairs[at, 0])


@given(st.lists(st.permutations(range(6)), min_size=1, max_size=200), st.sampled_from([1, -4]))
def test_a_pair_set_equals_pythons_when_nearly_full(orders, shape):
    pairs, found, held = np.array(orders)[:, :2].copy(), np.zeros(len(orders), np.int64), set()
    _toggle_all(np.zeros(16, np.int64), shape, pairs, found)
    for pair, was_there in zip(map(frozenset, pairs.tolist()), found, strict=True):
        assert was_there == (pair in held)
        held ^= {pair}


def test_sorting_remembers_where_each_edge_was(device):
    pairs = torch.tensor([[2, 1], [0, 3], [0, 2], [1, 0]]).int()
    graphs = EdgeLists(torch.tensor([4, 1, 2]), torch.tensor([0, 3, 3, 4]), pairs)
    result = sort_edges(graphs.to(device))
    assert result.pairs.tolist() == [[0, 2], [0, 3], [1, 2], [0, 1]]
    assert result.origins.tolist() == [4, 2, 1, 1]
