"""ConservedSteinGen's quality and time, beside igraph's rewiring and NetworKit's fitted LFR."""

import random
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from steingen_torch.benchmarks.measure import Row, Settings, Tables, threads
from steingen_torch.benchmarks.workloads import (
    as_igraph,
    clustered_graph,
    fitted_lfr,
    from_peer,
    given_graphs,
)
from steingen_torch.evaluation.measures.triads import CONNECTED_TRIADS
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.graphs.graph import Graph
from steingen_torch.workflows.evaluate import evaluate

__all__ = ["run"]

_ERRORS = {
    "triangles": "triangles",
    "clustering": "mean_local_clustering",
    "path": "mean_shortest_path",
    "four_cycles": "four_cycles",
}
_COMMON_TRIADS = 1000


def _conserved(graph: Graph, count: int, **options: Any) -> list[Any]:
    return ConservedSteinGen(graph, **options).sample_pyg(count, seed=0, device="cpu")


def _rewired(graph: Graph, count: int) -> list[Any]:
    random.seed(0)  # igraph draws from it
    copies = [as_igraph(graph) for _ in range(count)]
    for each in copies:
        each.rewire(10 * each.ecount())
    return [from_peer(graph.num_nodes, each.get_edgelist(), graph.directed) for each in copies]


def _quality(name: str, graph: Graph, count: int) -> list[Row]:
    makers: dict[str, Callable[[Graph, int], list[Any]]] = {
        "swap": partial(_conserved, keep="degrees"),
        "swap, components, communities": partial(_conserved, keep="components", communities=True),
        "shift": _conserved,
    }
    if find_spec("igraph"):
        makers["igraph rewire"] = _rewired
    if find_spec("networkit") and not graph.directed:
        makers["NetworKit LFR"] = fitted_lfr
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


def run(settings: Settings) -> Tables:
    size = 100 if settings.quick else 3000
    graphs = given_graphs(settings) or {"clustered": clustered_graph(size)}
    for keep in (None, "degrees"):  # loads the kernels and the libraries
        _conserved(clustered_graph(600), 1, keep=keep, communities=True)
    yield (
        "One core, with set-up: the mean errors of three samples",
        [row for name, graph in graphs.items() for row in _quality(name, graph, 3)],
    )
