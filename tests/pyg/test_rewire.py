import copy
import pickle
from collections import Counter

import networkx as nx
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.transforms import ToUndirected

import steingen_torch as sg
from tests.reference import role_degrees


def as_data(graph):
    edge_index = torch.tensor(sorted(graph.to_directed().edges)).long().view(-1, 2).T
    return Data(
        edge_index=edge_index,
        edge_attr=torch.arange(edge_index.shape[1]),
        kind=torch.arange(len(graph)) % 2,
        num_nodes=len(graph),
    )


def arcs(edge_index):
    return set(map(tuple, edge_index.T.tolist()))


def kept(data):
    proper = {(i, j) for i, j in arcs(data.edge_index) if i != j}
    degrees = [
        (int(data.kind[v]), *each)
        for v in range(data.num_nodes)
        for each in enumerate(role_degrees(proper, v))
    ]
    return (
        Counter(degrees),
        sum(nx.triangles(nx.Graph(proper)).values()),
        data.kind[data.edge_index].tolist(),
    )


@given(
    sizes=st.lists(st.integers(1, 70), min_size=1, max_size=3),
    directed=st.booleans(),
    p=st.floats(0, 1),
    shuffle=st.booleans(),
)
def test_each_graph_keeps_its_degrees_triangles_and_groups(sizes, directed, p, shuffle):
    graphs = [nx.gnp_random_graph(n, 5 / (n + 5), seed=n, directed=directed) for n in sizes]
    graphs[0].add_edge(0, 0)
    listed = [as_data(graph) for graph in graphs]
    for data in listed if shuffle else ():
        data.edge_index = data.edge_index.flip(1)
    torch.manual_seed(0)
    batch = Batch.from_data_list(listed)
    before, result = batch.edge_index.clone(), sg.RewireEdges(p, groups="kind")(batch)
    assert torch.equal(batch.edge_index, before) and result.edge_attr is batch.edge_attr
    assert [kept(data) for data in result.to_data_list()] == [kept(data) for data in listed]
    loops = before[0] == before[1]
    assert torch.equal(result.edge_index[:, loops], before[:, loops]) and len(
        arcs(result.edge_index)
    ) == len(arcs(before))


@pytest.mark.parametrize("n", [60, 300, 900])
@pytest.mark.parametrize("p", [0.05, 0.5])
def test_a_share_p_moves_to_new_pairs(n, p, device):
    before = as_data(nx.gnm_random_graph(n, 3 * n, seed=0)).edge_index.to(device)
    after = sg.rewire_edges(before, p, seed=0)
    moved = int((after != before).any(0).sum())
    assert moved == len(arcs(after) - arcs(before)) == pytest.approx(p * 6 * n, abs=2)
    assert torch.equal(after, sg.rewire_edges(before, p, seed=0)) and not torch.equal(
        after, sg.rewire_edges(before, p, seed=1)
    )
    assert after.device == before.device and arcs(after) == arcs(after.flip(0))


def test_odd_but_valid_input():
    path = torch.tensor([[0, 1], [1, 0]])
    assert sg.rewire_edges(path, 1, num_nodes=3, seed=0).tolist() in (
        [[2, 1], [1, 2]],
        [[0, 2], [2, 0]],
    )
    assert (
        sg.rewire_edges(path, training=False) is path
        and sg.rewire_edges(path.int()).dtype == torch.int32
    )
    assert (
        sg.rewire_edges(path[:, :0]).shape == (2, 0)
        and sg.RewireEdges()(Data(num_nodes=2)).edge_index is None
    )
    assert torch.equal(sg.rewire_edges(path.repeat(1, 2), 1, num_nodes=5), path.repeat(1, 2))
    assert (
        repr(pickle.loads(pickle.dumps(sg.RewireEdges(groups="y"))))
        == "RewireEdges(p=0.2, groups='y')"
    )


def test_one_hot_rows_are_groups():
    data = as_data(nx.gnm_random_graph(30, 70, seed=0))
    by_rows = sg.rewire_edges(data.edge_index, 0.5, groups=torch.eye(2)[data.kind], seed=0)
    assert torch.equal(
        by_rows, sg.rewire_edges(data.edge_index, 0.5, groups=data.kind - 900, seed=0)
    )


def test_a_graph_that_resists_comes_back_with_one_warning():
    data, transform = as_data(nx.cycle_graph(3000)), sg.RewireEdges(0.5)
    with pytest.warns(sg.SteinGenWarning, match="moved 0.0%") as caught:
        assert all(torch.equal(transform(data).edge_index, data.edge_index) for _ in range(3))
    assert len(caught) == 1


def shop(seed):
    random, data = torch.Generator().manual_seed(seed), HeteroData()
    data["user"].y, data["item"].x = torch.arange(12 + seed) % 2, torch.ones(15, 1)
    data["user"].num_nodes = 12 + seed
    data["user", "buys", "item"].edge_index = (
        (torch.rand(12 + seed, 15, generator=random) < 0.25).nonzero().T
    )
    data["user", "knows", "user"].edge_index = (
        (torch.rand(12 + seed, 12 + seed, generator=random) < 0.2).nonzero().T
    )
    data = ToUndirected(merge=False)(data)
    data["item", "rev_buys", "user"].edge_index = data["rev_buys"].edge_index.flip(1)
    data["buys"].edge_label_index = (torch.rand(12 + seed, 15, generator=random) < 0.3).nonzero().T
    return data


def test_each_edge_type_keeps_its_sides_and_its_reverse():
    torch.manual_seed(0)
    listed = [shop(seed) for seed in range(3)]
    batch = Batch.from_data_list(copy.deepcopy(listed))
    result = sg.RewireEdges(0.4, groups="y")(batch)
    for old, new in zip(listed, result.to_data_list(), strict=True):
        before, after = old["buys"].edge_index, new["buys"].edge_index
        assert new.validate() and torch.equal(new["rev_buys"].edge_index, after.flip(0, 1))
        assert torch.equal(new["rev_knows"].edge_index, new["knows"].edge_index.flip(0))
        assert all(
            sorted(Counter(a.tolist()).values()) == sorted(Counter(b.tolist()).values())
            for a, b in zip(before, after, strict=True)
        )
        assert torch.equal(before[0] % 2, after[0] % 2) and arcs(after) != arcs(before)
        assert not (arcs(after) - arcs(before)) & arcs(old["buys"].edge_label_index)
    assert torch.equal(batch[0]["buys"].edge_index, listed[0]["buys"].edge_index)
    assert not torch.equal(result["knows"].edge_index, batch["knows"].edge_index)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: sg.rewire_edges(e, 2), "p must be"),
        (lambda e: sg.rewire_edges(e, 0.2, 0.3), "second argument"),
        (lambda e: sg.resample_edges(e, 0.3), "sweeps=0.3"),
        (lambda e: sg.rewire_edges(e.float()), "integers"),
        (lambda e: sg.rewire_edges(e, batch=torch.tensor([0, 1])), "two different graphs"),
        (lambda e: sg.rewire_edges(e, forbidden=e + 5), "forbidden names a vertex"),
        (lambda e: sg.rewire_edges(e, groups="y"), "labels themselves"),
        (lambda e: sg.RewireEdges(groups={"shop": "y"})(shop(0)), "keys among"),
        (lambda e: sg.RewireEdges()(e), "takes a Data"),
    ],
)
def test_bad_input_says_what_to_do(call, message):
    with pytest.raises(sg.SteinGenError, match=message):
        call(torch.tensor([[0, 1], [1, 0]]))
