"""A dataset at 10 and 100 times its size: time and memory, and structure beside NetworKit's LFR."""

import json
import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch

from steingen_torch.benchmarks.measure import Row, Settings, Tables, in_new_process, threads
from steingen_torch.benchmarks.workloads import fitted_lfr, random_graph
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.features.resample import resample_features
from steingen_torch.generators.larger.enlarge import enlarge
from steingen_torch.graphs.convert.outputs import pyg_graph
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.inputs import as_graph
from steingen_torch.workflows.evaluate import evaluate

__all__ = ["run", "timed_steps"]

_STEPS = """
import json, torch, torch_geometric
from steingen_torch.benchmarks.enlarged import timed_steps
data = torch_geometric.data.Data(**torch.load({!r}, weights_only=True))
timed_steps(data.subgraph(torch.arange(data.num_nodes) < 1500), 2)  # loads the kernels
print(json.dumps(timed_steps(data, {})))
"""
_MEASURES = ("triangles", "mean_local_clustering", "mean_shortest_path", "modularity")


def _dataset(settings: Settings, folder: Path) -> Any:
    from torch_geometric.datasets import Planetoid

    if settings.data is None:
        n, random = 100 if settings.quick else 2708, torch.Generator().manual_seed(0)
        x = (torch.rand(n, 1433, generator=random) < 0.0127).float()
        return pyg_graph(random_graph(n, 3.9)).update({"x": x, "y": torch.arange(n) % 7})
    (raw := folder / "Cora/raw").mkdir(parents=True)  # PyG writes beside the raw files
    for file in (settings.data / "planetoid/Cora/raw").glob("*"):
        shutil.copyfile(file, raw / file.name)
    return Planetoid(str(folder), "Cora")[0]


def timed_steps(data: Any, k: int) -> Row:
    times = [time.perf_counter()]
    large = enlarge(data, k, seed=0)
    times.append(time.perf_counter())
    generator = ConservedSteinGen(large, keep="components", groups="y", communities=True)
    (sample,) = generator.sample_pyg(1, seed=0, device="cpu")
    times.append(time.perf_counter())
    resample_features(sample.x, [sample.y, generator.communities], seed=0, inplace=True)
    times.append(time.perf_counter())
    row = dict(zip(("enlarge_s", "edges_s", "features_s"), np.diff(times), strict=True))
    output = sum(getattr(value, "nbytes", 0) for _, value in sample) / 1e6
    return {"scale": k, **row, "total_s": times[-1] - times[0], "output_MB": output}


def _cost(path: Path, k: int) -> Row:
    _, peak, lines = in_new_process(_STEPS.format(str(path), k), OMP_NUM_THREADS="1")
    row: Row = json.loads(lines[-1])
    return row | {"peak_MB": peak, "peak_per_output": peak / row["output_MB"]}


def _swapped(graph: Graph, k: int) -> Any:
    generator = ConservedSteinGen(enlarge(graph, k, seed=0), keep="components", communities=True)
    return generator.sample_pyg(1, seed=0, device="cpu")[0]


def _structure(method: str, make: Callable[[Graph, int], Any], graph: Graph, k: int) -> Row:
    with threads(1):
        make(graph, 1)  # loads the kernels and the libraries
        started = time.perf_counter()
        large = make(graph, k)
        seconds = time.perf_counter() - started
    result = evaluate([large], large)
    row: Row = {"method": method, "scale": k, "s": seconds}
    return row | {key: result[key].observed for key in _MEASURES}


def run(settings: Settings) -> Tables:
    scales = (2,) if settings.quick else (10, 100)
    with tempfile.TemporaryDirectory() as folder:
        data, path = _dataset(settings, Path(folder)), Path(folder, "data.pt")
        torch.save(data.to_dict(), path)
        costs = [_cost(path, k) for k in scales]
    yield "One core, a new process: enlarge, new edges, and new features in place", costs
    graph, copies = as_graph(data), partial(enlarge, seed=0)
    makers: dict[str, Any] = {"enlarge": copies, "and swap, with communities": _swapped}
    if find_spec("networkit"):
        makers["NetworKit LFR"] = lambda graph, k: fitted_lfr(graph, 1, k)[0]
    rows = [_structure(name, make, graph, k) for k in scales for name, make in makers.items()]
    yield "One core: time and structure", [_structure("observed", copies, graph, 1), *rows]
