"""Read graphs from files, or by name."""

import gc
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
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
from steingen_torch.graphs.convert.described import (
    filled_gaps,
    with_common_values,
    with_graph_values,
)
from steingen_torch.graphs.convert.matrices import is_matrix
from steingen_torch.graphs.convert.names import SIDES, WEIGHT, edge_key, renamed, vertex_key
from steingen_torch.graphs.convert.outputs import plain_name, pyg_graph
from steingen_torch.graphs.convert.symmetry import uneven_attributes
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.graph import (
    Graph,
    Reduction,
    for_each_graph,
    from_arcs,
    largest_component,
    simplify,
    unite_vertices,
)
from steingen_torch.io import networks
from steingen_torch.io.entries import Entries, FormatError, ReadOptions
from steingen_torch.io.formats.arrays import entries_of
from steingen_torch.io.formats.detect import FORMATS, parse
from steingen_torch.io.formats.frames import is_frame, parse_frame
from steingen_torch.io.source import read_bytes
from steingen_torch.io.vertex_list import apply_vertex_list
from steingen_torch.io.weights import strongest, summed

if TYPE_CHECKING:
    from torch_geometric.data import Data

__all__ = ["Reading", "read_file", "read_files", "read_graph", "read_graphs", "reading_of"]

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
    sum_duplicates: bool = False,
    density: float | None = None,
    absolute: bool = False,
) -> "Data":
    """Read a simple graph as a PyG ``Data``, with ``vertex_names`` if it has any.

    Whatever had to be changed is reported in one warning. Every option is found from the file
    by default.

    Args:
        path: A file, which may be compressed; ``"-"`` for standard input; or a network's name.
            A pandas table or a matrix in memory is read as its file would be.
        format: Such as ``"edgelist"``, ``"matrix"``, ``"twomode"`` or ``"adjlist"``; the manual
            lists them all.
        columns: An edge list's source, target and optionally weight, by name or counted from 1.
        header: Whether an edge list's first row is a header.
        separator: One character, ``"tab"`` or ``"space"``.
        encoding: The text encoding, such as ``"cp1251"``.
        threshold: Keep only the edges with at least this weight.
        vertices: All vertex names in order, or a table with one a row, as a file or from pandas.
            Its other columns become vertex attributes; without a header the second is ``group``.
            A dict gives each name its ``group`` or its attributes, or each title its column.
        largest_component: Keep only the largest connected component. (default: ``False``)
        directed: Whether to keep each edge's direction. (default: ``False``)
        weights: Whether to keep the weights, as ``edge_weight``, and any other edge attributes.
            (default: only if ``directed`` or ``sum_duplicates``)
        sum_duplicates: Whether to add up the weights of a repeated edge, or count its repeats if
            it has none, before any edges are selected. (default: ``False``)
        density: Keep only the strongest edges, up to this share of all pairs, from 0 to 1.
        absolute: Whether ``threshold`` and ``density`` ignore a weight's sign. (default: ``False``)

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
        sum_duplicates,
        density,
        absolute,
    )
    graphs = read_files([path], options, unite=False)
    if len(graphs) > 1:
        warn(
            f"{_called(path)} holds {len(graphs)} graphs, and this is the first; "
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
    is_one = isinstance(paths, str) or getattr(paths, "ndim", None) == 2
    listed: list[Any] = list(paths) if isinstance(paths, Iterable) and not is_one else [paths]
    return [pyg_graph(graph) for graph in read_files(listed, ReadOptions(**options))]


def read_files(
    paths: Sequence[PathLike], options: ReadOptions | None = None, unite: bool = True
) -> list[Graph]:
    graphs = []
    for path in paths:
        readings = read_file(path, options or ReadOptions())
        if changed := [reading for reading in readings if reading.changes]:
            scope = f" (in the first of {len(changed)} graphs changed)" * (len(readings) > 1)
            warn(f"{_called(path)}: {', '.join(changed[0].changes)}{scope}{_advice(changed[0])}")
        graphs += [reading.graph for reading in readings]
    graphs = with_common_values(graphs)
    return unite_vertices(graphs) if unite else graphs


def _advice(reading: Reading) -> str:
    if reading.looks_directed and not reading.graph.directed:
        return ": to keep direction, use directed=True (--directed) and ConservedSteinGen"
    if reading.reduction.duplicates:
        return ": sum_duplicates=True (--sum-duplicates) adds repeated edges up"
    return ": weights=True and ConservedSteinGen keep weights" if reading.reduction.weighted else ""


def _called(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        return f"the {type(source).__name__}"
    return "standard input" if source == "-" else os.fspath(source)


def read_file(path: PathLike, options: ReadOptions) -> list[Reading]:
    options = _checked(options)
    try:
        with _without_garbage_collection():
            kind, graphs = _parse_source(path, options)
            return for_each_graph(lambda entries: reading_of(entries, kind, options), graphs)
    except MemoryError:
        raise SteinGenError(
            f"{_called(path)}: there is not enough free memory to read it"
        ) from None
    except SteinGenError as error:
        line = f", line {error.line}" if isinstance(error, FormatError) and error.line else ""
        raise SteinGenError(f"{_called(path)}{line}: {error}") from None


def _parse_source(source: Any, options: ReadOptions) -> tuple[str, list[Entries]]:
    if is_frame(source):
        return parse_frame(source, options)
    if is_matrix(source):
        return "matrix", [entries_of(source, options.format == "twomode")]
    if not isinstance(source, str | os.PathLike):
        raise FormatError("a path is needed here, or a pandas table or a matrix")
    name = os.fspath(source)
    if name in networks.NAMES and not os.path.isfile(name):
        return "named network", [networks.load(name)]
    if name != "-" and not os.path.exists(name):
        raise FormatError(f"no such file, nor a named network ({', '.join(networks.NAMES)})")
    return parse(read_bytes(name), name, options)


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
    for name in ("directed", "sum_duplicates", "absolute"):
        check_flag(name, getattr(options, name))
    if options.weights is None:
        options = replace(options, weights=options.directed or options.sum_duplicates)
    check_flag("weights", options.weights)
    for name in ("separator", "encoding"):
        if not isinstance(getattr(options, name), str | None):
            raise SteinGenError(f"{name} must be text, not {getattr(options, name)!r}")
    for name in ("columns", "vertices"):
        if not isinstance(getattr(options, name), Iterable | os.PathLike | None):
            raise SteinGenError(f"{name} must be a list, not {getattr(options, name)!r}")
    if options.threshold is not None:
        check_number("threshold", options.threshold, -math.inf, math.inf)
    if options.density is not None:
        check_number("density", options.density, 0, 1)
    if options.absolute and not options.selects_edges:
        raise SteinGenError("`absolute` applies to a `threshold` or a `density`; give one")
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


def _as_arcs(entries: Entries) -> Entries:
    """An edge that the file calls undirected is two arcs."""
    count = len(entries.sources)
    both = np.flatnonzero((entries.sources != entries.targets) & entries.two_way)
    arcs = entries.only(np.concatenate([np.arange(count), both]))
    arcs.sources[count:] = entries.targets[both]
    arcs.targets[count:] = entries.sources[both]
    return replace(arcs, two_way=False)


def _edge_values(entries: Entries) -> dict[str, Any]:
    weights = {}
    if entries.weights is not None and (entries.weights != 1).any():
        weights[WEIGHT] = entries.weights
        if missing := int(np.isnan(entries.weights).sum()):
            entries.doubts.append(f"kept {missing:,} missing or unreadable weights as NaN")
    others = renamed(entries.edge_attributes, lambda k: edge_key(k, entries.attributes), weights)
    return {k: edge_column(c) if isinstance(c, list) else c for k, c in others.items()} | weights


def _graph_of(entries: Entries, options: ReadOptions) -> tuple[Graph, Reduction, list[str]]:
    """With the direction and the edge attributes that were asked for, and what had to change."""
    # Weights that selected the edges have been used, as the user asked.
    dropped = None if options.weights or options.selects_edges else entries.weights
    pairs, reduction = simplify(entries.num_nodes, entries.sources, entries.targets, dropped)
    graph, changes = Graph(entries.num_nodes, pairs), reduction.changes(entries.directed)
    arcs = _as_arcs(entries) if options.directed else entries
    values = _edge_values(arcs) if options.weights else {}
    build = partial(from_arcs, arcs.num_nodes, arcs.sources, arcs.targets, options.directed, values)
    if options.directed:
        graph, of_arcs = build()
        changes = replace(of_arcs, weighted=reduction.weighted).changes(directed=True)
    elif values:
        graph, _ = build()
        if reduction.reversed and (uneven := uneven_attributes(build(each_way=True)[0])):
            keys = ", ".join(map(plain_name, uneven))
            changes.append(f"kept the first {keys} where a pair's two directions differ")
    return replace(graph, names=entries.names, attributes=entries.attributes), reduction, changes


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


def _vertex_values(columns: dict[str, Any]) -> dict[str, Any]:
    """A table's column x is a coordinate, but an array x holds the features, as in PyG."""
    arrays = [key for key in ("x", "y", "pos") if not isinstance(columns.get(key), list)]
    columns = renamed(columns, lambda key: key if key in arrays else vertex_key(key))
    return {key: attribute_column(c) if isinstance(c, list) else c for key, c in columns.items()}


