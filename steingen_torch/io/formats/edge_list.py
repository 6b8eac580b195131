"""Edge lists: SNAP, KONECT, Network Repository, STRING, networkx, Gephi, R and pandas."""

import re
import unicodedata
from typing import Any

import numpy as np

from steingen_torch.io.entries import (
    Entries,
    FormatError,
    ReadOptions,
    declared_vertices,
    plain_labels,
    weight,
)
from steingen_torch.io.parsing.headers import choose_columns, plain_word, take_header
from steingen_torch.io.parsing.rows import Rows

__all__ = ["parse_edge_list"]


def parse_edge_list(rows: Rows, options: ReadOptions) -> Entries:
    first_line = rows.lines[0]
    header = take_header(rows, options.header, options.columns)
    if not rows.fields and options.vertices is None:
        raise FormatError(
            "there is a header but no edge; give the vertices with `vertices`", first_line
        )
    source, target, weight_column = choose_columns(rows, header, options.columns)
    _check_widths(rows, header, (source, target), strict=options.columns is None)
    comments = "\n".join(rows.comments)
    _check_declared_count(rows, comments)

    ends = [row[at] for row in rows.fields for at in (source, target)]
    if re.match(r"% ?bip\b", comments, re.IGNORECASE):  # KONECT numbers each side from 1
        ends = [f"{'right' if at % 2 else 'left'} {end}" for at, end in enumerate(ends)]
        rows.notes.append("bipartite: the two columns number different vertices")
    names, numbers = _number_vertices(ends)
    rows.doubts += _doubts_about(names)

    def called(at: int) -> str:
        return repr(header[at]) if header and at < len(header) else f"column {at + 1}"

    rows.notes.append(f"edges from {called(source)} to {called(target)}")
    weights = None
    if weight_column is not None:
        rows.notes.append(f"weights from {called(weight_column)}")
        weights = _weights(rows, weight_column)
    directed = bool(
        re.search(r"^% ?asym\b|^# ?directed graph", comments, re.IGNORECASE | re.MULTILINE)
    )
    if "type" in (words := [plain_word(name) for name in header or ()]):
        kinds = {word for row in rows.fields for word in row[words.index("type") :][:1]}
        directed = any(kind.lower() == "directed" for kind in kinds)
    return Entries(len(names), numbers[0::2], numbers[1::2], weights, names, directed)


def _check_widths(
    rows: Rows, header: list[str] | None, ends: tuple[int, int], strict: bool
) -> None:
    source, target = ends
    needed, usual = max(ends) + 1, rows.usual_width() if rows.fields else 0
    for row, line in zip(rows.fields, rows.lines, strict=True):
        if len(row) < needed or not row[source] or not row[target]:
            raise FormatError(
                f"an edge needs a vertex in columns {source + 1} and {target + 1}, but this row is "
                f"{' '.join(row)[:60]!r}; is the file truncated?",
                line,
            )
        # Unquoted names with spaces, and adjacency lists, would otherwise pass for edges.
        excused = header is not None and not rows.spaced and not any(row[len(header) :])
        if strict and len(row) != usual and not excused:
            raise FormatError(
                f"this row has {len(row)} fields where most have {usual}; if the file is whole, "
                "quote names that contain the separator, or set `columns` to ignore the rest",
                line,
            )


def _check_declared_count(rows: Rows, comments: str) -> None:
    snap = re.search(
        r"^# ?nodes: ?\d+\s+edges: ?(\d{1,18})\b", comments, re.IGNORECASE | re.MULTILINE
    )
    konect = re.match(r"% ?(?:a?sym|bip) .*\n% ?(\d{1,18}) \d+ \d+", comments, re.IGNORECASE)
    if (found := snap or konect) and len(rows.fields) < int(found[1]):
        raise FormatError(
            "the file is truncated: its opening comment declares "
            f"{int(found[1]):,} edges, but it has {len(rows.fields):,}; "
            "delete that comment if this is meant",
            rows.lines[-1] if rows.lines else 1,
        )


def _number_vertices(ends: list[str]) -> tuple[list[Any], np.ndarray]:
    """Integer names come in rising order, and others in order of first appearance."""
    spellings = list(dict.fromkeys(ends))
    labels = plain_labels(spellings)
    names = list(dict.fromkeys(labels))
    declared_vertices(len(names))
    if names and isinstance(names[0], int):
        names.sort()
    number_of = {name: number for number, name in enumerate(names)}
    by_spelling = {text: number_of[label] for text, label in zip(spellings, labels, strict=True)}
    return names, np.fromiter(map(by_spelling.__getitem__, ends), np.int64, len(ends))


def _doubts_about(names: list[Any]) -> list[str]:
    """Names are taken as they are, but some look like slips."""
    words = [name for name in names if isinstance(name, str) and not name.isdecimal()]
    if 0 < len(words) <= len(names) / 10:
        return [f"took {words[0]!r} for a vertex, though nearly all the others are numbers"]
    spellings: dict[str, str] = {}
    for word in words:
        plain = unicodedata.normalize("NFKC", word).casefold().rstrip(".")
        if (earlier := spellings.setdefault(plain, word)) != word:
            return [f"kept {earlier!r} and {word!r} apart, though they are spelt almost alike"]
    return []


def _weights(rows: Rows, column: int) -> np.ndarray:
    values = np.empty(len(rows.fields))
    for at, (row, line) in enumerate(zip(rows.fields, rows.lines, strict=True)):
        try:
            values[at] = weight(row[column] if column < len(row) else "", line)
        except FormatError as error:
            raise FormatError(
                f"{error}; mend it, or set `columns` to leave weights out", line
            ) from None
    return values
