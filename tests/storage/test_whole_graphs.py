"""Direction, sides and edge attributes, from each kind of input to each kind of output."""

import csv
import warnings
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import torch
from pyarrow import parquet
from torch_geometric.data import Data
from torch_geometric.datasets import TUDataset

import steingen_torch as sg
from steingen_torch.storage.export import pyg_formats

quiet = pytest.mark.filterwarnings("error::steingen_torch.SteinGenWarning")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[nx.Graph, nx.DiGraph])
def observed(request):
    graph = nx.gnm_random_graph(20, 70, seed=0, directed=request.param is nx.DiGraph)
    graph = nx.relabel_nodes(graph, lambda v: f"v{v}" if v else "=1+1")
    for number, (u, v) in enumerate(graph.edges):
        graph.edges[u, v].update(weight=number + 0.5, kind=f"k{number}")
    return graph


def values(graph):
    return Counter((record["weight"], record["kind"]) for *_, record in graph.edges(data=True))


@quiet
def test_attributes_travel_with_their_edges(observed):
    generator = sg.ConservedSteinGen(observed)
    (before,), (after,), (far,) = (
        sg.to_networkx(generator.sample_pyg(seed=1, steps=k)) for k in (0, 5, None)
    )
    assert type(far) is type(observed) and nx.utils.graphs_equal(before, observed)
    assert values(far) == values(observed) and far.edges - observed.edges
    homes = {kind: {u, v} for u, v, kind in observed.edges(data="kind")}
    assert all(homes[kind] & {u, v} for u, v, kind in after.edges(data="kind"))
    assert generator.sample_pyg()[0].edge_weight.dtype == torch.float32


@quiet
def test_each_direction_of_a_pair_keeps_its_own_values():
    graph = nx.gnm_random_graph(20, 50, seed=0)
    edge_index = torch.tensor(list(graph.to_directed().edges)).T
    data = Data(
        edge_index=edge_index,
        edge_attr=edge_index.T.clone(),
        side=torch.arange(20) % 2,
        num_nodes=20,
    )
    (sample,) = sg.ConservedSteinGen(data, groups="side").sample_pyg(seed=0, device="cpu")
    assert torch.equal(sample.edge_attr % 2, sample.edge_index.T % 2)
    assert sorted(sample.edge_attr.tolist()) == sorted(data.edge_attr.tolist())


@quiet
def test_an_asymmetric_matrix_stays_directed():
    matrix = 3 * nx.to_numpy_array(nx.gnm_random_graph(15, 50, seed=0, directed=True))
    generator = sg.ConservedSteinGen(matrix)
    dense, listed = generator.sample(2, seed=0), generator.sample_pyg(2, seed=0)
    assert torch.equal(sg.to_adjacency(listed), dense) and dense.sum() == 100
    assert listed[0].edge_weight.unique().tolist() == [3]
    assert (
        sg.to_networkx(dense, like=matrix)[0].size()
        == sg.to_pyg(dense, directed=True)[0].num_edges
        == 50
    )


def test_declared_sides_are_kept_and_others_are_pointed_out(steingen):
    davis = sg.read_graph("davis")
    bare, within = (
        Data(edge_index=davis.edge_index, num_nodes=32),
        davis.bipartite[:, None] == davis.bipartite,
    )
    for generator in (sg.SteinGen(davis), sg.CELL(bare), sg.ConservedSteinGen(bare)):
        with pytest.warns(sg.SteinGenWarning, match="bipartite=True"):
            generator.sample(seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sg.SteinGenWarning)
        for generator in (
            sg.ConservedSteinGen(davis),
            sg.ConservedSteinGen(bare, bipartite=True),
            sg.SteinGen(davis, "E", groups="bipartite"),
        ):
            assert not (generator.sample(5, seed=0).cpu() & within).any()
    assert "yes, declared" in steingen("info", "davis")[1]


def test_older_generators_reduce_their_input_and_say_what_keeps_it(steingen):
    graph = nx.gnm_random_graph(12, 30, seed=0, directed=True)
    with pytest.warns(sg.SteinGenWarning, match="undirected; ConservedSteinGen keeps"):
        sg.SteinGen(graph)
    nx.write_edgelist(graph, "arcs.txt", data=False)
    assert (
        "looks directed" in steingen("info", "arcs.txt")[1]
        and "looks directed" not in steingen("info", "karate")[1]
    )
    assert "--keep components" in steingen("generate", "arcs.txt", "--directed", "--out=set")[2]
    assert (
        steingen(
            "generate", "arcs.txt", "--directed", "--method=conserved", "--samples=2", "--out=set"
        )[0]
        == 0
    )
    assert steingen("generate", "arcs.txt", "--samples=3", "--out=set")[0] == 0
    assert [data.num_edges for data in sg.SteinGenDataset("set")] == [30] * 3


