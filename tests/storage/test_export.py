import networkx as nx
import pytest
import torch
from torch_geometric.data import InMemoryDataset
from torch_geometric.datasets import TUDataset

import steingen_torch as sg
from tests import reference


@pytest.fixture
def exported(tmp_path, steingen):
    graph = nx.relabel_nodes(nx.gnm_random_graph(70, 90, seed=0), lambda v: f"Zoë <{v}> & co")
    (data,) = sg.to_pyg(graph)
    data.x, data.y = torch.randn(70, 2), torch.arange(70) % 3
    dataset = sg.SteinGenDataset(tmp_path / "set", sg.SteinGen(data), 5, seed=0)

    def run(kind):
        assert (
            steingen("export", tmp_path / "set", "--format", kind, "--out", tmp_path / "OUT")[0]
            == 0
        )
        return tmp_path / "OUT", dataset, sg.to_adjacency(dataset)

    return run


def test_pyg(exported):
    path, dataset, expected = exported("pyg")
    assert len(torch.load(path, weights_only=True)) == 2
    loaded = InMemoryDataset()
    loaded.load(str(path))
    assert torch.equal(sg.to_adjacency(loaded), expected) and torch.equal(loaded[3].x, dataset[3].x)


def test_tu(exported):
    path, dataset, expected = exported("tu")
    loaded = TUDataset(path.parent, path.name, use_node_attr=True)
    assert torch.equal(sg.to_adjacency(loaded), expected)
    assert torch.equal(loaded[4].x[:, :2], dataset[4].x) and torch.equal(
        loaded[4].x[:, 2:].argmax(1), dataset[4].y
    )


def test_graph6(exported):
    path, _, expected = exported("graph6")
    assert torch.equal(
        torch.stack([reference.adjacency(graph) for graph in nx.read_graph6(path)]), expected
    )


def test_graphml(exported):
    path, dataset, expected = exported("graphml")
    graph = nx.read_graphml(path / "sample-000002.graphml")
    assert list(graph) == dataset.vertex_names and torch.equal(
        reference.adjacency(graph), expected[2]
    )


def test_edge_lists(exported):
    path, dataset, expected = exported("edgelist")
    graph = nx.read_edgelist(path / "sample-000002.edgelist", delimiter="\t")
    graph.add_nodes_from((path / "vertices.txt").read_text(encoding="utf-8").splitlines())
    assert (nx.to_numpy_array(graph, dataset.vertex_names) == expected[2].numpy()).all()
    again = sg.read_graph(path / "sample-000002.edgelist", vertices=path / "vertices.txt")
    assert torch.equal(sg.to_adjacency(again), expected[2])


def test_nothing_is_overwritten_or_left_half_written(tmp_path, steingen):
    sg.SteinGenDataset(tmp_path / "set", sg.SteinGen(nx.path_graph(["a\tb", "c", "d"])), 2)
    (tmp_path / "set.g6").write_text("mine")
    assert "exists already" in steingen("export", tmp_path / "set", "--format=graph6")[2]
    assert "export as graphml" in steingen("export", tmp_path / "set", "--format=edgelist")[2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["set", "set.g6"]
    assert (tmp_path / "set.g6").read_text() == "mine"


@pytest.mark.parametrize("kind", ["csv", "edgelist", "graphml", "tu"])
def test_a_lone_edge_column_and_a_graph_label(kind, tmp_path, steingen):
    (data,) = sg.to_pyg(nx.gnm_random_graph(8, 14, seed=2))
    data.y, data.edge_seen = torch.tensor([3]), 1_700_000_001 + data.edge_index.sum(0)
    data.age, out = torch.arange(8) + 0.1, tmp_path / "OUT"
    dataset = sg.SteinGenDataset(tmp_path / "set", sg.ConservedSteinGen(data), 2, seed=0, steps=0)
    said = steingen("export", tmp_path / "set", "--format", kind, "--out", out)[2]
    assert "read_graphs would" not in said and ("round edge_seen" in said) == (kind == "tu")
    if kind != "tu":
        back = sg.read_graphs(sorted(out.glob("sample*")) or out, weights=True)[0]
        assert torch.equal(back.edge_seen, dataset[0].edge_seen) and "edge_weight" not in back
        assert kind != "graphml" or back.y.tolist() == [3]
