"""Objects from public bug reports: each comes back consistent, or is refused by name."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.transforms import RandomLinkSplit, ToSparseTensor, ToUndirected
from torch_geometric.utils import to_undirected

import steingen_torch as sg
from steingen_torch.graphs.convert import objects as convert

both = pytest.mark.parametrize(
    "transform", [sg.SteinGenAugment(1, "E"), sg.RewireEdges(0.5)], ids=["augment", "rewire"]
)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def graph(n=30, m=70, seed=1, kind=Data, **values):
    pairs = torch.tensor(list(nx.gnm_random_graph(n, m, seed=seed).edges)).T
    return kind(x=torch.ones(n, 1), edge_index=to_undirected(pairs, num_nodes=n), **values)


def arcs(edge_index):
    return set(map(tuple, edge_index.T.tolist()))


@both
def test_a_stale_ptr(transform):
    result = transform(Batch.from_data_list([graph(), graph(seed=2)]).subgraph(torch.arange(45)))
    assert result.num_nodes == 45 and result.ptr.tolist() == [0, 30, 45]
    assert result.validate() and torch.equal(*result.batch[result.edge_index])


@both
@pytest.mark.filterwarnings("ignore:Sparse")
def test_other_forms_of_the_edges_are_refused(transform):
    with pytest.raises(sg.SteinGenError, match="adj_t"):
        transform(ToSparseTensor(remove_edge_index=False)(graph()))
    with pytest.raises(sg.SteinGenError, match="edge_index_s"):
        transform(Data(edge_index_s=graph().edge_index, num_nodes=30))


@both
def test_a_second_graph_is_left_alone(transform):
    second = {
        "edge_index_t": graph(seed=2).edge_index,
        "edge_attr_t": torch.rand(140),
        "x_t": torch.ones(140, 1),
    }
    result = transform(graph(edge_attr=torch.rand(140), **second))
    assert (
        all(result[key] is value for key, value in second.items())
        and len(result.edge_attr) == result.num_edges
    )


def test_edge_types_stay_between_their_node_types_or_are_refused():
    hetero = HeteroData()
    hetero["user"].x, hetero["item"].x = torch.rand(12, 2), torch.rand(15, 2)
    hetero["user", "buys", "item"].edge_index = (torch.rand(12, 15) < 0.25).nonzero().T
    data = ToUndirected()(hetero).to_homogeneous()
    result = sg.RewireEdges(0.5)(data)
    assert (
        torch.equal(result.edge_type, result.node_type[result.edge_index[0]])
        and result.to_heterogeneous().validate()
    )
    assert arcs(result.edge_index) != arcs(data.edge_index)
    with pytest.raises(sg.SteinGenError, match=r"edge_type.*RewireEdges"):
        sg.SteinGenAugment(1)(data)
    assert 7 in sg.SteinGenAugment(1, fill_value={"edge_type": 7})(data).edge_type


def test_a_sampled_batch():
    data = graph(
        e_id=torch.arange(140) + 1000, num_sampled_nodes=[4, 10, 16], num_sampled_edges=[40, 100]
    )
    result, hop = (
        sg.SteinGenAugment(1, "E")(data),
        torch.repeat_interleave(torch.tensor([4, 10, 16])),
    )
    old = result.e_id >= 0
    assert torch.equal(result.edge_index[:, old], data.edge_index[:, result.e_id[old] - 1000])
    assert (
        set(result.e_id[~old].tolist()) == {-1}
        and "num_sampled_edges" not in result
        and "num_sampled_edges" in data
    )
    result = sg.RewireEdges(0.5)(data)
    assert torch.equal(hop[result.edge_index], hop[data.edge_index]) and result.e_id is data.e_id


@pytest.mark.parametrize("major", [0, 1])
@pytest.mark.parametrize("ties", ["sorted", "reversed"])
def test_either_sort_order_stays(major, ties):
    edges = graph().edge_index
    edges = edges[
        :, (100 * edges[major] + edges[1 - major] * (1 if ties == "sorted" else -1)).argsort()
    ]
    result, edge_id = sg.resample_edges(edges, sweeps=1, seed=0)
    assert ((100 * result[major] + result[1 - major] * (ties == "sorted")).diff() >= 0).all()
    assert (
        torch.equal(result[:, edge_id >= 0], edges[:, edge_id[edge_id >= 0]])
        and (edge_id < 0).any()
    )


@both
def test_values_that_match_the_arcs_by_chance(transform):
    for data, key in (
        (graph(8, 3, energies=torch.arange(6.0)), "energies"),
        (graph(10, 5, knowledge=torch.arange(10.0)), "knowledge"),
    ):
        assert transform(data)[key] is data[key]
    batch = Batch.from_data_list([graph(m=m, energies=torch.rand(140)) for m in (60, 80)])
    assert transform(batch).energies is batch.energies


class ByColumn(Data):
    def __cat_dim__(self, key, value, *more):
        return 1 if key == "offsets" else super().__cat_dim__(key, value, *more)


def test_edge_values_under_any_name_or_axis_follow():
    data = graph(kind=ByColumn)
    data.offsets, data.span = data.edge_index.clone(), data.edge_index.sum(0).numpy()
    with pytest.warns(sg.SteinGenWarning, match="edge_attrs="):
        guessed = sg.SteinGenAugment(1, fill_value=-1)(data)
    named = sg.SteinGenAugment(1, fill_value=-1, edge_attrs=["offsets", "span"])(data)
    for result in (guessed, named):
        old = result.offsets[0] >= 0
        assert torch.equal(result.offsets[:, old], result.edge_index[:, old]) and not old.all()
        assert np.array_equal(result.span[old], result.edge_index.sum(0)[old])
    assert sg.SteinGenAugment(1, edge_attrs=[])(data).span is data.span
    with pytest.raises(sg.SteinGenError, match="__cat_dim__"):
        sg.SteinGenAugment()(graph(edge_vectors=torch.ones(3, 140)))


def test_each_attribute_has_its_own_fill():
    row = torch.tensor([1.0, 0, 0])
    data = graph(edge_attr=torch.eye(3)[torch.arange(140) % 3], edge_weight=torch.full((140,), 2.0))
    for fill in ({"edge_attr": row, "edge_weight": 2.0}, "mean"):
        result = sg.SteinGenAugment(1, fill_value=fill)(data)
        assert (
            torch.allclose(result.edge_attr.sum(1), torch.ones(1))
            and (result.edge_weight == 2).all()
        )


@pytest.mark.parametrize(
    "transform", [sg.SteinGenAugment(1, forbidden="edge_label_index"), sg.RewireEdges(0.5)]
)
@pytest.mark.parametrize("disjoint", [0.0, 0.5])
def test_held_out_links_never_become_edges(transform, disjoint):
    train = RandomLinkSplit(is_undirected=True, disjoint_train_ratio=disjoint)(graph(20, 70))[0]
    held = arcs(train.edge_label_index) | arcs(train.edge_label_index.flip(0))
    new = set().union(*(arcs(transform(train).edge_index) for _ in range(20))) - arcs(
        train.edge_index
    )
    assert new and not new & held


@pytest.mark.slow
def test_both_functions_run_under_compile_in_a_fresh_process():
    code = """
