"""Write a stored dataset in formats that need nothing of this package to be read."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch

from steingen_torch.engines.rules import Progress
from steingen_torch.errors import SteinGenError, check_choice, warn
from steingen_torch.generators.core.sampler import progress_bar
from steingen_torch.graphs.convert.outputs import (
    as_list,
    edge_values,
    listed_edges,
    networkx_graphs,
    plain_name,
    pyg_graphs,
)
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io.atomic import temporary_beside
from steingen_torch.io.formats.graph6 import graph6_line
from steingen_torch.storage.export import table
from steingen_torch.storage.samples import StoredSamples

__all__ = ["export"]

_ROWS_AT_ONCE = 2**18


@dataclass(frozen=True)
class _Source:
    samples: StoredSamples
    attribute_sources: list[Graph]
    name: str
    progress: Progress

    def runs(self) -> Iterator[tuple[int, EdgeLists, Graph]]:
        """Consecutive samples of one observed graph: the first's number, they, and that graph."""
        done = 0
        for indices, batch in self.samples.batches():
            sources, lengths = (indices % len(self.attribute_sources)).unique_consecutive(
                return_counts=True
            )
            for source, start, length in zip(
                sources.tolist(),
                (lengths.cumsum(0) - lengths).tolist(),
                lengths.tolist(),
                strict=True,
            ):
                yield done + start, batch[start : start + length], self.attribute_sources[source]
            done += len(batch)
            self.progress(len(batch))

    def each(self) -> Iterator[tuple[int, EdgeLists, Graph]]:
        for first, graphs, like in self.runs():
            yield from (
                (number, graph, like) for number, graph in enumerate(graphs.chunks(1), first)
            )

    def keeping(
        self, of_vertices: Callable[[Any], bool], of_edges: Callable[[Any], bool]
    ) -> "_Source":
        """With the attributes that a format can hold. An edge's that it cannot are reported."""
        attribute_sources, dropped = [], dict[str, None]()
        for like in self.attribute_sources:
            edges = like.edge_attributes or {}
            dropped |= {key: None for key, column in edges.items() if not of_edges(column)}
            vertices = {
                key: column for key, column in like.attributes.items() if of_vertices(column)
            }
            attribute_sources.append(
                replace(
                    like,
                    attributes=vertices,
                    edge_attributes={k: v for k, v in edges.items() if k not in dropped},
                )
            )
        if dropped:
            warn(f"this format cannot hold the edge attributes {', '.join(dropped)}; parquet can")
        return replace(self, attribute_sources=attribute_sources)


def _is_numeric(column: Any) -> bool:
    return isinstance(column, torch.Tensor | np.ndarray)


def _is_scalar(column: Any) -> bool:
    if _is_numeric(column):
        return column.ndim == 1
    return isinstance(column, list) and not any(isinstance(value, list | dict) for value in column)


def _write_pyg(source: _Source, path: Path) -> None:
    from torch_geometric.data import InMemoryDataset

    source = source.keeping(_is_numeric, lambda column: True)
    sizes = (
        sum(value.nbytes for value in like.attributes.values()) + 64 * like.num_edges
        for like in source.attribute_sources
    )
    check_fits(
        "an InMemoryDataset",
        len(source.samples) * (1500 + max(sizes)),
        "cpu",
        "export fewer with --samples",
    )
    listed = [
        data
        for _, graphs, like in source.runs()
        for data in pyg_graphs(graphs, replace(like, names=None))
    ]
    if len({frozenset(data.keys()) for data in listed}) > 1:
        raise SteinGenError(
            "the observed graphs have different attributes, so PyG cannot collate their samples; "
            "export as graphml"
        )
    data, slices = InMemoryDataset.collate(listed)
    with open(path, "wb") as stream:
        try:  # PyG's own third entry is a class, which torch refuses to load as weights
            torch.save((data.to_dict(), slices and dict(slices)), stream)
        except RuntimeError as error:  # torch hides the system's error behind its own
            raise (
                error.__context__
                if isinstance(error.__context__, OSError)
                else OSError("the write failed; is the disk full?")
            ) from None


def _write_rows(stream: BinaryIO, rows: np.ndarray) -> None:
    line = ", ".join(["%r"] * rows.shape[1]) + "\n"
    for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
        stream.write(((line * len(part)) % tuple(part.ravel().tolist())).encode())


def _tu_columns(like: Graph) -> dict[str, np.ndarray]:
    n = like.num_nodes
    return {
        part: (value.double() if value.is_floating_point() else value.long()).reshape(n, -1).numpy()
        for key, part in (("x", "node_attributes"), ("y", "node_labels"))
        if isinstance(value := like.attributes.get(key), torch.Tensor)
        and value.shape[:1] == (n,)
        and (key == "x" or not value.is_floating_point())
    }


