"""``generate --scale`` and ``export --new-features``."""

import json
import shutil

import networkx as nx
import pytest
import torch
from torch_geometric.data import InMemoryDataset
from torch_geometric.datasets import KarateClub, TUDataset
from torch_geometric.utils import to_networkx

import steingen_torch as sg


def files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def loaded(path):
    dataset = InMemoryDataset()
    dataset.load(str(path))
    return dataset


@pytest.fixture
def club():
    data = KarateClub()[0]
    data.x = (torch.rand(34, 200, generator=torch.Generator().manual_seed(0)) < 0.1).float()
    return data


def test_it_enlarges_and_then_swaps(tmp_path, steingen):
    status, _, errors = steingen("generate", "karate", "--scale=4", "--seed=5", "--out", tmp_path)
    assert status == 0, errors
    (sample,), large = sg.SteinGenDataset(tmp_path), sg.enlarge("karate", 4, seed=5)
    expected = sg.ConservedSteinGen(large, keep="components").sample_pyg(1, seed=5, device="cpu")
    assert torch.equal(sample.edge_index, expected[0].edge_index)
    graph, small = to_networkx(sample, to_undirected=True), nx.karate_club_graph()
    assert nx.is_connected(graph) and sum(nx.triangles(graph).values()) == 3 * 4 * 45
    assert [graph.degree(v) for v in graph] == [small.degree(v) for v in sample.origin.tolist()]


def test_each_graph_gets_a_sample_by_default(tmp_path, steingen):
    assert steingen("generate", "karate", "lesmis", "--scale=2", "--out", tmp_path)[0] == 0
    assert [sample.num_nodes for sample in sg.SteinGenDataset(tmp_path)] == [68, 154]


def test_only_what_an_older_reader_would_misread_says_version_3(club, tmp_path, steingen):
    for name, graph in [("plain", club), ("compact", sg.enlarge(club, 2, seed=0))]:
        sg.SteinGenDataset(tmp_path / name, sg.ConservedSteinGen(graph, keep="degrees"), 1, steps=9)
    assert steingen("generate", "karate", "--scale=1", "--out", tmp_path / "scale")[0] == 0
    for name, version in [("plain", 2), ("compact", 3), ("scale", 3)]:
        assert json.loads(files(tmp_path / name)["manifest.json"])["format_version"] == version


def test_it_resumes_with_whatever_is_left_out_as_stored(tmp_path, steingen):
    job = ["karate", "--scale=3", "--keep=degrees", "--steps=500", "--samples=2"]
    assert steingen("generate", *job, "--quiet", "--out", tmp_path)[0] == 0
    whole = files(tmp_path)
    for given, lost in [
        (0, "shard-*"),
        (1, "shard-*"),
        (2, "shard-*"),
        (1, "observed*"),
        (5, "ob*"),
    ]:
        next(tmp_path.glob(lost)).unlink()
        assert steingen("generate", *job[:given], "--quiet", "--out", tmp_path)[0] == 0
        assert files(tmp_path) == whole
    for other, cause in [
        (["--scale=2"], "the scale (3, not 2)"),
        (["karate", "--seed=1"], "the seed"),
        (["lesmis"], "the observed graph"),
    ]:
        status, _, errors = steingen("generate", *other, "--out", tmp_path)
        assert status == 2 and cause in errors and files(tmp_path) == whole


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--scale=2", "--method=nr"], "only to conserved"), (["--scale=1000000000000"], "TB of")],
)
def test_a_refused_scale_leaves_nothing(options, cause, tmp_path, steingen):
    status, _, errors = steingen("generate", "karate", *options, "--out", tmp_path / "out")
    assert status == 2 and cause in errors and not (tmp_path / "out").exists()


