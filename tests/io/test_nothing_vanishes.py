"""Values that a graph's container holds beside its edges come along, or get a warning."""

import json
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import torch
from torch_geometric.data import Batch, Data, HeteroData

import steingen_torch as sg
from steingen_torch.evaluation.measures.summaries import categories
from steingen_torch.graphs.measures.geometry import places_of
from steingen_torch.io.inputs import as_graph
from steingen_torch.storage.export.files import export
from tests.io.test_inputs import MATRIX, UPPER, expected, loaded
from tests.io.test_weights import path_with, strict, weights_of

WRITERS = {
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "json": lambda graph, path: path.write_text(
        json.dumps(nx.node_link_data(graph, edges="links"))
    ),
}


@pytest.fixture(params=["networkx", "igraph", *WRITERS])
def packed(request, tmp_path):
    def pack(graph):
        if request.param == "igraph":
            return pytest.importorskip("igraph").Graph.from_networkx(graph)
        if request.param == "networkx":
            return graph
        WRITERS[request.param](graph, path := tmp_path / str(id(graph)))
        return path

    return pack


@strict
@pytest.mark.parametrize(
    ("vertices", "key"),
    [
        ({"c": 3, "a": 1, "b": 2}, "group"),
        (pd.Series({"c": 3, "a": 1, "b": 2}, name="age"), "age"),
        ({"c": {"age": 3}, "a": {"age": 1}, "b": {"age": 2}}, "age"),
        ({"age": np.array([3, 1, 2]), "id": list("cab")}, "age"),
    ],
)
def test_a_dict_of_vertices_gives_its_values(vertices, key, read):
    data = read("source,target\na,b\nb,c\n", vertices=vertices)
    assert data.vertex_names == list("cab") and data[key].tolist() == [3, 1, 2]


@strict
def test_graph_level_values_come_along(packed):
    graph = nx.cycle_graph(6)
    graph.graph.update(y=2, town="Ely", size=7, kind="ring")
    nx.set_node_attributes(graph, "plain", "kind")
    samples = sg.ConservedSteinGen(packed(graph), keep="degrees").sample_pyg(2, steps=0)
    batch = Batch.from_data_list(samples)
    assert batch.y.tolist() == [2, 2] and batch.town == ["Ely"] * 2
    (back,) = sg.to_networkx(samples[0])
    assert back.graph == {"y": 2, "town": "Ely", "graph_size": 7, "graph_kind": "ring"}
    assert back.nodes[0]["kind"] == "plain"


def test_graph_level_values_that_a_batch_cannot_hold_get_a_warning(packed):
    first, second = nx.cycle_graph(6), nx.path_graph(6)
    first.graph.update(town="Ely", index=4, code=1)
    second.graph.update(code="one")
    with pytest.warns(sg.SteinGenWarning) as caught:
        samples = sg.ConservedSteinGen([packed(first), packed(second)]).sample_pyg(2, steps=0)
    said = " ".join(str(each.message) for each in caught)
    assert "own 'index'" in said and "'town'" in said and "'code'" in said
    assert Batch.from_data_list(samples).num_graphs == 2


def test_a_graphs_own_list_is_not_dealt_to_its_vertices():
    graph = nx.cycle_graph(3)
    graph.graph["years"] = [2001, 2002, 2003]
    with pytest.warns(sg.SteinGenWarning, match="'years', which would pass for a column"):
        assert sg.to_networkx(graph)[0].nodes[0] == {}


@strict
def test_a_graph_with_a_title_is_batched_with_one_without():
    samples = sg.to_pyg(nx.petersen_graph()) + sg.to_pyg(nx.cycle_graph(5))
    assert Batch.from_data_list(samples).num_nodes == 15


def test_a_dataset_made_without_graph_level_values_is_extended(tmp_path):
    sg.SteinGenDataset(tmp_path, sg.ConservedSteinGen(graph := nx.cycle_graph(6)), 1, steps=0)
    graph.graph["town"] = "Ely"
    assert len(sg.SteinGenDataset(tmp_path, sg.ConservedSteinGen(graph), 2)) == 2


@pytest.mark.parametrize("key", ["batch", "ptr", "face", "num_nodes"])
def test_a_vertex_attribute_with_one_of_pygs_names(key, packed):
    graph, values = nx.cycle_graph(6), [5, 5, 7, 7, 9, 9]
    nx.set_node_attributes(graph, dict(enumerate(values)), key)
    samples = sg.ConservedSteinGen(packed(graph), groups=key).sample_pyg(2, steps=0)
    assert Batch.from_data_list(samples)[f"vertex_{key}"].tolist() == 2 * values
    assert [value for _, value in sg.to_networkx(samples)[0].nodes(data=key)] == values


