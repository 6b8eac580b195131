"""Matrix Market, also with the faulty or missing banners that real files have.

SciPy's reader refuses those, and allocates whatever the size line claims.
"""

import re

import numpy as np

from steingen_torch.io.entries import Entries, FormatError, declared_vertices, weight, whole_number

__all__ = ["BANNER", "has_size_line", "parse_matrix_market"]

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
    size_line, fields = next(lines, (1, []))
    size = [value for word in fields if (value := whole_number(word)) is not None and value >= 0]
    dense = "array" in words
    if len(size) != len(fields) or len(size) != (2 if dense else 3):
        raise FormatError(
            "the size line (rows, columns, entries) is missing or malformed", size_line
        )
    n = declared_vertices(max(size[:2]), size_line)
    if size[0] != size[1]:
        raise FormatError(f"the matrix is not square: {size[0]} by {size[1]}", size_line)
    general, skew = "general" in words, "skew-symmetric" in words
    body = list(lines)
    declared = size[2] if not dense else n * n if general else n * (n + (-1 if skew else 1)) // 2
    if len(body) != declared:
        raise FormatError(
            f"the size line declares {declared:,} entries, but the file has {len(body):,}"
            + "; it is truncated" * (len(body) < declared),
            body[-1][0] if body else size_line,
        )
    weights = None
    if dense:
        columns, rows = (
            np.divmod(np.arange(n * n), max(n, 1)) if general else np.triu_indices(n, skew)
        )
        weights = np.array([weight(" ".join(fields), line) for line, fields in body])
    else:
        rows, columns = _positions(body, n)
        if "pattern" not in words and any(len(fields) > 2 for _, fields in body):
            weights = np.array([weight(" ".join(fields[2:3]), line) for line, fields in body])
    entries = Entries(n, rows, columns, weights, list(range(1, n + 1)), directed=general)
    if not banner:
        entries.notes.append(f"no banner; line {size_line} is the size line")
    if weights is not None and not weights.all():
        kept = weights != 0
        entries.sources, entries.targets, entries.weights = rows[kept], columns[kept], weights[kept]
        if not dense:
            entries.doubts.append(f"dropped {(~kept).sum():,} entries whose value is 0")
    return [entries]


def _positions(body: list[tuple[int, list[str]]], n: int) -> tuple[np.ndarray, np.ndarray]:
    known: dict[str, int] = {}
    ends = []
    for line, fields in body:
        if len(fields) < 2:
            raise FormatError("an entry needs a row and a column; is the file truncated?", line)
        for word in fields[:2]:
            if word not in known:
                vertex = whole_number(word)
                if vertex is None or not 1 <= vertex <= n:
                    raise FormatError(f"{word[:40]!r} is not a vertex number from 1 to {n}", line)
                known[word] = vertex - 1
            ends.append(known[word])
    return np.array(ends[0::2], np.int64), np.array(ends[1::2], np.int64)
