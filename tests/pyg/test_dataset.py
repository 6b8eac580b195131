import errno
import json
import os
import shutil

import filelock
import networkx as nx
import pytest
import torch
from torch_geometric.loader import DataLoader
from torch_geometric.transforms import AddSelfLoops

import steingen_torch as sg
from steingen_torch.generators import anchored
from steingen_torch.storage.jobs import plan
from tests import reference


@pytest.fixture(autouse=True)
def small_shards(monkeypatch):
    monkeypatch.setattr(plan, "_SHARD_GRAPHS", 16)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "set"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "make",
    [
        lambda: sg.SteinGen("karate", groups="club"),
        lambda: sg.SteinGen(nx.gnm_random_graph(150, 60, seed=0), reestimate_every=None),
        lambda: sg.SteinGen([reference.random_graph(9, 0.4, seed) for seed in range(3)]),
        lambda: sg.SteinGen(nx.empty_graph(1)),
        lambda: sg.ERGM(40, -3.6),  # at this density, shards come in both encodings
        lambda: sg.ERGM.fit("florentine", "ET"),
        lambda: sg.CELL("florentine"),
    ],
)
def test_a_dataset_holds_the_generators_samples(make, root, device):
    generator = make()
    sg.SteinGenDataset(root, generator, num_samples=200, seed=3, device=device)
    dataset, expected = sg.SteinGenDataset(root), generator.sample(200, seed=3, device=device).cpu()
    assert torch.equal(sg.to_adjacency(dataset), expected)
    for index in (0, 17, -1):
        assert torch.equal(dataset[index].edge_index, expected[index].nonzero().T)
        assert dataset[index].num_nodes == generator.num_nodes


def test_it_behaves_as_any_pyg_dataset(root):
    data = sg.read_graph("florentine")
    data.x, data.y = torch.randn(15, 3), torch.arange(15) % 2
    dataset = sg.SteinGenDataset(root, sg.SteinGen(data), 40, seed=0)
    everything = sg.to_adjacency(dataset)
    assert (dataset.num_features, dataset.num_classes, dataset.vertex_names) == (
        3,
        2,
        data.vertex_names,
    )
    assert torch.equal(dataset[5].x, data.x) and torch.equal(
        dataset.observed.edge_index, data.edge_index
    )
    shuffled, order = dataset.shuffle(return_perm=True)
    (batch,) = DataLoader(shuffled[3:9], batch_size=6)
    assert torch.equal(sg.to_adjacency(batch), everything[order[3:9]])
    assert sg.evaluate(shuffled[:10], max_samples=5).num_available == 10
    looped = sg.SteinGenDataset(root, transform=AddSelfLoops())
    assert (
        next(iter(DataLoader(looped))).num_edges == looped[0].num_edges == dataset[0].num_edges + 15
    )
    with pytest.raises(IndexError):
        dataset[40]


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_workers_read_it(root, context):
    dataset = sg.SteinGenDataset(root, sg.SteinGen("karate"), 40, seed=0)
    expected = sg.to_adjacency(dataset)
    loader = DataLoader(
        dataset, batch_size=8, num_workers=1 + (context == "fork"), multiprocessing_context=context
    )
    assert torch.equal(torch.cat([sg.to_adjacency(batch) for batch in loader]), expected)


def test_names_of_any_kind_are_stored(root):
    graph = nx.grid_2d_graph(2, 2)
    graph.add_nodes_from([5, "5", "</script>"])
    assert sg.SteinGenDataset(root, sg.SteinGen(graph), 1).vertex_names == list(graph)


def test_extending_equals_one_run_even_without_a_seed(root, tmp_path):
    generator = sg.SteinGen("florentine")
    seed = sg.SteinGenDataset(root, generator, 20).seed
    sg.SteinGenDataset(root, generator, 50)
    sg.SteinGenDataset(tmp_path / "whole", generator, 50, seed=seed)
    assert contents(root) == contents(tmp_path / "whole")
    assert len(sg.SteinGenDataset(root, generator, 5)) == 5 and len(sg.SteinGenDataset(root)) == 50


