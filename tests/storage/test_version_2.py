"""Datasets of ConservedSteinGen, and what any folder lends to a later command."""

import json
import shutil

import networkx as nx
import pytest
import torch
from torch_geometric.loader import DataLoader

import steingen_torch as sg
from steingen_torch.generators import conserved
from steingen_torch.storage.jobs import job, plan


@pytest.fixture(autouse=True)
def small_shards(monkeypatch, tmp_path):
    monkeypatch.setattr(plan, "_SHARD_GRAPHS", 4)
    monkeypatch.chdir(tmp_path)


def labelled(kind):
    graph = nx.relabel_nodes(
        nx.gnm_random_graph(25, 90, seed=0, directed=kind is nx.DiGraph), "v{}".format
    )
    for number, (u, v) in enumerate(graph.edges):
        graph.edges[u, v].update(weight=number / 10, kind="ab"[number % 2])
    return graph


GENERATORS = {
    "options": lambda: sg.ConservedSteinGen(
        "karate", "E2S", "club", True, None, [[0], [1]], [[0], [9]]
    ),
    "directed": lambda: sg.ConservedSteinGen(labelled(nx.DiGraph)),
    "weighted": lambda: sg.ConservedSteinGen(labelled(nx.Graph)),
    "several": lambda: sg.ConservedSteinGen(["karate", "florentine", "davis"], communities=True),
    "wide": lambda: sg.ConservedSteinGen(
        nx.disjoint_union(nx.empty_graph(300), nx.path_graph(400))
    ),
}


def assert_same(dataset, expected):
    for found, sample in zip(dataset, expected, strict=True):
        assert found.num_nodes == sample.num_nodes
        assert all(
            torch.equal(found[key], value) for key, value in sample if torch.is_tensor(value)
        )
        assert found.get("kind") == sample.get("kind")


@pytest.mark.parametrize("name", GENERATORS)
def test_it_holds_the_samples_and_extends_from_the_folder_alone(
    name, steingen, monkeypatch, tmp_path
):
    generator = GENERATORS[name]()
    sg.SteinGenDataset("set", generator, 6, seed=1)
    monkeypatch.delattr(conserved, "detect_communities")
    (tmp_path / "set" / "shard-000000.safetensors").unlink()
    assert steingen("generate", "--out=set", "--samples=9")[0] == 0
    sg.SteinGenDataset("set", num_samples=10, resume=True)
    dataset = sg.SteinGenDataset("set", generator, 11)
    assert_same(dataset, generator.sample_pyg(11, seed=1, device="cpu"))
    assert name == "several" or next(iter(DataLoader(dataset, batch_size=11))).num_graphs == 11
    text = (tmp_path / "set" / "manifest.json").read_text()
    assert json.loads(text)["format_version"] == 2 and "v0" not in text and len(text) < 900


def test_the_command_takes_the_options_and_inherits_them(steingen):
    first = "generate karate --out=set --samples=3 --seed=2 --steps=500"
    assert (
        steingen(
            *first.split(),
            "--method=conserved",
            "--groups=club",
            "--communities",
            "--tolerance=none",
        )[0]
        == 0
    )
    assert steingen("generate", "karate", "--out=set", "--samples=5")[0] == 0
    generator = sg.ConservedSteinGen("karate", groups="club", communities=True, tolerance=None)
    assert_same(sg.SteinGenDataset("set"), generator.sample_pyg(5, seed=2, steps=500, device="cpu"))
    assert "differs in tolerance (None, not 0.1)" in steingen(*first.split(), "--tolerance=0.1")[2]
    assert "only to conserved" in steingen("generate", "karate", "--out=other", "--communities")[2]


def test_other_weights_are_another_job():
    graph = labelled(nx.Graph)
    sg.SteinGenDataset("set", sg.ConservedSteinGen(graph), 2)
    nx.set_edge_attributes(graph, 2.0, "weight")
    with pytest.raises(sg.SteinGenError, match="the edge attributes"):
        sg.SteinGenDataset("set", sg.ConservedSteinGen(graph), 3)


def test_an_open_dataset_notices_that_its_folder_was_regenerated():
    dataset = sg.SteinGenDataset("set", sg.SteinGen("florentine"), 3, seed=0)
    extended = sg.SteinGenDataset("set")
    sg.SteinGenDataset("set", num_samples=5, resume=True)
    assert extended[0].num_nodes == 15
    shutil.rmtree("set")
    sg.SteinGenDataset("set", sg.SteinGen("karate"), 3, seed=0)
    with pytest.raises(sg.SteinGenError, match="regenerated"):
        dataset[0]


def test_a_job_without_a_shard_blocks_nothing(steingen, monkeypatch, tmp_path):
    (tmp_path / "set").mkdir()
    (tmp_path / "set" / ".DS_Store").write_bytes(b"\0")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(job, "write_shard", lambda *_: 1 / 0)
        steingen("generate", "karate", "--out=set")
    assert steingen("generate", "florentine", "--out=set", "--samples=2")[0] == 0
    assert sg.SteinGenDataset("set")[0].num_nodes == 15


def test_an_unfinished_dataset_is_not_said_to_be_whole(steingen, tmp_path):
    steingen("generate", "florentine", "--out=set", "--samples=40")
    (tmp_path / "set" / "shard-000002.safetensors").unlink()
    assert "the first 32 of an unfinished 40" in steingen("generate", "--out=set", "--samples=5")[1]
    assert "steingen generate --out set" in steingen("evaluate", "set")[2]
