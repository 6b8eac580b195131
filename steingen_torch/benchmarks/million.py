"""ConservedSteinGen and the commands on a million vertices, and on a tenth of that."""

import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from steingen_torch.benchmarks.measure import (
    Row,
    Settings,
    Tables,
    command,
    in_new_process,
    race,
    threads,
)
from steingen_torch.benchmarks.workloads import (
    as_igraph,
    classical,
    clustered_graph,
    drawing,
    given_graphs,
)
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.graphs.edge_lists import shared_edges
from steingen_torch.graphs.graph import Graph
from steingen_torch.storage.samples import StoredSamples

__all__ = ["run"]

_READ = """
import time, warnings, torch_geometric, steingen_torch as sg
warnings.simplefilter("ignore")
sg.read_graph("karate")
started = time.perf_counter()
sg.read_graph({!r})
print(time.perf_counter() - started)
"""


def _steps(graph: Graph, settings: Settings) -> list[Row]:
    """Over a sweep, less the set-up of a call."""
    generators = {
        "swap, degrees alone": classical(graph),
        "swap": ConservedSteinGen(graph, keep="degrees"),
        "shift": ConservedSteinGen(graph),
    }
    steps = 2 * graph.num_edges
    calls: dict[str, Callable[[], object]] = {}
    for name, generator in generators.items():
        calls |= {name: drawing(generator, 1, steps), f"{name} set-up": drawing(generator, 1, 0)}
        calls[f"{name} set-up"]()
    if find_spec("igraph"):
        rewire = as_igraph(graph).rewire
        calls |= {"igraph": partial(rewire, steps), "igraph set-up": partial(rewire, 1)}
    with threads(1):
        seconds = race(calls, settings.scaled(3), warm_up=False)
    return [
        {"vertices": graph.num_nodes, "method": name, "set-up_s": seconds[f"{name} set-up"]}
        | {"ns_per_step": 1e9 * max(each - seconds[f"{name} set-up"], 0) / steps}
        for name, each in seconds.items()
        if not name.endswith("set-up")
    ]


def _commands(graph: Graph, folder: Path, libraries_megabytes: float) -> Tables:
    path, title = str(folder / "edges.txt"), f"New processes, {graph.num_nodes:,} vertices"
    np.savetxt(path, graph.pairs.numpy(), "%d")
    _, peak, (seconds,) = in_new_process(_READ.format(path))
    size = Path(path).stat().st_size / 1e6
    row: Row = {"file_MB": size, "seconds": float(seconds)}
    yield f"{title}: read_graph", [row | {"MB_per_file_MB": (peak - libraries_megabytes) / size}]
    rows = []
    for name, option in (("shift", "--method=conserved"), ("swap", "--keep=degrees")):
        out = folder / name
        job = ["generate", path, option, "--seed=0", "--quiet", "--device=cpu", f"--out={out}"]
        row = {"command": f"generate one sample: {name}"}
        row["seconds"], row["peak_MB"], _ = in_new_process(command(*job, "--samples=1"))
        stored = StoredSamples(out)
        row["sweeps"] = (stored.manifest.steps or 0) / (2 * graph.num_edges)
        observed = stored.observed[0].edge_lists()  # a file's vertices are numbered afresh
        row["overlap"] = float(shared_edges(stored.read([0]), observed)) / graph.num_edges
        rows.append(row)
    row = {"command": "evaluate it"}
    row["seconds"], row["peak_MB"], _ = in_new_process(command("evaluate", str(out), "--no-test"))
    yield f"{title}: the commands", [*rows, row]


def run(settings: Settings) -> Tables:
    sizes = settings.sizes or ((600,) if settings.quick else (10**5, 10**6))
    graphs = list(given_graphs(settings).values()) or list(map(clustered_graph, sizes))
    rows = [row for graph in graphs for row in _steps(graph, settings)]
    yield "One core: a step, beside a trial of igraph's rewire", rows
    if not settings.quick:
        libraries = in_new_process(_READ.format("karate"))[1]
        for graph in graphs:
            with tempfile.TemporaryDirectory() as folder:
                yield from _commands(graph, Path(folder), libraries)
