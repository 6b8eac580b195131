"""The graphs that the benchmarks run on, the calls that they time, and the peers."""

import math
import os
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch

from steingen_torch.benchmarks.measure import Settings
from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.core.base import Generator
from steingen_torch.generators.core.sampler import sampler_of
from steingen_torch.generators.ergm import ERGM
from steingen_torch.graphs.convert.outputs import listed_edges
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.edge_lists import num_pairs, shared_edges
from steingen_torch.graphs.graph import Graph, simplify
from steingen_torch.io.inputs import as_graph, as_graphs
from steingen_torch.io.read import read_graph
from steingen_torch.native.jit import Array, kernel

__all__ = [
    "as_igraph",
    "as_networkit",
    "classical",
    "clustered_graph",
    "drawing",
    "e2st",
    "ergmx_chain",
    "fitted_lfr",
    "from_peer",
    "given_graphs",
    "has_ergmx",
    "overlap_of",
    "random_graph",
    "repeated",
    "rewirers",
    "sample_bytes",
    "sampling",
]

_DENSE_UP_TO = 512  # vertices


def given_graphs(settings: Settings) -> dict[str, Graph]:
    """By name, with weights, and with the vertex table NAME.attributes.tsv if it lies beside."""
    graphs, names = {}, [Path(given).name.partition(".")[0] for given in settings.graphs]
    for given, name in zip(settings.graphs, names, strict=True):
        path = Path(given)
        table = path.with_name(f"{name}.attributes.tsv")
        options: dict[str, Any] = {"vertices": table} if table.exists() else {}
        options |= {"directed": ".directed." in path.name, "weights": True} if path.exists() else {}
        graph = as_graphs(read_graph(given, **options), keep=True)[0]
        if graph.num_edges == 0:
            raise SteinGenError(f"{given} has no edges, so there is nothing to time")
        graphs[name if names.count(name) == 1 else given] = graph
    return graphs


def e2st(n: int) -> tuple[ERGM, Graph]:
    """The paper's E2ST model, and a graph from it."""
    model = ERGM(n, -2, 1 / n, -1 / n)
    return model, as_graph(model.sample(seed=0, device="cpu"))


def random_graph(n: int, mean_degree: float, seed: int = 0) -> Graph:
    pairs = n * (n - 1) / 2
    draws = round(-pairs * np.log1p(-min(mean_degree / max(n - 1, 1), 0.9)))  # some repeat
    sources, targets = np.random.default_rng(seed).integers(n, size=(2, draws))
    return Graph(n, simplify(n, sources, targets)[0])


@kernel
def _attach(n: int, ends: Array, draws: Array) -> None:
    chosen = 0
    for v in range(4, n):
        edge = 4 * v - 16  # also how many edges there are so far
        for link in range(4):
            first, second = draws[2 * (edge + link)], draws[2 * (edge + link) + 1]
            if v == 4:
                target = link
            elif link % 2:  # close a triangle over the edge that led to the last target
                target = ends[chosen ^ 1]
            else:  # older edges are a little likelier, which makes the hubs larger
                chosen = 2 * int(first**1.2 * edge) + (second < 0.5)
                target = ends[chosen]
            ends[2 * (edge + link)], ends[2 * (edge + link) + 1] = v, target


def clustered_graph(n: int) -> Graph:
    """Preferential attachment with closed triangles: about 4 n edges, and large hubs."""
    check_integer("--vertices", n, least=5)
    random, ends = np.random.default_rng(0), np.empty(8 * (n - 4), np.int32)
    _attach(n, ends, random.random(len(ends)))
    shuffled = random.permutation(n)[ends]  # a real file's numbering says little about its graph
    return Graph(n, simplify(n, shuffled[::2], shuffled[1::2])[0])


def as_igraph(graph: Graph) -> Any:
    import igraph

    return igraph.Graph(graph.num_nodes, listed_edges(graph.edge_lists(), None)[1], graph.directed)


def as_networkit(graph: Graph) -> Any:
    """It also seeds NetworKit, and gives it one thread."""
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(0, False)
    peer = networkit.Graph(graph.num_nodes, directed=graph.directed)
    for u, v in listed_edges(graph.edge_lists(), None)[1]:
        peer.addEdge(u, v)
    return peer


