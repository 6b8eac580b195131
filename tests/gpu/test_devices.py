"""What runs where, and what crosses between the devices."""

import pytest
import torch
from torch_geometric.data import Batch
from torch_geometric.loader import DataLoader

import steingen_torch as sg
from steingen_torch.engines import dispatch
from steingen_torch.engines.rules import Chains, LiveTable
from steingen_torch.graphs.devices import with_float64
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.keys import Statistics
from tests.reference import random_graph


@pytest.mark.cuda
def test_the_pretend_device_is_as_strict_as_a_real_one():
    ones = torch.ones(3, device="cuda")
    assert ones.is_cuda and (ones * 2)[1:].device == ones.device and ones.cpu().is_cpu
    with pytest.raises(TypeError):
        ones.numpy()
    with pytest.raises(RuntimeError, match="same device"):
        ones + torch.ones(3)


@pytest.mark.parametrize(
    ("n", "count", "steps", "wins"),
    [
        (50, 10_000, 9419, True),
        (50, 3, 9419, False),
        (50, 200, 100, False),
        (2708, 10_000, 60_000_000, False),  # only twenty fit at once
        (19_717, 1, 4 * 10**9, False),
    ],
)
def test_the_gpu_gets_only_many_long_chains(n, count, steps, wins, monkeypatch):
    monkeypatch.setattr(dispatch, "free_bytes", lambda _: 24 * 10**9)
    zeros, empty = torch.zeros(count, dtype=torch.long), EdgeLists.single(n, torch.empty(0, 2))
    chains = Chains(empty, zeros, zeros, torch.tensor([[steps]]))
    rule = LiveTable(Statistics.named("E2ST"))
    assert dispatch._gpu_wins(rule, chains, torch.device("cuda")) == wins
    assert not dispatch._gpu_wins(rule, chains, torch.device("mps"))


@pytest.mark.cuda
def test_a_graph_too_large_for_the_device_runs_on_the_cpu(pretend, monkeypatch):
    monkeypatch.setattr(pretend, "free", 10**8)
    generator = sg.SteinGen(random_graph(1500, 0.002))
    (found,), (expected,) = (
        generator.sample_pyg(seed=0, steps=50_000, device=device) for device in (None, "cpu")
    )
    assert found.edge_index.is_cuda and torch.equal(found.edge_index.cpu(), expected.edge_index)


@pytest.mark.cuda
@pytest.mark.parametrize("transform", [sg.SteinGenAugment(), sg.RewireEdges()], ids=type)
def test_augmenting_a_batch_takes_a_few_copies(transform, pretend):
    batch = Batch.from_data_list([sg.to_pyg(random_graph(n, 0.2))[0] for n in range(10, 210, 20)])
    torch.manual_seed(0)
    expected, on_device = transform(batch).edge_index, batch.clone().to("cuda")
    torch.manual_seed(0)
    pretend.counts.clear()
    found, counts = transform(on_device).edge_index, pretend.counts.copy()
    assert found.is_cuda and torch.equal(found.cpu(), expected)
    assert counts["waits"] <= 8 and counts["operations"] <= 12, counts
    assert counts["uploaded"] <= 2 * expected.nbytes


@pytest.mark.cuda
def test_forked_workers():
    data = sg.read_graph("karate")
    data.x = torch.rand(34, 2)
    generator = sg.ConservedSteinGen(data.to("cuda"))
    options = {"batch_size": 2, "num_workers": 1, "multiprocessing_context": "fork"}
    assert next(iter(DataLoader(sg.SteinGenStream(generator), **options))).x.is_cpu
    with pytest.raises(sg.SteinGenError, match=r"sample_pyg\(device='cpu'\)"):
        next(iter(DataLoader(generator.sample_pyg(4)[:2], **options)))


@pytest.mark.cuda
def test_gkss_copies_no_graph_by_itself(pretend):
    model, waits = sg.ERGM(8, -1), []
    for count in (2, 12):
        graphs = model.sample(count, seed=0)
        expected = sg.gkss(graphs.cpu(), model)
        batch = Batch.from_data_list(model.sample_pyg(count, seed=0))
        pretend.counts.clear()
        results = [sg.gkss(each, model) for each in (graphs.float(), batch)]
        waits.append(pretend.counts["waits"])
        assert all(each.is_cuda and torch.allclose(each.cpu(), expected) for each in results)
    assert waits[0] == waits[1]


@pytest.mark.cuda
@pytest.mark.parametrize("kind", [sg.CELL, sg.NetGAN])
def test_the_baselines_train_where_they_are_told(kind, pretend):
    pretend.counts.clear()
    kind("florentine", max_iterations=1, device="cpu")
    assert pretend.counts["operations"] == 0


@pytest.mark.cuda
def test_shards_are_packed_on_the_device(tmp_path):
    generator = sg.SteinGen("karate")
    for device in ("cpu", "cuda"):
        sg.SteinGenDataset(tmp_path / device, generator, 5, seed=0, device=device, progress=False)
    one, other = (path.read_bytes() for path in tmp_path.glob("*/shard-*"))
    assert one == other


def test_the_default_device_changes_nothing(tmp_path):
    def work(folder):
        graph, results = sg.read_graph("karate"), []
        for generator in (sg.SteinGen(graph), sg.ConservedSteinGen(graph, groups="club")):
            results.append(generator.sample(2, seed=0, device="cpu"))
            results.append(next(iter(sg.SteinGenStream(generator, seed=0))).edge_index)
        results.append(
            sg.SteinGenDataset(folder, generator, 2, seed=0, progress=False)[1].edge_index
        )
        results.append(sg.resample_edges(graph.edge_index, seed=0)[0])
        results.append(sg.rewire_edges(graph.edge_index, seed=0))
        return [*results, sg.agrasst(results[0], graph)]

    with torch.device("meta"):  # like CUDA, it has no values for NumPy to read
        elsewhere = work(tmp_path / "one")
    assert all(map(torch.equal, elsewhere, work(tmp_path / "two")))
    assert with_float64(torch.device("mps")).type == "cpu"
