"""A random attributed graph goes through every container and every entry point.

Each value is distinct, so one that lands on another vertex or edge, or vanishes, shows.
"""

import json
import random
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from torch_geometric.data import Batch, Data
from torch_geometric.loader import DataLoader

import steingen_torch as sg

pytestmark = pytest.mark.filterwarnings("ignore::steingen_torch.SteinGenWarning")

NAMES = ["a b", "Zoë", "NA", "nan", "a,b", "a;b", "O'Neil", "<&>", "007", "source", "名", "x|y"]
NAMES += ["id", "weight", "True", "#tag"]
# PyG gives each of these names a meaning, or would take it for the other kind.
OF_VERTICES = ["h_index", "batch_no", "edge_count", "joined", "town"]
OF_EDGES = ["weight", "jaccard_index", "time", "y", "note"]


def random_graph(seed):
    """It has as many arcs as vertices, or as many edges, and an isolated vertex."""
    rng, n, directed = random.Random(seed), 12, seed % 2 == 1
    shape = nx.gnm_random_graph(n - 1, n // 2 if seed % 4 == 0 else n, seed, directed=directed)
    names, graph = rng.sample(NAMES, n), type(shape)()
    for name, k in zip(rng.sample(names, n), rng.sample(range(1, 99), n), strict=True):
        values = [k, 100 + k, 200 + k, 1_700_000_000.5 + k, f"town {k}, é"]
        graph.add_node(name, **dict(zip(OF_VERTICES, values, strict=True)))
    for (u, v), k in zip(shape.edges, rng.sample(range(1, 99), n), strict=False):
        values = [k + 0.25, k / 128, 1_700_000_000.5 + k, 300 + k, f"#{k:06x}"]
        graph.add_edge(names[u], names[v], **dict(zip(OF_EDGES, values, strict=True)))
    return graph


def tables(graph):
    vertices = pd.DataFrame([{"name": name} | own for name, own in graph.nodes.items()])
    return nx.to_pandas_edgelist(graph), vertices


def arrays(graph):
    names, arcs = list(graph), graph.to_directed().edges
    return (
        {"edge_index": np.array([[names.index(end) for end in arc] for arc in arcs]).T}
        | {f"edge_{key}": np.array([own[key] for own in arcs.values()]) for key in OF_EDGES}
        | {key: np.array([own[key] for own in graph.nodes.values()]) for key in OF_VERTICES}
        | {"vertex_names": np.array(names)}
    )


def as_data(graph):
    """Names have their meaning in a user's own Data, so these are not the misleading ones."""
    renamed = {"h_index": "h", "batch_no": "no", "edge_count": "count"}
    renamed["edge_jaccard_index"] = "edge_jaccard"
    values = {
        renamed.get(key, key): each.tolist() if each.dtype.kind == "U" else torch.from_numpy(each)
        for key, each in arrays(graph).items()
    }
    return Data(num_nodes=len(graph), **values, **{"directed": True} if graph.is_directed() else {})


def write_npz(graph, path):
    named = {key.replace("edge_count", "count"): each for key, each in arrays(graph).items()}
    with open(path, "wb") as stream:
        np.savez(stream, **named)


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))


OBJECTS = {
    "networkx": lambda graph: graph,
    "igraph": lambda graph: pytest.importorskip("igraph").Graph.from_networkx(graph),
    "pyg": as_data,
}
BESIDE_A_VERTEX_TABLE = {
    "pandas edges": nx.to_pandas_edgelist,
    "pandas matrix": lambda graph: nx.to_pandas_adjacency(graph).iloc[::-1],
    "numpy matrix": nx.to_numpy_array,
    "scipy matrix": nx.to_scipy_sparse_array,
    "torch matrix": lambda graph: torch.tensor(nx.to_numpy_array(graph)).to_sparse(),
}
FILES = {"graphml": nx.write_graphml, "gml": nx.write_gml, "json": write_json, "npz": write_npz}
TABLE_FILES = {
    "csv": lambda table, path: table.to_csv(path),
    "txt": lambda table, path: table.to_csv(
        path, sep=";", decimal=",", encoding="utf-16", quoting=1
    ),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
}
CONTAINERS = [*OBJECTS, *BESIDE_A_VERTEX_TABLE, *FILES, *TABLE_FILES]


def packed(container, graph, folder):
    """What is read, if anything is, and the vertex table that goes with it."""
    if container in BESIDE_A_VERTEX_TABLE:
        return BESIDE_A_VERTEX_TABLE[container](graph), tables(graph)[1]
    paths = folder / f"graph.{container}", folder / f"vertices.{container}"
    if container in FILES:
        FILES[container](graph, paths[0])
        return paths[0], None
    for table, path in zip(tables(graph), paths, strict=True):
        TABLE_FILES[container](table, path)
    return paths