def _write_tu(source: _Source, path: Path) -> None:
    (raw := path / "raw").mkdir(parents=True)
    vertices, streams = 0, dict[str, BinaryIO]()
    with ExitStack() as files:

        def write(part: str, rows: np.ndarray) -> None:
            if part not in streams:
                streams[part] = files.enter_context(open(raw / f"{source.name}_{part}.txt", "wb"))
            _write_rows(streams[part], rows)

        for first, graphs, like in source.keeping(_is_numeric, _is_numeric).runs():
            write("A", torch.stack(graphs.arcs(), dim=1).numpy() + vertices + 1)
            write(
                "graph_indicator",
                (first + 1 + np.arange(len(graphs))).repeat(like.num_nodes)[:, None],
            )
            for part, values in _tu_columns(like).items():
                for _ in range(len(graphs)):
                    write(part, values)
            if len(graphs.pairs) and (of_edges := edge_values(like, graphs.traced_arcs()[1])):
                columns = [
                    torch.as_tensor(column).double().reshape(len(column), -1)
                    for column in of_edges.values()
                ]
                write("edge_attributes", torch.cat(columns, dim=1).numpy())
            vertices += len(graphs) * like.num_nodes
    if graphs.edge_counts[-1] == 0:
        warn("the last sample has no edge, and PyG's TUDataset reader drops such graphs at the end")


def _write_graph6(source: _Source, path: Path) -> None:
    if any(like.directed or like.num_nodes >= 2**16 for like in source.attribute_sources):
        raise SteinGenError(
            "graph6 holds no direction, and takes a bit for every pair; export as edgelist or "
            "parquet"
        )
    with open(path, "wb") as stream:
        for _, graphs, like in source.keeping(_is_numeric, lambda column: False).runs():
            each = np.split(graphs.pairs.numpy(), graphs.offsets.numpy()[1:-1])
            stream.writelines(graph6_line(like.num_nodes, pairs) for pairs in each)


def _as_text(values: list[Any], forbidden: str, advice: str) -> list[str]:
    texts, pattern = (
        ["" if value is None else str(value) for value in values],
        re.compile(forbidden),
    )
    if (bad := next(filter(pattern.search, texts), None)) is not None:
        raise SteinGenError(f"this format cannot hold the name or value {bad!r}; {advice}")
    return texts


def _with_text_names(source: _Source, forbidden: str, advice: str) -> _Source:
    attribute_sources = [
        replace(like, names=_as_text(like.labels, forbidden, advice))
        for like in source.attribute_sources
    ]
    if any(len(set(like.labels)) < like.num_nodes for like in attribute_sources):
        raise SteinGenError("two vertex names are the same as text; export as pyg, tu or graph6")
    return replace(source, attribute_sources=attribute_sources)


def _write_edge_lists(source: _Source, path: Path) -> None:
    source = _with_text_names(
        source.keeping(_is_scalar, _is_scalar), r'[\x00-\x1f#"]|^[\s%]|\s$|^$', "export as graphml"
    )
    path.mkdir()
    for number, like in enumerate(source.attribute_sources):
        name = "vertices.txt" if len(source.attribute_sources) == 1 else f"vertices-{number}.txt"
        (path / name).write_text("".join(f"{name}\n" for name in like.labels), encoding="utf-8")
    for number, graph, like in source.each():
        (_, ends, values), names = listed_edges(graph, like), like.labels
        columns = [
            _as_text(as_list(column), r'[\x00-\x1f#"]', "export as parquet")
            for column in values.values()
        ]
        with open(path / f"sample-{number:06d}.edgelist", "w", encoding="utf-8") as stream:
            stream.write("# Directed graph\n" * graph.directed)
            if values:
                titles = _as_text(
                    [plain_name(key) for key in values], r"[\x00-\x1f]", "export as parquet"
                )
                stream.write("\t".join(["# source", "target", *titles]) + "\n")
            for start in range(0, len(ends), _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                fields = [
                    *([names[v] for v in end] for end in ends[rows].T.tolist()),
                    *(column[rows] for column in columns),
                ]
                stream.writelines("\t".join(row) + "\n" for row in zip(*fields, strict=True))


def _write_graphml(source: _Source, path: Path) -> None:
    import networkx as nx

    source = _with_text_names(
        source.keeping(_is_scalar, _is_scalar), r"[\x00-\x1f]", "export as pyg, tu or graph6"
    )
    largest = max(like.num_nodes + like.num_edges for like in source.attribute_sources)
    check_fits("a sample as GraphML", 1200 * largest, "cpu", "export as edgelist or parquet")
    path.mkdir()
    for number, graph, like in source.each():
        nx.write_graphml(networkx_graphs(graph, like)[0], path / f"sample-{number:06d}.graphml")


_WRITERS: dict[str, Callable[[_Source, Path], None]] = {
    "pyg": _write_pyg,
    "tu": _write_tu,
    "graph6": _write_graph6,
    "edgelist": _write_edge_lists,
    "graphml": _write_graphml,
    "csv": lambda source, path: table.write_csv(source.runs(), source.attribute_sources, path),
    "parquet": lambda source, path: table.write_parquet(
        source.runs(), source.attribute_sources, path
    ),
}


def export(samples: StoredSamples, kind: str, out: Path, show_progress: bool) -> None:
    """``out`` appears whole or not at all, and nothing is overwritten."""
    write = _WRITERS[check_choice("format", kind, _WRITERS)]
    if out.exists() or out.is_symlink():
        raise SteinGenError(f"{out} exists already; remove it, or choose another path")
    attribute_sources = samples.attribute_sources or [
        Graph(samples.manifest.num_nodes, samples.read([0]).pairs)
    ]
    temporary = temporary_beside(out)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with progress_bar(len(samples), "exporting", show_progress, delay=1) as progress:
            write(_Source(samples, attribute_sources, out.name, progress), temporary)
        temporary.rename(out)
    except OSError as error:
        raise SteinGenError(
            f"cannot write {out}: {error.strerror or error}; nothing was left behind"
        ) from None
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
        if temporary.is_file():
            temporary.unlink()
