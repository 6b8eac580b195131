"""Read graphs from files, or by name."""

import gc
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from steingen_torch.errors import (
    SteinGenError,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    warn,
)
from steingen_torch.graphs.convert.columns import attribute_column, edge_column
from steingen_torch.graphs.convert.names import SIDES, WEIGHT, edge_key, vertex_key
from steingen_torch.graphs.convert.outputs import pyg_graph
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.graph import (
    Graph,
    Reduction,
    from_arcs,
    largest_component,
    simplify,
    take,
    unite_vertices,
)
from steingen_torch.io import networks
from steingen_torch.io.entries import Entries, FormatError, ReadOptions
from steingen_torch.io.formats.detect import FORMATS, parse
from steingen_torch.io.source import read_bytes
from steingen_torch.io.vertex_list import apply_vertex_list

if TYPE_CHECKING:
    from torch_geometric.data import Data

__all__ = ["Reading", "read_file", "read_files", "read_graph", "read_graphs"]

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Reading:
    """A graph, and an account of how it was read."""

    graph: Graph
    format: str
    notes: list[str]
    reduction: Reduction
    changes: list[str]
    looks_directed: bool


@ignores_default_device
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
    directed: bool = False,
    weights: bool | None = None,
) -> "Data":
    """Read a simple graph as a PyG ``Data``, with ``vertex_names`` if it has any.

    Whatever had to be changed is reported in one warning. Every option is found from the file
    by default.

    Args:
        path: A file, which may be compressed; ``"-"`` for standard input; or a network's name.
        format: Such as ``"edgelist"``, ``"matrix"``, ``"twomode"`` or ``"adjlist"``; the manual
            lists them all.
        columns: An edge list's source, target and optionally weight, by name or counted from 1.
        header: Whether an edge list's first row is a header.
        separator: One character, ``"tab"`` or ``"space"``.
        encoding: The text encoding, such as ``"cp1251"``.
        threshold: Keep only the edges with at least this weight.
        vertices: All vertex names in order, or a file with one a row. Its further columns become
            vertex attributes; without a header the second is called ``group``.
        largest_component: Keep only the largest connected component. (default: ``False``)
        directed: Whether to keep each edge's direction. (default: ``False``)
        weights: Whether to keep the weights, as ``edge_weight``, and any other edge attributes.
            (default: only if ``directed``)

    Example:
        >>> sg.read_graph("florentine").vertex_names[:2]
        ['Acciaiuoli', 'Medici']
    """
    options = ReadOptions(
        format,
        columns,
        header,
        separator,
        encoding,
        threshold,
        vertices,
        largest_component,
        directed,
        weights,
    )
    graphs = read_files([path], options, unite=False)
    if len(graphs) > 1:
        warn(
            f"{path} holds {len(graphs)} graphs, and this is the first; "
            "read_graphs returns them all"
        )
    return pyg_graph(graphs[0])


@ignores_default_device
def read_graphs(paths: PathLike | Sequence[PathLike], **options: Any) -> list["Data"]:
    """Read every graph in one file or several, with their vertices matched by name.

    It takes the options of :func:`read_graph`.

    Example:
        >>> len(sg.read_graphs(["karate", "karate"]))
        2
    """
    for name in options:
        check_choice("an option", name, (field.name for field in fields(ReadOptions)))
    if not isinstance(paths, str | os.PathLike | Iterable):
        raise SteinGenError(f"a path is needed here, not a {type(paths).__name__}")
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
            warn(f"{path}: {', '.join(changed[0].changes)}{scope}{_advice(changed[0])}")
        graphs += [reading.graph for reading in readings]
    return unite_vertices(graphs) if unite else graphs


def _advice(reading: Reading) -> str:
    if reading.looks_directed and not reading.graph.directed:
        return ": to keep direction, use directed=True (--directed) and ConservedSteinGen"
    return ": weights=True and ConservedSteinGen keep weights" if reading.reduction.weighted else ""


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
    except MemoryError:
        raise SteinGenError(f"{name}: there is not enough free memory to read it") from None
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
    keeps = (
        check_flag("directed", options.directed)
        if options.weights is None
        else check_flag("weights", options.weights)
    )
    options = replace(options, weights=keeps)
    for name in ("separator", "encoding"):
        if not isinstance(getattr(options, name), str | None):
            raise SteinGenError(f"{name} must be text, not {getattr(options, name)!r}")
    for name in ("columns", "vertices"):
        if not isinstance(getattr(options, name), Iterable | os.PathLike | None):
            raise SteinGenError(f"{name} must be a list, not {getattr(options, name)!r}")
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


