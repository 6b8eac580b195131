import pickle
import warnings
from collections import Counter

import networkx as nx
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Data

import steingen_torch as sg
from steingen_torch.engines import conserving
from steingen_torch.generators.conserving.length import longest
from tests import reference
from tests.reference import adjacency, edge_set

quiet = pytest.mark.filterwarnings("error::steingen_torch.SteinGenWarning")
KITE, HOUSE = "01 12 02 23 34 45", "01 12 02 23 13 34 45 05"
PROPOSALS = {"every candidate": (512, 256), "lottery": (0, 256), "any neighbour": (0, 0)}


@pytest.fixture(params=PROPOSALS)
def proposals(request, monkeypatch):
    for name, value in zip(("SMALL", "WALK"), PROPOSALS[request.param], strict=True):
        monkeypatch.setattr(conserving, name, value)


def tiny(text, kind=nx.Graph):
    graph = nx.empty_graph(int(max(text)) + 1, kind)
    graph.add_edges_from((int(u), int(v)) for u, v in text.split())
    return graph


def arcs_of(graph):
    return set(graph.to_directed().edges)


def as_networkx(matrix):
    return nx.from_numpy_array(matrix.cpu().numpy(), edge_attr=None)


def assert_uniform(generator, graphs):
    reference.assert_uniform(generator.sample(25 * len(graphs) + 2000, seed=0, steps=1500), graphs)


@pytest.mark.parametrize(("edges", "count"), [(KITE, 18), (HOUSE, 360)])
def test_samples_are_uniform_on_what_the_rule_reaches(edges, count, proposals):
    graphs = reference.reachable(arcs_of(tiny(edges)), 6)
    assert len(graphs) == count
    assert_uniform(sg.ConservedSteinGen(tiny(edges), tolerance=None), graphs)


@pytest.mark.slow
def test_uniformity_on_seven_vertices(proposals):
    graph = tiny("01 12 02 23 13 34 45 56 26")
    graphs = reference.reachable(arcs_of(graph), 7)
    assert len(graphs) == 12_600
    steps = 700 if conserving.WALK else 2000  # a step that takes any neighbour seldom moves
    samples = sg.ConservedSteinGen(graph, tolerance=None).sample(200_000, seed=0, steps=steps)
    reference.assert_uniform(samples, graphs)


def test_uniformity_with_groups_and_without_triangles(proposals):
    groups = [1, 2, 1, 1, 2, 1]
    graphs = reference.reachable(arcs_of(tiny(KITE)), 6, "E2S", groups)
    assert len(graphs) > 5
    assert_uniform(sg.ConservedSteinGen(tiny(KITE), "E2S", groups, tolerance=None), graphs)


def test_uniformity_within_the_bands_and_around_held_pairs(proposals):
    observed = tiny(HOUSE)
    clustering, mixing = (
        nx.average_clustering(observed),
        nx.degree_assortativity_coefficient(observed),
    )

    def allowed(arcs):
        graph = nx.Graph(list(arcs))
        return (
            abs(nx.average_clustering(graph) / clustering - 1) <= 0.31
            and abs(nx.degree_assortativity_coefficient(graph) - mixing) <= 0.31
            and {(4, 5), (0, 1)} <= arcs
            and (2, 4) not in arcs
        )

    graphs = reference.reachable(arcs_of(observed), 6, "E2S", allowed=allowed)
    held = {"fixed": [[5], [4]], "forbidden": [[2, 0], [4, 1]]}
    assert len(graphs) > 5
    assert_uniform(sg.ConservedSteinGen(observed, "E2S", tolerance=0.31, **held), graphs)


@pytest.mark.slow
def test_uniformity_on_a_directed_graph(proposals):
    graph = tiny("01 10 12 02 23 34", nx.DiGraph)
    graphs = reference.reachable(arcs_of(graph), 5)
    assert len(graphs) > 50
    assert_uniform(sg.ConservedSteinGen(graph, tolerance=None), graphs)


def test_uniformity_on_a_two_mode_matrix(proposals):
    matrix = torch.tensor([[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1]])
    graphs = reference.reachable(arcs_of(tiny("03 04 14 15 16 26")), 7, "E2ST", [1] * 3 + [2] * 4)
    assert len(graphs) > 50
    assert_uniform(sg.ConservedSteinGen(matrix, tolerance=None), graphs)


def conserved(graph, groups):
    return (
        Counter((groups[v], degree) for v, degree in graph.degree),
        Counter(frozenset((groups[u], groups[v])) for u, v in graph.edges),
        sum(nx.triangles(graph).values()),
    )


