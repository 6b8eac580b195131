"""ConservedSteinGen and the commands on a million vertices, and on a tenth of that."""

import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from steingen_torch.benchmarks.measure import Row, Settings, Tables, in_new_process, race, threads
from steingen_torch.benchmarks.workloads import as_igraph, clustered_graph, drawing
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.graphs.edge_lists import shared_edges
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.measures.census import census
from steingen_torch.storage.samples import StoredSamples

__all__ = ["run"]

_COMMAND = "from steingen_torch.cli.main import main; main({!r})"
_READ = """
import time, warnings, torch_geometric, steingen_torch as sg
warnings.simplefilter("ignore")
sg.read_graph("karate")
started = time.perf_counter()
sg.read_graph({!r})
print(time.perf_counter() - started)
"""


def _steps(graph: Graph) -> Row:
    generator, sweep = ConservedSteinGen(graph), 2 * graph.num_edges
    calls: dict[str, Callable[[], object]] = {
        "set-up": drawing(generator, 1, 0),
        "sweep": drawing(generator, 1, sweep),
    }
    calls["set-up"]()
    if find_spec("igraph"):
        peer = as_igraph(graph)
        calls |= {"igraph's set-up": partial(peer.rewire, 1), "igraph": partial(peer.rewire, sweep)}
    with threads(1):
        seconds = race(calls, 3, warm_up=False)
    counted, own = census(graph.edge_lists()), seconds["sweep"] - seconds["set-up"]
    row: Row = {
        "vertices": graph.num_nodes,
        "edges": graph.num_edges,
        "largest_hub": counted.degrees.max(),
    }
    row |= {
        "clustering": counted.clustering()[0],
        "s_per_sweep": own,
        "ns_per_step": 1e9 * own / sweep,
    }
    if "igraph" in seconds:
        row["igraph_ns_per_trial"] = 1e9 * (seconds["igraph"] - seconds["igraph's set-up"]) / sweep
    return {key: float(value) for key, value in row.items()}


def _commands(graph: Graph, folder: Path, libraries: dict[str, float]) -> Row:
    path, out = str(folder / "edges.txt"), folder / str(graph.num_nodes)
    np.savetxt(path, graph.pairs.numpy(), "%d")
    _, read_peak, (read_seconds,) = in_new_process(_READ.format(path))
    size, row = Path(path).stat().st_size / 1e6, dict[str, float]()
    row |= {"vertices": graph.num_nodes, "file_MB": size, "read_s": float(read_seconds)}
    row["read_MB_per_file_MB"] = max(read_peak - libraries["read"], 0) / size
    job = [
        "generate",
        path,
        "--method=conserved",
        "--seed=0",
        "--quiet",
        "--device=cpu",
        f"--out={out}",
    ]
    row["generate_s"], row["generate_MB"], _ = in_new_process(
        _COMMAND.format([*job, "--samples=1"])
    )
    row["above_libraries_MB"] = max(row["generate_MB"] - libraries["generate"], 0)
    stored = StoredSamples(out)
    row["sweeps"] = (stored.manifest.steps or 0) / (2 * graph.num_edges)
    row["overlap"] = float(shared_edges(stored.read([0]), graph.edge_lists())) / graph.num_edges
    in_new_process(_COMMAND.format([*job, "--samples=2"]))
    row["evaluate_s"], row["evaluate_MB"], _ = in_new_process(
        _COMMAND.format(["evaluate", str(out), "--no-test"])
    )
    return row


def run(settings: Settings) -> Tables:
    graphs = [
        clustered_graph(n) for n in settings.sizes or ((600,) if settings.quick else (10**5, 10**6))
    ]
    yield (
        "One core: a step of the conserving rule, beside a trial of igraph's rewire",
        list(map(_steps, graphs)),
    )
    if settings.quick:
        return
    with tempfile.TemporaryDirectory() as folder:
        tiny = [
            "generate",
            "karate",
            "--method=conserved",
            "--samples=1",
            "--quiet",
            f"--out={folder}/tiny",
        ]
        libraries = {
            "read": in_new_process(_READ.format("karate"))[1],
            "generate": in_new_process(_COMMAND.format(tiny))[1],
        }
        rows = [_commands(graph, Path(folder), libraries) for graph in graphs]
    yield "New processes: read_graph, generate for one sample, and evaluate for two", rows
