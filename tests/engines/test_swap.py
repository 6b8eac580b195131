"""The swap's kernel returns the torch engine's edges, row for row."""

from dataclasses import replace

import networkx as nx
import pytest
import torch

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.swap import cpu, definition
from steingen_torch.engines.swap.rule import FAR, MIXED, MOSTLY_NEAR, NEAR, UNSETTLED, SwapRule
from steingen_torch.engines.swap.slots import lay_out
from steingen_torch.graphs.edge_lists import EdgeLists, opposite
from tests.reference import adjacency

CPU = torch.device("cpu")
OPTIONS = [
    "plain",
    "E2S far",
    "E2S far directed groups",
    "bands spare",
    "E2S bands near",
    "groups fixed forbidden",
    "quotas near",
    "directed bands groups",
    "E2S cycles",
    "E2S lengths",
    "bands varied",
]


def edge_lists(graphs):
    return EdgeLists.concatenate([EdgeLists.from_adjacency(adjacency(g)[None]) for g in graphs])


def task(sizes, options, steps, graphs=None):
    options, count = options.split(), len(sizes)
    clustered = (
        nx.powerlaw_cluster_graph(n, 3, 0.7, n) if n > 3 else nx.empty_graph(n) for n in sizes
    )
    starts = edge_lists(graphs or clustered)
    random, edges = torch.Generator().manual_seed(0), len(starts.pairs)
    roles = torch.randint(3, (edges,), generator=random)
    slots = lay_out(
        starts,
        torch.arange(sum(sizes)) % 2 if "groups" in options else None,
        [torch.stack([roles, opposite(roles)], dim=1)] * ("directed" in options),
        torch.rand(edges, generator=random) < 0.2 if "fixed" in options else None,
    )
    offered = {
        "E2S": {"triangles": False},
        "far": {"walks": FAR},
        "near": {"walks": NEAR},
        "varied": {"walks": torch.tensor([MOSTLY_NEAR, MIXED, NEAR] * count)[:count]},
        "forbidden": {"forbidden": edge_lists(nx.gnp_random_graph(n, 0.2, seed=1) for n in sizes)},
        "bands": {"slack": torch.tensor([[2**37, 40]]).repeat(count, 1)},
        "spare": {"spare": torch.full((count,), 3)},
        "quotas": {"quotas": starts.edge_counts // 16},
        "cycles": {"cycles": torch.tensor([[-4, 7]]).repeat(count, 1)},
        "lengths": {
            "positions": torch.randint(100, (sum(sizes), 2), generator=random),
            "bins": torch.tensor([[30**2, 60**2, 150**2]]).repeat(count, 1),
        },
    }
    fields = {key: value for word in options for key, value in offered.get(word, {}).items()}
    numbers, marks = torch.arange(3 * count), torch.tensor([[0, steps // 3, steps]] * count)
    return SwapRule(slots=slots, **fields), Chains(starts, numbers % count, numbers * 10**17, marks)


def assert_agree(rule, chains, device="cpu", engine="torch"):
    expected = run_chains(rule, chains, torch.device(device), engine).to("cpu")
    found = run_chains(rule, chains, CPU, "numba")
    assert torch.equal(found.pairs, expected.pairs) and torch.equal(found.offsets, expected.offsets)
    first = torch.arange(0, len(found), 3)  # of each chain's three records
    assert not torch.equal(found[first].pairs, found[first + 2].pairs)


@pytest.mark.parametrize("options", OPTIONS)
def test_the_kernel_is_the_definition_on_mixed_sizes(options, device):
    sizes, steps = ([64, 1, 3, 14, 40, 300], 300) if device == "cpu" else ([30, 3], 100)
    assert_agree(*task(sizes, options.replace("spare", "spare" * (device == "cpu")), steps), device)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("words", [1, 200])
def test_lists_serve_as_rows_do(options, words, monkeypatch):
    rule, chains = task([400, 2, 0, 50], options, 20_000)
    expected = run_chains(rule, chains, CPU)
    monkeypatch.setattr(cpu, "_ROW_WORDS", words)
    monkeypatch.setattr(cpu, "_ROW_WORDS_PER_SLOT", 0)
    assert torch.equal(run_chains(rule, chains, CPU).pairs, expected.pairs)


@pytest.mark.parametrize("options", ["bands", "E2S far groups", "E2S cycles"])
def test_long_rows_and_lists_and_fetching_ahead(options, monkeypatch):
    graph = nx.disjoint_union(
        nx.gnp_random_graph(400, 0.42, 0), nx.barabasi_albert_graph(700, 3, 0)
    )
    rule, chains = task([1100], options, 60, [graph])
    rule = replace(rule, triangles=False, cycles=None if rule.cycles is None else 50 * rule.cycles)
    assert len(rule.slots.vertex) > 2**16
    expected = run_chains(rule, chains := chains[:1], CPU, "torch")
    for words in (2**20, 4000, 1):  # rows for all, for half of the hubs, and for none
        monkeypatch.setattr(cpu, "_ROW_WORDS", words)
        monkeypatch.setattr(cpu, "_ROW_WORDS_PER_SLOT", 0)
        assert torch.equal(run_chains(rule, chains, CPU).pairs, expected.pairs)


def test_long_rows_count_triangles_as_lists_do(monkeypatch):
    graph, core = nx.empty_graph(1100), nx.gnp_random_graph(110, 0.4, 0)
    graph.add_edges_from((10 * u + 9, 10 * v + 9) for u, v in core.edges)  # in every word of a row
    rule, chains = task([1100], "plain", 3000, [graph])
    expected = run_chains(rule, chains := chains[:1], CPU)
    sample = nx.Graph(expected[2:].pairs.tolist())
    assert sum(nx.triangles(sample).values()) == sum(nx.triangles(core).values())
    assert nx.number_of_edges(nx.difference(sample, graph.subgraph(sample))) > 50
    monkeypatch.setattr(cpu, "_ROW_WORDS", 1)
    for words in (3, 0):  # rows for the hubs, and for none
        monkeypatch.setattr(cpu, "_ROW_WORDS_PER_SLOT", words)
        assert torch.equal(run_chains(rule, chains, CPU).pairs, expected.pairs)


def test_a_chain_that_cannot_settle_says_so(monkeypatch):
    monkeypatch.setattr(definition, "SETTLING_SWEEPS", 0)
    monkeypatch.setattr(cpu, "SETTLING_SWEEPS", 0)
    rule, chains = task([30] * 6, "bands spare", 60)
    assert_agree(rule, chains)
    assert 0 < (run_chains(rule, chains, CPU).pairs == UNSETTLED).float().mean() < 1 / 3
