"""ConservedSteinGen with `keep`, against enumeration and networkx."""

import itertools
import pickle
import warnings
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data

import steingen_torch as sg
from steingen_torch.engines.swap import cpu
from tests import reference
from tests.generators.test_conserved import as_networkx, tiny
from tests.reference import adjacency

quiet = pytest.mark.filterwarnings("error::steingen_torch.SteinGenWarning")
COUNTS = {  # of the graphs with these degrees: all, connected, with as many triangles, and both
    "01 12 02 23 34 45": (36, 36, 12, 12),
    "01 12 02 23 13 34 45 56 26": (312, 312, 120, 120),
    "01 12 23 34 45 50": (70, 60, 60, 60),
    "01 02 03 14 25 36": (88, 60, 69, 60),
}


def triangles(graph):
    return sum(nx.triangles(graph.to_undirected()).values())


def with_the_same_degrees(graph):
    """By brute force, one vertex's edges after another's."""

    def extend(edges, missing, v):
        if v == len(graph):
            yield nx.compose(nx.empty_graph(len(graph)), nx.Graph(edges))
            return
        later = [u for u in range(v + 1, len(graph)) if missing[u]]
        for chosen in itertools.combinations(later, missing[v]):
            left = [count - (u in chosen) for u, count in enumerate(missing)]
            yield from extend(edges + [(v, u) for u in chosen], left, v + 1)

    return list(extend([], [degree for _, degree in sorted(graph.degree)], 0))


def assert_uniform(generator, graphs):
    samples = generator.sample(20 * len(graphs) + 500, seed=0, steps=2500)
    reference.assert_uniform(samples, [set(graph.to_directed().edges) for graph in graphs])


@pytest.mark.parametrize("edges", COUNTS)
@pytest.mark.parametrize("statistics", ["E2S", "E2ST"])
@pytest.mark.parametrize("keep", ["degrees", "components"])
def test_samples_are_uniform_on_all_graphs_with_what_is_kept(edges, statistics, keep):
    observed = tiny(edges)
    graphs = [
        graph
        for graph in with_the_same_degrees(observed)
        if (keep == "degrees" or nx.is_connected(graph))
        and (statistics == "E2S" or triangles(graph) == triangles(observed))
    ]
    assert len(graphs) == COUNTS[edges][(keep == "components") + 2 * (statistics == "E2ST")]
    assert_uniform(sg.ConservedSteinGen(observed, statistics, tolerance=None, keep=keep), graphs)


def role_degrees(graph):
    return Counter(
        (v, graph.has_edge(v, u), graph.has_edge(u, v))
        for v in graph
        for u in graph.to_undirected()[v]
    )


def test_uniformity_on_a_directed_graph():
    observed = tiny("01 10 02 13 24 43 35 25 45 54", nx.DiGraph)
    one_way = [(u, v) for u, v in observed.edges if not observed.has_edge(v, u)]
    sources, targets = zip(*one_way, strict=True)
    graphs = [
        nx.DiGraph([*arcs, (0, a), (a, 0), (b, c), (c, b)])
        for arcs in {
            frozenset(zip(sources, order, strict=True)) for order in itertools.permutations(targets)
        }
        for a, b, c in [(1, 4, 5), (4, 1, 5), (5, 1, 4)]
    ]
    graphs = [graph for graph in graphs if role_degrees(graph) == role_degrees(observed)]
    assert len(graphs) > 10
    assert_uniform(sg.ConservedSteinGen(observed, "E2S", tolerance=None, keep="degrees"), graphs)


def between(graph, groups):
    return Counter(frozenset((groups[u], groups[v])) for u, v in graph.edges)


def test_uniformity_on_a_two_mode_matrix():
    matrix, sides = torch.tensor([[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1]]), [0] * 3 + [1] * 4
    graphs = with_the_same_degrees(observed := tiny("03 04 14 15 16 26"))
    graphs = [graph for graph in graphs if between(graph, sides) == between(observed, sides)]
    assert len(graphs) > 5
    assert_uniform(sg.ConservedSteinGen(matrix, tolerance=None, keep="degrees"), graphs)


