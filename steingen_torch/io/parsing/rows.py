"""Split delimited text into rows of fields, setting comments and titles aside."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from steingen_torch.io.entries import FormatError, number

__all__ = ["Rows", "split_line", "split_rows", "table_rows"]

_SPACES = " "
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", _SPACES: "spaces"}
_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": _SPACES}
_COMMENTS = ("#", "%", "//")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|\'([^\']*)\'(?!\S)|(\S+)')
_CONTENT = re.compile(r'[^\s,;"]')
_SAMPLE = 200


@dataclass
class Rows:
    fields: list[list[str]]
    lines: list[int]
    separator: str
    comments: list[str]  # those above the first row
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def spaced(self) -> bool:
        return self.separator == _SPACES

    def pop_first(self) -> list[str]:
        del self.lines[0]
        return self.fields.pop(0)

    def usual_width(self) -> int:
        widths = Counter(len(row) for row in reversed(self.fields[:_SAMPLE]))
        return widths.most_common(1)[0][0]


def split_line(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        if '"' not in line and "'" not in line:
            return line.split()
        return [(a.replace('""', '"') or b or c).strip() for a, b, c in _WORD.findall(line)]
    if '"' in line:
        parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        parts = line.split(separator)
    parts = [part.strip() for part in parts]
    if "'" in line:
        parts = [p[1:-1] if len(p) > 2 and p[0] == p[-1] == "'" else p for p in parts]
    return parts


def _choose_separator(lines: list[str]) -> str:
    lines = [re.sub(r'"[^"]*"', "q", line).partition(" # ")[0] for line in lines]
    spaced = [line.split() for line in lines]
    for separator in "\t;,|":
        holding = [separator in line for line in lines]
        if 2 * sum(holding) < len(lines):
            continue
        if separator == "\t":
            aligned = len({len(row) for row in spaced}) == 1
            numeric = all(number(word) is not None for row in spaced for word in row)
            if aligned and (numeric or not all(holding)):
                return _SPACES  # tabs and spaces are mixed
        elif separator == ",":
            with_comma = [word for row in spaced for word in row if "," in word]
            wide = all(len(row) > 2 for row, holds in zip(spaced, holding, strict=True) if holds)
            if wide and all(number(word) is not None for word in with_comma):
                return _SPACES  # the commas are decimal ones
        return separator
    return _SPACES


def _without_dictionary(line: str) -> str:
    """networkx ends each line with the edge's attributes. Only the weight is kept."""
    start = line.find("{")
    if start < 1 or not line.rstrip().endswith("}"):
        return line
    found = re.search(r"['\"]weight['\"]: *(?:np\.\w+\()?([^,})]+)", line[start:])
    return line[:start] + (found[1] if found else "1")


def split_rows(text: str, separator: str | None, single_column: bool = False) -> Rows:
    try:
        return _split_rows(text, separator, single_column)
    except csv.Error as error:
        raise FormatError(f"a quoted field cannot be read ({error})") from None


def _split_rows(text: str, separator: str | None, single_column: bool) -> Rows:
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    lines = [(at, line) for at, line in enumerate(text.split("\n"), 1) if _CONTENT.search(line)]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.IGNORECASE)):
        separator, lines = separator or declared[1], lines[1:]
    if "{" in text and lines and re.search(r"[\s,;]\{('.*)?\}\s*$", lines[-1][1][-2000:]):
        lines = [(at, _without_dictionary(line)) for at, line in lines]
    marked = [line.lstrip().startswith(_COMMENTS) for _, line in lines]
    sample = [line for (_, line), mark in zip(lines, marked, strict=True) if not mark][:_SAMPLE]
    if not sample:
        raise FormatError("the file has no edges, only comments or blank rows", 1)
    if separator is None:
        separator = _choose_separator(sample)
        if single_column and separator == _SPACES:
            separator = "\t"  # the spaces belong to the names
    separator = _SEPARATOR_WORDS.get(separator.lower(), separator)
    if len(separator) != 1 or separator in '"\n\r':
        raise FormatError(f"`separator` must be one character, 'tab' or 'space', not {separator!r}")

    rows = Rows([], [], separator, [])
    rows.notes.append(f"fields separated by {_SEPARATORS.get(separator, repr(separator))}")
    split = [split_line(line, separator) for _, line in lines]
    # Where names such as #python stand in the second column, they may also start a line.
    tags = any(
        not mark and len(row) > 1 and _is_tag(row[1])
        for row, mark in zip(split, marked, strict=True)
    )
    width = len(split_line(sample[-1], separator))
    for (at, line), row, mark in zip(lines, split, marked, strict=True):
        like_an_edge = mark and len(row) == width and _is_tag(row[0])
        if not mark or (tags and like_an_edge):
            if separator != _SPACES and line.count('"') % 2 and re.search(r'(^|\W)"[^"]*$', line):
                raise FormatError("a quotation is not closed; is the file truncated?", at)
            rows.fields.append(_without_remark(row) if "#" in line or "%" in line else row)
            rows.lines.append(at)
        elif not rows.fields:
            rows.comments.append(line.strip())
        elif like_an_edge and not rows.doubts and number(row[0][1:]) is None:
            rows.doubts.append(f"skipped line {at} as a comment (quote a name that starts with #)")
    _drop_empty_columns(rows)
    return rows


def table_rows(cells: Iterable[Iterable[Any]]) -> Rows:
    """The cells of a spreadsheet or a data frame, as if they had been saved as text."""
    rows = Rows([], [], "\t", [])
    for line, row in enumerate(cells, 1):
        fields = [
            "" if cell is None else unicodedata.normalize("NFC", str(cell)).strip() for cell in row
        ]
        if any(fields):
            rows.fields.append(fields)
            rows.lines.append(line)
    if not rows.fields:
        raise FormatError("the table is empty", 1)
    _drop_empty_columns(rows)
    return rows


def _is_tag(word: str) -> bool:
    return word[:1] in ("#", "%") and word[1:2].isalnum()


def _without_remark(row: list[str]) -> list[str]:
    """Cut a comment that follows the values on their line."""
    for position, word in enumerate(row[2:], 2):
        if word in ("#", "%") or (word[:1] == "#" and number(row[position - 1]) is not None):
            return row[:position]
    value, _, remark = row[-1].partition(" #")
    if remark and (remark[0] == " " or number(value.strip()) is not None):
        return [*row[:-1], value.strip()]
    return row


def _drop_empty_columns(rows: Rows) -> None:
    """Spreadsheets pad a table with them on either side."""
    if rows.spaced:
        return
    width = max(map(len, rows.fields))
    used = [any(len(row) > at and row[at] for row in rows.fields) for at in range(min(width, 64))]
    if not any(used):
        return
    first = used.index(True)
    last = len(used) - used[::-1].index(True) if width <= 64 else width
    if width > 64 and not any(len(row) == width and row[-1] for row in rows.fields):
        last -= 1
    if first or last < width:
        rows.fields = [row[first:last] or [""] for row in rows.fields]