@pytest.mark.parametrize("layout", [torch.strided, torch.sparse_coo, torch.sparse_csr])
def test_features_are_stored_compactly_and_come_back_whole(layout, club, tmp_path, steingen):
    club.x = club.x if layout == torch.strided else club.x.to_sparse(layout=layout)
    large, root = sg.enlarge(club, 8, seed=0), tmp_path / "large"
    large.score = torch.rand(272)  # which does not repeat
    generator = sg.ConservedSteinGen(large, keep="degrees")
    sg.SteinGenDataset(root, generator, 1, steps=100)
    sample = sg.SteinGenDataset(root, generator, 2)[1]
    assert sample.x.layout == layout and torch.equal(sample.x.to_dense(), large.x.to_dense())
    assert torch.equal(sample.score, large.score) and torch.equal(sample.y, large.y)
    assert (root / "observed.safetensors").stat().st_size < 0.7 * large.x.to_dense().nbytes
    for kind in ("pyg", "tu", "graphml"):
        assert steingen("export", root, "--format", kind)[0] == 0
    assert steingen("export", root, "--new-features", "--out", tmp_path / "new.pt")[0] == 0
    new = loaded(tmp_path / "new.pt")[1].x
    assert new.layout == layout and torch.equal(new.to_dense().sum(0), large.x.to_dense().sum(0))
    large.x = (2 * large.x).to_dense()
    with pytest.raises(sg.SteinGenError, match="vertex features"):
        sg.SteinGenDataset(root, sg.ConservedSteinGen(large, keep="degrees"))


@pytest.mark.parametrize("kind", [sg.ConservedSteinGen, sg.SteinGen])
def test_each_sample_gets_its_own_features_reproducibly(kind, club, tmp_path, steingen):
    root = tmp_path / "club"
    sg.SteinGenDataset(root, kind(club, groups="y"), 3, seed=0, steps=50)
    for out in (["all.pt"], ["two.pt", "--samples=2"], ["TU", "--format=tu"]):
        assert (
            steingen("export", root, "--new-features", "--out", tmp_path / out[0], *out[1:])[0] == 0
        )
    rows = [data.x for data in loaded(tmp_path / "all.pt")]
    assert len({x.numpy().tobytes() for x in [club.x, *rows]}) == 4
    for x in rows:
        assert torch.equal(x.sum(1), club.x.sum(1))
        assert all(torch.equal(x[club.y == y].sum(0), club.x[club.y == y].sum(0)) for y in range(4))
    assert torch.equal(loaded(tmp_path / "two.pt").x, torch.cat(rows[:2]))
    assert torch.equal(TUDataset(tmp_path, "TU", use_node_attr=True).x[:, :200], torch.cat(rows))
    assert torch.equal(sg.SteinGenDataset(root)[2].x, club.x)


def test_each_observed_graph_has_its_own_communities(club, tmp_path, steingen):
    graphs = [club, club.subgraph(torch.arange(20))]
    generator = sg.ConservedSteinGen(graphs, communities=True)
    sg.SteinGenDataset(tmp_path / "two", generator, 2, steps=50)
    assert steingen("export", tmp_path / "two", "--new-features")[0] == 0
    each = zip(graphs, loaded(tmp_path / "two.pt"), generator.communities.split(34), strict=True)
    for old, new, labels in each:
        members = torch.nn.functional.one_hot(labels).T.float()
        assert torch.equal(members @ new.x, members @ old.x) and not torch.equal(new.x, old.x)


def test_new_features_say_what_they_cannot_do(club, tmp_path, steingen):
    root = tmp_path / "out"
    sg.SteinGenDataset(root, sg.ConservedSteinGen(club), 1, steps=50)
    assert "say nothing of y" in steingen("export", root, "--new-features")[2]
    assert "needs pyg or tu" in steingen("export", root, "--new-features", "--format=csv")[2]
    shutil.rmtree(root)
    sg.SteinGenDataset(root, sg.ConservedSteinGen("karate"), 1, steps=50)
    assert "has none" in steingen("export", root, "--new-features", "--format=tu")[2]
