"""Apply a list of vertices, which adds isolated ones, fixes the order and may carry groups."""

import os
from typing import Any

import numpy as np

from steingen_torch.io.entries import Entries, FormatError, declared_vertices, plain_labels
from steingen_torch.io.parsing.headers import plain_word
from steingen_torch.io.parsing.rows import split_rows
from steingen_torch.io.source import decode, read_bytes

__all__ = ["apply_vertex_list"]

_NAME_COLUMNS = ("id", "name", "node", "vertex", "label", "nodeid", "nodes", "vertices", "names")


def apply_vertex_list(entries: Entries, vertices: Any, encoding: str | None) -> None:
    known = [str(name) for name in entries.names or ()]
    if isinstance(vertices, str | os.PathLike):
        try:
            names, columns = _read(os.fspath(vertices), encoding, set(known))
        except FormatError as error:
            where = f", line {error.line}" if error.line else ""
            raise FormatError(f"the vertex list {vertices}{where}: {error}") from None
    else:
        names, columns = vertices.tolist() if hasattr(vertices, "tolist") else list(vertices), {}
    position = {str(name): at for at, name in enumerate(names)}
    if len(position) < declared_vertices(len(names)):
        raise FormatError("the vertex list repeats a name")
    missing = [name for name in known if name not in position]
    just_numbered = entries.names in (None, list(range(1, entries.num_nodes + 1)))
    if just_numbered and len(missing) == len(known) and len(names) == entries.num_nodes:
        moved = np.arange(len(names))  # the list names the rows of a matrix
    elif entries.names is None:
        raise FormatError(
            f"the vertex list has {len(names)} names for {entries.num_nodes} unnamed vertices"
        )
    elif missing:
        raise FormatError(f"the vertex list lacks {missing[0]!r} ({len(missing)} vertices in all)")
    else:
        moved = np.array([position[name] for name in known], np.int64)
    for key, values in entries.attributes.items():
        by_position = dict(zip(moved.tolist(), values, strict=True))
        entries.attributes[key] = [by_position.get(at) for at in range(len(names))]
    entries.notes.append(
        f"the vertex list added {len(names) - entries.num_nodes} isolated vertices"
    )
    entries.sources, entries.targets = moved[entries.sources], moved[entries.targets]
    entries.num_nodes, entries.names = len(names), names
    entries.attributes |= columns


def _read(
    path: str, encoding: str | None, known: set[str]
) -> tuple[list[Any], dict[str, list[Any]]]:
    text, _ = decode(read_bytes(path), encoding)
    rows = split_rows(text, None, single_column=True)
    if known and not any(row[0] in known for row in rows.fields) and " " in rows.fields[-1][0]:
        rows = split_rows(text, " ")
    first = rows.fields[0]
    words = [plain_word(word) for word in first]
    titled = first[0] not in known and any(word in _NAME_COLUMNS for word in words)
    titles = rows.pop_first() if titled else ["name", "group"]
    table = {
        title: plain_labels([row[at] if at < len(row) else "" for row in rows.fields])
        for at, title in enumerate(titles[: max(map(len, rows.fields), default=1)])
    }
    # The names are in the column that shares the most with the graph.
    key = max(table, key=lambda title: len(known.intersection(map(str, table[title]))))
    return table.pop(key), table
