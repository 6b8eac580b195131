"""Each value ends on its own edge or vertex, with its own digits."""

import pickle
import tracemalloc
import warnings

import networkx as nx
import numpy as np
import pytest
import torch
from torch_geometric import EdgeIndex
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.transforms import ToUndirected

import steingen_torch as sg
from steingen_torch.graphs.convert.columns import attribute_column
from steingen_torch.graphs.convert.outputs import as_list
from tests.pyg.test_objects import graph

pytestmark = pytest.mark.filterwarnings("error:.*one entry for each arc")
EDGE_NAMES = ["jaccard_index", "lab_batch", "target", "node_gap", "stamp"]
VERTEX_NAMES = ["h_index", "batch_no", "bond", "age"]


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def conserved(data):
    return sg.ConservedSteinGen(data).sample_pyg(seed=0, steps=500, device="cpu")[0]


augment = sg.SteinGenAugment(1, "E", fill_value=-1)


@pytest.mark.parametrize("edges", [20, 60], ids=["as many arcs as vertices", "more"])
def test_columns_keep_their_role_all_the_way(edges):
    source = nx.gnm_random_graph(40, edges, seed=0)
    for k, (_, _, values) in enumerate(source.edges(data=True)):
        values.update(dict.fromkeys(EDGE_NAMES, k), weight=k, word=str(k))
    for v in source:
        source.nodes[v].update(dict.fromkeys(VERTEX_NAMES, v))
    sample = conserved(conserved(source))
    batch = pickle.loads(pickle.dumps(Batch.from_data_list([sample, augment(sample)])))
    assert all(batch[key].tolist() == [*range(40)] * 2 for key in VERTEX_NAMES)
    results = [*augment(batch).to_data_list(), *sg.RewireEdges()(batch).to_data_list()]
    for result in [sample, conserved(batch[0]), *results]:
        assert all(result[key].tolist() == [*range(40)] for key in VERTEX_NAMES)
        assert all(result[key].tolist() == result.edge_weight.tolist() for key in EDGE_NAMES)
        assert [*map(int, result.word)] == result.edge_weight.tolist()
        assert len(result.word) == result.num_edges


def test_a_stored_sample_keeps_the_record(tmp_path):
    source = nx.karate_club_graph()
    nx.set_node_attributes(source, {v: v for v in source}, "h_index")
    nx.set_edge_attributes(source, 3, "lab_batch")
    for number, generator in enumerate([sg.ConservedSteinGen(source), sg.SteinGen(source)]):
        batch = Batch.from_data_list([*sg.SteinGenDataset(tmp_path / str(number), generator, 2)])
        assert batch.h_index.tolist() == [*range(34)] * 2
        assert number or batch.lab_batch.unique().tolist() == [3]


@pytest.mark.parametrize("change", [conserved, augment])
@pytest.mark.parametrize("key", ["y", "time", "jaccard_index", "lab_batch", "bond_order"])
def test_values_of_a_plain_data_follow_their_edges(key, change):
    data = graph()
    data[key] = data.edge_weight = data.edge_index.prod(0).float()
    result = change(data)
    assert torch.equal(result[key], result.edge_weight)
    assert not torch.equal(result[key], data[key])


@pytest.mark.parametrize("change", [conserved, augment])
def test_as_many_arcs_as_vertices_is_a_doubt(change):
    data = graph(40, 20, age=torch.arange(40), train_mask=torch.arange(40) < 9)
    data.cost = data.edge_weight = data.edge_index.prod(0).float()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = change(data)
    doubts = [str(each.message)[:9] for each in caught if "each arc" in str(each.message)]
    assert doubts == ["left age ", "took cost"]
    assert torch.equal(result.cost, result.edge_weight) and torch.equal(result.age, data.age)


def test_vertex_numbers_of_a_plain_data_are_still_shifted_in_a_batch():
    sample = conserved(conserved(graph(twin_index=torch.arange(30))))
    assert Batch.from_data_list([sample] * 2).twin_index.tolist() == [*range(60)]
    assert type(sample) is Data and len(sample.keys()) == 4


@pytest.mark.parametrize(
    ("values", "dtype"),
    [
        ([0.1, 52341.37, 0.0, float("inf")], torch.float32),
        ([[0.1, 2.5], [0.3, 1.0]], torch.float32),
        ([1700000001.0, float("nan")], torch.float64),
        ([123456789.5], torch.float64),
        ([51.5073219, -0.1276474], torch.float64),
        ([1e-60, 0.5], torch.float64),
    ],
)
def test_written_numbers_keep_their_digits(values, dtype):
    column = attribute_column(values)
    assert column.dtype == dtype and np.array_equal(as_list(column), values, equal_nan=True)


