"""Large edge lists with nothing unusual in them, through NumPy's compiled reader.

The tolerant reader's own rules are run on the first lines. Wherever the rest could make them
decide otherwise, this gives up, so both readers return the same graph.
"""

import io
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io.entries import (
    Entries,
    ReadOptions,
    declared_vertices,
    plain_labels,
    whole_number,
)
from steingen_torch.io.formats.edge_list import (
    check_declared_count,
    declared_direction,
    doubts_about,
)
from steingen_torch.io.formats.matrix_text import is_matrix
from steingen_torch.io.parsing.headers import choose_columns, drop_titles, named_ends, take_header
from steingen_torch.io.parsing.records import number_names
from steingen_torch.io.parsing.rows import Rows, split_rows

__all__ = ["HEAD", "parse_plain_edge_list"]

HEAD = 2**16  # bytes; a shorter file is left to the tolerant reader
_PIECE, _LONGEST_NAME = 2**22, 64
_DIGITS = b"0123456789"
_IN_NAMES = _DIGITS + b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_.:+-@"


class _Unusual(Exception):
    """The tolerant reader has to decide."""


def _layout(head: str) -> tuple[Rows, list[str] | None, int]:
    """The first rows, the header, and the number of columns."""
    rows = split_rows(head, None)
    drop_titles(rows)
    if len(rows.notes) > 1 or rows.doubts or len(rows.fields) < 1000 or is_matrix(rows):
        raise _Unusual
    header, width = take_header(rows, None, None), rows.usual_width()
    plain = (0, 1, 2 if width == 3 else None)
    if (
        width > 3
        or choose_columns(rows, header, None) != plain
        or re.match(r"% ?bip", head, re.IGNORECASE)
    ):
        raise _Unusual
    if header is not None and (
        named_ends(header) != (0, 1) or len(header) != width or "type" in str(header).lower()
    ):
        raise _Unusual
    firsts = rows.column(0)
    if width == 3 and not header and len(set(firsts)) == len(firsts) and firsts[0] in ("0", "1"):
        raise _Unusual  # the first column may number the rows
    return rows, header, width


def _pieces(content: bytes, start: int) -> Iterator[bytes]:
    while start < len(content):
        stop = content.find(b"\n", start + _PIECE) + 1 or len(content)
        if (piece := content[start:stop].replace(b"\r\n", b"\n")).strip():
            yield piece
        start = stop


def _load(piece: bytes, separator: str, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The ends [rows, 2] as integers or, if some are spelt otherwise, as bytes; and the weights."""
    blanks = b" \t\n" if separator == " " else separator.encode() + b"\n"
    if piece.translate(None, _IN_NAMES + blanks):
        raise _Unusual
    cuts = np.flatnonzero(
        np.isin(np.frombuffer(b"\n" + piece + b"\n", np.uint8), list(blanks), kind="table")
    )
    longest = int(np.diff(cuts).max()) - 1
    if longest > _LONGEST_NAME:
        raise _Unusual
    columns = [("ends", f"S{max(longest, 1)}", (2,)), ("weight", float)][: width - 1]
    table = np.loadtxt(
        io.BytesIO(piece), columns, None, None if separator == " " else separator, ndmin=1
    )
    ends, weights = table["ends"].copy(), table["weight"].copy() if width == 3 else np.empty(0)
    letters = ends.view(np.uint8).reshape(-1, ends.itemsize)
    if not letters[:, 0].all() or not np.isfinite(weights).all():
        raise _Unusual
    letters = letters[:, : np.flatnonzero(letters.any(0))[-1] + 1]
    is_padded = letters.shape[1] > 1 and ((letters[:, 0] == 48) & (letters[:, 1] > 0)).any()
    if is_padded or letters.shape[1] > 18 or ((letters - np.uint8(48) > 9) & (letters > 0)).any():
        return ends, weights
    values: Any = np.zeros(len(letters), np.int64 if letters.shape[1] > 9 else np.int32)
    for digits in letters.T:
        values = np.where(digits > 0, values * 10 + (digits & 15), values)
    return values.reshape(-1, 2), weights


def _number_integers(ends: np.ndarray) -> tuple[list[Any], np.ndarray]:
    if ends.max() > 4 * ends.size:
        names, numbers = np.unique(ends, return_inverse=True)
        declared_vertices(len(names))
        return names.tolist(), numbers.reshape(-1, 2)
    present = np.zeros(ends.max() + 1, bool)
    present[ends] = True
    declared_vertices(int(present.sum()))
    return np.flatnonzero(present).tolist(), (present.cumsum(dtype=np.int32) - 1)[ends]


def _number_words(parts: list[np.ndarray]) -> tuple[list[Any], np.ndarray]:
    spellings: dict[bytes, int] = defaultdict(itertools.count().__next__)
    for at, part in enumerate(parts):
        words = part.astype(bytes, copy=False).ravel().tolist()
        parts[at] = np.fromiter(map(spellings.__getitem__, words), np.int32, len(words))
    listed = b"\n".join(spellings).decode().split("\n")
    spellings.clear()
    names, by_spelling = number_names(plain_labels(listed))
    return names, by_spelling[np.concatenate(parts)].reshape(-1, 2)


def _parse(content: bytes, head: str) -> Entries:
    rows, header, width = _layout(head)
    start, first, line = 0, rows.fields[0], rows.lines[0]
    for _ in range(line - 1):
        start = content.index(b"\n", start) + 1
    check_fits("reading this file", 6 * len(content), "cpu", "take a part of the graph")
    loaded = (_load(piece, rows.separator, width) for piece in _pieces(content, start))
    parts, weights = map(list, zip(*loaded, strict=True))
    if all(part.dtype.kind == "i" for part in parts):
        names, ends = _number_integers(np.concatenate(parts))
    else:
        names, ends = _number_words(parts)
        rows.doubts += doubts_about(names)
    may_be_counts = header is None and whole_number(first[-1]) == len(ends) - 1
    if may_be_counts or (header and isinstance(names[0], str) and set(header[:2]) & set(names)):
        raise _Unusual
    check_declared_count(rows.comments, len(ends), line + len(ends) - 1)
    called = [repr(name) for name in header] if header else ["column 1", "column 2", "column 3"]
    rows.notes.append(f"edges from {called[0]} to {called[1]}")
    rows.notes += [f"weights from {name}" for name in called[2:width]]
    entries = Entries(
        len(names), ends[:, 0], ends[:, 1], names=names, notes=rows.notes, doubts=rows.doubts
    )
    entries.weights = np.concatenate(weights) if width == 3 else None
    entries.directed, entries.two_way = declared_direction(rows.comments)
    return entries


def parse_plain_edge_list(content: bytes, head: str, options: ReadOptions) -> Entries | None:
    """``head`` is the first whole lines, as text. ``None`` leaves the file to the other reader."""
    if (options.columns, options.header, options.separator, options.encoding) != (None,) * 4:
        return None
    try:
        return _parse(content, head)
    except (_Unusual, ValueError) as error:
        if isinstance(error, SteinGenError) and re.search(
            "the limit|of memory|declares", str(error)
        ):
            raise  # the other reader would find the same, much later
        return None
