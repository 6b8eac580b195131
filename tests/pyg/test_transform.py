import copy
import pickle
import warnings
from contextlib import nullcontext
from functools import partial

import networkx as nx
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric import EdgeIndex
from torch_geometric.data import Batch, Data, HeteroData, InMemoryDataset
from torch_geometric.loader import DataLoader
from torch_geometric.utils import is_undirected

import steingen_torch as sg
from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.glauber import definition
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.pyg import resample as augment
from steingen_torch.pyg.augment import splice
from tests import reference
from tests.pyg import plain_splice
from tests.variants import mostly_slow


def labelled(n, p=0.3, seed=0, loops=False):
    """Each edge's attribute names its ends, so that a misplaced one shows."""
    matrix = reference.random_graph(n, p, seed) if n else torch.zeros(0, 0, dtype=torch.bool)
    edge_index = (matrix | (loops & torch.eye(n, dtype=torch.bool))).nonzero().T
    return Data(
        x=torch.randn(n, 2),
        y=torch.tensor([seed % 2]),
        edge_index=edge_index,
        edge_attr=edge_index.T.float(),
    )


def test_a_batch_unbatches_with_its_attributes_and_the_input_is_untouched(device):
    graphs = [labelled(n, 6 / (n + 9), n, loops=n == 12) for n in (12, 1, 0, 300, 2, 30)]
    batch = Batch.from_data_list(graphs).to(device)
    before = copy.deepcopy(batch)
    torch.manual_seed(0)
    result = sg.SteinGenAugment(1, fill_value=-7)(batch)
    assert torch.equal(batch.edge_index, before.edge_index)
    assert torch.equal(batch[3].edge_attr.cpu(), graphs[3].edge_attr)
    assert (
        result.edge_index.device.type == device
        and is_undirected(result.edge_index)
        and result.is_coalesced()
    )
    for old, new in zip(graphs, result.cpu().to_data_list(), strict=True):
        known = set(map(tuple, old.edge_index.T.tolist()))
        arcs = list(map(tuple, new.edge_index.T.tolist()))
        assert new.validate() and torch.equal(new.x, old.x) and new.y == old.y
        assert new.edge_attr.tolist() == [list(arc) if arc in known else [-7, -7] for arc in arcs]
        assert {arc for arc in arcs if arc[0] == arc[1]} == {
            arc for arc in known if arc[0] == arc[1]
        }
        assert (set(arcs) != known) == (old.num_nodes > 2)


def test_followed_attributes_and_hand_made_batches():
    graphs, transform = [labelled(10), labelled(14)], sg.SteinGenAugment(2)
    batch = Batch.from_data_list(graphs, follow_batch=["edge_attr"])
    batch.edge_weight = torch.ones(batch.num_edges)
    result = transform(batch)
    assert torch.equal(result.edge_attr_batch, result.batch[result.edge_index[0]])
    assert (
        len(result.edge_weight)
        == result.num_edges
        == sum(d.num_edges for d in result.to_data_list())
    )
    result = transform(Data(edge_index=batch.edge_index, batch=batch.batch))
    assert torch.equal(*result.batch[result.edge_index])


def test_a_batch_without_pygs_private_slices_is_still_augmented():
    batch = Batch.from_data_list([labelled(10), labelled(14)], follow_batch=["edge_attr"])
    del batch._slice_dict
    torch.manual_seed(0)
    result = sg.SteinGenAugment(2, fill_value=-1)(batch)
    old = result.edge_attr[:, 0] >= 0
    local = result.edge_index - result.ptr[result.edge_attr_batch]
    assert torch.equal(result.edge_attr[old].long(), local.T[old]) and not old.all()