def reading_of(entries: Entries, kind: str, options: ReadOptions) -> Reading:
    """Apply the options to what a parser found."""
    if options.columns is not None and kind != "edgelist":
        raise FormatError(f"`columns` applies to edge lists, but this is read as {kind}")
    if options.vertices is not None:
        apply_vertex_list(entries, options.vertices, options.encoding)
    if options.directed and (options.sum_duplicates or options.density is not None):
        entries = _as_arcs(entries)
    if options.sum_duplicates:
        entries = summed(entries, options.directed, is_edge_list=kind == "edgelist")
    if options.selects_edges:
        entries = strongest(entries, options)
    graph, reduction, changes = _graph_of(entries, options)
    if options.largest_component and graph.num_nodes:
        graph = largest_component(graph)
        outside = entries.num_nodes - graph.num_nodes
        entries.notes.append(f"dropped {outside:,} vertices outside the largest component")
    gaps = entries.weight_gaps if options.weights or options.selects_edges else ()
    graph = replace(graph, attributes=_vertex_values(graph.attributes), weight_gaps=gaps)
    graph, left_out = with_graph_values(graph, entries.graph_values)
    changes += filled_gaps(gaps) + left_out + entries.doubts
    looks_directed = _looks_directed(entries, reduction)
    return Reading(graph, kind, entries.notes, reduction, changes, looks_directed)
