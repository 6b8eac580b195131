import warnings

import networkx as nx
import numpy as np
import pytest
import torch
from scipy import sparse
from torch_geometric.data import Batch, Data, HeteroData

import steingen_torch as sg

MATRIX = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
EDGES = torch.tensor([[0, 1], [1, 0]])


@pytest.mark.filterwarnings("error::steingen_torch.SteinGenWarning", "ignore:Sparse")
@pytest.mark.parametrize(
    "make",
    [
        lambda: MATRIX,
        lambda: MATRIX.astype(bool),
        lambda: torch.tensor(MATRIX).bfloat16(),
        lambda: torch.tensor(MATRIX).float().requires_grad_(),
        lambda: torch.tensor(MATRIX).to_sparse(),
        lambda: torch.tensor(MATRIX).float().to_sparse_csr(),
        lambda: sparse.csr_matrix(MATRIX),
        lambda: sparse.coo_array(([1, 1, 0], ([0, 1, 2], [1, 0, 0])), shape=(3, 3)),
        lambda: nx.from_numpy_array(MATRIX),
        lambda: Data(edge_index=EDGES, num_nodes=3),
        lambda: Data(edge_index=EDGES, x=torch.zeros(3, 1)),
    ],
)
def test_every_form_keeps_its_isolated_vertex(make):
    assert sg.to_adjacency(make()).tolist() == MATRIX.astype(bool).tolist()


def test_reductions_come_in_one_warning_with_counts():
    graph = nx.MultiDiGraph([(0, 1), (0, 1), (1, 0), (1, 2, {"weight": 2.5}), (2, 2)])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert sg.to_adjacency(graph).sum() == 4
    (warning,) = caught
    assert warning.filename == __file__ and graph.number_of_edges() == 5
    assert str(warning.message).endswith(
        "made 1 directed edge undirected, dropped the weights of 1 edge, dropped 1 "
        "self-loop, dropped 1 duplicate edge"
    )


def test_names_order_and_features_are_carried_over():
    graph = nx.Graph()
    graph.add_nodes_from(
        [("z", {"age": 3}), ((1, 2), {"age": 4, "role": "chair"}), (7, {"age": 5})]
    )
    graph.add_edge(7, "z")
    (data,) = sg.to_pyg(sg.to_adjacency(graph), like=graph)
    assert data.vertex_names == ["z", (1, 2), 7] and data.age.tolist() == [3, 4, 5]
    assert data.edge_index.tolist() == [[0, 2], [2, 0]] and data.validate()
    (back,) = sg.to_networkx(sg.to_adjacency(graph), like=data)
    assert nx.utils.graphs_equal(back, graph) and list(back) == list(graph)


def test_edge_attributes_are_dropped_openly_and_node_features_kept():
    data = Data(edge_index=EDGES, x=torch.ones(2, 4), edge_attr=torch.ones(2, 3))
    with pytest.warns(sg.SteinGenWarning, match="edge_attr"):
        (sample,) = sg.SteinGen(data).sample_pyg(device="cpu")
    assert sample.edge_attr is None and torch.equal(sample.x, data.x) and data.edge_attr is not None


def test_collections_and_matching_by_name():
    data = Data(edge_index=EDGES, num_nodes=3)
    assert sg.to_adjacency(Batch.from_data_list([data, data])).shape == (2, 3, 3)
    assert sg.to_pyg(torch.zeros(0, 3, 3)) == [] and sg.to_adjacency(nx.Graph()).shape == (0, 0)
    samples = sg.SteinGen([nx.Graph(["ab", "bc"]), nx.Graph(["bc", "ba"])]).sample(2, steps=0)
    assert torch.equal(samples[0], samples[1])


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (np.zeros((2, 5)), "must be square.*edge_index"),
        (np.array([[0, np.nan], [1, 0]]), "NaN"),
        (np.array([["a"]]), "real numbers"),
        (Data(edge_index=EDGES + 2, num_nodes=3), "names vertex 3"),
        (Data(edge_index=EDGES, num_nodes=10**9), "over the limit"),
        (HeteroData(), "to_homogeneous"),
        ([[0, 1], [1, 0]], "ambiguous"),
        (5, "not a graph"),
    ],
)
def test_bad_graphs_name_their_cause(graph, message):
    with pytest.raises(sg.SteinGenError, match=message):
        sg.to_adjacency(graph)