def facts(graph):
    """The values at each vertex, and those at each arc, whatever their attributes are called."""
    if isinstance(graph, nx.Graph):
        arcs = graph.to_directed().edges.items()
        return [{at: set(own.values()) for at, own in each} for each in (graph.nodes.items(), arcs)]
    names = list(graph.vertex_names)
    arcs = [(names[i], names[j]) for i, j in graph.edge_index.T.tolist()]
    found = [{name: set() for name in names}, {arc: set() for arc in arcs}]
    for key in set(graph.keys()) - {"edge_index", "num_nodes", "vertex_names", "directed"}:
        of_edges = key.removeprefix("edge_") in [*OF_EDGES, "jaccard"]
        values = graph[key].tolist() if torch.is_tensor(graph[key]) else graph[key]
        for own, value in zip(found[of_edges].values(), values, strict=True):
            own.add(value)
    return found


def without(data, keys):
    data = data.clone()
    for key in set(keys) & set(data.keys()):
        del data[key]
    return data


def check_copies(given, generator, expected):
    (data,) = generator.sample_pyg(1, steps=0)
    assert facts(data) == expected
    assert facts(sg.to_pyg(given, directed="directed" in data or None)[0])[0] == expected[0]
    assert facts(sg.to_pyg(data)[0]) == facts(sg.to_networkx(data)[0]) == expected
    assert list(map(facts, sg.SteinGenStream(generator, steps=0, length=1))) == [expected]
    assert facts(Batch.from_data_list([data, data])[1]) == expected


def check_moves(given, generator, expected):
    """An edge that moves takes all of its values along, and a new edge has none of another's."""
    (data,), (of_vertices, of_arcs) = generator.sample_pyg(1, steps=0), expected
    moved = [facts(generator.sample_pyg(1, steps=200)[0]), facts(sg.RewireEdges(0.5)(data))]
    assert any(found[1].keys() != of_arcs.keys() for found in moved)
    for found in moved:
        assert found[0] == of_vertices
        assert Counter(map(frozenset, found[1].values())) == Counter(
            map(frozenset, of_arcs.values())
        )
    assert facts(sg.SteinGen(given, "E").sample_pyg(1)[0])[0] == of_vertices
    if "directed" not in data:
        data = without(data, ["note", "edge_note"])  # text has no fill value
        before, after = facts(data), facts(sg.SteinGenAugment(0.2, "E", fill_value=0)(data))
        assert after[0] == of_vertices and before[1].keys() & after[1].keys()
        assert all(own == before[1].get(arc, {0}) for arc, own in after[1].items())


def check_judges(given, graph):
    """They see the same edges, between the same vertices."""
    turned = type(graph)({name: list(graph[name]) for name in reversed(list(graph))})
    assert sg.evaluate([turned], given)["edge_overlap"].mean == 1
    code = torch.rand(len(graph), len(graph), dtype=torch.float64)
    test = sg.conditional_test(given, lambda batch: (batch * code).sum((1, 2)), 1, steps=1)
    expected = (nx.to_numpy_array(graph, weight=None) * code.numpy()).sum()
    assert test.observed == pytest.approx(expected)


def check_dataset(folder, expected):
    dataset = sg.SteinGenDataset(folder)
    assert facts(sg.to_pyg(dataset)[1]) == expected
    (batch,) = DataLoader(dataset, batch_size=2)
    for key, values in without(dataset[0], ["edge_index"]):
        if torch.is_tensor(values):
            assert batch[key].tolist() == 2 * values.tolist(), key


CASES = [  # each container has one quick seed
    pytest.param(container, seed, marks=() if seed == at % 4 else pytest.mark.slow)
    for at, container in enumerate(CONTAINERS)
    for seed in range(4)
]


@pytest.mark.parametrize(("container", "seed"), CASES)
def test_each_value_ends_on_its_own_vertex_or_edge(container, seed, tmp_path, steingen):
    torch.manual_seed(seed)
    graph, source = random_graph(seed), None
    if container in OBJECTS:
        given = OBJECTS[container](graph)
    else:
        source, vertices = packed(container, graph, tmp_path)
        given = sg.read_graph(source, vertices=vertices, directed=graph.is_directed(), weights=True)
    expected = facts(graph)
    if container.endswith("matrix"):
        expected[1] = {(u, v): {w} for u, v, w in graph.to_directed().edges(data="weight")}

    generator = sg.ConservedSteinGen(given, "E2S", tolerance=None)
    check_copies(given, generator, expected)
    check_moves(given, generator, expected)
    check_judges(given, graph)
    if isinstance(source, Path):
        flags = ["--method", "conserved", "--steps", 0, "--samples", 2, "--out", tmp_path / "set"]
        flags += ["--directed"] * graph.is_directed() + ["--vertices", vertices] * bool(vertices)
        assert steingen("generate", source, *flags)[0] == 0
    else:
        sg.SteinGenDataset(tmp_path / "set", generator, 2, steps=0, progress=False)
    check_dataset(tmp_path / "set", expected)