def test_time_stamps_on_edges_stay_distinct():
    source = nx.karate_club_graph()
    nx.set_edge_attributes(source, {e: 1.7e9 + k for k, e in enumerate(source.edges)}, "stamp")
    sample = conserved(source)
    assert len(sample.stamp.unique()) == 78 and sample.edge_weight.dtype == torch.float32


@pytest.mark.parametrize("change", [conserved, sg.RewireEdges(0.5)])
def test_node_types_and_sides_in_words_are_kept(change):
    hetero = HeteroData()
    hetero["drug"].x, hetero["gene"].x = torch.ones(15, 1), torch.ones(20, 1)
    hetero["drug", "binds", "gene"].edge_index = (torch.rand(15, 20) < 0.2).nonzero().T
    typed = ToUndirected()(hetero).to_homogeneous()
    words = Data(typed.x, typed.edge_index, bipartite=["drug"] * 15 + ["gene"] * 20)
    for data in (typed, words):
        result = change(data).edge_index
        assert ((result < 15).sum(0) == 1).all() and not torch.equal(result, data.edge_index)


def test_every_entry_point_reads_groups_and_pairs_alike():
    data = graph(role=list("abc") * 10, half=torch.arange(30) // 15)
    calls = [
        lambda **options: sg.ConservedSteinGen(data, **options).sample_pyg(seed=0)[0],
        lambda **options: sg.RewireEdges(1, **options)(data),
        lambda **options: sg.SteinGenAugment(1, **options)(data),
    ]
    pairs = [[0] * 29, [*range(1, 30)]]
    for call in calls:
        for forbidden in (pairs, np.array(pairs), EdgeIndex(torch.tensor(pairs))):
            row, column = call(groups=["role", "half"], forbidden=forbidden).edge_index.cpu()
            assert torch.isin(column[row == 0], data.edge_index[1, data.edge_index[0] == 0]).all()
        with pytest.raises(sg.SteinGenError, match="did you mean 'role'"):
            call(groups="roles")
        with pytest.raises(sg.SteinGenError, match="vertex 30"):
            call(forbidden=[[0], [30]])


class TwoSides(Data):
    def __inc__(self, key, value, *more):
        return torch.tensor([[4], [3]]) if key == "edge_index" else 0


@pytest.mark.parametrize("change", [conserved, augment, sg.RewireEdges()])
def test_two_sides_numbered_separately_are_refused(change):
    edges = torch.tensor([[0, 1], [1, 0]])
    for data in (
        TwoSides(edge_index=edges, num_nodes=7),
        Data(edge_index=EdgeIndex(edges, sparse_size=(4, 3)), num_nodes=7),
        Data(edge_index=edges, x_s=torch.ones(4, 1), x_t=torch.ones(3, 1), num_nodes=7),
    ):
        with pytest.raises(sg.SteinGenError, match="numbered separately"):
            change(data)


def test_an_edge_index_needs_no_numpy_method(monkeypatch):
    if "numpy" in vars(EdgeIndex):  # PyG 2.6 has none
        monkeypatch.delattr(EdgeIndex, "numpy")
    data = graph()
    expected, data.edge_index = conserved(data).edge_index, EdgeIndex(data.edge_index)
    assert torch.equal(conserved(data).edge_index, expected)


def test_forbidden_is_checked_for_a_hetero_data_whatever_the_groups():
    data = HeteroData()
    data["u"].y, data["u"].num_nodes = torch.arange(30) % 2, 30
    data["u", "to", "u"].edge_index = graph().edge_index
    with pytest.raises(sg.SteinGenError, match="forbidden must be a dict"):
        sg.RewireEdges(groups="y", forbidden={"to": [[0], [1]]})(data)


@pytest.mark.parametrize("function", [sg.rewire_edges, sg.resample_edges])
def test_limits_come_before_memory(function):
    edges = torch.tensor([[0, 1], [1, 0]])
    tracemalloc.start()
    try:
        with pytest.raises(sg.SteinGenError, match="over the limit"):
            function(edges + 10**8)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
    with pytest.raises(sg.SteinGenError, match="number the graphs from 0"):
        function(edges, batch=torch.tensor([10**8] * 2))
