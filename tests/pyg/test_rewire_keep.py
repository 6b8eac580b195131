"""With ``keep``, each vertex has its own degree in each kind of edge."""

import copy
import pickle
from collections import Counter

import networkx as nx
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.loader import DataLoader
from torch_geometric.transforms import ToUndirected

import steingen_torch as sg
from tests.pyg.test_rewire import arcs, as_data, shop

both = pytest.mark.parametrize("keep", ["degrees", "components"])


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def degrees(edge_index, *labelings):
    """How many columns of each kind leave and enter each vertex."""
    return [
        Counter(zip(*torch.stack([row, *labelings]).tolist(), strict=True)) for row in edge_index
    ]


def components(edge_index):
    return set(map(frozenset, nx.connected_components(nx.Graph(list(arcs(edge_index))))))


def triangles(edge_index):
    return sum(nx.triangles(nx.Graph(list(arcs(edge_index)))).values())


def is_mutual(edge_index):
    present = arcs(edge_index)
    return torch.tensor([(j, i) in present for i, j in edge_index.T.tolist()], dtype=torch.long)


@both
@settings(max_examples=25)
@given(
    sizes=st.lists(st.integers(1, 70), min_size=1, max_size=3),
    directed=st.booleans(),
    p=st.floats(0, 1),
    groups=st.sampled_from([None, "kind"]),
)
def test_each_graph_keeps_all_that_is_promised(keep, sizes, directed, p, groups):
    torch.manual_seed(0)
    listed = [as_data(nx.gnp_random_graph(n, 3 / (n + 3), n, directed)) for n in sizes]
    for data in listed:
        loop_and_repeat = [torch.zeros(2, 1).long(), data.edge_index[:, :1]]
        data.edge_index = torch.cat([*loop_and_repeat, data.edge_index], 1)
        data.edge_attr = (data.edge_index.sum(0) % 3 == 0).long()
        data.edge_weight = torch.rand(data.num_edges) - 0.1
        data.edge_label_index = torch.randint(data.num_nodes, (2, 40))
    transform = sg.RewireEdges(p, groups, keep=keep, edge_groups="edge_attr")
    for old, new in zip(
        listed, transform(Batch.from_data_list(listed)).to_data_list(), strict=True
    ):
        before, after = old.edge_index, new.edge_index
        kinds = (old.edge_attr, old.edge_weight < 0, is_mutual(before))
        assert degrees(after, *kinds) == degrees(before, *kinds)
        assert torch.equal(is_mutual(after), is_mutual(before))
        assert triangles(after) == triangles(before) and len(arcs(after)) == len(arcs(before))
        assert torch.equal(after[:, :2], before[:, :2])
        assert not (arcs(after) - arcs(before)) & arcs(old.edge_label_index)
        assert keep == "degrees" or components(after) == components(before)
        assert groups is None or torch.equal(old.kind[after], old.kind[before])


@both
@pytest.mark.parametrize(("edges", "p"), [(7, 0.2), (15, 0.05), (15, 0.5), (40, 0.2)])
def test_a_share_p_moves_on_average(keep, edges, p, device):
    path = as_data(nx.path_graph(edges + 1)).edge_index
    before = torch.cat([path + (edges + 1) * k for k in range(2000)], 1).to(device)
    batch = torch.arange(2000).repeat_interleave(edges + 1).to(device)
    after = sg.rewire_edges(before, p, batch, seed=0, keep=keep)
    assert float((after != before).any(0).float().mean()) == pytest.approx(p, abs=0.008)
    assert torch.equal(after, sg.rewire_edges(before, p, batch, seed=0, keep=keep))


def test_only_components_keeps_a_ring_in_one_piece():
    ring = as_data(nx.cycle_graph(60)).edge_index
    pieces = {
        keep: max(len(components(sg.rewire_edges(ring, 0.5, keep=keep))) for _ in range(10))
        for keep in ("degrees", "components")
    }
    assert pieces["degrees"] > pieces["components"] == 1


