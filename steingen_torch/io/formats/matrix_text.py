"""Adjacency matrices as delimited text, with or without row and column names."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from steingen_torch.graphs.convert.matrices import is_triangle
from steingen_torch.io.entries import (
    Entries,
    FormatError,
    declared_vertices,
    not_a_number,
    plain_labels,
    two_mode,
    weight,
)
from steingen_torch.io.parsing.cells import number_column
from steingen_torch.io.parsing.headers import named_ends
from steingen_torch.io.parsing.rows import Rows

__all__ = ["is_matrix", "is_two_mode", "parse_matrix", "parse_two_mode", "put_names_first"]

_WORDS = {"": 0.0, "-": 0.0, "false": 0.0, "true": 1.0}
_BITS = {"0", "1", "0.0", "1.0", "0,0", "1,0", "false", "true"}
_SETTLE = "set `format` to matrix or edgelist"


class _Layout(NamedTuple):
    named_rows: bool
    named_columns: bool


def _value(cell: str) -> float | None:
    value = _WORDS[cell.lower()] if cell.lower() in _WORDS else weight(cell)
    return value if math.isfinite(value) and "d" not in cell.lower() else None


def _is_value(cell: str) -> bool:
    return _value(cell) is not None or cell.lower() in ("nan", "na", "inf", "-inf")


def _all_names(cells: list[str]) -> bool:
    return all(_value(cell) is None for cell in cells)


def _count_up(cells: list[str]) -> bool:
    return any(cells == [str(v + start) for v in range(len(cells))] for start in (0, 1))


def _has_blank_diagonal(rows: Rows) -> bool:
    return all(row[at : at + 1] == [""] for at, row in enumerate(rows.fields))


def _may_be_ids(rows: Rows) -> bool:
    """Whether the first row and the first column hold the same distinct whole numbers."""
    down = rows.column(0)[1:]
    distinct = len(set(down)) == len(down) and not set(down) <= _BITS
    return distinct and all(map(str.isdecimal, down)) and set(down) == set(rows.fields[0][1:])


def _layout(rows: Rows) -> _Layout | None:
    """How names must be placed for the values to be square."""
    first, height, width = rows.fields[0], len(rows.fields), rows.usual_width()
    down = [row[0] for row in rows.fields[1:]]
    if height == width and len(first) in (width, width - 1) and height > 1:
        across = first[-(width - 1) :]
        unique = len(set(down)) == len(down)
        same_names = unique and set(plain_labels(down)) == set(plain_labels(across))
        # An empty corner stands above the row names, unless the whole diagonal is empty.
        are_ids = _may_be_ids(rows) and down == sorted(down, key=int)
        has_corner = first[0] == "" and (are_ids or not _has_blank_diagonal(rows))
        bare = len(first) == width and not has_corner and all(map(_is_value, first))
        named = not bare or (same_names and _count_up(down) and width > 4)
        return _Layout(named, named)
    if height == width + 1 and len(first) == width:
        counted = _count_up(first) and width > 2
        if (counted or _all_names(first)) and all(map(_is_value, down)):
            return _Layout(False, True)
    if height == width - 1 and len(set(down)) == len(down):
        counted = _count_up([first[0], *down])
        if (counted and height > 3) or _all_names(down):
            return _Layout(True, False)
    return None


def is_matrix(rows: Rows) -> bool:
    """Whether the rows are a matrix, if perhaps a faulty one, rather than edges."""
    first, width = rows.fields[0], rows.usual_width()
    if width < 3 or (named_ends(first) and set(first[1:]) != {row[0] for row in rows.fields[1:]}):
        return False
    body = rows.fields[1:200] or rows.fields
    sampled = [cell.lower() for row in body for cell in row[1:50]]
    # A wide table of mostly zeros and ones, or headed by its own row names, is a faulty matrix.
    if width > 5 and sum(cell in _BITS for cell in sampled) > 0.85 * len(sampled) and len(body) > 2:
        return True
    if (
        width > 5
        and _all_names(first[1:])
        and len(set(first) & {row[0] for row in body} - _BITS) > 0.7 * min(width, len(body)) > 3
    ):
        return True
    if not all(map(_is_value, sampled)):
        return False
    second = [row[1].lower() for row in body if len(row) > 1]
    layout = _layout(rows)
    if layout is None:
        repeats = len({tuple(row[:2]) for row in body}) <= len(body) / 2
        numbered = all(_is_value(row[0]) for row in body)
        bits = all(cell.lower() in _BITS for row in body for cell in row[1:50])
        few_ends = {row[0].lower() for row in body} <= _BITS
        mostly_zero = sum(_value(cell) == 0 for cell in second) > len(second) / 2
        if bits and (width > 3 or (few_ends and len(rows.fields) > 1)):
            return True
        return width > 4 and mostly_zero and (repeats or not numbered or first[0] == "")
    cells = [row[layout.named_rows :] for row in rows.fields[layout.named_columns :]]
    if len(cells) > 5 or any(len(row) != len(cells) for row in cells):
        return len(cells) > 5 or set(second) <= _BITS
    values = np.array([[_value(cell) or 0 for cell in row] for row in cells])
    if layout.named_rows and layout.named_columns:
        if set(first[-len(cells) :]) == {row[0] for row in rows.fields[1:]}:
            return (
                len(cells) > 2 or not all(map(_is_value, first[1:])) or not values.diagonal().any()
            )
        if len(cells) < 3:
            return False
    if np.isin(values, (0, 1)).all():
        return True
    if values.diagonal().any():
        return bool((values[:, :2] % 1).any() and (values == values.T).all())
    if (values == values.T).all() or (values[:, :2] % 1).any():
        return True
    raise FormatError(
        f"this could be an adjacency matrix or an edge list; {_SETTLE}", rows.lines[0]
    )


def put_names_first(rows: Rows) -> None:
    """Some matrices have their row names in the last column."""
    header, body = rows.fields[0], rows.fields[1:]
    names = header[:-1] if len(header) > len(body) else header
    if len(body) > 2 and all(len(row) == len(body) + 1 for row in body) and _all_names(names):
        same = {_respelt(row[-1]) for row in body} == set(map(_respelt, names))
        if same and len(set(names)) > 1 and all(_is_value(row[0]) for row in body):
            rows.fields = [["", *names], *([row[-1], *row[:-1]] for row in body)]


def _cells(
    rows: Rows, skip: int, width: int, diagonal: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``diagonal`` is the row that each column stands for.

    NA or Inf is no entry there, or where it fills one triangle.
    """
    sources, targets, cells, gaps = [], [], [], []
    for vertex, (row, line) in enumerate(zip(rows.fields, rows.lines, strict=True)):
        if len(row) - skip != width:
            raise FormatError(
                f"the matrix is not square: this row has {len(row) - skip} values, not {width}",
                line,
            )
        for column, cell in enumerate(row[skip:]):
            if cell == "0" or (value := _value(cell)) == 0:
                continue
            if value is not None:
                sources.append(vertex)
                targets.append(column)
                cells.append("1" if cell.lower() == "true" else cell)
            elif not (diagonal and _is_value(cell)):
                raise not_a_number(cell, line)
            elif diagonal[column] != vertex:
                gaps.append((vertex, diagonal[column], skip + column))
    down, across, places = np.array(gaps, np.int64).reshape(-1, 3).T
    if gaps and not is_triangle(down, across, width):
        raise not_a_number(rows.fields[down[0]][places[0]], rows.lines[down[0]])
    weights = number_column(cells, rows)
    return np.array(sources, np.int64), np.array(targets, np.int64), np.array(weights)


