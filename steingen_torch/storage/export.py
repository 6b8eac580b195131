"""Write a stored dataset in formats that need nothing of this package to be read."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, check_choice, warn
from steingen_torch.generators.sampler import progress_bar
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits
from steingen_torch.graphs.outputs import networkx_graphs, pyg_graphs
from steingen_torch.io.atomic import temporary_beside
from steingen_torch.io.formats.graph6 import graph6_line
from steingen_torch.storage.samples import StoredSamples

__all__ = ["export"]

Batches = Iterator[EdgeLists]


def _each(batches: Batches) -> Iterator[np.ndarray]:
    for batch in batches:
        yield from np.split(batch.pairs.numpy(), batch.offsets.numpy()[1:-1])


def _write_pyg(batches: Batches, like: Graph, path: Path, name: str) -> None:
    from torch_geometric.data import InMemoryDataset

    features = {
        key: value for key, value in like.attributes.items() if isinstance(value, torch.Tensor)
    }
    bare = replace(like, names=None, attributes=features)
    data, slices = InMemoryDataset.collate(
        [data for batch in batches for data in pyg_graphs(batch, bare)]
    )
    # PyG's own third entry is a class, which torch refuses to load as weights.
    with open(path, "wb") as stream:
        torch.save((data.to_dict(), slices and dict(slices)), stream)


def _write_rows(stream: BinaryIO, rows: np.ndarray) -> None:
    line = ", ".join(["%r"] * rows.shape[1]) + "\n"
    stream.write(((line * len(rows)) % tuple(rows.ravel().tolist())).encode())


def _write_tu(batches: Batches, like: Graph, path: Path, name: str) -> None:
    n, raw = like.num_nodes, path / "raw"
    raw.mkdir(parents=True)
    per_vertex = {
        part: (value.double() if value.is_floating_point() else value.long()).reshape(n, -1).numpy()
        for key, part in (("x", "node_attributes"), ("y", "node_labels"))
        if isinstance(value := like.attributes.get(key), torch.Tensor)
        and value.shape[:1] == (n,)
        and (key == "x" or not value.is_floating_point())
    }
    with ExitStack() as files:
        parts = ("A", "graph_indicator", *per_vertex)
        streams = {
            part: files.enter_context(open(raw / f"{name}_{part}.txt", "wb")) for part in parts
        }
        done = 0
        for batch in batches:
            _write_rows(streams["A"], torch.stack(batch.arcs(), dim=1).numpy() + done * n + 1)
            _write_rows(
                streams["graph_indicator"], (done + 1 + np.arange(len(batch))).repeat(n)[:, None]
            )
            for part, values in per_vertex.items():
                for _ in range(len(batch)):
                    _write_rows(streams[part], values)
            done += len(batch)
    if batch.edge_counts[-1] == 0:
        warn("the last sample has no edge, and PyG's TUDataset reader drops such graphs at the end")


def _write_graph6(batches: Batches, like: Graph, path: Path, name: str) -> None:
    with open(path, "wb") as stream:
        stream.writelines(graph6_line(like.num_nodes, pairs) for pairs in _each(batches))


def _names_as_text(like: Graph, forbidden: str, advice: str) -> list[str]:
    names = [str(name) for name in like.labels]
    for name in names:
        if re.search(forbidden, name):
            raise SteinGenError(f"this format cannot hold the vertex name {name!r}; {advice}")
    if len(set(names)) < len(names):
        raise SteinGenError("two vertex names are the same as text; export as pyg, tu or graph6")
    return names


def _write_edge_lists(batches: Batches, like: Graph, path: Path, name: str) -> None:
    names = _names_as_text(like, r'[\x00-\x1f#"]|^[\s%]|\s$|^$', "export as graphml")
    path.mkdir()
    (path / "vertices.txt").write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
    for index, pairs in enumerate(_each(batches)):
        text = "".join(f"{names[i]}\t{names[j]}\n" for i, j in pairs.tolist())
        (path / f"sample-{index:06d}.edgelist").write_text(text, encoding="utf-8")


def _write_graphml(batches: Batches, like: Graph, path: Path, name: str) -> None:
    import networkx as nx

    def is_scalar(column: Any) -> bool:
        if isinstance(column, torch.Tensor):
            return column.dim() == 1
        return isinstance(column, list) and not any(isinstance(value, list) for value in column)

    names = _names_as_text(like, r"[\x00-\x1f]", "export as pyg, tu or graph6")
    scalars = {key: column for key, column in like.attributes.items() if is_scalar(column)}
    path.mkdir()
    like = replace(like, names=names, attributes=scalars)
    graphs = (graph for batch in batches for graph in networkx_graphs(batch, like))
    for index, graph in enumerate(graphs):
        nx.write_graphml(graph, path / f"sample-{index:06d}.graphml")


_WRITERS: dict[str, Callable[[Batches, Graph, Path, str], None]] = {
    "pyg": _write_pyg,
    "tu": _write_tu,
    "graph6": _write_graph6,
    "edgelist": _write_edge_lists,
    "graphml": _write_graphml,
}


def export(samples: StoredSamples, kind: str, out: Path, show_progress: bool) -> None:
    """``out`` appears whole or not at all, and nothing is overwritten."""
    write = _WRITERS[check_choice("format", kind, _WRITERS)]
    if out.exists() or out.is_symlink():
        raise SteinGenError(f"{out} exists already; remove it, or choose another path")
    first = samples.read(range(min(len(samples), 16)))
    like = samples.observed[0] if samples.observed else Graph(first.num_nodes, first.pairs[:0])
    if kind == "pyg":
        features = sum(getattr(value, "nbytes", 0) for value in like.attributes.values())
        needed = len(samples) * (1500 + features + 64 * len(first.pairs) // len(first))
        check_fits("an InMemoryDataset", needed, torch.device("cpu"), "export fewer with --samples")
    out.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_beside(out)
    with progress_bar(len(samples), "exporting", show_progress, delay=1) as progress:

        def batches() -> Batches:
            for _, batch in samples.batches():
                yield batch
                progress(len(batch))

        try:
            write(batches(), like, temporary, out.name)
            temporary.rename(out)
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
            temporary.unlink(missing_ok=True)
