import json
from itertools import permutations

import networkx as nx
import pytest
import torch
from torch_geometric.data import Batch

import steingen_torch as sg
from steingen_torch.graphs.listed_statistics import ListedStatistics
from tests import reference

START = frozenset({(0, 1), (1, 2), (2, 3), (3, 4), (1, 3)})
OTHER = frozenset({(0, 1), (0, 2), (2, 4), (3, 4)})


def stars(adjacency):
    degrees = adjacency.sum(2)
    return degrees[:, :, None] + degrees[:, None, :] - 2 * adjacency


def triangles(adjacency):
    return (adjacency.float() @ adjacency.float()).long() * -(2**50)  # keys may have any range


def nothing(adjacency):
    return torch.zeros_like(adjacency)


def busy_and_near(adjacency):
    vertex = torch.arange(adjacency.shape[1], device=adjacency.device)
    return 2 * (stars(adjacency) > 2) + ((vertex[:, None] - vertex).abs() < 3)


def busy_and_near_by_hand(others, pair):
    return sum(v in edge for edge in others for v in pair) > 2, pair[1] - pair[0] < 3


def four_cycles_in(graphs):
    common = (graphs.double() @ graphs.double()).triu(1)
    return (common * (common - 1) / 4).sum((1, 2))


def test_built_in_changes_follow_their_definitions():
    graph, groups = reference.random_graph(8, 0.5), torch.tensor([[0, -1, 2, 0, -1, 2, 0, 0]])
    names = ("two_stars", "triangles", "four_cycles", "degree_pair", "group_pair")
    keys, edges = ListedStatistics(names).keys(graph[None], groups)[:, 0], reference.edge_set(graph)
    degree_pairs = set()
    for i, j in reference.pairs_of(8):
        rest = nx.empty_graph(8)
        rest.add_edges_from(edges - {(i, j)})
        paths = sum(nx.is_path(rest, [i, u, v, j]) for u, v in permutations(set(rest) - {i, j}, 2))
        degrees = sorted([rest.degree[i], rest.degree[j]])
        expected = [sum(degrees), len(set(rest[i]) & set(rest[j])), paths]
        assert keys[:3, i, j].tolist() == expected
        assert keys[4:, i, j].tolist() == sorted(groups[0, [i, j]].tolist())
        degree_pairs.add((tuple(degrees), int(keys[3, i, j])))
    assert len(degree_pairs) == len(dict(degree_pairs)) == len({key for _, key in degree_pairs})


@pytest.mark.parametrize(
    ("name", "listed"),
    [("E", nothing), ("E2S", [stars]), ("ET", [triangles]), ("E2ST", ["two_stars", triangles])],
)
@pytest.mark.parametrize(("every", "count"), [(1, 1), (3, 1), (None, 1), (1, 3), (2, 2), (None, 2)])
def test_recounting_gives_the_fused_engines_graphs(name, listed, every, count, device):
    observed = torch.stack([reference.random_graph(12, 0.3, seed) for seed in range(count)])
    groups = [0, 1, 2] * 4 if every == 2 else None
    fused, recounted = (
        sg.SteinGen(observed, each, every, groups).snapshots(4, [0, 7, 120], seed=1, device=where)
        for each, where in ((name, "cpu"), (listed, device))
    )
    assert torch.equal(fused, recounted.cpu()) and not torch.equal(fused[0], fused[2])


def test_a_list_that_names_a_set_is_that_set():
    generator = sg.SteinGen("karate", ["triangles", "edges", "two_stars"])
    assert generator.statistics == "E2ST"
    expected = sg.SteinGen("karate").sample(2, seed=0, device="cpu")
    assert torch.equal(generator.sample(2, seed=0, engine="numba"), expected)
    with pytest.raises(sg.SteinGenError, match="numba engine takes E, E2S"):
        sg.SteinGen("karate", "four_cycles").sample(engine="numba")


@pytest.mark.parametrize(("every", "others"), [(1, []), (2, [OTHER]), (None, [])])
def test_the_law_with_a_function_is_exact(every, others):
    generator = sg.SteinGen(reference.as_tensor([START, *others], 5), [busy_and_near], every)
    samples = generator.sample(20_000, seed=0, steps=4, device="cpu")[:: 1 + len(others)]
    law = reference.law_after(START, others, 5, 4, busy_and_near_by_hand, every)
    reference.assert_follows(samples, law)


