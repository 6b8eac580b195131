"""Matrix Market, also with the faulty or missing banners that real files have.

SciPy's reader refuses those, and allocates whatever the size line claims.
"""

import re

import numpy as np

from steingen_torch.io.entries import (
    Entries,
    FormatError,
    declared_vertices,
    matrix_cell,
    two_mode,
    vertex_number,
    weight,
    whole_number,
)

__all__ = ["BANNER", "has_size_line", "parse_matrix_market"]

Body = list[tuple[int, list[str]]]  # each line's number and fields
BANNER = re.compile(r"^[ \t]*%+ ?MatrixMarket(.*)", re.IGNORECASE | re.MULTILINE)


def has_size_line(rows: list[list[str]]) -> bool:
    """Whether the first row is ``n n entries``, rather than a weighted self-loop."""
    size = [whole_number(word) for word in rows[0][:4]]
    if len(size) != 3 or size[0] is None or size[0] != size[1] or len(rows) < 2:
        return False
    if size[2] is not None and all(len(row) == 2 for row in rows[1:50]):
        return True
    ids = (whole_number(word) or 0 for row in rows[1:] for word in row[:2])
    return size[2] == len(rows) - 1 and all(1 <= vertex <= size[0] for vertex in ids)


def parse_matrix_market(text: str) -> list[Entries]:
    banner = BANNER.search(text[:10_000])
    words = banner[1].lower().split() if banner else []
    if "complex" in words or "vector" in words:
        raise FormatError("a complex matrix or a vector is not an adjacency matrix", 1)
    lines = (
        (at, fields)
        for at, line in enumerate(text.split("\n"), 1)
        if (fields := line.partition("%")[0].partition("#")[0].split())
    )
    body, dense = list(lines), "array" in words
    if not dense and (not body or len(body[0][1]) == 2):
        return [_without_size_line(text, body, words)]
    size_line, fields = body.pop(0) if body else (1, [])
    size = [value for word in fields if (value := whole_number(word)) is not None and value >= 0]
    if len(size) != len(fields) or len(size) != (2 if dense else 3):
        raise FormatError(
            "the size line (rows, columns, entries) is missing or malformed", size_line
        )
    entries = _entries(body, size, words, size_line)
    if not banner:
        entries.notes.append(f"no banner; line {size_line} is the size line")
    return [entries]


def _without_size_line(text: str, body: Body, words: list[str]) -> Entries:
    """Some archives comment the size line out, or drop it."""
    commented = re.search(
        r"^%+ *(\d{1,18}) +(\d{1,18}) +(\d{1,18}) *$", text[:10_000], re.MULTILINE
    )
    sizes = [int(word) for word in commented.groups()] if commented else []
    if sizes and sizes[2] == len(body):
        return _entries(body, sizes, words, 1)
    if not body or (sizes and sizes[0] == sizes[1] and sizes[2] > len(body)):
        raise FormatError("the file is truncated: entries are missing", body[-1][0] if body else 1)
    n = max(whole_number(word) or 0 for _, fields in body for word in fields[:2])
    entries = _entries(body, [n, n, len(body)], words, 1)
    entries.doubts.append("took the highest vertex number for the size, as there is no size line")
    return entries


def _entries(body: Body, size: list[int], words: list[str], size_line: int) -> Entries:
    (height, width), dense = size[:2], "array" in words
    general, skew = "general" in words, "skew-symmetric" in words
    n = declared_vertices(height if height == width else height + width, size_line)
    if height != width and words and not general:
        raise FormatError(
            f"a symmetric matrix is square, but this is {height} by {width}", size_line
        )
    declared = (
        size[2] if not dense else height * width if general else n * (n + (-1 if skew else 1)) // 2
    )
    if len(body) != declared:
        raise FormatError(
            f"the size line declares {declared:,} entries, but the file has {len(body):,}"
            + "; it is truncated" * (len(body) < declared),
            body[-1][0] if body else size_line,
        )
    weights = None
    if dense:
        columns, rows = (
            np.divmod(np.arange(declared), max(height, 1)) if general else np.triu_indices(n, skew)
        )
        weights = np.array([matrix_cell(" ".join(fields), line) for line, fields in body])
    else:
        rows, columns = _positions(body, 0, height), _positions(body, 1, width)
        if "pattern" not in words and any(len(fields) > 2 for _, fields in body):
            weights = np.array([weight(" ".join(fields[2:3])) for _, fields in body])
    entries = Entries(
        n, rows, columns, weights, directed=general, two_way=bool(words) and not general
    )
    if weights is not None and not weights.all():
        entries = entries.only(np.flatnonzero(weights))
        if not dense:
            entries.doubts.append(f"dropped {(weights == 0).sum():,} entries whose value is 0")
    if height != width:
        entries.targets = entries.targets + height
        return two_mode(entries, height)
    entries.names = list(range(1, n + 1))
    return entries


def _positions(body: Body, column: int, count: int) -> np.ndarray:
    known: dict[str, int] = {}
    for line, fields in body:
        if len(fields) < 2:
            raise FormatError("an entry needs a row and a column; is the file truncated?", line)
        if fields[column] not in known:
            known[fields[column]] = vertex_number(fields[column], count, line)
    return np.array([known[fields[column]] for _, fields in body], np.int64)