def test_a_missing_weight_is_announced_and_has_no_strength(packed):
    graph = packed(nx.Graph([("a", "b", {"weight": 2.5}), ("b", "c")]))
    with pytest.warns(sg.SteinGenWarning, match="weight 1 .* from 'b' to 'c'"):
        assert weights_of(loaded(graph))["b", "c"] == 1
    with pytest.raises(sg.SteinGenError, match="between 'b' and 'c' is missing"):
        sg.ConservedSteinGen(graph, keep="strengths")


def test_a_missing_weight_in_networkxs_edge_list(read):
    with pytest.warns(sg.SteinGenWarning, match="weight 1 .* line 2"):
        assert weights_of(read("1 2 {'weight': 3}\n2 3 {}\n", weights=True))[2, 3] == 1


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_nan_may_fill_one_triangle(turn, read):
    half = turn(np.where(np.tri(9, dtype=bool), np.nan, UPPER))
    text = "\n".join(",".join(map(str, row)) for row in half)
    assert weights_of(loaded(half)) == weights_of(read(text, weights=True)) == expected(MATRIX)
    half[2, 3] = half[3, 2] = np.nan
    with pytest.raises(sg.SteinGenError, match="NaN"):
        loaded(half)


def test_complex_weights_are_refused():
    with pytest.raises(sg.SteinGenError, match="real number"):
        loaded(pd.DataFrame(MATRIX * 1j))
    with pytest.raises(sg.SteinGenError, match="real number"):
        sg.ConservedSteinGen(nx.Graph([(0, 1, {"weight": 1j})]), keep="strengths")


def test_each_graph_has_its_own_positions_and_its_own_errors():
    graphs = [nx.cycle_graph(5), nx.cycle_graph(7)]
    points = [np.random.default_rng(n).random((n, 2)) for n in (5, 7)]

    def stored(positions):
        return sg.ConservedSteinGen(graphs, keep="lengths", positions=positions)._positions

    assert torch.equal(stored(points), stored(np.concatenate(points)))
    with pytest.raises(sg.SteinGenError, match=r"graph 2 of 2: positions .* 7 vertices"):
        stored([points[0], points[0]])
    with pytest.raises(sg.SteinGenError, match="1 arrays for 2 graphs"):
        stored(points[:1])
    with pytest.raises(sg.SteinGenError, match=r"graph 2 of 2: .* must be square"):
        sg.SteinGen([MATRIX, MATRIX[1:]])


@strict
def test_ids_stay_where_labels_name_the_vertices(read):
    graph = nx.path_graph(["P04", "Q17", "P02"])
    nx.set_node_attributes(graph, {"P04": "tp", "Q17": "br", "P02": "eg"}, "label")
    data = read("\n".join(nx.generate_graphml(graph)))
    assert data.vertex_names == ["tp", "br", "eg"] and data.id == list(graph)


@strict
def test_a_graphml_export_returns_its_names_beside_unique_labels(tmp_path):
    graph = nx.path_graph(list("abc"))
    graph.graph["town"] = "Ely"
    nx.set_node_attributes(graph, {"a": 7, "b": 5, "c": 6}, "label")
    dataset = sg.SteinGenDataset(tmp_path / "set", sg.ConservedSteinGen(graph), 1, steps=0)
    export(dataset._samples, "graphml", tmp_path / "out")
    data = sg.read_graph(next((tmp_path / "out").iterdir()))
    assert (data.vertex_names, data.label.tolist(), data.town) == (list("abc"), [7, 5, 6], "Ely")


@strict
def test_accountants_negatives(read):
    data = read(path_with(["(12.5)", "3.25", "(1,200)"], ","), directed=True)
    assert data.edge_weight.tolist() == [-12.5, 3.25, -1200]
    data = read("source,target,gain,cell\na,b,(2),(1)\nb,c,4,(2)\n", directed=True)
    assert data.gain.tolist() == [-2, 4] and data.cell == ["(1)", "(2)"]


@strict
@pytest.mark.parametrize("weights", [["1,200", "1,234.5"], [Decimal(1200), Decimal("1234.5")]])
def test_weights_that_pandas_holds_as_objects(weights):
    table = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": weights})
    assert sg.read_graph(table, directed=True).edge_weight.tolist() == [1200, 1234.5]


def test_a_tiny_weight_is_not_zero(read):
    data = read("source,target,p\na,b,1e-60\nb,c,0.5\n", directed=True)
    assert data.edge_weight.tolist() == [1e-60, 0.5]