def test_a_full_disk_loses_nothing(root, monkeypatch):
    generator, calls = sg.SteinGen("florentine"), []

    def fill_up(_):
        calls.append(1)
        if len(calls) > 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(sg.SteinGenError, match="No space left"):
        patch.setattr(os, "fsync", fill_up)
        sg.SteinGenDataset(root, generator, 50, seed=0)
    assert not list(root.glob("*partial*"))
    with pytest.raises(sg.SteinGenError, match="unfinished: 3 of 4"):
        sg.SteinGenDataset(root)
    assert len(sg.SteinGenDataset(root, num_samples=16)) == 16
    assert torch.equal(
        sg.to_adjacency(sg.SteinGenDataset(root, generator)), generator.sample(50, seed=0).cpu()
    )


DAMAGE = {
    "a flipped bit": lambda path: path.write_bytes(
        path.read_bytes()[:-1] + bytes([path.read_bytes()[-1] ^ 128])
    ),
    "truncation": lambda path: path.write_bytes(path.read_bytes()[:50]),
    "another shard": lambda path: shutil.copyfile(path.with_name("shard-000000.safetensors"), path),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", ["shard-000001.safetensors", "observed.safetensors"])
def test_damage_is_reported_and_rebuilt(root, damage, name):
    generator = sg.SteinGen("florentine")
    sg.SteinGenDataset(root, generator, 40)
    before = contents(root)
    DAMAGE[damage](root / name)
    with pytest.raises(sg.SteinGenError, match="damaged"):
        sg.SteinGenDataset(root)
    sg.SteinGenDataset(root, generator, 40)
    assert contents(root) == before


@pytest.mark.parametrize(
    ("graph", "statistics", "options", "message"),
    [
        ("karate", "E2ST", {}, "the observed graph"),
        ("florentine", "ET", {}, "statistics"),
        ("florentine", "E2ST", {"seed": 1}, r"the seed \(0, not 1\)"),
        ("florentine", "E2ST", {"steps": 5}, "the steps"),
    ],
)
def test_another_job_is_refused(root, graph, statistics, options, message):
    sg.SteinGenDataset(root, sg.SteinGen("florentine"), 5, seed=0)
    before = contents(root)
    with pytest.raises(sg.SteinGenError, match=f"different parameters.*{message}"):
        sg.SteinGenDataset(root, sg.SteinGen(graph, statistics), 50, **options)
    assert contents(root) == before


@pytest.mark.parametrize("name", ["notes.txt", "manifest.json", "observed.safetensors"])
def test_other_files_are_left_alone(root, name):
    root.mkdir()
    (root / name).write_text("{}")
    with pytest.raises(sg.SteinGenError, match="other files"):
        sg.SteinGenDataset(root, sg.ERGM(4), 5)
    assert contents(root) == {name: b"{}"}


def test_a_second_job_is_refused_but_readers_are_not(root):
    sg.SteinGenDataset(root, sg.ERGM(4), 5)
    with filelock.FileLock(root / ".steingen-lock"):
        assert len(sg.SteinGenDataset(root, sg.ERGM(4), 5)) == 5
        with pytest.raises(sg.SteinGenError, match="another job"):
            sg.SteinGenDataset(root, sg.ERGM(4), 6)


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 4}, "newer format"), ({"seed": 1}, "edited")]
)
def test_newer_and_edited_manifests_say_so(root, change, message):
    sg.SteinGenDataset(root, sg.ERGM(4), 5, seed=0)
    path = root / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(sg.SteinGenError, match=message):
        sg.SteinGenDataset(root)


def test_the_stored_fit_is_used_again(root, steingen, monkeypatch):
    generator = sg.AnchoredSteinGen(sg.read_graph("florentine"))
    sg.SteinGenDataset(root, generator, 5, seed=0)
    monkeypatch.delattr(anchored, "fit_weights")
    assert (
        steingen("generate", "florentine", "--method=anchored", "--samples=20", "--out", root)[0]
        == 0
    )
    assert torch.equal(
        sg.to_adjacency(sg.SteinGenDataset(root)), generator.sample(20, seed=0).cpu()
    )
