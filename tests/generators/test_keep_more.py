"""Four-cycles, lengths and strengths, against plain loops of their definitions."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import torch
from scipy.stats import ks_2samp, spearmanr
from torch_geometric.data import Data

import steingen_torch as sg
from tests.generators.test_conserved import tiny
from tests.generators.test_swap import assert_uniform, attributed, kinds, with_the_same_degrees

CLASSICAL = {"statistics": "E2S", "tolerance": None}


def drawn(graph, count=3, **options):
    generator = sg.ConservedSteinGen(graph, **options)
    return sg.to_networkx(generator.sample_pyg(count, seed=0, device="cpu"))


def four_cycles(graph):
    shared = (len(set(graph[u]) & set(graph[v])) for u in graph for v in graph if u < v)
    return sum(math.comb(count, 2) for count in shared) // 2


def overlap(graph, other):
    return sum(other.has_edge(*edge) for edge in graph.edges) / graph.number_of_edges()


def test_samples_are_uniform_on_the_graphs_with_as_many_four_cycles():
    observed = tiny("01 12 02 23 13 34 45 56 26")
    graphs = [g for g in with_the_same_degrees(observed) if four_cycles(g) == four_cycles(observed)]
    assert 1 < len(graphs) < 312
    assert_uniform(sg.ConservedSteinGen(observed, keep="four_cycles", **CLASSICAL), graphs)


def test_a_two_sided_graph_keeps_its_four_cycles():
    observed = nx.empty_graph(200)
    for block in range(20):
        part = nx.bipartite.random_graph(5, 5, 0.5, seed=block)
        observed.add_edges_from((10 * block + u, 10 * block + v) for u, v in part.edges)
    nx.set_node_attributes(observed, {v: v % 10 // 5 for v in observed}, "bipartite")
    assert four_cycles(drawn(observed, 1, keep="degrees")[0]) < four_cycles(observed) / 3
    for sample in drawn(observed, keep="four_cycles", tolerance=0.05):
        assert four_cycles(sample) == pytest.approx(four_cycles(observed), rel=0.05)
        assert overlap(observed, sample) < 0.5


def geometric(n=150):
    graph = nx.waxman_graph(n, 0.9, 0.08, seed=0)
    random = np.random.default_rng(0)
    for u, v in graph.edges:
        graph[u][v]["weight"] = float(random.lognormal() * (1 + u % 4) * (1 + v % 4))
    return graph


def lengths(graph, distance):
    return sorted(distance(u, v) for u, v in graph.edges)


def test_each_bin_of_lengths_keeps_its_edges():
    observed = geometric()
    places = nx.get_node_attributes(observed, "pos")
    own = lengths(observed, distance := lambda u, v: math.dist(places[u], places[v]))
    cuts = [own[(share * len(own) - 1) // 100] + 1e-7 for share in (13, 39, 51, 88, 100)]
    for sample in drawn(observed, keep="lengths"):
        found = lengths(sample, distance)
        assert np.searchsorted(found, cuts).tolist() == np.searchsorted(own, cuts).tolist()
        assert ks_2samp(found, own).statistic < 0.04 and overlap(observed, sample) < 0.7


def test_positions_come_in_any_form():
    graph = geometric(60)
    places = nx.get_node_attributes(graph, "pos")
    expected = sg.ConservedSteinGen(graph, keep="lengths").sample(2, seed=0)
    for v, (east, north) in places.items():
        graph.nodes[v].update(east=east, north=north, pos=(0.0, 0.0))
    array = np.array(list(places.values()))
    for positions in (places, array, torch.tensor(array), ["east", "north"], "east,north"):
        generator = sg.ConservedSteinGen(graph, keep="lengths", positions=positions)
        assert torch.equal(generator.sample(2, seed=0), expected)


def test_latitude_and_longitude_mean_the_sphere():
    """These vertices lie on both sides of the date line, and near the pole."""
    graph = geometric()
    for _, values in graph.nodes(data=True):
        x, y = values.pop("pos")
        values.update(latitude=55 + 34 * y, longitude=(300 + 120 * x) % 360 - 180)

    def angle(u, v):
        (a, b), (c, d) = (
            np.radians([graph.nodes[w]["latitude"], graph.nodes[w]["longitude"]]) for w in (u, v)
        )
        return math.acos(math.sin(a) * math.sin(c) + math.cos(a) * math.cos(c) * math.cos(b - d))

    own, found = lengths(graph, angle), lengths(drawn(graph, 1, keep="lengths")[0], angle)
    median = own[(51 * len(own) - 1) // 100] + 1e-6
    assert np.searchsorted(found, median) == np.searchsorted(own, median)
    assert found[-1] <= own[-1] + 1e-6 and found != own


def strengths(graph, side, sign):
    sums = dict.fromkeys(graph, 0.0)
    for *ends, weight in graph.to_directed().edges(data="weight"):
        sums[ends[side]] += max(sign * weight, 0)
    return list(sums.values())


@pytest.mark.parametrize("keep", ["strengths", "strengths,lengths,components,four_cycles"])
def test_strengths_are_nearly_kept_by_the_same_weights(keep):
    observed = geometric()
    for sample in drawn(observed, keep=keep):
        weights = [sorted(w for *_, w in each.edges(data="weight")) for each in (observed, sample)]
        assert weights[0] == pytest.approx(weights[1])
        assert spearmanr(strengths(observed, 0, 1), strengths(sample, 0, 1))[0] > 0.98


def test_each_direction_and_sign_has_its_own_strengths():
    observed, random = nx.gnp_random_graph(60, 0.4, 0, directed=True), np.random.default_rng(0)
    for u, v in observed.edges:
        is_negative = random.random() < 0.4
        scale = -(1 + u % 5) * (1 + v % 2) if is_negative else (1 + u % 3) * (1 + v % 7)
        observed[u][v]["weight"] = float(scale * random.uniform(0.5, 2))
    sample = drawn(observed, 1, keep="strengths", **CLASSICAL)[0]
    for side, sign in ((0, 1), (1, 1), (0, -1), (1, -1)):
        assert spearmanr(strengths(observed, side, sign), strengths(sample, side, sign))[0] > 0.985


@pytest.mark.parametrize("directed", [False, True])
def test_other_attributes_go_with_the_weight_and_kinds_still_hold(directed):
    observed = attributed(30, directed, 0)
    u, v = next(iter(observed.edges))

    def rows(graph):
        return Counter((round(x["weight"], 4), x["bond"]) for *_, x in graph.edges(data=True))

    for sample in drawn(observed, keep="strengths", edge_groups="bond", fixed=[[u], [v]]):
        assert rows(sample) == rows(observed) and kinds(sample) == kinds(observed)
        assert sample[u][v]["weight"] == pytest.approx(observed[u][v]["weight"])


def test_a_sample_depends_on_no_batch_engine_or_device(device):
    graphs = [geometric(40), geometric(25)]
    generator = sg.ConservedSteinGen(graphs, keep="strengths,lengths,four_cycles", tolerance=None)
    expected = generator.sample_pyg(4, seed=1, steps=100, device="cpu")
    for options in ({"batch_size": 1}, {"engine": "torch"}):
        found = generator.sample_pyg(4, seed=1, steps=100, device=device, **options)
        for one, other in zip(found, expected, strict=True):
            assert torch.equal(one.edge_index.cpu(), other.edge_index)
            assert torch.equal(one.edge_weight.cpu(), other.edge_weight)


def test_the_command_resumes_with_named_positions(steingen, tmp_path):
    graph = geometric(40)
    for _, values in graph.nodes(data=True):
        values["east"], values["north"] = values.pop("pos")
    nx.write_graphml(graph, path := tmp_path / "graph.graphml")
    options = ["--keep", "lengths,strengths", "--positions", "east,north", "--seed", 1]
    out = ["--out", tmp_path / "set", "--quiet"]
    assert steingen("generate", path, *options, "--samples", 2, *out)[0] == 0
    assert steingen("generate", "--samples", 3, *out)[0] == 0
    generator = sg.ConservedSteinGen(
        sg.read_graph(path, weights=True), keep="lengths,strengths", positions="east,north"
    )
    expected, found = generator.sample_pyg(3, seed=1)[2], sg.SteinGenDataset(tmp_path / "set")[2]
    assert torch.equal(found.edge_index, expected.edge_index.cpu())
    assert torch.equal(found.edge_weight, expected.edge_weight.cpu())


@pytest.mark.parametrize("scale", [1, 2.0**-1010])
def test_a_complete_graph_has_its_weights_dealt_and_says_so(scale):
    pairs = torch.combinations(torch.arange(12)).T
    weights = scale * torch.arange(1, 67).double().repeat(2)
    observed = Data(edge_index=torch.cat([pairs, pairs.flip(0)], 1), edge_weight=weights)
    observed.num_nodes = 12
    with pytest.warns(sg.SteinGenWarning, match="only the weights move"):
        one, other = sg.ConservedSteinGen(observed, keep="strengths").sample_pyg(2, seed=0)
    assert not one.edge_weight.equal(other.edge_weight)
    assert one.edge_weight.sort().values.cpu().equal(weights.sort().values)


def test_weights_are_dealt_alike_in_either_precision():
    observed = nx.powerlaw_cluster_graph(200, 3, 0.3, seed=0)
    weights = np.random.default_rng(0).random(observed.number_of_edges()).round(3)
    pairs, dealt = torch.tensor(list(observed.edges)).T, []
    for dtype in (torch.float64, torch.float32):
        data = Data(edge_index=torch.cat([pairs, pairs.flip(0)], 1), num_nodes=200)
        data.edge_weight = torch.tensor(weights, dtype=dtype).repeat(2)
        samples = sg.ConservedSteinGen(data, keep="strengths").sample_pyg(4, seed=0, steps=9000)
        dealt.append(torch.cat([sample.edge_weight.float() for sample in samples]))
    assert torch.equal(*dealt)


def path_with(**values):
    return Data(edge_index=torch.tensor([[0, 1, 1, 2], [1, 0, 2, 1]]), num_nodes=3, **values)


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (path_with(), {"keep": "lengths"}, "no vertex attribute 'pos'"),
        (path_with(pos=torch.tensor([0, math.nan, 1])), {"keep": "lengths"}, "at vertex 1"),
        (path_with(), {"keep": "lengths", "positions": np.zeros((4, 2))}, r"shape \[4, 2\]"),
        (path_with(), {"keep": "lengths", "positions": {0: (0, 0), 1: (1, 1)}}, "vertex 2"),
        (path_with(), {"keep": "degrees", "positions": np.zeros(3)}, "needs keep='lengths'"),
        (
            path_with(latitude=torch.tensor([0, 91, 0]), longitude=torch.zeros(3)),
            {"keep": "lengths"},
            "vertex 1 is beyond 90",
        ),
        (path_with(), {"keep": "lengths", "positions": [[0], [1, 1], [2, 2]]}, "vertex 0"),
        (
            path_with(lat=torch.zeros(3), lon=torch.zeros(3), height=torch.zeros(3)),
            {"keep": "lengths", "positions": "lat,lon,height"},
            "'lat' and 'lon' alone",
        ),
        (path_with(), {"keep": "strengths"}, "one real number for each edge"),
        (nx.Graph([("a", "b", {"weight": 2}), ("b", "c")]), {"keep": "strengths"}, "'b' and 'c'"),
        (
            path_with(edge_weight=torch.tensor([1, 1, math.nan, math.nan])),
            {"keep": "strengths"},
            "between 1 and 2",
        ),
    ],
)
def test_bad_input_names_its_cause(graph, options, message):
    with pytest.raises(sg.SteinGenError, match=message):
        sg.ConservedSteinGen(graph, **options)
