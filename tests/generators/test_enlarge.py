import warnings

import networkx as nx
import numpy as np
import pytest
import torch
from scipy import sparse
from torch_geometric.data import Data
from torch_geometric.datasets import KarateClub

import steingen_torch as sg
from steingen_torch import enlarge


def as_networkx(data):
    graph = nx.empty_graph(data.num_nodes)
    graph.add_edges_from(data.edge_index.T.tolist())
    return graph


@pytest.mark.parametrize("k", [1, 2, 7])
@pytest.mark.parametrize("seed", range(6))
def test_each_copy_has_its_originals_neighbours_and_triangles(k, seed):
    graph = nx.gnm_random_graph(30, 15 + 25 * seed, seed)
    data = enlarge(graph, k, seed)
    large, triangles = as_networkx(data), nx.triangles(graph)
    assert data.origin.tolist() == list(range(30)) * k
    assert data.num_edges == 2 * k * graph.number_of_edges()
    for v, count in nx.triangles(large).items():
        assert sorted(u % 30 for u in large[v]) == sorted(graph[v % 30])
        assert count == triangles[v % 30]


@pytest.mark.parametrize("graph", [nx.cycle_graph(4), nx.les_miserables_graph()])
def test_a_connected_graph_stays_connected(graph):
    with warnings.catch_warnings(action="error"):
        assert all(nx.is_connected(as_networkx(enlarge(graph, 9, seed))) for seed in range(10))


def test_copies_that_are_hardly_joined_get_a_warning():
    for graph in (nx.path_graph(5), nx.complete_graph(5)):
        with pytest.warns(sg.SteinGenWarning, match="cannot be joined"):
            enlarge(graph, 3)
    graph = nx.complete_graph(20)
    nx.add_path(graph, [0, 20, 21, 1])
    with pytest.warns(sg.SteinGenWarning, match="barely joined"):
        assert nx.is_connected(as_networkx(enlarge(graph, 3)))


def test_direction_names_and_edge_attributes_come_along():
    graph = nx.gnm_random_graph(12, 40, seed=0, directed=True)
    for number, (u, v) in enumerate(graph.edges):
        graph[u][v].update(weight=number, note=f"{u}>{v}")
    (large,) = sg.to_networkx(enlarge(graph, 4, 0))
    assert large.is_directed() and large.number_of_edges() == 160
    assert list(large)[11:13] == ["11_0", "0_1"]
    for u, v, values in large.edges(data=True):
        assert values == graph[int(u.split("_")[0])][int(v.split("_")[0])]


def test_vertex_attributes_keep_their_type_and_layout():
    data = KarateClub()[0]
    data.update({"coo": data.x.to_sparse(), "csr": data.x.to_sparse_csr(), "title": "karate"})
    data.update({"array": np.arange(34)})
    data.update({"splits": torch.rand(3, 34) < 0.5, "words": list(map(str, range(34)))})
    large = enlarge(data, 3, 0)
    for key in ("x", "y", "train_mask", "coo", "csr"):
        assert large[key].layout == data[key].layout
        assert torch.equal(large[key].to_dense(), data[key].to_dense()[large.origin])
    assert large.title == "karate"
    assert torch.equal(large.splits, data.splits[:, large.origin])
    assert large.words == data.words * 3 and np.array_equal(large.array, large.origin)


def test_scipy_features_stay_sparse():
    data = KarateClub()[0].update({"x": sparse.eye(34, format="csr")})
    assert np.array_equal(enlarge(data, 3, 0).x.toarray(), np.tile(np.eye(34), (3, 1)))


def test_what_cannot_be_copied_is_named():
    data = KarateClub()[0]
    data.update({"train_idx": torch.arange(5), "origin": ["here"] * 34})
    with pytest.warns(sg.SteinGenWarning) as caught:
        assert enlarge(data, 2).vertex_origin == ["here"] * 68
    assert ["train_idx" in str(each.message) for each in caught] == [True, False]


def test_pairs_and_their_labels_are_told_from_vertex_columns():
    data = KarateClub()[0].update({"h_index": torch.rand(34, 2), "edge_label": torch.ones(34)})
    data.edge_label_index = data.edge_index[:, :34]
    with pytest.warns(sg.SteinGenWarning, match="'edge_label_index' is not renumbered"):
        large = enlarge(data, 2)
    assert torch.equal(large.h_index, data.h_index[large.origin])
    assert large.edge_label_index.shape[1] == len(large.edge_label) == 34


def test_the_seed_decides():
    first, again, other = (enlarge("karate", 5, seed).edge_index for seed in (1, 1, 2))
    assert torch.equal(first, again) and not torch.equal(first, other)


def test_a_graph_without_edges():
    with pytest.warns(sg.SteinGenWarning, match="no edges"):
        large = enlarge(Data(x=torch.eye(3)), 2)
    assert (large.num_nodes, large.num_edges) == (6, 0)


@pytest.mark.parametrize(
    ("graph", "k", "cause"),
    [
        ("karate", 10**12, "would need .* TB"),
        ("karate", 0, "at least 1"),
        ("karate", 2.5, "whole number"),
        (["karate", "karate"], 2, "one graph"),
    ],
)
def test_refusals(graph, k, cause):
    with pytest.raises(sg.SteinGenError, match=cause):
        enlarge(graph, k)
