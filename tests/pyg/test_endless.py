from itertools import islice

import pytest
import torch
from torch_geometric.datasets import ExplainerDataset
from torch_geometric.loader import DataLoader

import steingen_torch as sg
from tests.variants import mostly_slow


def take(graphs, count=6):
    return [str(data.edge_index.tolist()) for data in islice(graphs, count)]


def test_ranks_workers_and_epochs_get_their_own_samples(monkeypatch):
    generator, drawn = sg.SteinGen("karate"), []
    for rank in "01":
        monkeypatch.setenv("RANK", rank)
        stream = sg.SteinGenStream(generator, seed=0)
        assert take(stream) == take(stream)
        for epoch in range(2):
            stream.set_epoch(epoch)
            drawn += take(DataLoader(stream, num_workers=2, multiprocessing_context="fork"))
    assert len(set(drawn)) == 24


def test_without_a_seed_passes_differ_and_follow_the_global_one():
    stream = sg.SteinGenStream(sg.CELL("karate"))
    torch.manual_seed(0)
    first, second = take(stream, 1100), take(stream)
    torch.manual_seed(0)
    assert take(stream) == first[:6] != second and len(set(first)) == 1100


def test_the_adapter_feeds_an_explainer_dataset():
    base = sg.SteinGenGraphGenerator(sg.ERGM(20, -1))
    dataset = ExplainerDataset(base, "house", num_motifs=1, num_graphs=2)
    assert [data.num_nodes for data in dataset] == [25, 25] and len(set(take(dataset))) == 2


@pytest.mark.parametrize("context", mostly_slow(["fork", "spawn"], "fork"))
def test_the_epoch_reaches_persistent_workers_and_a_length_ends_the_pass(context):
    stream = sg.SteinGenStream(sg.ConservedSteinGen("karate"), seed=0, length=5)
    loader, drawn = (
        DataLoader(stream, num_workers=2, persistent_workers=True, multiprocessing_context=context),
        [],
    )
    for epoch in (0, 1, 0):
        stream.set_epoch(epoch)
        drawn.append(take(loader, 99))
    assert len(loader) == 5 and drawn[0] == drawn[2] and len(set(drawn[0] + drawn[1])) == 10
    assert not hasattr(sg.SteinGenStream(sg.ERGM(4)), "__len__")


def test_a_stream_reports_a_collapse():
    with pytest.warns(sg.SteinGenWarning, match="collapsed"):
        take(sg.SteinGenStream(sg.SteinGen("karate", reestimate_every=None), seed=0))