def _above_threshold(entries: Entries, threshold: float) -> Entries:
    if entries.weights is None:
        raise FormatError(
            "a `threshold` needs weights, but none were found; `columns` can name them"
        )
    if np.isnan(entries.weights).any():
        at = np.isnan(entries.weights).argmax()
        u, v = (
            (entries.names or range(entries.num_nodes))[ends[at]]
            for ends in (entries.sources, entries.targets)
        )
        raise FormatError(
            f"a `threshold` needs weights, but that of the edge from {u!r} to {v!r} is missing or "
            "NaN"
        )
    kept = np.flatnonzero(entries.weights >= threshold)
    entries.notes.append(
        f"dropped {len(entries.weights) - len(kept):,} entries below the threshold"
    )
    return entries.only(kept)


def _whole_graph(entries: Entries, options: ReadOptions) -> tuple[Graph, Reduction]:
    """With the direction or the edge attributes that were asked for."""
    if options.directed:  # an edge that the file calls undirected is then two arcs
        count, proper = len(entries.sources), entries.sources != entries.targets
        both = np.flatnonzero(proper & entries.two_way)
        entries = entries.only(np.concatenate([np.arange(count), both]))
        entries.sources[count:], entries.targets[count:] = (
            entries.targets[both],
            entries.sources[both],
        )
    values: dict[str, Any] = {}
    if options.weights:
        values = {
            edge_key(key, entries.attributes): edge_column(column)
            for key, column in entries.edge_attributes.items()
        }
        if entries.weights is not None and (entries.weights != 1).any():
            values[WEIGHT] = entries.weights
            if missing := int(np.isnan(entries.weights).sum()):
                entries.doubts.append(f"kept {missing:,} missing or unreadable weights as NaN")
    return from_arcs(entries.num_nodes, entries.sources, entries.targets, options.directed, values)


def _looks_directed(entries: Entries, reduction: Reduction) -> bool:
    """Whether some arcs have no reverse, in a file that gives a sign of meaning it."""
    if (
        reduction.reversed == reduction.edges
        or np.all(entries.two_way)
        or SIDES in entries.attributes
    ):
        return False
    rising = int((entries.sources < entries.targets).sum())
    is_numbered = entries.names is None or isinstance(entries.names[0], int)
    unsorted = is_numbered and 0 < rising < reduction.entries - reduction.self_loops
    return entries.directed or reduction.reversed > 0 or unsorted


def _finish(entries: Entries, kind: str, options: ReadOptions) -> Reading:
    if options.columns is not None and kind != "edgelist":
        raise FormatError(f"`columns` applies to edge lists, but this is read as {kind}")
    if options.vertices is not None:
        apply_vertex_list(entries, options.vertices, options.encoding)
    if options.threshold is not None:
        entries = _above_threshold(entries, options.threshold)
    # A threshold uses the weights up, as the user asked.
    dropped = None if options.weights or options.threshold is not None else entries.weights
    pairs, reduction = simplify(entries.num_nodes, entries.sources, entries.targets, dropped)
    graph, changes = Graph(entries.num_nodes, pairs), reduction.changes(entries.directed)
    if options.directed or (
        options.weights and (entries.edge_attributes or entries.weights is not None)
    ):
        graph, kept = _whole_graph(entries, options)
        changes = (
            replace(kept, weighted=reduction.weighted).changes(True)
            if options.directed
            else changes
        )
    graph, attributes = replace(graph, names=entries.names), entries.attributes
    if options.largest_component and graph.num_nodes:
        graph, members = largest_component(graph)
        outside = entries.num_nodes - graph.num_nodes
        entries.notes.append(f"dropped {outside:,} vertices outside the largest component")
        attributes = {key: take(values, members) for key, values in attributes.items()}
    columns = {vertex_key(key): attribute_column(values) for key, values in attributes.items()}
    looks_directed = _looks_directed(entries, reduction)
    return Reading(
        replace(graph, attributes=columns),
        kind,
        entries.notes,
        reduction,
        changes + entries.doubts,
        looks_directed,
    )
