"""Datasets of ConservedSteinGen, and what any folder lends to a later command."""

import datetime
import json
import shutil
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest
import torch
from safetensors.torch import load_file
from torch_geometric.loader import DataLoader

import steingen_torch as sg
from steingen_torch.generators import conserved
from steingen_torch.generators.core.sampler import sampler_of
from steingen_torch.graphs import limits
from steingen_torch.storage.format import shards
from steingen_torch.storage.jobs import job, plan
from steingen_torch.storage.jobs.request import Request
from steingen_torch.storage.manifest import Manifest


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


@pytest.mark.parametrize(("seed", "count"), [(1, 4), (0, 2)], ids=["another", "a shorter one"])
def test_a_dataset_that_is_copied_over_an_open_one_is_noticed(seed, count):
    generator = sg.ConservedSteinGen("karate")
    sg.SteinGenDataset("new", generator, count, seed=seed)
    dataset = sg.SteinGenDataset("set", generator, 4, seed=0)
    before = dataset[3].edge_index
    Path("set/shard-000000.safetensors").touch()
    assert torch.equal(dataset[3].edge_index, before)
    shutil.copytree("new", "set", dirs_exist_ok=True)  # in place, as cp does
    for read in (lambda: dataset[3], lambda: sg.to_adjacency(dataset)):
        with pytest.raises(sg.SteinGenError, match="since the dataset was opened"):
            read()


def test_attributes_that_cannot_be_stored_leave_all_shards_alike():
    graph = nx.gnm_random_graph(10, 15, seed=0)
    nx.set_edge_attributes(graph, datetime.date(2020, 1, 1), "since")
    generator = sg.ConservedSteinGen(graph)
    with pytest.warns(sg.SteinGenWarning, match="'since' is not stored"):
        sg.SteinGenDataset("set", generator, 4, seed=0)
    sg.SteinGenDataset("set", num_samples=8, resume=True)
    assert [list(load_file(path)) for path in Path("set").glob("shard-*")] == [["bits"]] * 2
    # Release 4d3afc1 gave origins to the shards of the first run only.
    sampler, manifest = sampler_of(generator), Manifest.read(Path("set"))
    first = shards.shard_tensors(manifest, sampler.draw(torch.arange(4), sampler.plan(0)))
    shards.write_shard(Path("set"), manifest, 0, first)
    expected = generator.sample(8, seed=0).cpu()
    assert "origins" in first and torch.equal(sg.to_adjacency(sg.SteinGenDataset("set")), expected)


@pytest.mark.parametrize(
    "flag", ["--directed", "--threshold=0", "--no-header", "--largest-component"]
)
def test_a_reading_option_without_a_graph_is_refused(flag, steingen):
    sg.SteinGenDataset("set", sg.ConservedSteinGen("karate"), 2)
    status, _, errors = steingen("generate", "--out=set", "--samples=4", flag)
    assert status == 2 and "cannot apply" in errors and len(sg.SteinGenDataset("set")) == 2


def test_direction_may_be_repeated(steingen):
    sg.SteinGenDataset("set", GENERATORS["directed"](), 2)
    assert steingen("generate", "--out=set", "--samples=4", "--directed")[0] == 0


@pytest.mark.parametrize("option", [["degrees"], torch.rand(2, 34).T], ids=["list", "tensor"])
def test_an_option_that_only_one_job_has_is_a_difference(option):
    plain = sampler_of(sg.ConservedSteinGen("karate"))
    further = replace(plain, parameters=plain.parameters | {"further": option})
    for folder, first, second in (("a", plain, further), ("b", further, plain)):
        job.generate(Path(folder), Request(first, num_samples=2))
        assert job.generate(Path(folder), Request(first, num_samples=3)).generated == 3
        with pytest.raises(sg.SteinGenError, match="differs in further"):
            job.generate(Path(folder), Request(second, num_samples=4))


def test_limits_come_before_anything_is_written_or_read(monkeypatch):
    monkeypatch.setattr(plan, "_SHARD_GRAPHS", 100)
    dataset = sg.SteinGenDataset("set", sg.ConservedSteinGen("karate"), 2)
    monkeypatch.setattr(limits, "free_bytes", lambda device: 2**26)
    for folder in ("set", "new"):
        with pytest.raises(sg.SteinGenError, match="ask for fewer"):
            sg.SteinGenDataset(folder, sg.ConservedSteinGen("karate"), 10**10)
    assert len(sg.SteinGenDataset("set")) == 2 and not Path("new").exists()
    with pytest.raises(sg.SteinGenError, match="take a slice"):
        sg.to_adjacency(dataset[[0] * 50_000])
