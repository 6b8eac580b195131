"""A test of triangles given degrees, beside the same null from igraph's rewiring."""

import random
from functools import partial
from importlib.util import find_spec

import numpy as np

from steingen_torch.benchmarks.measure import Row, Settings, Tables, race, threads
from steingen_torch.benchmarks.workloads import as_igraph, clustered_graph, given_graphs
from steingen_torch.evaluation.conditional import conditional_test
from steingen_torch.graphs.graph import Graph

__all__ = ["run"]


def _compare(graph: Graph, count: int) -> list[Row]:
    nulls: dict[str, np.ndarray] = {}

    def own(count: int) -> None:
        test = conditional_test(graph, "triangles", count, seed=0, statistics="E2S")
        nulls["steingen_torch"] = test.null.numpy()

    def rewired() -> None:
        random.seed(0)  # igraph draws from it
        peer, shares = as_igraph(graph), []
        for _ in range(count):
            peer.rewire(10 * graph.num_edges)
            shares.append(peer.transitivity_undirected())
        nulls["igraph rewire"] = np.array(shares) * sum(d * (d - 1) for d in peer.degree()) / 6

    calls = {"steingen_torch": partial(own, count)}
    with threads(1):
        own(9)  # loads the kernels
        seconds = race(
            calls | ({"igraph rewire": rewired} if find_spec("igraph") else {}), 1, False
        )
    return [
        {"by": name, "seconds": each, "ratio": each / seconds["steingen_torch"]}
        | {"null_mean": float(nulls[name].mean()), "null_spread": float(nulls[name].std(ddof=1))}
        for name, each in seconds.items()
    ]


def run(settings: Settings) -> Tables:
    graphs = given_graphs(settings) or {"clustered": clustered_graph(settings.scaled(2500))}
    count = settings.scaled(999)
    rows = [{"graph": name} | row for name, each in graphs.items() for row in _compare(each, count)]
    yield f"{count} nulls of the triangles on one core; igraph makes 10 E trials for each", rows
