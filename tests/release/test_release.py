"""Programs and data made for a release keep working. The records are never written again."""

import json
import pickle
import shutil

import pytest
import torch
from torch_geometric.data import HeteroData

import steingen_torch as sg
from steingen_torch.generators.conserving import constraints
from tests.release import pickled, seeded, surface
from tests.release.record import DATASETS, EXTENDED, RECORDS, VERSION_2

RELEASES = {path.stem: json.loads(path.read_text()) for path in RECORDS.glob("*.json")}
VERSION_1 = RECORDS.parent / "version_1"
each_release = pytest.mark.parametrize("release", RELEASES)


@each_release
def test_released_calls_still_bind(release):
    now = surface.signatures()
    for name, released in RELEASES[release]["signatures"].items():
        positional = [each for each in released if each[1].startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        assert all(each in now[name] for each in released), name
        added = [each for each in now[name] if each not in released]
        assert not any("empty" in default for _, kind, default in added if "VAR" not in kind), name


@each_release
def test_released_classes_keep_their_modules(release):
    assert RELEASES[release]["class_modules"].items() <= surface.class_modules().items()


@each_release
def test_released_flags_keep_their_meaning(release):
    now = surface.flags()
    for name, released in RELEASES[release]["flags"].items():
        assert now[name]["default"] == released["default"], name
        assert all(set(released[key]) <= set(now[name][key]) for key in ("spellings", "choices"))


@pytest.mark.parametrize(
    ("release", "name"), [(key, name) for key in RELEASES for name in RELEASES[key]["checksums"]]
)
def test_a_seed_gives_the_released_graphs(release, name):
    assert seeded.checksum(seeded.SEEDED[name]()) == RELEASES[release]["checksums"][name]


@each_release
def test_released_pickles_load_and_work(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(VERSION_2, tmp_path / "datasets"))
    objects = pickle.loads((RECORDS / f"{release}.pickle").read_bytes())
    used = {name: pickled.use(value) for name, value in objects.items()}
    assert used == RELEASES[release]["pickled"] and all(map(repr, objects.values()))


@pytest.mark.parametrize("encoding", ["bits", "pairs"])
def test_version_1_opens_and_extends(encoding, tmp_path):
    root = shutil.copytree(VERSION_1 / encoding, tmp_path / "set")
    dataset = sg.SteinGenDataset(root)
    expected = sg.to_adjacency(VERSION_1 / f"{encoding}.g6")
    assert torch.equal(sg.to_adjacency(dataset), expected)
    assert dataset.vertex_names[:2] == ["v0", "v1"] and dataset[0].x[:3].tolist() == [[0], [1], [2]]
    (root / "shard-000000.safetensors").unlink()
    generator = sg.SteinGen(dataset.observed)
    extended = sg.to_adjacency(sg.SteinGenDataset(root, generator, 6))
    assert torch.equal(extended[:3], expected)
    assert torch.equal(extended, generator.sample(6, seed=dataset.seed, device="cpu"))


@pytest.mark.parametrize("name", DATASETS)
@pytest.mark.parametrize("by", ["its stored generator", "a new generator"])
def test_version_2_opens_and_extends(name, by, tmp_path):
    root = shutil.copytree(VERSION_2 / name, tmp_path / "set")
    stored, extended = RELEASES["4d3afc1"]["datasets"][name]
    assert seeded.checksum(seeded.edges_of(sg.SteinGenDataset(root))) == stored
    generator = DATASETS[name]() if by == "a new generator" else None
    dataset = sg.SteinGenDataset(root, generator, EXTENDED, resume=True)
    assert seeded.checksum(seeded.edges_of(dataset)) == extended


def test_version_2_keeps_names_and_attributes():
    observed = sg.SteinGenDataset(VERSION_2 / "communities").observed
    assert observed.vertex_names[9:11] == ["v9", "v10"] and observed.kind[9:11] == ["a", "b"]


def test_a_job_that_ignored_node_type_goes_on_as_stored(tmp_path, monkeypatch, steingen):
    data = HeteroData(user={"num_nodes": 4}, item={"num_nodes": 3})
    data["user", "buys", "item"].edge_index = torch.tensor([[0, 0, 1, 2, 3], [0, 1, 2, 1, 0]])
    with monkeypatch.context() as as_released:
        as_released.setattr(constraints, "declared_groups", lambda *_: {})
        generator = sg.ConservedSteinGen(data.to_homogeneous())
        sg.SteinGenDataset(tmp_path / "set", generator, 4, seed=0)
    assert steingen("generate", "--out", tmp_path / "set", "--samples=8")[0] == 0
    stored = [each.edge_index.tolist() for each in sg.SteinGenDataset(tmp_path / "set")]
    assert stored == [each.edge_index.tolist() for each in generator.sample_pyg(8, seed=0)]