def is_two_mode(rows: Rows) -> bool:
    """Whether a matrix is oblong, and names its rows and its columns apart."""
    width, down = rows.usual_width(), [row[0] for row in rows.fields[1:]]
    across = rows.fields[0][-(width - 1) :]
    named = _all_names(down) and _all_names(across) and not _unnamed(across)
    apart = set(map(_respelt, down)).isdisjoint(map(_respelt, across))
    return named and apart and len(down) != len(across) and len(set(down)) == len(down) > 1


def parse_two_mode(rows: Rows) -> Entries:
    """Rows are one side and columns the other. Either may have names."""
    first, width = rows.fields[0], rows.usual_width()
    has_header = first[0] == "" or len(first) < width or not all(map(_is_value, first[1:]))
    header = rows.pop_first() if has_header and len(rows.fields) > 1 else None
    skip = int(
        not all(_is_value(row[0]) for row in rows.fields) or first[0] == "" or len(first) < width
    )
    height, width = len(rows.fields), width - skip
    down = [row[0] for row in rows.fields] if skip else [str(v + 1) for v in range(height)]
    across = header[len(header) - width :] if header else [str(v + 1) for v in range(width)]
    if len(set(down)) < height or len(set(across)) != width:
        raise FormatError(
            "the matrix does not give each row and each column a name of its own", rows.lines[0]
        )
    sources, targets, weights = _cells(rows, skip, width)
    return two_mode(
        Entries(height + width, sources, targets + height, weights, down + across), height
    )


