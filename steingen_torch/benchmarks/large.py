"""Full-length samples of large graphs on one core, beside ergmx."""

from collections.abc import Callable
from functools import partial
from pathlib import PurePath

from steingen_torch.benchmarks.measure import Row, Settings, Tables, in_new_process, race, threads
from steingen_torch.benchmarks.workloads import drawing, ergmx_chain, has_ergmx, random_graph
from steingen_torch.generators.anchored import AnchoredSteinGen
from steingen_torch.generators.core.glauber import GlauberGenerator, default_steps
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.inputs import as_observed

__all__ = ["run"]

_FIT_UP_TO = 5000  # vertices; the anchored fit of a larger graph takes minutes
_ONE_SAMPLE = "import steingen_torch as sg; sg.SteinGen({!r}).sample_pyg(seed=0, device='cpu')"


def _rows(name: str, graph: Graph, settings: Settings) -> list[Row]:
    n, steps = graph.num_nodes, default_steps(graph.num_nodes)
    generators: dict[str, GlauberGenerator] = {"SteinGen": SteinGen(graph)}
    calls: dict[str, Callable[[], object]] = {}
    if n <= _FIT_UP_TO and not settings.quick:
        generators["AnchoredSteinGen"] = AnchoredSteinGen(graph, progress=False)
        calls["fit"] = partial(AnchoredSteinGen, graph, progress=False)
    count = 3 if n <= _FIT_UP_TO else 1
    for label, generator in generators.items():
        drawing(generator, 1, 50_000)()
        calls[label] = drawing(generator, count)
    proposals = settings.scaled(5_000_000)
    if has_ergmx():
        chain = ergmx_chain(graph)
        calls |= {"ergmx": partial(chain, burnin=proposals), "set-up": partial(chain, burnin=1)}
    seconds = race(calls, count, warm_up=False)
    rows: list[Row] = []
    for label in generators:
        sample = seconds[label] / count
        times = {"s_per_sample": sample, "ns_per_step": 1e9 * sample / steps}
        rows.append({"graph": name, "sampler": label, **times})
        if label == "AnchoredSteinGen":
            rows[-1] |= {"fit_s": seconds["fit"], "fit_in_samples": seconds["fit"] / sample}
    if "ergmx" in seconds:
        peer = 1e9 * (seconds["ergmx"] - seconds["set-up"]) / proposals
        rows = [row | {"times_ergmx": peer / row["ns_per_step"]} for row in rows]
        rows.append({"graph": name, "sampler": "ergmx", "ns_per_step": peer})
    return rows


def run(settings: Settings) -> Tables:
    rows: list[Row] = []
    with threads(1):
        if not settings.graphs:
            rows = _rows("random", random_graph(400 if settings.quick else 2000, 5), settings)
        for path in settings.graphs:
            own = _rows(PurePath(path).stem, as_observed(path), settings)
            _, own[0]["peak_MB"], _ = in_new_process(_ONE_SAMPLE.format(path), OMP_NUM_THREADS="1")
            rows += own
    yield "One core, E2ST, default length; the peak is a new process's, through to a PyG Data", rows
