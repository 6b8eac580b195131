import pytest
import torch
from torch_geometric.data import Batch, Data, HeteroData

import steingen_torch as sg
from steingen_torch import ResampleFeatures, resample_features


def graph():
    return Data(x=(torch.rand(40, 30) < 0.3).float(), y=torch.arange(40) % 2)


def test_it_is_the_function_and_leaves_its_input_alone():
    data, transform = graph(), ResampleFeatures("y")
    before = data.x.clone()
    torch.manual_seed(0)
    first, second = transform(data).x, transform(data).x
    torch.manual_seed(0)
    assert torch.equal(first, resample_features(data.x, data.y)) and not torch.equal(first, second)
    assert torch.equal(data.x, before) and repr(transform) == "ResampleFeatures(groups='y')"


def test_each_graph_of_a_batch_keeps_to_itself():
    graphs = [graph(), graph()]
    batch = ResampleFeatures(["y"])(Batch.from_data_list(graphs))
    for old, new in zip(graphs, batch.to_data_list(), strict=True):
        assert torch.equal(new.x[::2].sum(0), old.x[::2].sum(0)) and not torch.equal(new.x, old.x)


def test_node_types():
    data = HeteroData(paper=graph().to_dict(), author={"x": graph().x}, venue={"num_nodes": 3})
    new = ResampleFeatures("y")(data)
    assert torch.equal(new["paper"].x[::2].sum(0), data["paper"].x[::2].sum(0))
    assert not torch.equal(new["author"].x, data["author"].x)


@pytest.mark.parametrize(
    ("data", "cause"), [(Data(), "no features"), (Data(x=[1]), "a matrix"), (graph(), "'label'")]
)
def test_refusals(data, cause):
    with pytest.raises(sg.SteinGenError, match=cause):
        ResampleFeatures("label")(data)
