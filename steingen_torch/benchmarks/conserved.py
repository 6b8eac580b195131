"""ConservedSteinGen's quality and time, beside igraph's rewiring and NetworKit's fitted LFR."""

import random
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any

import numpy as np
import torch

from steingen_torch.benchmarks.measure import Row, Settings, Tables, race, threads
from steingen_torch.benchmarks.workloads import as_igraph, clustered_graph, drawing, e2st
from steingen_torch.evaluation.measures.triads import CONNECTED_TRIADS
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.inputs import as_graphs
from steingen_torch.io.read import read_graph
from steingen_torch.workflows.report import evaluate

__all__ = ["run"]

_ERRORS = {
    "triangles": "triangles",
    "clustering": "mean_local_clustering",
    "path": "mean_shortest_path",
    "four_cycles": "four_cycles",
}
_COMMON_TRIADS = 1000


def _as_data(graph: Graph, edges: Any) -> Any:
    from torch_geometric.data import Data

    arcs = torch.tensor(edges, dtype=torch.long).view(-1, 2).T
    both = arcs if graph.directed else torch.cat([arcs, arcs.flip(0)], dim=1)
    return Data(edge_index=both, num_nodes=graph.num_nodes)


def _conserved(graph: Graph, count: int, **options: Any) -> list[Any]:
    return ConservedSteinGen(graph, **options).sample_pyg(count, seed=0, device="cpu")


def _rewired(graph: Graph, count: int) -> list[Any]:
    random.seed(0)  # igraph draws from it
    copies = [as_igraph(graph) for _ in range(count)]
    for each in copies:
        each.rewire(10 * each.ecount())
    return [_as_data(graph, each.get_edgelist()) for each in copies]


def _lfr(graph: Graph, count: int) -> list[Any]:
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(0, False)
    observed = networkit.Graph(graph.num_nodes)
    for u, v in graph.pairs.tolist():
        observed.addEdge(u, v)
    fitted = networkit.generators.LFRGenerator.fit(observed)
    return [_as_data(graph, list(fitted.generate().iterEdges())) for _ in range(count)]


def _quality(name: str, graph: Graph, count: int) -> list[Row]:
    makers: dict[str, Callable[[Graph, int], list[Any]]] = {"conserved": _conserved}
    if not graph.directed:
        makers["with communities"] = partial(_conserved, communities=True)
    if find_spec("igraph"):
        makers["igraph rewire"] = _rewired
    if find_spec("networkit") and not graph.directed:
        makers["NetworKit LFR"] = _lfr
    rows = []
    for method, make in makers.items():
        with threads(1):
            started = time.perf_counter()
            samples = make(graph, count)
            seconds = (time.perf_counter() - started) / count
        result = evaluate(samples, graph)
        row: Row = {"graph": name, "method": method, "s_per_sample": seconds}
        row["overlap"] = result["edge_overlap"].mean
        row |= {f"{label}_error": result.errors[key] for label, key in _ERRORS.items()}
        row["modularity_gap"] = result.absolute_errors["modularity"][0]
        if graph.directed:
            triads = (f"triads_{code}" for code in CONNECTED_TRIADS)
            errors = [result.errors[key] for key in triads if result[key].observed > _COMMON_TRIADS]
            row["triad_error"] = float(np.mean(errors)) if errors else None
        rows.append(row)
    return rows


def _speed(settings: Settings) -> list[Row]:
    graph, count = e2st(50)[1], settings.scaled(2000)
    calls = {kind.__name__: drawing(kind(graph), count) for kind in (ConservedSteinGen, SteinGen)}
    if find_spec("igraph"):
        peer = as_igraph(graph)
        calls["igraph rewire"] = lambda: [peer.rewire(10 * graph.num_edges) for _ in range(count)]
    with threads(1):
        seconds = race(calls, settings.scaled(5))
    own = seconds["ConservedSteinGen"]
    return [
        {"method": name, "us_per_sample": 1e6 * each / count, "ratio": each / own}
        for name, each in seconds.items()
    ]


def _read(path: str) -> Graph:
    data = read_graph(path, directed=".directed." in PurePath(path).name)
    return as_graphs(data, keep=True)[0]


def run(settings: Settings) -> Tables:
    yield "One core, n = 50, the default length or 10 E trials", _speed(settings)
    graphs = {PurePath(path).name.partition(".")[0]: _read(path) for path in settings.graphs}
    graphs = graphs or {"clustered": clustered_graph(100 if settings.quick else 3000)}
    _conserved(clustered_graph(600), 1, communities=True)  # loads the kernels and the libraries
    yield (
        "One core, with set-up: the mean errors of three samples",
        [row for name, graph in graphs.items() for row in _quality(name, graph, 3)],
    )