import torch, steingen_torch as sg
edges = torch.tensor([(v, (v * v + 1) % 30) for v in range(30)]).T
edges = torch.cat([edges, edges.flip(0)], 1)
def forward(edges):
    return sg.rewire_edges(edges + 0, 0.5, seed=0).sum(0), sg.resample_edges(edges, sweeps=1)[0] + 1
results = []
for run in (torch.compile(forward, backend="aot_eager"), forward):
    torch.manual_seed(0)
    results.append(run(edges))
print(all(map(torch.equal, *results)))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True\n"


@pytest.mark.parametrize(
    "labels",
    [
        [None, "a"],
        [float("nan"), 1.0],
        pd.Series([1, None], dtype="Int64"),
        pd.Series(["a", None], dtype="category"),
        [pd.NaT, 1],
    ],
)
def test_a_missing_label_is_one_error_however_it_is_spelt(labels):
    data = Data(edge_index=torch.tensor([[0, 1], [1, 0]]), num_nodes=2)
    for call in (
        sg.SteinGen,
        sg.ConservedSteinGen,
        lambda _, groups: sg.RewireEdges(groups=groups)(data),
    ):
        with pytest.raises(sg.SteinGenError, match="lacks a label"):
            call(data, groups=labels)


def test_python_floats_become_float32_and_older_datasets_still_extend(tmp_path, monkeypatch):
    source = nx.path_graph(6)
    nx.set_node_attributes(source, {v: [v / 7, 1.0] for v in source}, "x")
    assert sg.SteinGen(source).sample_pyg()[0].x.dtype == torch.float32
    with monkeypatch.context() as patch:
        patch.setattr(
            convert, "attribute_column", lambda values: torch.tensor(values, dtype=torch.float64)
        )
        sg.SteinGenDataset(tmp_path, sg.SteinGen(source), 2)
    assert sg.SteinGenDataset(tmp_path, sg.SteinGen(source), 3)[2].x.dtype == torch.float64
    with pytest.raises(sg.SteinGenError, match="no pre_transform"):
        sg.SteinGenDataset(tmp_path, pre_transform=ToUndirected())


def test_a_list_of_data_keeps_its_names():
    listed = [sg.read_graph(name) for name in ("florentine", "lesmis")]
    assert [list(each) for each in sg.to_networkx(listed)] == [data.vertex_names for data in listed]
