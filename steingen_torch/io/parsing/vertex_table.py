"""Find the header and the column of names in a table of vertices.

The graph's own names settle most of it: the first row that holds one is a vertex.
"""

import re
from collections.abc import Sequence
from typing import Any

from steingen_torch.io.entries import FormatError, number, plain_labels, whole_number
from steingen_torch.io.parsing.cells import typed_columns
from steingen_torch.io.parsing.headers import name_shape, plain_word
from steingen_torch.io.parsing.rows import Rows, split_line

__all__ = ["is_known", "name_column", "parse_vertex_table"]

_NOUNS = "node|vertex|vertices|person|user|actor|author|gene|protein|region"
_NAME_TITLE = re.compile(f"({_NOUNS})?(id|name|label|key)s?|({_NOUNS})s?")
_MOST_TITLES = 10
_INDEX_TITLES = ("", "unnamed0", "index")


def is_known(cell: str, known: set[str]) -> bool:
    return cell in known or ((value := whole_number(cell)) is not None and str(value) in known)


def _is_name_title(cell: str) -> bool:
    return bool(
        _NAME_TITLE.fullmatch(plain_word(cell)) or re.search(r"[_ ](id|name)$", cell.lower())
    )


def name_column(columns: Sequence[Sequence[str]], titles: Sequence[str], known: set[str]) -> int:
    """The one that shares the most names with the graph. An index that ties with it loses."""

    def merit(at: int) -> tuple[int, bool, bool]:
        shared = sum(is_known(cell, known) for cell in set(columns[at]))
        word = plain_word(titles[at]) if titles else "?"
        return shared, word not in _INDEX_TITLES, bool(_NAME_TITLE.fullmatch(word))

    return max(range(len(columns)), key=merit)


def _is_header(row: list[str], body: list[list[str]], key: int) -> bool | None:
    """Of a row that names no vertex of the graph. ``None`` if nothing tells."""
    if not any(row[key : key + 1]) or _is_name_title(row[key]):
        return True
    recurs = False
    for at, cell in enumerate(row):
        below = [other[at] for other in body[:1000] if at < len(other) and other[at]]
        is_word = number(cell) is None and cell.lower() not in ("", "na", "nan", "n/a", "null")
        if is_word and 2 * sum(number(value) is not None for value in below) > len(below):
            return cell not in below
        recurs |= at != key and (cell in below or not cell or number(cell) is not None)
    shapes = {name_shape(other[key]) for other in body[:1000] if key < len(other)}
    if recurs or name_shape(row[key]) in shapes:
        return False
    return any(map(_is_name_title, row)) or None


def _is_title(rows: Rows, at: int, key: int) -> bool:
    """Of a row that stands above another row without a known vertex."""
    row, width = rows.fields[at], rows.usual_width()
    is_lone = width > 1 and not any(row[1:])
    below = rows.fields[at + 1]
    spans_columns = "" in row[1:] and all(below) and _is_header(below, rows.fields[at + 2 :], key)
    return (
        bool(is_lone or spans_columns)
        or len(row) > width + 1
        or _is_name_title(rows.column(key)[at + 1])
    )


def _take_header(rows: Rows, key: int, unknown: int, is_surplus: bool = False) -> list[str]:
    """Remove the header and the titles above it. They are among the first ``unknown`` rows.

    ``is_surplus`` says that those rows cannot be vertices.
    """
    width, at = rows.usual_width(), 0
    while at < min(unknown, _MOST_TITLES) - 1 and _is_title(rows, at, key):
        at += 1
    if unknown:
        row, body = rows.fields[at], rows.fields[at + 1 :]
        is_lone = width > 1 and not any(row[1:])
        if 1 < len(row) == width - 1 and _is_header(row, [cells[1:] for cells in body], 0):
            row = ["", *row]  # R gives its row names no title
        verdict = (is_surplus and at == unknown - 1) or _is_header(row, body, key)
        if verdict is None or (is_lone and not verdict):
            verdict = width > 1 and not is_lone
            taken = "the header" if verdict else "an isolated vertex"
            rows.doubts.append(
                f"took line {rows.lines[at]} for {taken} (a header such as `id` settles it)"
            )
        if verdict:
            del rows.fields[:at], rows.lines[:at]
            rows.pop_header(repeats=width > 1)
            return [] if is_lone else row
        if at:
            rows.doubts.append(f"took line {rows.lines[0]} for an isolated vertex, not a title")
    commented = split_line(rows.comments[-1].lstrip("#% "), rows.separator) if rows.comments else []
    return commented if len(commented) == width and _is_name_title(commented[key]) else []


def parse_vertex_table(
    rows: Rows, known: set[str], count: int | None, has_header: bool
) -> tuple[list[Any], dict[str, list[Any]]]:
    """The names, and the other columns. ``count`` is given for a graph with numbers as names."""
    width = max(map(len, rows.fields))
    key = name_column([rows.column(at) for at in range(width)], [], known)
    above = next((v for v, cell in enumerate(rows.column(key)) if is_known(cell, known)), None)
    if has_header:
        header = rows.pop_first()
    elif above is not None:
        if above == 0 and rows.column(key).count(rows.fields[0][key]) > 1:
            above = 1  # a header may also be the name of a vertex
        header = _take_header(rows, key, above)
    elif count is not None:
        header = _take_header(rows, key, max(len(rows.fields) - count, 0), is_surplus=True)
    else:
        header = _take_header(rows, key, len(rows.fields))

    width = len(header) or max(map(len, rows.fields))
    for row, line in zip(rows.fields, rows.lines, strict=True):
        if any(row[width:]):
            raise FormatError(
                f"this row has {len(row)} fields, and the header {width}; quote values that "
                "contain the separator",
                line,
            )
    columns = [rows.column(at) for at in range(width)]
    key = name_column(columns, header, known)
    if "" in columns[key]:
        raise FormatError("this row names no vertex", rows.lines[columns[key].index("")])
    if known and rows.fields and not is_known(last := columns[key][-1], known):
        is_lone = sum(map(bool, rows.fields[-1])) == 1 < width
        if is_lone or plain_word(last) in ("total", "grandtotal", "sum", "mean", "average"):
            rows.doubts.append(f"took line {rows.lines[-1]} for an isolated vertex, not a footer")
    titles = {
        at: title or f"column_{at + 1}"
        for at, title in enumerate(header or ["name", "group", *[""] * width][:width])
        if at != key and (title or (at > 0 and any(columns[at])))
    }
    others = typed_columns(rows, titles)
    return plain_labels(columns[key]), {title: _as_labels(each) for title, each in others.items()}


def _as_labels(values: list[Any]) -> list[Any]:
    """Classes that were saved as 1.0, 2.0 and so on are integers."""
    are_whole = all(isinstance(v, float) and v.is_integer() and abs(v) < 2**53 for v in values)
    return list(map(int, values)) if are_whole else values