@pytest.mark.filterwarnings("ignore:invalid value")
@given(
    st.sampled_from([5, 12, 40, 64, 65, 150, 513]),
    st.integers(1, 4),
    st.integers(1, 3),
    st.sampled_from([0, 0.005, 0.02, 0.1]),
    st.integers(0, 1000),
)
def test_every_quantity_and_band_holds(n, degree, num_groups, tolerance, seed):
    observed = nx.powerlaw_cluster_graph(n, degree, 0.6, seed=seed)
    groups = [v % num_groups for v in observed]
    generator = sg.ConservedSteinGen(observed, groups=groups, tolerance=tolerance)
    for sample in map(as_networkx, generator.sample(2, seed=seed, steps=30 * n * degree)):
        assert conserved(sample, groups) == conserved(observed, groups)
        clustering, mixing = nx.average_clustering, nx.degree_assortativity_coefficient
        assert clustering(sample) == pytest.approx(clustering(observed), rel=tolerance + 1e-8)
        assert mixing(sample) == pytest.approx(mixing(observed), abs=tolerance + 1e-8, nan_ok=True)


@given(st.sampled_from([8, 40, 130, 513]), st.integers(0, 1000))
def test_a_directed_graph_keeps_its_roles(n, seed):
    observed = nx.powerlaw_cluster_graph(n, 3, 0.6, seed=seed).to_directed()
    observed.remove_edges_from(
        [(u, v) for u, v in observed.edges if (u * 7 + v * 3 + seed) % 5 < 2]
    )

    def kept(graph):
        by_role = torch.stack([graph & graph.T, graph & ~graph.T, ~graph & graph.T]).sum(2)
        skeleton = as_networkx(graph | graph.T)
        exact = by_role.sort().values.tolist(), sum(nx.triangles(skeleton).values())
        return exact, [
            nx.average_clustering(skeleton),
            *(by_role * by_role.roll(1, 0)).sum(1).tolist(),
        ]

    (sample,) = sg.ConservedSteinGen(observed).sample(seed=seed, steps=60 * n, device="cpu")
    (exact, banded), (observed_exact, observed_banded) = kept(sample), kept(adjacency(observed))
    assert exact == observed_exact and banded == pytest.approx(observed_banded, rel=0.02)
    assert n < 40 or not torch.equal(sample, adjacency(observed))


FROZEN = {
    "star": nx.star_graph(6),
    "regular": nx.random_regular_graph(3, 20, seed=0),
    "large regular": nx.cycle_graph(600),
    "complete": nx.complete_graph(6),
    "cliques": nx.caveman_graph(3, 4),
    "one edge": nx.path_graph(2),
    "no edge": nx.empty_graph(4),
    "one vertex": nx.empty_graph(1),
}


@pytest.mark.parametrize("engine", ["numba", "torch"])
@pytest.mark.parametrize("name", FROZEN)
def test_a_frozen_chain_says_so(name, engine):
    generator = sg.ConservedSteinGen(FROZEN[name])
    with pytest.warns(sg.SteinGenWarning, match="frozen.*try") as caught:
        samples = generator.sample(
            2, steps=None if engine == "numba" else 3, engine=engine, device="cpu"
        )
    assert generator.frozen and len(caught) == 1 and (samples == adjacency(FROZEN[name])).all()


@quiet
@pytest.mark.parametrize(
    "graph",
    [
        nx.random_labeled_tree(40, seed=0),
        nx.disjoint_union(nx.path_graph(2), nx.empty_graph(9)),
        nx.disjoint_union(nx.Graph(list(nx.karate_club_graph().edges)), nx.empty_graph(9)),
    ],
)
def test_trees_and_isolated_vertices_move(graph):
    generator = sg.ConservedSteinGen(graph)
    samples, same = generator.sample(20, seed=0), [0] * len(graph)
    assert all(conserved(as_networkx(s), same) == conserved(graph, same) for s in samples)
    assert not generator.frozen and len(set(map(edge_set, samples))) > 10


