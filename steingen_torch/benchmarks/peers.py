"""The CPU engines at n = 50, against ergmx, on two threads, and against recounting."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from steingen_torch.benchmarks.measure import Row, Settings, Tables, race, threads, two_threads
from steingen_torch.benchmarks.workloads import e2st, ergmx_chain, has_ergmx, sampling
from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains, FixedTable, LiveTable, RecountedTable
from steingen_torch.engines.runtime.batches import run_dense
from steingen_torch.engines.stream import chain_keys
from steingen_torch.generators.anchored import AnchoredSteinGen
from steingen_torch.generators.core.glauber import GlauberGenerator
from steingen_torch.generators.core.model import model_of
from steingen_torch.generators.ergm import ERGM
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.edge_lists import shared_edges
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.keys import Statistics
from steingen_torch.graphs.listed_statistics import ListedStatistics

__all__ = ["run"]

_MARKS = np.arange(1, 401) * 25  # steps at which the overlap with the start is measured


def run(settings: Settings) -> Tables:
    model, graph = e2st(50)
    generators: dict[str, GlauberGenerator] = {
        "SteinGen": SteinGen(graph),
        "SteinGen_nr": SteinGen(graph, reestimate_every=None),
        "ERGM": model,
    }
    if not settings.quick:
        generators["AnchoredSteinGen"] = AnchoredSteinGen(graph, progress=False)
    title = "One core, n = 50, E2ST" + ("" if has_ergmx() else " (the `bench` extra adds ergmx)")
    with threads(1):
        yield title, _one_core(settings, generators, model, graph)
    threaded = two_threads(sampling(generators["SteinGen"], settings.scaled(4000)), settings)
    yield "Speed-ups at n = 50", [*threaded, *_recounting(settings, graph)]


def _one_core(
    settings: Settings, generators: dict[str, GlauberGenerator], model: ERGM, graph: Graph
) -> list[Row]:
    counts = {
        name: settings.scaled(1500 if isinstance(model_of(g).rule, FixedTable) else 400)
        for name, g in generators.items()
    }
    calls = {name: sampling(generator, counts[name]) for name, generator in generators.items()}
    steps = {name: counts[name] * generator.default_steps for name, generator in generators.items()}
    forgetting = {
        name: _forgetting_steps(_overlaps(g, graph, settings.scaled(200)))
        for name, g in generators.items()
    }
    if has_ergmx():
        chain, steps["ergmx"] = ergmx_chain(graph, model), settings.scaled(1_000_000)
        calls["ergmx"] = partial(chain, burnin=steps["ergmx"])
        edges = set(map(tuple, graph.pairs.tolist()))
        runs = (
            chain(nsim=len(_MARKS), burnin=25, interval=25, seed=seed)
            for seed in range(settings.scaled(50))
        )
        overlaps = [[len(edges.intersection(g.get_edgelist())) for g in graphs] for graphs in runs]
        forgetting["ergmx"] = _forgetting_steps(np.mean(overlaps, axis=0) / len(edges))
    cost = {
        name: seconds / steps[name] for name, seconds in race(calls, settings.scaled(21)).items()
    }
    return [
        {"sampler": name, "ns_per_step": 1e9 * cost[name]}
        | ({"times_ergmx": cost["ergmx"] / cost[name]} if "ergmx" in cost else {})
        | {
            "steps_to_forget": forgetting[name],
            "microseconds_to_forget": 1e6 * forgetting[name] * cost[name],
        }
        for name in calls
    ]


def _chains(graph: Graph, count: int, marks: list[int]) -> Chains:
    numbers = torch.arange(count)
    return Chains(graph.edge_lists(), 0 * numbers, chain_keys(0, numbers), torch.tensor([marks]))


def _overlaps(generator: GlauberGenerator, graph: Graph, count: int) -> np.ndarray:
    records = run_chains(model_of(generator).rule, _chains(graph, count, _MARKS.tolist()), CPU)
    return (
        shared_edges(records, graph.edge_lists()).view(count, -1).double().mean(0).numpy()
        / graph.num_edges
    )


def _forgetting_steps(overlaps: np.ndarray) -> int:
    """Until the share of the start's edges has fallen nine tenths of the way to its final level."""
    final = overlaps[-len(overlaps) // 10 :].mean()
    return int(_MARKS[np.argmax(overlaps <= final + 0.1 * (1 - final))])


def _without_looking_ahead(state: Any, *arguments: Any) -> None:
    state.ahead = state.ahead[:1]
    state.advance(*arguments)


def _recounting(settings: Settings, graph: Graph) -> list[Row]:
    updated = LiveTable(Statistics.named("E2ST"))
    recounted = RecountedTable(ListedStatistics(("two_stars", "triangles")))
    chains = _chains(graph, settings.scaled(256), [settings.scaled(400)])
    calls: dict[str, Callable[[], object]] = {
        "each step": partial(
            run_dense, recounted, chains, lambda done: None, _without_looking_ahead
        ),
        "recounting after a change": partial(run_chains, recounted, chains, CPU),
        "updating": partial(run_chains, updated, chains, CPU, "torch"),
    }
    with threads(1):
        seconds = race(calls, settings.scaled(3))
    each_step = seconds.pop("each step")
    return [
        {"comparison": f"torch: {name}, against recounting at each step", "ratio": each_step / own}
        for name, own in seconds.items()
    ]