@pytest.mark.parametrize("suffix", ["graphml", "edgelist", "csv", "parquet"])
def test_exports_read_back(observed, suffix, steingen):
    expected = sg.to_networkx(sg.SteinGenDataset("set", sg.ConservedSteinGen(observed), 3, seed=0))
    assert steingen("export", "set", "--out", f"out.{suffix}")[0] == 0
    out, options = Path(f"out.{suffix}"), {"directed": observed.is_directed(), "weights": True}
    found = sg.to_networkx(
        sg.read_graphs(sorted(out.glob("sample*")) if out.is_dir() else out, **options)
    )
    for one, other in zip(found, expected, strict=True):
        one = nx.relabel_nodes(one, {"'=1+1": "=1+1"})
        assert {
            (*map(str, e[:2]), e[2]["weight"], e[2]["kind"])
            for e in one.to_directed().edges(data=True)
        } == {(*e[:2], e[2]["weight"], e[2]["kind"]) for e in other.to_directed().edges(data=True)}


def test_the_table_keeps_names_as_text(observed, steingen):
    sg.SteinGenDataset("set", sg.ConservedSteinGen(observed), 2, seed=0, steps=0)
    steingen("export", "set", "--format=csv"), steingen("export", "set", "--format=parquet")
    header, *rows = csv.reader(Path("set.csv").read_text().splitlines())
    table = parquet.read_table("set.parquet")
    assert (
        header[:3] == table.column_names[:3] == ["sample", "source", "target"]
        and len(rows) == len(table) == 140
    )
    assert rows[0][1] == "'=1+1" and table["source"][0].as_py() == "=1+1"


def test_other_formats_keep_it_or_say_so(observed, steingen):
    dataset = sg.SteinGenDataset("set", sg.ConservedSteinGen(observed), 2, seed=0)
    assert "kind" in steingen("export", "set", "--format=tu", "--out=tu/S")[2]
    data = TUDataset("tu", "S", use_edge_attr=True)[1]
    assert torch.equal(data.edge_index, dataset[1].edge_index) and torch.equal(
        data.edge_attr[:, 0], dataset[1].edge_weight
    )
    steingen("export", "set")
    assert len(torch.load("set.pt", weights_only=True)[0]["edge_weight"]) == 2 * data.num_edges
    assert ("no direction" if observed.is_directed() else "cannot hold") in steingen(
        "export", "set", "--format=graph6"
    )[2]
    assert "names no format" in steingen("export", "set", "--out=set.xyz")[2]


def test_an_edgeless_sample_reads_back(steingen):
    sg.SteinGenDataset("set", sg.ERGM(6, -30), 1)
    steingen("export", "set", "--format=edgelist", "--out=lists")
    data = sg.read_graph("lists/sample-000000.edgelist", vertices="lists/vertices.txt")
    assert (data.num_nodes, data.num_edges) == (6, 0)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
def test_a_full_disk_is_one_line(steingen, monkeypatch):
    sg.SteinGenDataset("set", sg.SteinGen("karate"), 50)
    monkeypatch.setattr(pyg_formats, "open", lambda *_: open("/dev/full", "wb"), raising=False)  # noqa: SIM115
    status, _, errors = steingen("export", "set")
    assert status == 2 and "No space left" in errors and sorted(Path().iterdir()) == [Path("set")]


def test_a_graph_beyond_16_bits_goes_all_the_way(steingen):
    n, random = 70_000, np.random.default_rng(0)
    np.savetxt("wide.txt", np.column_stack([np.arange(n), random.integers(n, size=n)]), "%d")
    assert (
        "--keep components"
        in steingen("generate", "wide.txt", "--out=set")[2] + steingen("info", "wide.txt")[1]
    )
    assert (
        steingen(
            "generate",
            "wide.txt",
            "--method=conserved",
            "--steps=99999",
            "--samples=1",
            "--out=set",
        )[0]
        == 0
    )
    (sample,), observed = sg.SteinGenDataset("set"), sg.read_graph("wide.txt")
    degrees = [data.edge_index[0].bincount(minlength=n) for data in (sample, observed)]
    assert torch.equal(*(each.sort().values for each in degrees)) and not torch.equal(*degrees)
    result = sg.evaluate("set")
    assert result.errors["triangles"] == 0 and "sample of 256 starting" in repr(result)
