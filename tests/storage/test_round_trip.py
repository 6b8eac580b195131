"""What goes out comes back: with this package's reader, and with the call that the manual gives.

Whatever does not come back must be named in a warning, or the export must be refused.
"""

import csv
import random
from pathlib import Path

import networkx as nx
import pytest
import torch
from pyarrow import parquet
from torch_geometric.data import Data, InMemoryDataset
from torch_geometric.datasets import TUDataset

import steingen_torch as sg

# Every format that has names holds the first kind. The second may be refused or warned of.
AWKWARD = ["a b", "Zoë", "NA", "nan", "a,b", "a;b", "O'Neil", "<&>", "007", "source", "名", "x|y"]
HOSTILE = ["=1+1", "@ann", "'=x", "//srv", "#tag", "%d", " pad", "'q'", 'a"b', "a\nb", "e\u0301"]
HOSTILE += ["1e5", "7.0", "a\x0bb", "a\xa0b", "a #b", "{'w': 1}", "a\rb", "\ufeffa", "a\u2028b"]
OF_VERTICES, OF_EDGES = ["x", "train_mask", "town"], ["edge_weight", "edge_stamp", "edge_note"]
FORMATS = ["pyg", "tu", "graph6", "edgelist", "graphml", "csv", "parquet"]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def observed(rng, names, texts, directed, label):
    """There are as many edges as vertices, or as many arcs. The second leaves some isolated."""
    n = len(names)
    graph = nx.gnm_random_graph(n, rng.choice([n, n // 2]), rng.randrange(99), directed=directed)
    for u, v, record in graph.edges(data=True):
        record.update(weight=rng.random(), stamp=2**40 + n * u + v, note=rng.choice(texts))
    arcs = list(graph.to_directed().edges(data=True))
    return Data(
        edge_index=torch.tensor([arc[:2] for arc in arcs]).T,
        edge_weight=torch.tensor([arc[2]["weight"] for arc in arcs]),
        edge_stamp=torch.tensor([arc[2]["stamp"] for arc in arcs]),
        edge_note=[arc[2]["note"] for arc in arcs],
        x=torch.tensor([[rng.random(), v] for v in range(n)]),
        train_mask=torch.tensor([rng.random() < 0.5 for _ in names]),
        town=[rng.choice(texts[:3]) for _ in names],
        y=torch.tensor([label]),
        vertex_names=names,
        num_nodes=n,
        **({"directed": True} if directed else {}),
    )


def listed(values):
    return values.tolist() if torch.is_tensor(values) else list(values)


def facts_of_data(data, names=None):
    """By name: the vertices, the arcs, and each value at its own vertex or arc."""
    names = names or data.get("vertex_names") or list(range(data.num_nodes))
    arcs = [(names[i], names[j]) for i, j in data.edge_index.T.tolist()]
    facts = {"vertices": set(names), "arcs": set(arcs)}
    for keys, places in ((OF_VERTICES, names), (OF_EDGES, arcs)):
        for key in set(keys) & set(data.keys()):
            facts[key] = dict(zip(places, listed(data[key]), strict=True))
    return facts | ({"y": data.y.item()} if data.get("y") is not None else {})


def facts_of_networkx(graph):
    graph = graph.to_directed()
    facts = {"vertices": set(graph), "arcs": set(graph.edges)}
    facts |= {key: nx.get_node_attributes(graph, key) for key in OF_VERTICES}
    facts |= {key: nx.get_edge_attributes(graph, title(key)) for key in OF_EDGES}
    return facts | {"y": graph.graph.get("y")}


def title(key):
    return "weight" if key == "edge_weight" else key


def of_rows(rows, kind, count):
    graphs = [kind() for _ in range(count)]
    for row in rows:
        graphs[int(row.pop("sample"))].add_edge(row.pop("source"), row.pop("target"), **row)
    return list(map(facts_of_networkx, graphs))


def read_as_the_manual_says(kind, out, names, directed):
    """``names`` are each sample's, for the formats that only number their vertices."""
    graph_type = nx.DiGraph if directed else nx.Graph
    if kind == "pyg":
        loaded = InMemoryDataset()
        loaded.load(str(out))
        return list(map(facts_of_data, loaded))
    if kind == "tu":
        loaded = list(TUDataset(out.parent, out.name, use_node_attr=True, use_edge_attr=True))
        for data in loaded:
            data.edge_weight = data.edge_attr[:, 1]
        # This reader rounds to float32, so the time stamps are taken from the file.
        rows = csv.reader((out / "raw" / f"{out.name}_edge_attributes.txt").read_text().split("\n"))
        for data in loaded:
            data.edge_stamp = [float(next(rows)[0]) for _ in range(data.num_edges)]
        return list(map(facts_of_data, loaded, names))
    if kind == "graph6":
        graphs = zip(nx.read_graph6(out), names, strict=True)
        return [facts_of_networkx(nx.relabel_nodes(g, dict(enumerate(own)))) for g, own in graphs]
    if kind == "graphml":
        return [facts_of_networkx(nx.read_graphml(file)) for file in sorted(out.iterdir())]
    if kind == "edgelist":
        columns, graphs = [("edge_note", str), ("edge_stamp", int), ("weight", float)], []
        for number, file in enumerate(sorted(out.glob("sample-*"))):
            graph = nx.read_edgelist(file, delimiter="\t", data=columns, create_using=graph_type)
            vertices = (out / f"vertices-{number % 2}.txt").read_text(encoding="utf-8")
            graph.add_nodes_from(vertices.split("\n")[:-1])
            graphs.append(facts_of_networkx(graph))
        return graphs
    if kind == "parquet":
        return of_rows(parquet.read_table(out).to_pylist(), graph_type, len(names))
    pandas = pytest.importorskip("pandas")
    table = pandas.read_csv(out, dtype={"source": str, "target": str}, keep_default_na=False)
    table["weight"] = table["weight"].astype("float32")  # as it was; pandas may miss the last bit
    return of_rows(table.to_dict("records"), graph_type, len(names))


def read_with_ours(kind, out, names, directed):
    options = {"weights": True, "directed": directed}
    if kind == "graph6":
        return list(map(facts_of_data, sg.read_graphs(out), names))
    if not out.is_dir():
        return list(map(facts_of_data, sg.read_graphs(out, **options)))
    graphs = []
    for number, file in enumerate(sorted(out.glob("sample-*"))):
        vertices = out / f"vertices-{number % 2}.txt" if kind == "edgelist" else None
        graphs.append(facts_of_data(sg.read_graph(file, vertices=vertices, **options)))
    return graphs


def excused(what, errors, is_ours):
    if f"'{what}'" in errors or (what == "vertices" and "isolated vertex" in errors):
        return True
    return "read_graphs would" in errors if is_ours else "apostrophe" in errors


READERS = [(kind, read_as_the_manual_says) for kind in FORMATS]
READERS += [(kind, read_with_ours) for kind in FORMATS[2:]]


@pytest.fixture(scope="module")
def datasets(tmp_path_factory):
    """Each with the samples that it should hold, and whether it has hostile text."""
    made = []
    for seed, hostile in enumerate([[]] * 4 + [[text] for text in HOSTILE]):
        rng, directed, folder = random.Random(seed), seed % 2 == 1, tmp_path_factory.mktemp("set")
        names = rng.sample(AWKWARD, 10) + hostile * (seed % 3 > 0)
        texts = ["a b", "Zürich", "1,5 km", *hostile]
        graphs = [observed(rng, rng.sample(names, len(names)), texts, directed, y) for y in (1, 0)]
        generator = sg.ConservedSteinGen(graphs, "E2S", tolerance=None)
        sg.SteinGenDataset(folder, generator, 3, seed=seed, steps=40, progress=False)
        made.append((folder, generator.sample_pyg(3, seed=seed, steps=40, device="cpu"), hostile))
    return made


@pytest.mark.parametrize(("kind", "read"), READERS)
def test_a_random_attributed_graph_comes_back(kind, read, datasets, steingen):
    for seed, (folder, samples, hostile) in enumerate(datasets):
        out, directed = Path(f"out/S{seed}"), "directed" in samples[0]
        status, _, errors = steingen("export", folder, "--format", kind, "--out", out)
        if status:
            assert (kind == "graph6" and directed) or (hostile and "cannot hold" in errors)
            continue
        try:
            found = read(kind, out, [data.vertex_names for data in samples], directed)
        except sg.SteinGenError:
            assert hostile and "would refuse" in errors
            continue
        for facts, expected in zip(found, map(facts_of_data, samples), strict=True):
            for what in expected:
                if facts.get(what) != expected[what]:
                    is_ours = read is read_with_ours
                    assert excused(what, errors, is_ours and hostile), (seed, what, errors)
                    assert hostile or what in LOST[kind] | ({"y"} if is_ours else set())


LOST = {  # all that a format may lose of a graph without hostile text
    "pyg": set(),
    "tu": {"train_mask", "town", "edge_note"},
    "graph6": {*OF_VERTICES, *OF_EDGES, "y"},
    "edgelist": {*OF_VERTICES, "y"},
    "graphml": {"x"},
    "csv": {*OF_VERTICES, "y", "vertices"},
    "parquet": {*OF_VERTICES, "y", "vertices"},
}


def exported(steingen, graphs, kind, count=2):
    sg.SteinGenDataset("set", sg.ConservedSteinGen(graphs), count, seed=0, steps=0, progress=False)
    status, _, errors = steingen("export", "set", "--format", kind, "--out", "out/S")
    return status, errors


def path_data(n=3, **attributes):
    edge_index = torch.tensor(list(nx.path_graph(n).to_directed().edges)).T
    return Data(edge_index=edge_index, num_nodes=n, **attributes)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_plain_graph_needs_no_warning(kind, steingen):
    assert exported(steingen, nx.petersen_graph(), kind) == (0, "")


def test_a_first_edge_of_words_is_not_taken_for_a_header(steingen):
    assert exported(steingen, nx.Graph([("Bob", "Gil"), ("Dee", "Hal")]), "edgelist") == (0, "")
    assert sg.read_graph("out/S/sample-000001.edgelist").vertex_names == [
        "Bob",
        "Gil",
        "Dee",
        "Hal",
    ]


def test_text_that_looks_like_a_formula_comes_back_as_it_was(steingen):
    assert exported(steingen, nx.Graph([("@ann", "+44 20", {"note": "=1"})]), "csv", 1)[0] == 0
    data = sg.read_graph("out/S", weights=True)
    assert data.vertex_names == ["@ann", "+44 20"] and data.note == ["=1", "=1"]


def test_an_accent_in_a_value_marks_the_table_as_utf8(steingen):
    assert exported(steingen, nx.Graph([(0, 1, {"city": "Zürich"})]), "csv", 1) == (0, "")
    assert Path("out/S").read_text("utf-8") == '\ufeffsample,source,target,city\n0,0,1,"Zürich"\n'


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([1, 0], [[1], [0]]),
        ([torch.tensor(0.5), torch.tensor(2.0)], [[0.5], [2.0]]),
        ([torch.tensor([[1, 0]]), torch.tensor([[0, 1]])], [[[1, 0]], [[0, 1]]]),
    ],
)
def test_tu_holds_graph_labels(labels, expected, steingen):
    graphs = [path_data(3 + at, y=label) for at, label in enumerate(labels)]
    assert exported(steingen, graphs, "tu") == (0, "")
    assert [data.y.tolist() for data in TUDataset("out", "S")] == expected


@pytest.mark.parametrize(
    ("graphs", "kind", "status", "message"),
    [
        ([path_data(y=5), path_data(y=7)], "tu", 0, "renumbers"),
        (path_data(y=torch.tensor([0, 1, 0])), "tu", 0, "append the vertex labels"),
        ([path_data(x=torch.ones(3, 2)), path_data()], "tu", 0, "cannot hold 'x'"),
        ([path_data(x=torch.ones(3, k)) for k in (1, 2)], "pyg", 2, "cannot collate"),
        (nx.Graph([(0, 1, {"jaccard_index": 0.5})]), "pyg", 0, "offsets to jaccard_index"),
        (path_data(edge_attr=torch.arange(4)), "csv", 0, "two directions"),
        (path_data(edge_weight=torch.ones(4), weight=torch.ones(4)), "graphml", 2, "called weight"),
        (nx.Graph([(0, 1, {"a": [1, 2], "a_0": 3})]), "csv", 2, "same title"),
        (nx.Graph([(0, 1, {"a\x0b": 1})]), "graphml", 2, "cannot hold"),
        (nx.path_graph(["a", "b\udc80"]), "parquet", 2, "not valid text"),
        (nx.path_graph(["a", "b", " c"]), "parquet", 0, "same vertices"),
        (nx.path_graph(3, nx.DiGraph), "parquet", 0, "directed=True"),
    ],
)
def test_what_a_format_cannot_hold_is_said(graphs, kind, status, message, steingen):
    found, errors = exported(steingen, graphs, kind)
    assert found == status and message in errors and Path("out/S").exists() == (status == 0)