def test_uniformity_with_groups_bands_and_held_pairs():
    observed, groups = tiny("01 12 02 23 13 34 45 56 26"), [0, 0, 1, 1, 0, 1, 0]
    graphs = [
        g
        for g in with_the_same_degrees(observed)
        if between(g, groups) == between(observed, groups)
    ]
    assert 20 < len(graphs) < 312
    assert_uniform(
        sg.ConservedSteinGen(observed, "E2S", groups, tolerance=None, keep="degrees"), graphs
    )
    clustering, mixing = nx.average_clustering, nx.degree_assortativity_coefficient
    graphs = [
        graph
        for graph in with_the_same_degrees(observed)
        if abs(clustering(graph) / clustering(observed) - 1) <= 0.61
        and abs(mixing(graph) - mixing(observed)) <= 0.61
        and graph.has_edge(4, 5)
        and not graph.has_edge(0, 6)
    ]
    held = {"fixed": [[5], [4]], "forbidden": [[0], [6]]}
    assert 5 < len(graphs) < 50
    assert_uniform(
        sg.ConservedSteinGen(observed, "E2S", tolerance=0.61, keep="degrees", **held), graphs
    )


def attributed(n, directed, seed):
    """In two parts, with signed weights that tell the edges apart, and bonds of two types."""
    parts = [nx.powerlaw_cluster_graph(size, 3, 0.6, seed=seed) for size in (n, 8)]
    graph, random = nx.disjoint_union_all(parts), np.random.default_rng(seed)
    if directed:
        graph = graph.to_directed()
        graph.remove_edges_from([arc for arc in graph.edges if random.random() < 0.3])
    for number, edge in enumerate(graph.edges.values(), 1):
        edge.update(weight=number * random.choice([1, 1, -1]), bond=str(random.choice(["a", "b"])))
    return graph


def kinds(graph):
    arcs = graph.to_directed()
    return Counter(
        (v, side, arcs.has_edge(w, u), values["weight"] > 0, values["bond"])
        for u, w, values in arcs.edges(data=True)
        for side, v in enumerate((u, w))
    )


@given(
    st.sampled_from([6, 40, 130, 520]),
    st.booleans(),
    st.integers(1, 3),
    st.sampled_from([0, 0.02, 0.1]),
    st.sampled_from(["degrees", "components"]),
    st.integers(0, 1000),
)
def test_every_quantity_and_band_holds(n, directed, num_groups, tolerance, keep, seed):
    observed = attributed(n, directed, seed)
    groups = [v % num_groups for v in observed]
    generator = sg.ConservedSteinGen(
        observed, groups=groups, tolerance=tolerance, keep=keep, edge_groups="bond"
    )
    (sample,) = sg.to_networkx(generator.sample_pyg(seed=seed, steps=300 * n, device="cpu"))
    assert kinds(sample) == kinds(observed) and triangles(sample) == triangles(observed)
    assert between(sample, groups) == between(observed, groups)
    assert sorted(w for *_, w in sample.edges(data="weight")) == sorted(
        w for *_, w in observed.edges(data="weight")
    )
    assert n < 130 or tolerance == 0 or sample.edges != observed.edges
    sample, observed = sample.to_undirected(), observed.to_undirected()
    clustering, mixing = nx.average_clustering, nx.degree_assortativity_coefficient
    assert clustering(sample) == pytest.approx(clustering(observed), rel=tolerance + 1e-8)
    assert mixing(sample) == pytest.approx(mixing(observed), abs=tolerance + 1e-8)
    if keep == "components":
        assert list(nx.connected_components(sample)) == list(nx.connected_components(observed))


def test_edge_groups_come_as_a_name_labels_or_rows():
    graph = attributed(30, False, 0)
    data = sg.to_pyg(sg.ConservedSteinGen(graph).sample_pyg(steps=0, device="cpu"))[0]
    order = torch.randperm(data.num_edges, generator=torch.Generator().manual_seed(0))
    labels = torch.tensor([bond == "a" for bond in data.bond]).long()[order]
    rows = torch.eye(2)[labels]
    data = Data(
        edge_index=data.edge_index[:, order],
        edge_weight=data.edge_weight[order],
        edge_attr=rows,
        num_nodes=38,
    )
    forms = [(graph, "bond"), (graph, [bond for *_, bond in graph.edges(data="bond")])]
    forms += [
        (data, "edge_attr"),
        (data, rows),
        (data, labels),
        (Batch.from_data_list([data]), labels),
    ]
    first, *others = (
        sg.ConservedSteinGen(given, keep="degrees", edge_groups=form).sample(2, seed=0, steps=9000)
        for given, form in forms
    )
    assert all(torch.equal(first, other) for other in others)


