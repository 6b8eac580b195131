"""UCINET's DL: full and half matrices, edge lists and node lists, in one mode or two."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from steingen_torch.io.entries import (
    Entries,
    FormatError,
    declared_vertices,
    distinct_labels,
    linked_entries,
    matrix_cell,
    two_mode,
    vertex_number,
    weight,
)
from steingen_torch.io.parsing.rows import split_line

__all__ = ["parse_dl"]

_SECTION = re.compile(
    r"\b(?:(row|col(?:umn)?|matrix|level) +)?labels *(embedded *:?|[:=] *embedded\b|:)",
    re.IGNORECASE,
)
_NEXT_SETTING = re.compile(r"(?im)^\s*(?:format|diagonal)\b *[= ]")
_SHORT_NAMES = {
    "fullmatrix": "fm",
    "upperhalf": "uh",
    "lowerhalf": "lh",
    "edgelist": "el",
    "nodelist": "nl",
}
Lines = list[tuple[int, list[str]]]
Cell = tuple[int, int, float]  # a row, a column and their value


@dataclass
class _Side:
    size: int
    labels: list[str]
    embedded: bool

    def __post_init__(self) -> None:
        self.numbers = {label.lower(): at for at, label in enumerate(self.labels)}

    def number(self, word: str, line: int) -> int:
        """Labels are matched in any letter case, as UCINET does."""
        if not self.embedded:
            return vertex_number(word, self.size, line)
        if word.lower() not in self.numbers:
            if len(self.labels) >= self.size:
                raise FormatError(
                    f"{word[:40]!r} is one label more than the {self.size} declared", line
                )
            self.numbers[word.lower()] = len(self.labels)
            self.labels.append(word)
        return self.numbers[word.lower()]

    def names(self) -> list[str]:
        return self.labels + [str(v + 1) for v in range(len(self.labels), self.size)]


def _words(text: str) -> list[str]:
    return split_line(re.sub(r'("[^"]*")|,', lambda found: found[1] or " ", text), " ")


def _setting(header: str, name: str) -> str | None:
    found = re.search(rf"\b{name}\b[ \t]*[=:]?[ \t]*(\w+)", header, re.IGNORECASE)
    return found[1].lower() if found else None


def _count(header: str, name: str) -> int | None:
    found = re.search(rf"\b{name}[ \t]*=?[ \t]*(\d{{1,18}})\b", header, re.IGNORECASE)
    return declared_vertices(int(found[1]), 1) if found else None


def _side(header: str, size: int, kind: str) -> _Side:
    labels, embedded, sections = [], False, list(_SECTION.finditer(header))
    stops = [each.start() for each in sections[1:]] + [len(header)]
    for found, stop in zip(sections, stops, strict=False):
        if (found[1] or "")[:3].lower() in ("", kind):
            embedded |= found[2] != ":"
            listed, *_ = _NEXT_SETTING.split(header[found.end() : stop])
            labels += _words(listed) if found[2] == ":" else []
    if len(labels) not in (0, size):
        raise FormatError(f"there are {len(labels)} labels for {size} vertices", 1)
    return _Side(size, labels, embedded)


def _listed(lines: Lines, layout: str, rows: _Side, columns: _Side) -> Iterator[Cell]:
    for line, words in lines:
        if layout == "el" and len(words) not in (2, 3):
            raise FormatError(
                "an edge is two vertices and perhaps a value; is the file truncated?", line
            )
        source = rows.number(words[0], line)
        value = weight(words[2]) if layout == "el" and words[2:] else 1
        for word in words[1:2] if layout == "el" else words[1:]:
            yield source, columns.number(word, line), value


def _matrix(lines: Lines, layout: str, rows: _Side, columns: _Side, gap: int) -> Iterator[Cell]:
    """``gap`` is 1 where the diagonal is left out."""
    cells = [(word, line) for line, words in lines for word in words][::-1]

    def take() -> tuple[str, int]:
        if not cells:
            raise FormatError("the matrix is truncated", lines[-1][0] if lines else 1)
        return cells.pop()

    order = [columns.number(*take()) if columns.embedded else v for v in range(columns.size)]
    for at in range(rows.size):
        row = rows.number(*take()) if rows.embedded else at
        for place in range(at if layout == "uh" else 0, at + 1 if layout == "lh" else columns.size):
            if not (gap and place == at) and (value := matrix_cell(*take())):
                yield row, order[place], value
    if cells:
        raise FormatError("the matrix has more entries than its size allows", cells[-1][1])


def parse_dl(text: str) -> list[Entries]:
    if not (data := re.search(r"\bdata *:", text, re.IGNORECASE)):
        raise FormatError("the DL is truncated: it has no `data:`", 1)
    header = text[: data.start()]
    opening = _SECTION.split(header)[0]
    kind = _setting(header, "format") or "fullmatrix"
    stem = kind.rstrip("12")  # the number of modes, which the sizes show too
    layout = stem if stem in _SHORT_NAMES.values() else _SHORT_NAMES.get(stem)
    if layout is None or (_count(opening, "nm") or 1) > 1:
        what = f"the DL format {kind}" if layout is None else "DL with several matrices"
        raise FormatError(f"{what} is not read; export one matrix from UCINET as edgelist1", 1)
    n, height, width = (_count(opening, name) for name in ("n", "nr", "nc"))
    if height is not None and width is not None:
        rows, columns = _side(header, height, "row"), _side(header, width, "col")
        if rows.size == columns.size and rows.labels == columns.labels != []:
            columns = rows
    elif n is not None:
        kind = "row" if re.search(r"(?i)\brow +labels", header) else "col"
        rows = columns = _side(header, n, kind)
    else:
        raise FormatError("DL needs n, or nr and nc", 1)
    body = enumerate(text[data.end() :].split("\n"), 1 + header.count("\n"))
    lines = [
        (line, words) for line, content in body if (words := _words(content)) and words != ["!"]
    ]
    gap = int(_setting(header, "diagonal") in ("absent", "no"))
    cells = (
        _listed(lines, layout, rows, columns)
        if layout in ("el", "nl")
        else _matrix(lines, layout, rows, columns, gap)
    )
    shift, is_half = 0 if rows is columns else rows.size, layout in ("uh", "lh")
    links = [(i, shift + j, value, is_half and rows is columns) for i, j, value in cells if value]
    entries = linked_entries(declared_vertices(shift + columns.size, 1), links)
    if rows is not columns:
        return [two_mode(replace(entries, names=rows.names() + columns.names()), rows.size)]
    names = distinct_labels(rows.names(), range(1, rows.size + 1))
    return [replace(entries, names=names, directed=not is_half)]