def test_four_cycles_are_a_martingale_once_chosen():
    graph = reference.adjacency(nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)))

    def error(statistics):
        samples = sg.SteinGen(graph, statistics).sample(3000, seed=0, steps=60, device="cpu")
        counts = four_cycles_in(samples)
        return abs(counts.mean() - 6) / (counts.std() / 3000**0.5)

    assert error(["four_cycles"]) < 4 < error("E")


def test_agrasst_and_the_transform_take_lists(device):
    graphs = sg.SteinGen("karate").sample(3, seed=0, steps=200, device=device)
    listed = [stars, triangles]
    assert torch.allclose(sg.agrasst(graphs, "karate", listed), sg.agrasst(graphs, "karate"))
    parts = [
        *sg.ERGM(9, -1).sample_pyg(2, seed=0, device="cpu"),
        *sg.ERGM(6, 0).sample_pyg(seed=0, device="cpu"),
    ]
    parts += sg.ERGM(1).sample_pyg(device="cpu")
    results = []
    for statistics in (listed, "E2ST"):
        torch.manual_seed(0)
        transform = sg.SteinGenAugment(1, statistics).fit(parts)
        results.append(transform(Batch.from_data_list(parts).to(device)).edge_index)
    assert torch.equal(*results)


@pytest.mark.parametrize(
    ("statistics", "message"),
    [
        ([lambda a: a[0].long()], r"shape \[B, n, n\]"),
        ([lambda a: a.float() @ a.float()], "integers, not torch.float32"),
        ([lambda a: a.numpy()], "a tensor, not a ndarray"),
        ([lambda a: a @ a], "failed on a bool tensor"),
        ([lambda a: torch.arange(34).expand_as(a)], "not symmetric"),
        ([lambda a: a.sum(1)[:, None] + a.sum(1)[:, :, None]], "own edge"),
        (["four_cycle"], "did you mean 'four_cycles'"),
        (["group_pair"], "needs groups"),
        ([3], "a name or a function"),
        (None, "a list of names and functions"),
    ],
)
def test_a_wrong_statistic_is_refused_before_the_run(statistics, message):
    with pytest.raises(sg.SteinGenError, match=message):
        sg.SteinGen("karate", statistics)
    with pytest.raises(sg.SteinGenError, match=message):
        sg.SteinGenAugment(statistics=statistics)(sg.read_graph("karate"))


@pytest.mark.parametrize(("shared", "message"), [(0, "is frozen"), (1, "nearly frozen")])
def test_keys_that_are_too_fine_are_reported(shared, message):
    def own_key(adjacency):
        vertex = torch.arange(34).clamp(min=shared)
        return (2 ** vertex[:, None] + 2**vertex).expand_as(adjacency)

    with pytest.warns(sg.SteinGenWarning, match=message):
        sg.SteinGen("karate", [own_key]).sample(steps=1)


def test_a_dataset_opens_without_its_function_and_resumes_only_with_it(tmp_path, steingen):
    def make(function, count):
        generator = sg.SteinGen("karate", ["triangles", function])
        return sg.SteinGenDataset(tmp_path, generator, count, seed=0, steps=50, progress=False)

    make(stars, 3)
    stored = json.loads((tmp_path / "manifest.json").read_text())["parameters"]["statistics"]
    assert stored[1].keys() == {"function", "fingerprint"} and stored[1]["function"] == "stars"
    assert len(sg.SteinGenDataset(tmp_path)) == 3
    assert steingen("evaluate", tmp_path, "--no-test")[0] == 0
    with pytest.raises(sg.SteinGenError, match="function stars, and stores no code"):
        sg.SteinGenDataset(tmp_path, num_samples=5, resume=True)

    def impostor(adjacency):
        return stars(adjacency).clamp(max=30)

    impostor.__name__ = "stars"
    with pytest.raises(sg.SteinGenError, match="differs in statistics"):
        make(impostor, 5)
    expected = sg.SteinGen("karate").sample(5, seed=0, steps=50, device="cpu")
    assert torch.equal(sg.to_adjacency(list(make(stars, 5))), expected)


def test_the_command_takes_names(tmp_path, steingen):
    options = ["--statistics", "four_cycles,group_pair", "--groups", "club", "--steps", 50]
    assert (
        steingen("generate", "karate", "--out", tmp_path, "--samples", 2, "--seed", 0, *options)[0]
        == 0
    )
    assert steingen("generate", "--out", tmp_path, "--samples", 4)[0] == 0
    generator = sg.SteinGen("karate", ["four_cycles", "group_pair"], groups="club")
    expected = generator.sample(4, seed=0, steps=50, device="cpu")
    assert torch.equal(sg.to_adjacency(list(sg.SteinGenDataset(tmp_path))), expected)
