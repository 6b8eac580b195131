"""Split delimited text into rows of fields, setting comments and titles aside."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Iterator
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
_REMARK = re.compile(r"(?<=[\s,;|])(#|%\s)")
_HASH_VALUE = re.compile(r"#([0-9a-f]{6}|[0-9a-f]{8}|n/a)", re.IGNORECASE)  # a colour, or a blank
_OPEN_CELL = re.compile(r'(^|[\t,;|])"([^"]|"")*$')
_CLOSED_CELL = re.compile(r'([^"]|"")*"([\t,;|]|$)')
_LINES_IN_A_CELL = 100
_SAMPLE = 200


@dataclass
class Rows:
    fields: list[list[str]]
    lines: list[int]
    separator: str
    comments: list[str]  # those above the first row
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    margin: int = 0  # the empty columns that were dropped on the left

    @property
    def spaced(self) -> bool:
        return self.separator == _SPACES

    def pop_first(self) -> list[str]:
        del self.lines[0]
        return self.fields.pop(0)

    def pop_header(self, repeats: bool = True) -> None:
        """With ``repeats``, also where it comes again, as in files joined end to end."""
        header = self.pop_first()
        if repeats and header in self.fields:
            kept = [at for at, row in enumerate(self.fields) if row != header]
            self.lines = [self.lines[at] for at in kept]
            self.fields = [self.fields[at] for at in kept]

    def column(self, at: int) -> list[str]:
        return [row[at] if at < len(row) else "" for row in self.fields]

    def usual_width(self) -> int:
        widths = Counter(len(row) for row in reversed(self.fields[:_SAMPLE]))
        return widths.most_common(1)[0][0]


def split_line(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        if '"' not in line and "'" not in line:
            return line.split()
        return [(a.replace('""', '"') or b or c).strip() for a, b, c in _WORD.findall(line)]
    if '"' in line:
        try:
            parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise FormatError(f"a quoted field cannot be read ({error})") from None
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


def _without_dictionaries(lines: list[tuple[int, str]]) -> tuple[list[tuple[int, str]], list[str]]:
    """networkx ends each line with the edge's attributes. Only the weight is kept, or else 1."""
    plain, has_weight = [], {}
    for at, line in lines:
        if (start := line.find("{")) > 0 and line.rstrip().endswith("}"):
            found = re.search(r"['\"]weight['\"]: *(?:np\.\w+\()?([^,})]+)", line[start:])
            line, has_weight[bool(found)] = line[:start] + (found[1] if found else "1"), at
        plain.append((at, line))
    if len(has_weight) < 2:
        return plain, []
    return plain, [f"gave the weight 1 where there was none, as in line {has_weight[False]}"]


def _whole_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number. A quoted cell that has line breaks stays in one piece."""
    lines, end = text.split("\n"), 0
    for at, line in enumerate(lines):
        if at < end:
            continue
        if line.count('"') % 2 and _OPEN_CELL.search(line) and not line.startswith(_COMMENTS):
            later = range(at + 1, min(at + _LINES_IN_A_CELL, len(lines)))
            last = next((v for v in later if lines[v].count('"') % 2), at)
            if _CLOSED_CELL.match(lines[last]) and last > at:
                end = last + 1
                line = "\n".join(lines[at:end])
        yield at + 1, line


def split_rows(text: str, separator: str | None, names: Container[str] = ()) -> Rows:
    """A line that starts with one of ``names`` is no comment."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    lines = [(at, line) for at, line in _whole_lines(text) if _CONTENT.search(line)]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.IGNORECASE)):
        separator, lines = separator or declared[1], lines[1:]
    doubts: list[str] = []
    if "{" in text and lines and re.search(r"[\s,;]\{('.*)?\}\s*$", lines[-1][1][-2000:]):
        lines, doubts = _without_dictionaries(lines)
    marked = [
        line.lstrip().startswith(_COMMENTS) and re.split(r"[\s,;|]", line.strip())[0] not in names
        for _, line in lines
    ]
    sample = [line for (_, line), mark in zip(lines, marked, strict=True) if not mark][:_SAMPLE]
    if not sample:
        raise FormatError("the file has no edges, only comments or blank rows", 1)
    if separator is None:
        separator = _choose_separator(sample)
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
    # So may colours, where every row under the header starts with one, or with a blank.
    starts = [row[0] for row in split[marked.index(False) + 1 :]] if any(marked) else []
    tags |= len(starts) > 1 and all(not word or _is_tag(word) for word in starts)
    width = len(split_line(sample[-1], separator))
    # The columns that a header, or any other row without a remark, shows to hold values.
    filled = max(
        (len(split_line(s, separator)) for s in sample if not _REMARK.search(s)), default=0
    )
    for (at, line), row, mark in zip(lines, split, marked, strict=True):
        like_an_edge = mark and len(row) == width and _is_tag(row[0])
        if not mark or (tags and like_an_edge):
            if separator != _SPACES and line.count('"') % 2 and re.search(r'(^|\W)"[^"]*$', line):
                raise FormatError("a quotation is not closed; is the file truncated?", at)
            rows.fields.append(
                _without_remark(row, filled, rows.spaced) if "#" in line or "%" in line else row
            )
            rows.lines.append(at)
        elif not rows.fields:
            rows.comments.append(line.strip())
        elif like_an_edge and not rows.doubts and number(row[0][1:]) is None:
            rows.doubts.append(f"skipped line {at} as a comment (quote a name that starts with #)")
    rows.doubts += doubts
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


def _without_remark(row: list[str], filled: int, spaced: bool) -> list[str]:
    """Cut a comment that follows the values on their line, past the first ``filled`` columns."""
    if spaced and "#" in row[2:]:
        return row[: row.index("#", 2)]
    for position in range(max(filled, 2), len(row)):
        word, follows_number = row[position], number(row[position - 1]) is not None
        if word in ("#", "%") or (
            word[:1] == "#" and follows_number and not _HASH_VALUE.match(word)
        ):
            return row[:position]
    value, _, remark = row[-1].partition(" #")
    if remark and ((remark[0] == " " and len(row) < 3) or number(value.strip()) is not None):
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
    rows.margin = first
    if first or last < width:
        rows.fields = [row[first:last] or [""] for row in rows.fields]
