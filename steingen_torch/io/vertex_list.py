"""Apply a list or table of vertices, which adds isolated ones, fixes the order and may carry
attributes."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from steingen_torch.graphs.convert.columns import columns_of
from steingen_torch.graphs.convert.objects import is_instance
from steingen_torch.graphs.convert.outputs import as_list
from steingen_torch.graphs.graph import moved
from steingen_torch.io.entries import Entries, FormatError, declared_vertices
from steingen_torch.io.formats.detect import vertex_rows
from steingen_torch.io.formats.frames import frame_column, is_frame
from steingen_torch.io.parsing.vertex_table import name_column, parse_vertex_table
from steingen_torch.io.source import read_bytes

__all__ = ["apply_vertex_list"]

_Table = tuple[list[Any], dict[str, list[Any]]]  # the names, and the other columns


def apply_vertex_list(entries: Entries, vertices: Any, encoding: str | None) -> None:
    if isinstance(vertices, str | os.PathLike):
        names, columns = _from_file(os.fspath(vertices), encoding, entries)
    elif is_frame(vertices):
        names, columns = _from_frame(vertices, entries)
    elif is_instance(vertices, "pandas", "Series") and _is_indexed_by_name(vertices, entries):
        names, columns = _from_frame(vertices.to_frame(vertices.name or "group"), entries)
    elif isinstance(vertices, Mapping):
        names, columns = _from_dict(vertices, entries)
    else:
        names, columns = as_list(vertices), {}
    positions = _positions(entries, names)
    for key, values in entries.attributes.items():
        if len(values) == entries.num_nodes:
            entries.attributes[key] = moved(values, positions, len(names))
        if key in columns and columns[key] != entries.attributes[key]:
            entries.doubts.append(f"the vertex list replaced the graph's own {key!r}")
    entries.notes.append(
        f"the vertex list added {len(names) - entries.num_nodes} isolated vertices"
    )
    entries.sources, entries.targets = positions[entries.sources], positions[entries.targets]
    entries.num_nodes, entries.names = len(names), names
    entries.attributes |= columns


def _is_indexed_by_name(series: Any, entries: Entries) -> bool:
    """Otherwise its values are the names."""
    own = set(map(str, entries.names or ()))
    return own <= set(map(str, series.index)) and not own <= set(map(str, series))


def _is_just_numbered(entries: Entries) -> bool:
    return entries.names in (None, list(range(1, entries.num_nodes + 1)))


def _positions(entries: Entries, names: list[Any]) -> np.ndarray:
    """Where each vertex of the graph stands in the list."""
    position = {str(name): at for at, name in enumerate(names)}
    if len(position) < declared_vertices(len(names)):
        repeated, _ = Counter(map(str, names)).most_common(1)[0]
        raise FormatError(f"the vertex list repeats a name, {repeated!r}")
    known = [str(name) for name in entries.names or ()]
    missing = [name for name in known if name not in position]
    if _is_just_numbered(entries) and missing == known and len(names) == entries.num_nodes:
        if all(isinstance(name, int) for name in names) and names != sorted(names):
            entries.doubts.append("the vertex list names the matrix's rows in order, not by number")
        return np.arange(len(names))
    if entries.names is None:
        raise FormatError(
            f"the vertex list has {len(names)} names for {entries.num_nodes} unnamed vertices"
        )
    if missing:
        raise FormatError(f"the vertex list lacks {missing[0]!r} ({len(missing)} vertices in all)")
    return np.array([position[name] for name in known], np.int64)


def _from_file(path: str, encoding: str | None, entries: Entries) -> _Table:
    known = set(map(str, entries.names or ()))
    count = entries.num_nodes if entries.num_nodes and _is_just_numbered(entries) else None
    try:
        rows, has_header = vertex_rows(read_bytes(path), encoding, known)
        table = parse_vertex_table(rows, known, count, has_header)
    except FormatError as error:
        where = f", line {error.line}" if error.line else ""
        raise FormatError(f"the vertex list {path}{where}: {error}") from None
    entries.doubts += [f"in the vertex list, {doubt}" for doubt in rows.doubts]
    return table


def _from_frame(frame: Any, entries: Entries) -> _Table:
    """The names are in the index, or in a column."""
    titles = [str(frame.index.name or ""), *map(str, frame.columns)]
    columns = [list(frame.index), *(frame_column(column) for _, column in frame.items())]
    if not titles[0] and frame.index.dtype.kind not in "iu":
        titles[0] = "name"
    return _from_columns(titles, columns, entries)


def _from_dict(given: Mapping[Any, Any], entries: Entries) -> _Table:
    """Each vertex with its attributes or with its group, or else each title with its column."""
    names, values = list(given), list(given.values())
    if all(isinstance(value, Mapping | None) for value in values):
        return names, columns_of([dict(value or {}) for value in values])
    are_lists = all(isinstance(v, list | tuple | range) or np.ndim(v) for v in values)
    own = set(map(str, entries.names or ()))
    are_vertices = own <= set(map(str, names)) and len(names) >= entries.num_nodes
    if are_vertices or not are_lists:
        return names, {"group": values}
    if len(set(map(len, values))) > 1:
        raise FormatError("the columns of the vertex list differ in length")
    return _from_columns(list(map(str, names)), list(map(as_list, values)), entries)


def _from_columns(titles: list[str], columns: list[list[Any]], entries: Entries) -> _Table:
    texts = [list(map(str, column)) for column in columns]
    key = name_column(texts, titles, set(map(str, entries.names or ())))
    return columns[key], {
        title: columns[at] for at, title in enumerate(titles) if title and at != key
    }
