"""Read graphs from files, or by name."""

import gc
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from steingen_torch.errors import SteinGenError, check_choice, check_integer, check_number, warn
from steingen_torch.graphs.convert import attribute_column
from steingen_torch.graphs.graph import (
    Graph,
    Reduction,
    largest_component,
    simplify,
    unite_vertices,
)
from steingen_torch.graphs.outputs import pyg_graph
from steingen_torch.io import networks
from steingen_torch.io.entries import Entries, FormatError, ReadOptions
from steingen_torch.io.formats.detect import FORMATS, parse
from steingen_torch.io.source import read_bytes
from steingen_torch.io.vertex_list import apply_vertex_list

if TYPE_CHECKING:
    from torch_geometric.data import Data

__all__ = ["Reading", "read_file", "read_files", "read_graph", "read_graphs"]

PathLike = str | os.PathLike[str]
_PYG_NAMES = ("x", "y", "size", "batch", "ptr", "pos", "face", "num_nodes", "vertex_names")


@dataclass(frozen=True)
class Reading:
    """A graph, and an account of how it was read."""

    graph: Graph
    format: str
    notes: list[str]
    reduction: Reduction
    changes: list[str]


def read_graph(
    path: PathLike,
    *,
    format: str | None = None,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    threshold: float | None = None,
    vertices: PathLike | Sequence[Any] | None = None,
    largest_component: bool = False,
) -> "Data":
    """Read a simple undirected graph as a PyG ``Data``, with ``vertex_names`` if it has any.

    Whatever had to be changed is reported in one warning. Every option is found from the file
    by default.

    Args:
        path: A file, which may be compressed; ``"-"`` for standard input; or a network's name.
        format: ``"edgelist"``, ``"matrix"``, ``"mtx"``, ``"graphml"``, ``"gexf"``, ``"gml"``,
            ``"pajek"``, ``"graph6"``, ``"npy"`` or ``"npz"``.
        columns: An edge list's source, target and optionally weight, by name or counted from 1.
        header: Whether an edge list's first row is a header.
        separator: One character, ``"tab"`` or ``"space"``.
        encoding: The text encoding, such as ``"cp1251"``.
        threshold: Keep only the edges with at least this weight.
        vertices: All vertex names in order, or a file with one a row. Its further columns become
            vertex attributes; without a header the second is called ``group``.
        largest_component: Keep only the largest connected component. (default: ``False``)
    """
    options = ReadOptions(
        format, columns, header, separator, encoding, threshold, vertices, largest_component
    )
    graphs = read_files([path], options)
    if len(graphs) > 1:
        warn(
            f"{path} holds {len(graphs)} graphs, and this is the first; "
            "read_graphs returns them all"
        )
    return pyg_graph(graphs[0])


def read_graphs(paths: PathLike | Sequence[PathLike], **options: Any) -> list["Data"]:
    """Read every graph in one file or several, with their vertices matched by name.

    It takes the options of :func:`read_graph`.
    """
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    return [pyg_graph(graph) for graph in read_files(listed, ReadOptions(**options))]


def read_files(
    paths: Sequence[PathLike], options: ReadOptions | None = None, unite: bool = True
) -> list[Graph]:
    graphs = []
    for path in paths:
        readings = read_file(path, options or ReadOptions())
        if changed := [reading for reading in readings if reading.changes]:
            scope = f" (in the first of {len(changed)} graphs changed)" * (len(readings) > 1)
            warn(f"{path}: {', '.join(changed[0].changes)}{scope}")
        graphs += [reading.graph for reading in readings]
    return unite_vertices(graphs) if unite else graphs


def read_file(path: PathLike, options: ReadOptions) -> list[Reading]:
    if not isinstance(path, str | os.PathLike):
        raise SteinGenError(f"a path is needed here, not a {type(path).__name__}")
    name, options = os.fspath(path), _checked(options)
    try:
        with _without_garbage_collection():
            if name in networks.NAMES and not os.path.isfile(name):
                kind, graphs = "named network", [networks.load(name)]
            elif name != "-" and not os.path.exists(name):
                raise FormatError(
                    f"no such file, nor a named network ({', '.join(networks.NAMES)})"
                )
            else:
                kind, graphs = parse(read_bytes(name), name, options)
            return [_finish(entries, kind, options) for entries in graphs]
    except SteinGenError as error:
        line = error.line if isinstance(error, FormatError) else None
        where = "standard input" if name == "-" else name
        raise SteinGenError(f"{where}{f', line {line}' if line else ''}: {error}") from None


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The collector would scan millions of rows again and again, and triple the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _checked(options: ReadOptions) -> ReadOptions:
    if options.format is not None:
        options = replace(
            options, format=check_choice("format", str(options.format).lower(), FORMATS)
        )
    if options.threshold is not None:
        check_number("threshold", options.threshold, -math.inf, math.inf)
    if (given := options.columns) is not None:
        if isinstance(given, str):
            given = [int(c) if c.strip().isdecimal() else c.strip() for c in given.split(",")]
        if len(given) not in (2, 3) or len(set(given)) < len(given):
            raise SteinGenError(
                f"columns must be a source, a target and optionally a weight, not {given}"
            )
        label = "a column number (they count from 1)"
        columns = [c if isinstance(c, str) else check_integer(label, c, least=1) for c in given]
        options = replace(options, columns=columns)
    return options


def _finish(entries: Entries, kind: str, options: ReadOptions) -> Reading:
    if options.columns is not None and kind != "edgelist":
        raise FormatError(f"`columns` applies to edge lists, but this is read as {kind}")
    if options.vertices is not None:
        apply_vertex_list(entries, options.vertices, options.encoding)
    sources, targets, weights = entries.sources, entries.targets, entries.weights
    if options.threshold is not None:
        if weights is None:
            raise FormatError(
                "a `threshold` needs weights, but none were found; `columns` can name them"
            )
        kept = ~(weights < options.threshold)
        entries.notes.append(f"dropped {(~kept).sum():,} entries below the threshold")
        sources, targets = sources[kept], targets[kept]
        weights = np.where(np.isnan(weights[kept]), np.nan, 1)  # used up, as the user asked
    pairs, reduction = simplify(entries.num_nodes, sources, targets, weights)
    graph, attributes = Graph(entries.num_nodes, pairs, entries.names), entries.attributes
    if options.largest_component and graph.num_nodes:
        graph, members = largest_component(graph)
        outside = entries.num_nodes - graph.num_nodes
        entries.notes.append(f"dropped {outside:,} vertices outside the largest component")
        attributes = {key: [values[v] for v in members] for key, values in attributes.items()}
    columns = {
        f"vertex_{key}"
        if key in _PYG_NAMES or key.startswith(("edge_", "_"))
        else key: attribute_column(values)
        for key, values in attributes.items()
    }
    changes = reduction.changes(entries.directed) + entries.doubts
    return Reading(replace(graph, attributes=columns), kind, entries.notes, reduction, changes)