def test_it_is_steingen_for_the_stated_steps(device):
    data, groups = labelled(20), torch.arange(20) % 2
    edge_index, edge_id = sg.resample_edges(
        data.edge_index.to(device), sweeps=0.5, groups=groups, seed=4
    )
    expected = sg.SteinGen(data, groups=groups).sample(seed=4, steps=95)[0].cpu()
    assert torch.equal(edge_index.cpu(), expected.nonzero().T)
    assert torch.equal(
        edge_index[:, edge_id >= 0].cpu(), data.edge_index[:, edge_id[edge_id >= 0].cpu()]
    )
    assert sg.resample_edges(data.edge_index, training=False)[0] is data.edge_index


@given(
    sizes=st.lists(st.integers(0, 9), min_size=1, max_size=4),
    shuffle=st.booleans(),
    repeat=st.booleans(),
)
def test_fused_bookkeeping_equals_the_tensor_one(sizes, shuffle, repeat):
    batch = Batch.from_data_list([labelled(n, 0.4, n, loops=n == 3) for n in sizes])
    edge_index = batch.edge_index.repeat_interleave(1 + repeat, dim=1)
    if shuffle:
        edge_index = edge_index[
            :, torch.randperm(edge_index.shape[1], generator=torch.Generator().manual_seed(0))
        ]
    new = EdgeLists.concatenate(
        [EdgeLists.from_adjacency(sg.to_adjacency(labelled(n, 0.4, 99))[None]) for n in sizes]
    )
    fused, plain = (
        module.splice(module.split(edge_index, batch.ptr), new) for module in (splice, plain_splice)
    )
    assert torch.equal(fused[0], plain[0]) and torch.equal(fused[1], plain[1])


@given(arcs=st.sets(st.tuples(st.integers(0, 3), st.integers(0, 3))), cut=st.integers(0, 4))
def test_both_refuse_the_same_sorted_input(arcs, cut):
    valid = all((j, i) in arcs and (i < cut) == (j < cut) for i, j in arcs)
    edge_index, ptr = torch.tensor(sorted(arcs)).long().view(-1, 2).T, torch.tensor([0, cut, 4])
    for module in (splice, plain_splice):
        with nullcontext() if valid else pytest.raises(sg.SteinGenError):
            assert len(module.split(edge_index, ptr).graphs.pairs) == sum(i < j for i, j in arcs)


def test_the_torch_engine_pads_only_within_a_size_class(monkeypatch):
    graphs = [labelled(n, 4 / n, n) for n in (10, 100, 12, 40, 9)]
    for data in graphs:
        data.side = torch.arange(data.num_nodes) % 2
    transform, batch = (
        sg.SteinGenAugment(0.05, groups="side").fit(graphs, per_class=True),
        Batch.from_data_list(graphs),
    )
    torch.manual_seed(0)
    expected, shapes, build = transform(batch), [], definition.start
    monkeypatch.setattr(augment, "run_chains", partial(run_chains, engine="torch"))
    monkeypatch.setattr(
        definition, "start", lambda r, c: shapes.append((len(c), max(c.sizes))) or build(r, c)
    )
    torch.manual_seed(0)
    assert torch.equal(transform(batch).edge_index, expected.edge_index)
    assert sorted(shapes) == [(1, 9), (1, 40), (1, 100), (2, 12)]


def test_held_out_links_and_node_data_are_not_edge_attributes():
    edge_index = (
        reference.adjacency(nx.disjoint_union(nx.path_graph(5), nx.empty_graph(3))).nonzero().T
    )
    kept = {"x": torch.randn(8, 1), "train_mask": torch.ones(8).bool(), "edge_label": torch.ones(8)}
    kept |= {
        "edge_label_index": edge_index.flip(1),
        "neg_edge_label_index": edge_index,
        "neg_edge_label": torch.zeros(8),
    }
    torch.manual_seed(1)
    result = sg.SteinGenAugment(3, "E")(
        Data(edge_index=edge_index, edge_weight=torch.full((8,), 2.0), **kept)
    )
    assert len(result.edge_weight) == result.num_edges != 8
    assert all(result[key] is value for key, value in kept.items())


