"""Every container gives the same graph, and every entry point agrees on several."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from scipy import sparse

import steingen_torch as sg
from tests.io.test_weights import strict, weights_of

SHAPE = nx.to_numpy_array(nx.gnm_random_graph(9, 20, seed=1))
UPPER = np.triu(SHAPE) * np.arange(81).reshape(9, 9) / 8
MATRIX = UPPER + UPPER.T
NAMES = ["1", "1.0", "NA", " a", "a", "#x", "007", "source", "é"]
GRAPH = nx.relabel_nodes(nx.from_numpy_array(MATRIX), dict(enumerate(NAMES)))
FRAME = pd.DataFrame(MATRIX, NAMES, NAMES)


def loaded(graph):
    return sg.ConservedSteinGen(graph).sample_pyg(1, steps=0)[0]


def expected(matrix, names=range(9)):
    return {(names[i], names[j]): w for (i, j), w in np.ndenumerate(matrix) if w}


def in_halves():
    ends = np.tile(MATRIX.nonzero(), 2)
    return sparse.coo_array((MATRIX[tuple(ends)] / 2, ends), shape=(9, 9))


ARRAYS = {
    "rounded": lambda: UPPER + UPPER.T * (1 + 1e-15),
    "rounded float32": lambda: torch.tensor(UPPER + UPPER.T * (1 + 2e-7)).float(),
    "nan diagonal": lambda: MATRIX + np.diag([np.nan] * 9),
    "masked": lambda: np.ma.masked_invalid(np.where(MATRIX, MATRIX, np.nan)),
    "masked values": lambda: np.ma.array(MATRIX + 7 * (MATRIX == 0), mask=MATRIX == 0),
    "repeated entries": in_halves,
    "sparse rows": lambda: torch.tensor(MATRIX).to_sparse(1),
    "plain table": lambda: pd.DataFrame(MATRIX),
}
TABLES = {
    "matrix": lambda: FRAME,
    "shuffled columns": lambda: FRAME[NAMES[::-1]],
    "missing values": lambda: FRAME.where(FRAME > 0).astype("Float64"),
    "names in a column": lambda: FRAME.reset_index(),
    "only column names": lambda: FRAME.reset_index(drop=True),
    "edges": lambda: nx.to_pandas_edgelist(GRAPH),
    "edges in other columns": lambda: nx.to_pandas_edgelist(GRAPH).iloc[::-1, ::-1],
    "unnamed columns": lambda: pd.DataFrame(list(GRAPH.edges(data="weight"))),
    "igraph": lambda: pytest.importorskip("igraph").Graph.from_networkx(GRAPH),
}


@strict
@pytest.mark.parametrize("name", ARRAYS | TABLES)
def test_each_weight_is_on_its_edge(name):
    data = loaded((ARRAYS | TABLES)[name]())
    assert weights_of(data) == expected(MATRIX, NAMES if name in TABLES else range(9))
    assert "directed" not in data


def test_a_users_sparse_matrix_is_left_alone():
    loaded(matrix := in_halves())
    assert matrix.nnz == 80


@pytest.mark.parametrize("half", [UPPER, UPPER.T, sparse.csr_array(UPPER), pd.DataFrame(UPPER)])
def test_one_triangle_is_undirected_unless_direction_is_asked_for(half):
    with pytest.warns(sg.SteinGenWarning, match="one empty triangle"):
        assert weights_of(data := loaded(half)) == expected(MATRIX)
    assert "directed" not in data and sg.to_adjacency(half, directed=True).sum() == 20


def test_real_asymmetry_is_direction():
    stamps = SHAPE * 1_700_000_000 + np.triu(SHAPE)
    assert loaded(stamps).directed and loaded(UPPER + 1.001 * UPPER.T).directed
    generator = sg.ConservedSteinGen(np.stack([UPPER, UPPER + 2 * UPPER.T]))
    assert weights_of(generator.sample_pyg(1, steps=0)[0]) == expected(UPPER)


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("form", [np.array, np.transpose, torch.tensor])
def test_an_array_of_edges_is_refused_and_the_advice_works(width, form):
    edges = np.column_stack([*UPPER.nonzero(), UPPER[UPPER > 0]])[:, :width]
    with pytest.raises(sg.SteinGenError, match="pandas table with the columns source and target"):
        loaded(form(edges))
    table = pd.DataFrame(edges, columns=["source", "target", "weight"][:width])
    assert sg.to_adjacency(table).tolist() == (SHAPE > 0).tolist()


def test_cross_tabulations():
    data = loaded(pd.crosstab(pd.Series(list("ppq")), pd.Series(list("xxy"))))
    assert data.bipartite.tolist() == [0, 0, 1, 1] and weights_of(data)["p", "x"] == 2
    with pytest.warns(sg.SteinGenWarning, match="same name for one vertex"):
        data = loaded(pd.crosstab(pd.Series(list("aabb")), pd.Series(list("bbac"))))
    assert weights_of(data) == {("a", "b"): 2, ("b", "a"): 1, ("b", "c"): 1}


def test_a_table_of_edges_keeps_its_other_columns():
    table = pd.DataFrame({"to": [7, 5], "from": [5, 9], "kind": ["x", None], "year": [1, 2]})
    data = sg.read_graph(table, directed=True)
    assert data.vertex_names == [5, 7, 9] and data.edge_index.tolist() == [[0, 2], [1, 0]]
    assert data.kind == ["x", None] and data.year.tolist() == [1, 2]
    with pytest.raises(sg.SteinGenError, match="row 1 lacks"):
        loaded(table.assign(to=[7, None]))


def test_igraph_gives_its_sides_names_and_direction():
    graph = pytest.importorskip("igraph").Graph.Bipartite(
        [0, 1, 1], [(0, 1), (2, 0)], directed=True
    )
    graph.vs["name"], graph.es[0]["weight"] = list("pxy"), 3
    data = loaded(graph)
    assert data.bipartite.tolist() == [0, 1, 1]
    assert weights_of(data) == {("p", "x"): 3, ("y", "p"): 1}


def named(names, seed):
    graph = nx.relabel_nodes(nx.gnm_random_graph(len(names), 18, seed), dict(enumerate(names)))
    nx.set_node_attributes(graph, {name: ord(name) for name in names}, "code")
    return graph


@pytest.mark.parametrize("second", ["jihgfedcba", "lkjihgfedcba", "klmnopqrst"])
@pytest.mark.parametrize("one_file", [False, True])
@pytest.mark.parametrize("make", [sg.SteinGen, sg.ConservedSteinGen])
def test_several_graphs_keep_their_values_everywhere(second, one_file, make, tmp_path):
    graphs = [named("abcdefghij", 0), named(second, 1)]
    texts = ["\n".join(nx.generate_gml(graph)) for graph in graphs]
    for name, text in zip("012", [*texts, "\n".join(texts)], strict=True):
        (tmp_path / name).write_text(text)
    paths = tmp_path / "2" if one_file else [tmp_path / "0", tmp_path / "1"]
    generator = make(paths)
    samples = generator.sample_pyg(2, steps=0)
    for data in samples + sg.read_graphs(paths):
        assert data.code.tolist() == list(map(ord, data.vertex_names))
    if make is sg.ConservedSteinGen:
        assert [data.vertex_names for data in samples] == list(map(list, graphs))
    for given in ({"observed": paths}, {"generator": generator}):
        assert sg.evaluate(samples, **given)["edge_overlap"].mean == 1


def test_evaluate_matches_vertices_by_name(tmp_path):
    graph = nx.gnm_random_graph(12, 20, seed=0)
    graph.add_node(12)
    turned = nx.Graph({v: list(graph[v]) for v in reversed(list(graph))})
    nx.write_edgelist(turned, path := tmp_path / "sample", data=False)
    assert sg.evaluate([path], graph)["edge_overlap"].mean == 1
    generator = sg.ConservedSteinGen(graph)
    copies = generator.sample(2, steps=0)
    assert sg.evaluate(copies, turned, generator=generator)["edge_overlap"].mean == 1
    with pytest.warns(sg.SteinGenWarning, match="pass `generator`"):
        sg.evaluate(copies, [graph, turned])