def test_a_slow_chain_says_so_unless_it_was_cut_short():
    graph = nx.disjoint_union(nx.caveman_graph(4, 8), nx.path_graph(12))
    with pytest.warns(sg.SteinGenWarning, match=r"slow: samples keep 9\d%.*E2S"):
        sg.ConservedSteinGen(graph).sample(5, seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sg.ConservedSteinGen("karate").sample(5, steps=10)


@pytest.mark.parametrize(
    "graph",
    [
        "karate",
        nx.gnm_random_graph(50, 180, seed=0),
        nx.powerlaw_cluster_graph(600, 3, 0.5, seed=0),
    ],
)
def test_the_default_length_levels_the_overlap_off(graph):
    generator, observed = sg.ConservedSteinGen(graph), sg.to_adjacency(graph)
    steps, count = generator.default_steps, 6000 // len(observed)
    assert (
        steps
        == sg.ConservedSteinGen(graph).default_steps
        <= longest(len(observed), int(observed.sum()) // 2)
    )
    records = generator.snapshots(count, [steps // 16, steps, 4 * steps], seed=0).cpu()
    early, default, late = ((records & observed).sum((1, 2, 3)) / (count * observed.sum())).tolist()
    assert early > default + 0.05 and default < late + 0.04


@pytest.mark.parametrize("n", [30, 520])
def test_batches_threads_and_engines_change_nothing(n, fast):
    generator = sg.ConservedSteinGen(nx.powerlaw_cluster_graph(n, 3, 0.5, seed=0))
    expected = generator.sample(40, seed=3, steps=9000, device="cpu")
    torch.set_num_threads(3)
    try:
        assert torch.equal(
            generator.sample(40, seed=3, steps=9000, batch_size=33, device="cpu"), expected
        )
    finally:
        torch.set_num_threads(1)
    copy = pickle.loads(pickle.dumps(generator))
    assert torch.equal(copy.sample(2, seed=3, steps=9000, start=11, device="cpu"), expected[11:13])
    short = [
        generator.sample(2, seed=3, steps=40, **how).cpu()
        for how in ({"engine": "torch"}, {"device": fast["device"]})
    ]
    assert torch.equal(*short)


def test_groups_come_as_labels_or_attributes_and_are_crossed():
    data = sg.read_graph("karate")
    data.parity = torch.arange(34) % 2
    data.x = torch.eye(2)[data.parity]
    both = [f"{club} {v % 2}" for v, club in enumerate(data.club)]
    forms = (both, ["club", "parity"], (data.club, data.parity), ["x", "club"])
    first, *others = (sg.ConservedSteinGen(data, groups=form).sample(3, seed=0) for form in forms)
    assert all(torch.equal(first, other) for other in others)
    assert conserved(as_networkx(first[0]), both) == conserved(
        as_networkx(sg.to_adjacency(data)), both
    )


def test_communities_are_found_kept_and_restored():
    graph = nx.planted_partition_graph(4, 20, 0.4, 0.02, seed=0)
    generator = sg.ConservedSteinGen(graph, communities=True)
    found, planted = generator.communities.tolist(), [v // 20 for v in graph]
    assert len(set(zip(found, planted, strict=True))) == 4
    (sample,) = generator.sample(seed=0)
    assert conserved(as_networkx(sample), planted) == conserved(graph, planted)
    other = sg.ConservedSteinGen(
        graph, communities=True, state={"communities": torch.arange(80) % 2}
    )
    assert other.communities.tolist() == [0, 1] * 40


def test_several_graphs_of_any_sizes_take_turns():
    graphs = [sg.read_graph(name) for name in ("karate", "florentine", "lesmis")]
    for number, data in enumerate(graphs):
        data.y = torch.tensor([number])
    generator = sg.ConservedSteinGen(graphs)
    samples = generator.sample_pyg(5, seed=0, start=1, device="cpu")
    for index, sample in enumerate(samples, 1):
        source = graphs[index % 3]
        assert (sample.y, sample.vertex_names, sample.num_edges) == (
            source.y,
            source.vertex_names,
            source.num_edges,
        )
    alone = sg.ConservedSteinGen(graphs[1]).sample_pyg(seed=0, start=4, device="cpu")
    assert torch.equal(samples[3].edge_index, alone[0].edge_index)
    with pytest.raises(sg.SteinGenError, match=r"differ in size.*sample_pyg"):
        generator.sample()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistics": "ET"}, "E2ST, E2S"),
        ({"groups": "clubs"}, "did you mean 'club'"),
        ({"groups": ["club", "age"]}, "no vertex attribute 'age'"),
        ({"groups": [0, 1]}, "2 labels"),
        ({"groups": [None] + [1] * 33}, "lacks a label"),
        ({"tolerance": -1}, "tolerance"),
        ({"communities": "yes"}, "True or False"),
        ({"fixed": [[0], [9]]}, r"\(0, 9\), which is no edge"),
        ({"forbidden": [(0, 1), (0, 2), (0, 3)]}, r"shape \[2, k\]"),
        ({"forbidden": [[0], [34]]}, "vertex 34"),
        ({"bipartite": True}, "not bipartite"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(sg.SteinGenError, match=message):
        sg.ConservedSteinGen("karate", **options)


def test_the_repr_and_the_empty_input():
    generator = sg.ConservedSteinGen("karate", groups="club", fixed=[[0], [1]])
    assert repr(generator) == (
        "ConservedSteinGen(num_nodes=34, statistics='E2ST', groups=2, communities=False, "
        "tolerance=0.02, fixed=1, forbidden=None)"
    )
    assert generator.sample(0).shape == (0, 34, 34)
    with pytest.raises(sg.SteinGenError, match="no vertices"):
        sg.ConservedSteinGen(Data(num_nodes=0))


def test_a_graph_beyond_the_free_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("steingen_torch.graphs.limits.free_bytes", lambda _: 10**7)
    vertex = torch.arange(400_000)
    with pytest.raises(sg.SteinGenError, match="400,000 edges would need 80 MB"):
        sg.ConservedSteinGen(
            Data(edge_index=torch.stack([vertex, vertex.roll(1)]), num_nodes=400_000)
        )