def test_a_chain_that_does_not_settle_runs_again(monkeypatch):
    monkeypatch.setattr(cpu, "SETTLING_SWEEPS", 0)
    observed = nx.karate_club_graph()
    samples = sg.ConservedSteinGen(observed, keep="degrees").sample(
        200, seed=0, steps=40, device="cpu"
    )
    assert all(triangles(as_networkx(sample)) == triangles(observed) for sample in samples)
    assert torch.equal(samples.sum(2), adjacency(observed).sum(1).expand(200, -1))


def test_spare_triangles_let_a_dense_graph_move():
    graph = nx.random_geometric_graph(80, 0.35, seed=0)
    observed, overlaps = adjacency(graph), []
    for tolerance in (1000, None):  # which has no spare triangles
        samples = (
            sg.ConservedSteinGen(graph, tolerance=tolerance, keep="degrees")
            .sample(4, seed=0, steps=60_000)
            .cpu()
        )
        overlaps.append((samples & observed).sum() / (4 * observed.sum()))
    assert overlaps[0] < overlaps[1] - 0.03


@quiet
@pytest.mark.parametrize("graph", ["karate", nx.powerlaw_cluster_graph(600, 3, 0.5, seed=0)])
def test_the_default_length_stops_where_more_steps_buy_little(graph):
    generator, observed = sg.ConservedSteinGen(graph, keep="degrees"), sg.to_adjacency(graph)
    steps, count = generator.default_steps, 2000 // len(observed)
    records = generator.snapshots(count, [steps // 8, steps, 4 * steps], seed=0).cpu()
    early, default, late = ((records & observed).sum((1, 2, 3)) / (count * observed.sum())).tolist()
    assert early > default + 0.05 and default < late + 0.05
    assert torch.equal(records[1], generator.sample(count, seed=0).cpu())


def test_batches_threads_engines_and_pickling_change_nothing(device):
    generator = sg.ConservedSteinGen(attributed(30, True, 0), keep="components")
    expected = generator.sample(40, seed=3, steps=9000, device="cpu")
    torch.set_num_threads(3)
    try:
        found = generator.sample(40, seed=3, steps=9000, batch_size=33, device=device)
    finally:
        torch.set_num_threads(1)
    assert torch.equal(found.cpu(), expected)
    copy = pickle.loads(pickle.dumps(generator))
    assert torch.equal(copy.sample(2, seed=3, steps=9000, start=11, device="cpu"), expected[11:13])
    short = [
        generator.sample(2, seed=3, steps=60, engine=e, device="cpu") for e in ("torch", "numba")
    ]
    assert torch.equal(*short)


def test_several_graphs_each_get_the_samples_that_they_would_alone():
    graphs = [attributed(20, False, 0), nx.empty_graph(3), attributed(70, False, 1)]
    samples = sg.ConservedSteinGen(graphs, keep="components").sample_pyg(3, seed=0, device="cpu")
    for index, graph in enumerate(graphs):
        (alone,) = sg.ConservedSteinGen(graph, keep="components").sample_pyg(
            seed=0, start=index, device="cpu"
        )
        assert torch.equal(samples[index].edge_index, alone.edge_index)


def test_a_large_graph_takes_near_steps_for_longer_whatever_lies_beside_it():
    ring = torch.arange(n := 2**17 + 1)
    large = Data(edge_index=torch.stack([ring, ring.roll(1)]).repeat(1, 2), num_nodes=n)
    large.edge_index[:, n:] = large.edge_index[:, n:].flip(0)
    graphs = [large, sg.read_graph("florentine")]
    together, *alone = (sg.ConservedSteinGen(each, keep="degrees") for each in (graphs, *graphs))
    assert together.default_steps == alone[0].default_steps == 36 * 2 * n
    classical = sg.ConservedSteinGen(large, "E2S", tolerance=None, keep="degrees")
    assert classical.default_steps == 2**23
    options = {"seed": 0, "steps": 5000, "device": "cpu"}
    samples = together.sample_pyg(2, **options)
    for index, generator in enumerate(alone):
        (expected,) = generator.sample_pyg(start=index, **options)
        assert torch.equal(samples[index].edge_index, expected.edge_index)
    # On a ring, a far step makes two chords, and is hardly ever refused.
    gaps = samples[0].edge_index.diff(dim=0).abs()
    chords = int(((gaps > 20) & (gaps < n - 20)).sum()) // 2
    assert chords == pytest.approx(2 * 5000 / 16, rel=0.2)


def test_the_command_stores_resumes_and_streams_agree(steingen, tmp_path):
    nx.write_graphml(graph := attributed(30, False, 0), path := tmp_path / "graph.graphml")
    out = ["--out", tmp_path / "set", "--quiet"]
    options = ["--keep", "degrees,components", "--edge-groups", "bond", "--seed", 1]
    assert steingen("generate", path, *options, "--samples", 2, *out)[0] == 0
    assert steingen("generate", "--samples", 4, *out)[0] == 0
    status, _, error = steingen("generate", "--keep", "degrees", *out)
    assert status == 2 and "differs in keep" in error
    generator = sg.ConservedSteinGen(graph, keep="components", edge_groups="bond")
    dataset = sg.SteinGenDataset(tmp_path / "set")
    assert torch.equal(sg.to_adjacency(dataset), generator.sample(4, seed=1, device="cpu"))
    with pytest.raises(sg.SteinGenError, match=r"differs in (keep|edge_groups)"):
        sg.SteinGenDataset(tmp_path / "set", sg.ConservedSteinGen(path))
    degrees = adjacency(graph).sum(1)
    assert torch.equal(next(iter(sg.SteinGenStream(generator))).edge_index[0].bincount(), degrees)
    assert torch.equal(sg.select(generator, 1, 3, by="fidelity", device="cpu")[0].sum(1), degrees)


def advice(graph, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sg.ConservedSteinGen(graph, **options).sample(4, seed=0)
    (message,) = (str(each.message) for each in caught if each.category is sg.SteinGenWarning)
    return message


def test_a_chain_that_cannot_move_names_only_what_would_help():
    complete = np.add.outer(np.arange(8), np.arange(8)) * (1 - np.eye(8))
    for keep in (None, "degrees"):
        assert advice(complete, keep=keep).endswith(
            "every two vertices are joined already, so each sample is a copy; try a threshold, "
            "which drops the weak edges: read_graph(threshold=) or --threshold"
        )
    assert advice(nx.star_graph(6), keep="degrees").endswith(
        "the degrees, so each sample is a copy"
    )
    assert advice(nx.cycle_graph(9)).endswith("try keep='degrees' (--keep degrees)")
    pairs = nx.Graph([(0, 1), (2, 3), (4, 5)])
    assert advice(pairs, keep="components").endswith("try keep without 'components'")
    assert advice(pairs, keep="degrees", edge_groups=[1, 2, 3]).endswith("try no edge_groups")
    both = advice(pairs, keep="components", groups=range(6))
    assert "try fewer groups together with" in both and both.endswith("'components'")
    slow = advice(nx.disjoint_union(nx.caveman_graph(4, 8), nx.path_graph(12)), keep="degrees")
    assert slow.endswith("of the observed edges; try statistics='E2S' with tolerance=None")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "degree"}, "'degree'; choose from degrees, components"),
        ({"keep": True}, "one or more of degrees, components"),
        ({"keep": []}, "one or more of"),
        ({"edge_groups": "bond"}, "needs keep"),
        ({"keep": "degrees", "edge_groups": "bonds"}, "did you mean 'bond'"),
        (
            {"keep": "degrees", "edge_groups": [1, 2]},
            "edge_groups has 2 labels, but there are .* edges",
        ),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(sg.SteinGenError, match=message):
        sg.ConservedSteinGen(attributed(8, False, 0), **options)


def test_the_repr():
    assert repr(sg.ConservedSteinGen("karate", keep=("degrees", "components"))).endswith(
        "forbidden=None, keep=['components'])"
    )
