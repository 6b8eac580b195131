"""Whether reading is linear in the number of edges."""

import tempfile
from functools import partial
from pathlib import Path

from steingen_torch.benchmarks.measure import Row, Settings, Tables, race
from steingen_torch.benchmarks.workloads import random_graph
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.read import read_files

__all__ = ["run"]

# What comes first, each vertex, each edge, and what comes last.
_LAYOUTS = {
    "csv": ("source,target\n", "", "v{},v{}\n", ""),
    "mtx": (
        "%%MatrixMarket matrix coordinate pattern symmetric\n{n} {n} {edges}\n",
        "",
        "{} {}\n",
        "",
    ),
    "net": ("*Vertices {n}\n*Edges\n", "", "{} {}\n", ""),
    "gml": ("graph [\n", "node [ id {} ]\n", "edge [ source {} target {} ]\n", "]\n"),
    "graphml": (
        "<graphml><graph>\n",
        '<node id="{}"/>\n',
        '<edge source="{}" target="{}"/>\n',
        "</graph></graphml>\n",
    ),
}


def _write(graph: Graph, path: Path) -> Path:
    first, vertex, edge, last = _LAYOUTS[path.suffix[1:]]
    with open(path, "w") as stream:
        stream.write(first.format(n=graph.num_nodes, edges=graph.num_edges))
        stream.writelines(vertex.format(v + 1) for v in range(graph.num_nodes))
        stream.writelines(edge.format(*pair) for pair in (graph.pairs + 1).tolist())
        stream.write(last)
    return path


def run(settings: Settings) -> Tables:
    small, large = (random_graph(settings.scaled(n), 40) for n in (5000, 50_000))
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as folder:
        for suffix in _LAYOUTS:
            paths = [_write(g, Path(folder) / f"{g.num_edges}.{suffix}") for g in (small, large)]
            calls = {"small_s": partial(read_files, paths[:1])}
            calls["large_s"] = partial(read_files, paths[1:])
            seconds = race(calls, settings.scaled(3), warm_up=False)
            ratio = seconds["large_s"] / seconds["small_s"]
            rows.append({"format": suffix, **seconds, "ratio": ratio})
    yield f"Reading {small.num_edges:,} and {large.num_edges:,} edges", rows