def from_peer(num_nodes: int, edges: Any, directed: bool = False) -> Any:
    """A peer's list of edges as PyG's ``Data``, which is what our own samples are timed to."""
    from torch_geometric.data import Data

    arcs = torch.tensor(list(edges), dtype=torch.long).view(-1, 2).T
    both = arcs if directed else torch.cat([arcs, arcs.flip(0)], dim=1)
    return Data(edge_index=both, num_nodes=num_nodes)


def fitted_lfr(graph: Graph, count: int, scale: int = 1) -> list[Any]:
    import networkit

    fitted = networkit.generators.LFRGenerator.fit(as_networkit(graph), scale=scale)
    made = (fitted.generate() for _ in range(count))
    return [from_peer(each.numberOfNodes(), each.iterEdges()) for each in made]


def _with_random_numbers_from_c(call: Callable[[], object]) -> None:
    """By default igraph asks Python for each one."""
    import random

    import igraph

    igraph.set_random_number_generator(None)
    try:
        call()
    finally:
        igraph.set_random_number_generator(random)


def rewirers(graph: Graph, trials: int) -> dict[str, Callable[[], object]]:
    """The double edge swaps of the installed peers. They work in place, and return no graph."""
    calls = {}
    if find_spec("igraph"):
        calls["igraph"] = partial(as_igraph(graph).rewire, trials)
        calls["igraph_C_random"] = partial(_with_random_numbers_from_c, calls["igraph"])
    if find_spec("networkit"):
        from networkit.randomization import EdgeSwitching

        switching = EdgeSwitching(as_networkit(graph), trials / graph.num_edges, False)
        calls["NetworKit"] = partial(switching.run)
    return dict(calls)


def classical(graph: Graph) -> ConservedSteinGen:
    """What the peers' rewiring does: it keeps each vertex's degree, and nothing else."""
    bare = Graph(graph.num_nodes, graph.pairs, roles=graph.roles)
    return ConservedSteinGen(bare, "E2S", tolerance=None, keep="degrees")


def repeated(call: Callable[[], object], count: int) -> Callable[[], object]:
    return lambda: [call() for _ in range(count)]


def sample_bytes(graph: Graph) -> int:
    """Of one graph from ``sampling``."""
    return graph.num_nodes**2 if graph.num_nodes <= _DENSE_UP_TO else 32 * graph.num_edges


def sampling(
    generator: Generator,
    count: int,
    steps: int | None = None,
    device: torch.device = CPU,
    engine: str = "auto",
) -> Callable[[], object]:
    """The public call that suits the graph's size."""
    draw = generator.sample if generator.num_nodes <= _DENSE_UP_TO else generator.sample_pyg
    return partial(draw, count, seed=0, steps=steps, device=device, engine=engine)


def overlap_of(generator: Generator, count: int, steps: int | None = None) -> float:
    sampler = sampler_of(generator)
    graphs = sampler.draw(torch.arange(count), sampler.plan(0, steps, CPU))
    return int(shared_edges(graphs, sampler.observed[0].edge_lists()).sum()) / len(graphs.pairs)


def drawing(generator: Generator, count: int, steps: int | None = None) -> Callable[[], object]:
    """A call that samples on the CPU as a dataset does: to edge lists, with no dense matrix."""
    sampler = sampler_of(generator)
    return lambda: list(sampler.batches(torch.arange(count), sampler.plan(0, steps, "cpu")))


def has_ergmx() -> bool:
    return bool(find_spec("ergmx") and find_spec("igraph"))


def ergmx_chain(graph: Graph, model: ERGM | None = None) -> Callable[..., Any]:
    """One Metropolis chain on one core, from ``graph``; the call takes ergmx's own options."""
    os.environ["RAYON_NUM_THREADS"] = "1"
    import ergmx

    if model is None:  # one that keeps the density; ergmx computes all three changes regardless
        odds = (graph.num_edges + 0.5) / (num_pairs(graph.num_nodes) - graph.num_edges + 0.5)
        model = ERGM(graph.num_nodes, math.log(odds))
    start = as_igraph(graph)
    coefficients = [model.edges, model.two_stars, model.triangles]
    defaults: dict[str, Any] = {"nsim": 1, "interval": 1, "triadic_weight": 0, "seed": 0}
    return lambda **options: ergmx.simulate(
        start, "edges + kstar(2) + triangle", coefficients, **defaults | options
    )