def test_nearest_neighbours_keep_their_number():
    pos = torch.rand(200, 2)
    nearest = torch.cdist(pos, pos).topk(7, largest=False).indices[:, 1:]
    data = Data(pos=pos, edge_index=torch.stack([nearest.flatten(), torch.arange(1200) // 6]))
    after = sg.RewireEdges(keep="degrees")(data).edge_index
    assert after[1].bincount().tolist() == [6] * 200 and arcs(after) != arcs(data.edge_index)


@pytest.mark.parametrize("form", [torch.Tensor.numpy, torch.Tensor.tolist])
def test_signs_count_in_any_container(form):
    data = as_data(nx.gnm_random_graph(40, 90, seed=0))
    before, negative = data.edge_index, data.edge_index.sum(0) % 2
    data.edge_weight = form(0.5 - negative)
    after = sg.RewireEdges(0.5, keep="degrees")(Batch.from_data_list([data] * 2))[1].edge_index
    assert degrees(after, negative) == degrees(before, negative) and arcs(after) != arcs(before)


def test_edge_groups_come_as_labels_rows_or_names():
    data = as_data(nx.gnm_random_graph(40, 90, seed=0))
    before, bond = data.edge_index, data.edge_index.sum(0) % 3
    data.edge_attr, data.bond = torch.eye(3)[bond], ["-=#"[k] for k in bond]
    forms = [bond - 900, bond / 2, bond.numpy(), data.edge_attr, data.bond]
    results = [sg.rewire_edges(before, 0.5, keep="degrees", edge_groups=form) for form in forms]
    for form in [*forms, "edge_attr", "bond", ["bond", "edge_attr"]]:
        results.append(sg.RewireEdges(0.5, keep=["components"], edge_groups=form)(data).edge_index)
    in_a_batch = sg.RewireEdges(0.5, keep="degrees", edge_groups="bond")
    results.append(in_a_batch(Batch.from_data_list([data] * 2))[1].edge_index)
    generator = sg.ConservedSteinGen(data, keep="degrees", edge_groups=["bond", "edge_attr"])
    sample = generator.sample_pyg(steps=2000, device="cpu")[0]
    assert degrees(sample.edge_index, sample.edge_attr.argmax(1)) == degrees(before, bond)
    for after in results:
        assert degrees(after, bond) == degrees(before, bond) and arcs(after) != arcs(before)


@both
def test_each_edge_type_keeps_its_degrees_and_its_reverse(keep):
    listed = [shop(seed) for seed in range(3)]
    for data in listed:
        data["buys"].stars = data["buys"].edge_index.sum(0) % 2
        data["rev_knows"].edge_index = data["rev_knows"].edge_index[:, 5:]  # as after sampling
    transform = sg.RewireEdges(0.5, keep=keep, edge_groups="stars")
    result = transform(Batch.from_data_list(copy.deepcopy(listed)))
    for old, new in zip(listed, result.to_data_list(), strict=True):
        for kind in old.edge_types:
            before, after = old[kind].edge_index, new[kind].edge_index
            stars = [old[kind].stars] if "stars" in old[kind] else []
            assert degrees(after, *stars) == degrees(before, *stars) and arcs(after) != arcs(before)
        assert torch.equal(new["rev_buys"].edge_index, new["buys"].edge_index.flip(0, 1))
        assert torch.equal(new["rev_knows"].edge_index, new["knows"].edge_index[:, 5:].flip(0))


@pytest.mark.parametrize(
    "change",
    [
        sg.RewireEdges(0.5, keep="degrees"),
        lambda data: sg.ConservedSteinGen(data, keep="degrees").sample_pyg(steps=2000)[0],
    ],
)
def test_edge_types_stay_between_their_node_types(change):
    hetero = HeteroData()
    hetero["user"].num_nodes = hetero["item"].num_nodes = hetero["shop"].num_nodes = 12
    for relation, target in [("buys", "item"), ("views", "item"), ("visits", "shop")]:
        pairs = (torch.rand(12, 6) < 0.3).nonzero().T
        hetero["user", relation, target].edge_index = pairs + torch.tensor([[0], [6]]) * (
            relation == "views"
        )
    old = ToUndirected()(hetero).to_homogeneous()
    new = change(old)
    assert degrees(new.edge_index, new.edge_type) == degrees(old.edge_index, old.edge_type)
    assert arcs(new.edge_index) != arcs(old.edge_index)


def test_the_advice_is_what_helps():
    data = as_data(nx.gnm_random_graph(1000, 3000, seed=0))
    with pytest.warns(sg.SteinGenWarning, match="; try fewer edge_groups, or no keep$"):
        sg.RewireEdges(0.5, "kind", keep="degrees", edge_groups="edge_attr")(data)
    with pytest.warns(sg.SteinGenWarning, match="or triangles$"):
        sg.RewireEdges(1, keep="components")(as_data(nx.complete_graph(50)))


def test_the_repr_and_empty_input():
    transform = pickle.loads(pickle.dumps(sg.RewireEdges(keep="components", edge_groups="bond")))
    assert (
        repr(transform) == "RewireEdges(p=0.2, groups=None, keep='components', edge_groups='bond')"
    )
    empty = Data(edge_index=torch.zeros(2, 0).long(), bond=torch.zeros(0, 3), num_nodes=2)
    assert transform(empty).edge_index.shape == (2, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "lengths"}, "'lengths'; choose from degrees, components$"),
        ({"edge_groups": [0, 0]}, "needs keep"),
        (
            {"keep": "degrees", "edge_groups": [0]},
            "edge_groups has 1 labels, but there are 2 edges",
        ),
        ({"keep": "degrees", "edge_groups": [0, None]}, "edge_groups lacks a label"),
        ({"keep": "degrees", "edge_groups": "bond"}, "'bond'"),
    ],
)
def test_bad_options_are_named(options, message):
    data = as_data(nx.path_graph(2))
    with pytest.raises(sg.SteinGenError, match=message):
        sg.RewireEdges(**options)(data)
    with pytest.raises(sg.SteinGenError, match=message):
        sg.rewire_edges(data.edge_index, **options)


def test_streams_and_datasets_take_a_generator_with_keep(tmp_path):
    data = as_data(nx.connected_watts_strogatz_graph(30, 4, 0.5, seed=0))
    data.edge_attr = data.edge_index.sum(0) % 2
    generator = sg.ConservedSteinGen(data, keep="components", edge_groups="edge_attr")
    stream = pickle.loads(pickle.dumps(sg.SteinGenStream(generator, length=4, batch_size=2)))
    samples = [
        each for batch in DataLoader(stream, 2, num_workers=1) for each in batch.to_data_list()
    ]
    sg.SteinGenDataset(tmp_path, generator, 2)
    samples += [
        *sg.SteinGenDataset(tmp_path, None, 3, resume=True),
        sg.SteinGenGraphGenerator(generator)(),
    ]
    assert len({frozenset(arcs(each.edge_index)) for each in samples}) == 8
    for each in samples:
        assert degrees(each.edge_index, each.edge_attr) == degrees(data.edge_index, data.edge_attr)
        augmented = sg.SteinGenAugment(1)(each)
        assert (
            len(components(each.edge_index)) == 1
            and len(augmented.edge_attr) == augmented.num_edges
        )
