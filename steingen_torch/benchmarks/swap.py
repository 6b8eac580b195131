"""The swap beside its peers: igraph and NetworKit, the shift, and netneurotools."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from steingen_torch.benchmarks.measure import Row, Settings, Tables, race, threads, two_threads
from steingen_torch.benchmarks.workloads import (
    as_networkit,
    classical,
    clustered_graph,
    given_graphs,
    overlap_of,
    repeated,
    rewirers,
    sampling,
)
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.conserving.kinds import weights_of
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.measures.geometry import default_names

__all__ = ["run"]

_STEPS_TIMED = 2**21
_EQUAL_OVERLAP = 0.01


def _curveball(graph: Graph, overlap: float) -> Callable[[], object]:
    """With the fewest rounds that bring its overlap down to the given one, or 64."""
    from networkit.randomization import GlobalCurveball

    peer, edges = as_networkit(graph), graph.pairs.tolist()

    def shuffled(rounds: int) -> Any:
        return GlobalCurveball(peer, rounds, False, False).run().getGraph()

    def kept(rounds: int) -> float:
        graphs = [shuffled(rounds) for _ in range(1 + 2000 // len(edges))]
        return float(np.mean([each.hasEdge(*edge) for each in graphs for edge in edges]))

    return partial(shuffled, next((r for r in range(1, 64) if kept(r) <= overlap), 64))


def _degrees_alone(graph: Graph, settings: Settings) -> Row:
    generator = classical(graph)
    steps = generator.default_steps
    count = max(settings.scaled(_STEPS_TIMED) // steps, 1)
    few, peers = -(-count // 8), rewirers(graph, steps)
    calls = {name: repeated(call, few) for name, call in peers.items()}
    seconds = race({"own": sampling(generator, count), **calls}, settings.scaled(5))
    own = seconds.pop("own") / count
    row: Row = {"vertices": graph.num_nodes, "steps": steps, "ns_per_step": 1e9 * own / steps}
    row |= {f"times_{name}": each / few / own for name, each in seconds.items()}
    if find_spec("networkit") and not graph.directed:
        # Both stop as soon as they come this near to the overlap of the default length.
        level = overlap_of(generator, count) + _EQUAL_OVERLAP
        lengths = range(graph.num_edges, steps, graph.num_edges // 2 + 1)
        short = next((each for each in lengths if overlap_of(generator, few, each) <= level), steps)
        calls = {"peer": repeated(_curveball(graph, level), count)}
        seconds = race({"own": sampling(generator, count, short), **calls}, settings.scaled(3))
        row["times_GlobalCurveball"] = seconds["peer"] / seconds["own"]
    return row


def _beside_the_shift(graph: Graph, settings: Settings) -> Row:
    moves = {"swap": ConservedSteinGen(graph, keep="degrees"), "shift": ConservedSteinGen(graph)}
    counts = {
        name: max(settings.scaled(_STEPS_TIMED) // each.default_steps, 1)
        for name, each in moves.items()
    }
    seconds = race({name: sampling(moves[name], counts[name]) for name in moves}, 3)
    swap, shift = (seconds[name] / counts[name] for name in moves)
    steps = moves["swap"].default_steps
    row: Row = {"sweeps": steps / (2 * graph.num_edges), "ns_per_step": 1e9 * swap / steps}
    row |= {"ms": 1e3 * swap, "shift_ms": 1e3 * shift, "times_shift": shift / swap}
    return row | {"overlap": overlap_of(moves["swap"], counts["swap"])}


def _strengths(graph: Graph, weights: np.ndarray, settings: Settings) -> list[Row]:
    """Whole sample against whole sample: the time includes making the generator."""
    matrix = np.zeros((graph.num_nodes, graph.num_nodes))
    matrix[tuple(graph.pairs.T)], matrix[tuple(graph.pairs.flip(1).T)] = weights.T
    sums: dict[str, np.ndarray] = {}

    def own(name: str, **options: Any) -> None:
        (data,) = ConservedSteinGen(graph, **options).sample_pyg(seed=0, device="cpu")
        sums[name] = np.bincount(data.edge_index[0], data.edge_weight, graph.num_nodes)

    def annealed() -> None:
        from netneurotools.networks import strength_preserving_rand_sa

        sums["netneurotools"] = strength_preserving_rand_sa(matrix, seed=0)[0].sum(1)

    variants: dict[str, dict[str, Any]] = {
        "degrees and strengths": {"keep": "strengths", "statistics": "E2S", "tolerance": None},
        "and triangles": {"keep": "strengths"},
    }
    if default_names(graph):
        variants["and lengths"] = {"keep": "strengths,lengths"}
    seconds = race({name: partial(own, name, **each) for name, each in variants.items()}, 3)
    if find_spec("netneurotools") and not settings.quick:
        seconds |= race({"netneurotools": annealed}, 1)
    return [
        {"keeping": name, "seconds": each, "ratio": each / min(seconds.values())}
        | {"one_minus_Spearman": 1 - float(spearmanr(matrix.sum(1), sums[name])[0])}
        for name, each in seconds.items()
    ]


def run(settings: Settings) -> Tables:
    sizes = (30,) if settings.quick else (30, 300, 3000)
    graphs = given_graphs(settings) or {f"clustered {n}": clustered_graph(n) for n in sizes}
    with threads(1):
        for title, measure in (
            ("degrees alone; a step beside a peer's trial", _degrees_alone),
            ("triangles and bands, at the default lengths", _beside_the_shift),
        ):
            rows = [{"graph": name} | measure(each, settings) for name, each in graphs.items()]
            yield f"One core: {title}", rows
        for name, graph in graphs.items():
            if (weights := weights_of(graph)) is not None and not graph.directed:
                yield f"One core: {name}'s strengths", _strengths(graph, weights.numpy(), settings)
    generator = ConservedSteinGen(next(iter(graphs.values())), keep="degrees")
    count = max(settings.scaled(8 * _STEPS_TIMED) // generator.default_steps, 2)
    yield "Two threads against one", two_threads(sampling(generator, count), settings)