def parse_matrix(rows: Rows) -> Entries:
    layout = _layout(rows)
    if layout is None:
        raise FormatError(
            f"the matrix is not square, or is truncated: it has {len(rows.fields)} rows of "
            f"{rows.usual_width()} fields; if its rows and columns are different vertices, set "
            "`format` to twomode",
            rows.lines[-1],
        )
    first_line = rows.lines[0]
    if _has_blank_diagonal(rows) and _may_be_ids(rows) and not _count_up(rows.column(0)[1:]):
        taken = "names, not weights" if layout.named_rows else "weights, not names"
        rows.doubts.append(f"took the first row and column of the matrix for {taken}")
    is_upper = all(not any(row[:at]) for at, row in enumerate(rows.fields))
    if is_upper and rows.margin == 1 and not any(layout):
        # Above a blank diagonal, the first column and the last row were lost as empty.
        rows.fields = [["", *row] for row in rows.fields] + [[""] * (len(rows.fields) + 1)]
        rows.lines.append(rows.lines[-1] + 1)
    header = rows.pop_first() if layout.named_columns else None
    n = declared_vertices(len(rows.fields))
    down = plain_labels([row[0] for row in rows.fields]) if layout.named_rows else None
    across = plain_labels(header[-n:]) if header else None
    names = (
        across
        if across and down and isinstance(down[0], int) and not _unnamed(across)
        else down or across
    )
    if names and len(set(names)) < n:
        raise FormatError("two rows or columns of the matrix have the same name", first_line)
    order = (
        np.arange(n) if down is None or across is None else _column_order(down, across, first_line)
    )
    sources, targets, weights = _cells(rows, layout.named_rows, n, order.tolist())
    placed = [kind for kind, named in zip(("row", "column"), layout, strict=True) if named]
    rows.notes.append(f"with {' and '.join(placed)} names" if placed else "without names")
    return Entries(n, sources, order[targets], weights, names, directed=True)


def _respelt(name: Any) -> str:
    return re.sub(r"^[xv](?=\d)|[\W_]", "", str(name).lower())


def _unnamed(names: list[Any]) -> bool:
    return _count_up([_respelt(name) for name in names])


def _column_order(down: list[Any], across: list[Any], line: int) -> np.ndarray:
    """The row of each column. R respells column names, and calls unnamed ones V1, V2, ..."""
    for spell in (str, _respelt):
        row_of = {spell(name): row for row, name in enumerate(down)}
        if len(row_of) == len(down) and row_of.keys() == set(map(spell, across)):
            return np.array([row_of[spell(name)] for name in across])
    if _unnamed(down) or _unnamed(across):
        return np.arange(len(down))
    raise FormatError(
        "the row and column names of the matrix differ, so it is no adjacency matrix; "
        "for a two-mode network, set `format` to twomode",
        line,
    )
