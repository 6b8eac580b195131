"""Columns of users' own tables stay whole, each under a key of its own."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import steingen_torch as sg
from tests.io.test_weights import strict, weights_of

TIES = pd.DataFrame({"source": list("ab"), "target": list("bc"), "weight": [0.5, 2.0]})


def test_columns_that_would_share_a_key(read):
    data = read(
        "source,target,weight,edge_weight,time,edge_time\na,b,1.5,2,3,4\n",
        weights=True,
        vertices=pd.DataFrame({"name": ["a", "b"], "x": [5, 6], "vertex_x": [7, 8]}),
    )
    keys = ["edge_weight", "edge_weight_", "edge_time_", "edge_time", "vertex_x_", "vertex_x"]
    assert [data[key][0] for key in keys] == [1.5, 2, 3, 4, 5, 7]
    graph = nx.path_graph(4)
    nx.set_edge_attributes(graph, 2, "weight")
    nx.set_edge_attributes(graph, 3, "edge_weight")
    (sample,) = sg.ConservedSteinGen(graph).sample_pyg(1, steps=0)
    assert (sample.edge_weight[0], sample.edge_weight_[0]) == (2, 3)


def test_a_long_id_beside_a_blank_keeps_its_digits(read):
    table = TIES.assign(tweet=pd.array([2**60 + 1, None], dtype="Int64"))
    for data in (sg.read_graph(table, weights=True), read(table.to_csv(), weights=True)):
        assert int(data.tweet[0]) == 2**60 + 1 and np.isnan(data.tweet[-1])


@strict
@pytest.mark.parametrize(
    "table",
    [
        TIES.groupby(["source", "target"]).sum(),
        TIES.set_index("source"),
        TIES.astype({"weight": object}),
    ],
)
def test_a_table_after_pandas_has_worked_on_it(table):
    assert weights_of(sg.read_graph(table, threshold=1, weights=True)) == {
        ("b", "c"): 2,
        ("c", "b"): 2,
    }


def test_a_table_is_read_as_its_file(read):
    numbers = {"user": [1, 1, 2], "film": [7, 8, 8], "stars": [3.5, 2, 1], "seen": [4, 5, 6]}
    words = {
        "source": [1, 2],
        "target": ["2", "x"],
        "day": pd.to_datetime(["2020-01-02 03:04"] * 2),
    }
    with pytest.warns(sg.SteinGenWarning, match="'user' and 'film' for the ends"):
        for table in map(pd.DataFrame, (numbers, words)):
            ours = sg.read_graph(table, weights=True)
            theirs = read(table.to_csv(index=False), weights=True)
            assert repr(ours.to_dict()) == repr(theirs.to_dict())


@strict
@pytest.mark.parametrize("matrix", [np.array([[0, 2], [3, 1]]), np.array([[0, 2], [3, 1], [4, 0]])])
@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame])
def test_a_matrix_that_is_called_two_mode(matrix, container):
    data = sg.read_graph(container(matrix), format="twomode", weights=True)
    assert data.bipartite.tolist() == [0] * len(matrix) + [1, 1]
    assert data.edge_weight.sum() == 2 * matrix.sum()


@strict
def test_colours_in_the_first_column(read, tmp_path):
    (tmp_path / "nodes.csv").write_text("colour,name\n#f00,a\n,b\n#00f,c\n")
    data = read(
        "shade,source,target\n#ff0000,a,b\n#00ff00,b,c\n",
        weights=True,
        vertices=tmp_path / "nodes.csv",
    )
    assert data.colour == ["#f00", None, "#00f"]
    assert data.shade == ["#ff0000", "#ff0000", "#00ff00", "#00ff00"]