@pytest.mark.parametrize("text", ["1 2 5 1700000001\n2 3 7 1700000002\n", "a b $5\nb c $7\n"])
def test_a_column_without_a_title_gets_a_warning(text, read):
    with pytest.warns(sg.SteinGenWarning, match="left out column [34]"):
        read(text, weights=True)


def test_samples_return_to_their_types(tmp_path, recwarn):
    data = HeteroData(user={"num_nodes": 2}, item={"num_nodes": 3})
    data["user", "buys", "item"].edge_index = torch.tensor([[0, 0, 1], [0, 1, 2]])
    generator = sg.ConservedSteinGen(data.to_homogeneous())
    assert generator.sample_pyg(1, steps=0)[0].to_heterogeneous().metadata() == data.metadata()
    dataset = sg.SteinGenDataset(tmp_path / "set", generator, 1, steps=0)
    for each in (dataset[0], sg.SteinGenDataset(tmp_path / "set").observed):
        assert each.to_heterogeneous().metadata() == data.metadata()
    for kind in ("graphml", "csv", "pyg"):
        export(dataset._samples, kind, tmp_path / kind)
    assert not any("_names" in str(each.message) for each in recwarn)


def test_the_label_of_a_graph_with_one_vertex():
    methane = Data(edge_index=torch.zeros(2, 0).long(), num_nodes=1, y=torch.tensor([3]))
    assert sg.to_networkx(methane)[0].graph == {"y": 3}


def test_pandas_rows_go_to_the_vertices_that_their_index_names():
    graph = nx.relabel_nodes(nx.gnm_random_graph(12, 30, seed=1), "v{}".format)
    table = pd.DataFrame(np.random.default_rng(0).random((12, 2)), index=list(graph))
    tables, data = (table, table.sort_values(0)), sg.to_pyg(graph)[0]
    first, second = (places_of(as_graph(graph), each).points.tolist() for each in tables)
    assert first == second == table.to_numpy().tolist()
    results = []
    for groups in (table[1].to_numpy() > 0.5, tables[1][1] > 0.5, dict(tables[1][1] > 0.5)):
        torch.manual_seed(0)
        results.append(sg.RewireEdges(0.5, groups=groups)(data).edge_index.tolist())
    assert results[0] == results[1] == results[2] != data.edge_index.tolist()
    for make in (sg.ConservedSteinGen, sg.SteinGen):
        first, second = (make(graph, groups=each[1] > 0.5).sample(3, seed=0) for each in tables)
        assert first.equal(second)
    for wrong in ("no vertex", "v4"):
        with pytest.warns(sg.SteinGenWarning, match="misses or repeats a vertex"):
            sg.ConservedSteinGen(graph, groups=(tables[1][1] > 0.5).rename({"v3": wrong}))
    with pytest.warns(sg.SteinGenWarning, match="not by its index"):
        places_of(as_graph(nx.path_graph([2, 0, 1])), pd.Series([1.0, 2, 3]))


def test_names_that_edges_and_vertices_share():
    edge_index = torch.tensor([*nx.DiGraph(nx.path_graph(21)).edges]).T
    data = Data(edge_index=edge_index, num_nodes=21, z=edge_index.sum(0), edge_id=edge_index.sum(0))
    (sample,) = sg.ConservedSteinGen(data, keep="degrees").sample_pyg(1, seed=0)
    assert torch.equal(sample.z, sample.edge_id) and not torch.equal(sample.z, data.z)
    for key, column in {"weight": torch.arange(40), "train_mask": data.z > 9}.items():
        with pytest.warns(sg.SteinGenWarning, match=key):
            sg.ConservedSteinGen(Data(edge_index=edge_index, num_nodes=40, **{key: column}))


def test_a_weight_is_no_end_of_an_edge(tmp_path):
    (tmp_path / "edges.csv").write_text("target,weight\n5,1\n6,2\n7,2\n")
    with pytest.warns(sg.SteinGenWarning, match="'weight' for an end"):
        sg.read_graph(tmp_path / "edges.csv")


def test_sparse_values_of_an_enlarged_graph():
    data = sg.read_graph("karate")
    codes = (data.edge_index.prod(0) % 3).float()[:, None]
    data.edge_attr, data.x = codes.to_sparse(), scipy.sparse.eye(34).todok()
    with pytest.warns(sg.SteinGenWarning, match="edge_attr is made dense"):
        large = sg.enlarge(data, 2, seed=0)
    assert large.edge_attr[:, 0].equal(large.origin[large.edge_index].prod(0) % 3.0)
    assert large.x.toarray().argmax(1).tolist() == large.origin.tolist()
    assert "origin" not in categories(large.to_dict(), 68)
