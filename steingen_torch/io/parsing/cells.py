"""The values in a table's cells. How numbers are written is decided for a whole column."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from steingen_torch.io.entries import weight
from steingen_torch.io.parsing.rows import Rows

__all__ = ["number_column", "typed_columns"]

_MISSING = {"", "na", "n/a", "nan", "<na>", "null", "none", "-", ".", "?"}
_MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!"}  # a spreadsheet's errors
_FLAGS = {"true": True, "false": False}
_INTEGER = re.compile(r"[+-]?(0|[1-9]\d{0,18})", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,200 is 1.2 or 1200
_IN_BRACKETS = re.compile(r"\((\d[\d.,]*)\)")
_DECIMAL = {
    ".": re.compile(r"[^.]*\.\d+([eE].*)?|[^.,]*(,\d{3}){2,}"),
    ",": re.compile(r"[^,]*,\d+([eE].*)?|[^.,]*(\.\d{3}){2,}"),
}


def _value(cell: str) -> float:
    if not cell.isascii():  # wide digits, thin spaces, and a typeset minus or apostrophe
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
    return weight(cell)


def _with_minus_signs(cells: Sequence[str]) -> Sequence[str]:
    """Accountants write -12.5 as (12.5). If no number is bare, brackets mean something else."""
    distinct = set(cells)
    signed = {cell: f"-{found[1]}" for cell in distinct if (found := _IN_BRACKETS.fullmatch(cell))}
    if not signed or all(math.isnan(_value(cell)) for cell in distinct):
        return cells
    return [signed.get(cell, cell) for cell in cells]


def _decimal_marks(cells: Iterable[str]) -> list[str]:
    """Those that the numbers among the cells can only be read with."""
    clear = [c for c in cells if not _EITHER_WAY.fullmatch(c) and not math.isnan(_value(c))]
    return [mark for mark, form in _DECIMAL.items() if any(map(form.fullmatch, clear))]


def number_column(cells: Sequence[str], rows: Rows, is_used: bool = True) -> list[float]:
    """NaN for what is no number. If the column ``is_used``, a guess becomes a doubt."""
    cells = _with_minus_signs(cells)
    values = {cell: _value(cell) for cell in dict.fromkeys(cells)}
    unclear = {cell: found[1] for cell in values if (found := _EITHER_WAY.fullmatch(cell))}
    if not unclear:
        return [values[cell] for cell in cells]
    in_column = _decimal_marks(values)
    marks = in_column or _decimal_marks(cell for row in rows.fields[:200] for cell in row)
    has_integers = any(cell.lstrip("+-").isdecimal() and value for cell, value in values.items())
    doubts = []
    for cell, mark in unclear.items():
        if len(marks) == 1:
            groups_thousands = mark != marks[0]
        else:
            groups_thousands = mark == "," and (has_integers or rows.separator == ",")
        if groups_thousands:
            values[cell] = float(cell.replace(mark, ""))
        # A decimal point needs no proof, unless there is a sign of another convention.
        is_suspect = mark == "," or "," in marks or (rows.separator == ";" and not marks)
        if len(in_column) != 1 and (is_suspect or (has_integers and cell.endswith("0"))):
            doubts.append(f"read {cell!r} as {values[cell]:g}, which its column leaves in doubt")
    rows.doubts += doubts[:1] if is_used else []
    return [values[cell] for cell in cells]


def _typed(cells: list[str], title: str, rows: Rows) -> list[Any]:
    """Flags, integers or floats, if all cells that are not missing are such; otherwise text."""
    present = [cell for cell in dict.fromkeys(cells) if cell.lower() not in _MISSING]
    if present and all(cell.lower() in _FLAGS for cell in present):
        return [_FLAGS.get(cell.lower()) for cell in cells]
    if all(map(_INTEGER.fullmatch, set(cells))):
        return list(map(int, cells))
    if all(map(_INTEGER.fullmatch, present)) and any(abs(int(cell)) > 2**53 for cell in present):
        return [math.nan if cell.lower() in _MISSING else int(cell) for cell in cells]
    # As a number, a postcode would lose its zeros, a long id its last digits, and 1D2 its letter.
    if present and not any(re.match(r"0\d|\d{20}$|\d+[dD]\d", cell) for cell in present):
        words = [cell for cell in _with_minus_signs(present) if math.isnan(_value(cell))]
        if not words:
            return number_column(cells, rows)
        if 2 * len(words) < len(present):
            rows.doubts.append(f"kept {title!r} as text, as {words[0][:40]!r} is no number")
    return [cell or None for cell in cells]


def typed_columns(rows: Rows, titles: dict[int, str]) -> dict[str, list[Any]]:
    """The columns at these positions, by title. A repeated title gets its column's number."""
    columns: dict[str, list[Any]] = {}
    for at, title in titles.items():
        key = f"{title}_{at + 1}" if title in columns else title
        columns[key] = _typed(rows.column(at), key, rows)
    return columns