@pytest.mark.filterwarnings("ignore:Unable to accurately infer")
def test_odd_but_valid_input():
    transform = sg.SteinGenAugment(5, "E")
    assert transform(Data(x=torch.ones(3, 1))).edge_index is None
    assert transform(labelled(0)).num_edges == 0
    path = torch.tensor([[0, 1, 1, 2], [1, 0, 2, 1]])
    assert {transform(Data(edge_index=path)).num_nodes for _ in range(20)} == {3}
    assert transform(Data(edge_index=path.int(), num_nodes=3)).edge_index.dtype == torch.int32
    assert transform(Data(edge_index=EdgeIndex(path), num_nodes=3)).validate()
    assert (
        repr(transform)
        == "SteinGenAugment(sweeps=5.0, statistics='E', groups=None, fill_value=1.0)"
    )


@pytest.mark.parametrize("module", [splice, plain_splice])
def test_directed_and_crossing_edges_are_refused(module):
    with pytest.raises(sg.SteinGenError, match="ToUndirected"):
        module.split(torch.tensor([[0, 0], [1, 1]]), torch.tensor([0, 2]))
    with pytest.raises(sg.SteinGenError, match="two different graphs"):
        module.split(torch.tensor([[0, 1], [1, 0]]), torch.tensor([0, 1, 2]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sg.SteinGenAugment()(HeteroData()), "to_homogeneous"),
        (lambda: sg.SteinGenAugment(-1), "sweeps"),
        (lambda: sg.SteinGenAugment(groups="y")(labelled(5)), "1 labels"),
        (
            lambda: sg.SteinGenAugment(fill_value=torch.ones(3))(labelled(5)),
            "does not fit edge_attr",
        ),
        (
            lambda: sg.SteinGenAugment().fit([labelled(5)], True)(labelled(5, seed=1)),
            "no graph of class 1",
        ),
        (lambda: sg.resample_edges(torch.tensor([[0, 5], [5, 0]]), num_nodes=3), "outside"),
        (lambda: sg.resample_edges(torch.zeros(2, 0).long(), torch.tensor([1, 0])), "rising"),
    ],
)
def test_bad_input_says_what_to_do(call, message):
    with pytest.raises(sg.SteinGenError, match=message):
        call()


def test_pooling_thaws_frozen_graphs_and_the_warning_comes_once():
    (frozen,) = sg.to_pyg(nx.cycle_graph(8))
    frozen.y = torch.tensor([0])
    transform = sg.SteinGenAugment(1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(200):
            transform(frozen)
    assert ["frozen" in str(warning.message) for warning in caught] == [True]
    assert transform.measure_change([frozen] * 20) == (1, 0, 0)
    others = [labelled(n, 0.25, 2 * n + 1) for n in range(6, 14)]
    assert (
        transform.fit([frozen, *others], per_class=True).measure_change([frozen] * 20).unchanged
        == 1
    )
    change = pickle.loads(pickle.dumps(transform.fit(others))).measure_change([frozen] * 20)
    assert change.unchanged == 0 and change.removed > 0.1 and change.added > 0.1


@pytest.mark.parametrize("context", mostly_slow(["fork", "spawn"], "fork"))
def test_workers_and_epochs_differ_and_the_seed_repeats_them(context):
    sg.SteinGen("karate").sample(300, device="cpu")  # the parent has used its threads
    dataset = InMemoryDataset(transform=sg.SteinGenAugment(1))
    dataset.data, dataset.slices = dataset.collate([labelled(20)] * 4)

    def two_epochs(**options):
        torch.manual_seed(0)
        loader = DataLoader(dataset, num_workers=2, multiprocessing_context=context, **options)
        return [str(batch.edge_index.tolist()) for _ in range(2) for batch in loader]

    drawn = two_epochs(persistent_workers=context == "spawn")
    assert len(set(drawn)) == 8
    assert context == "spawn" or two_epochs() == drawn
