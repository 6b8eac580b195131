from itertools import chain, islice

import networkx as nx
import pytest
import torch
from torch_geometric.datasets import ExplainerDataset
from torch_geometric.loader import DataLoader

import steingen_torch as sg
from tests.variants import mostly_slow

pytestmark = pytest.mark.filterwarnings("ignore:This DataLoader will create")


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


def observed_sizes():
    return sg.ConservedSteinGen([nx.gnm_random_graph(n, 2 * n, seed=n) for n in range(20, 28)])


@pytest.mark.parametrize("told", [None, 4])
@pytest.mark.parametrize(("length", "drop_last"), [(8, False), (14, False), (18, True), (0, True)])
def test_workers_give_the_promised_batches_and_take_the_graphs_in_turn(length, drop_last, told):
    stream = sg.SteinGenStream(observed_sizes(), seed=0, steps=50, length=length, batch_size=told)
    loader = DataLoader(
        stream, batch_size=4, num_workers=3, drop_last=drop_last, multiprocessing_context="fork"
    )
    batches = [batch.ptr.diff().tolist() for batch in loader]
    assert len(batches) == len(loader) and all(len(sizes) == 4 for sizes in batches[:-1])
    if not drop_last:
        assert sorted(chain(*batches)) == sorted(20 + at % 8 for at in range(length))


def test_the_workers_of_an_endless_stream_start_at_different_graphs():
    stream = sg.SteinGenStream(observed_sizes(), steps=50)
    loader = DataLoader(stream, num_workers=3, multiprocessing_context="fork")
    assert sorted(data.num_nodes for data in islice(loader, 8)) == list(range(20, 28))


def test_a_length_only_ends_what_the_workers_would_draw_anyway():
    drawn = []
    for options in ({}, {"length": 7}, {"length": 7, "batch_size": 1}):
        stream = sg.SteinGenStream(sg.ConservedSteinGen("karate"), seed=0, **options)
        drawn.append(take(DataLoader(stream, num_workers=2, multiprocessing_context="fork"), 7))
    assert drawn[0] == drawn[1] == drawn[2]


def test_a_pass_that_is_too_short_for_the_observed_graphs_says_so():
    with pytest.warns(sg.SteinGenWarning, match="first 5 of the 8"):
        sg.SteinGenStream(observed_sizes(), length=5)
