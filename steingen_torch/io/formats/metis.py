"""METIS: the counts of vertices and edges, and then one line for each vertex's neighbours."""

import re

import numpy as np

from steingen_torch.io.entries import (
    Entries,
    FormatError,
    Link,
    declared_vertices,
    linked_entries,
    vertex_number,
    weight,
)

__all__ = ["is_metis", "parse_metis"]

_FIRST_LINE = re.compile(
    r"(?:\s*%.*\n)*\s*(\d{1,18})[ \t]+(\d{1,18})"
    r"(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,3}))?)?[ \t]*(?:\n|$)"
)


def is_metis(text: str) -> bool:
    """Whether it has as many lines as it says, and lists each of its edges from both ends."""
    first = _FIRST_LINE.match(text[:10_000])
    if not first or int(first[2]) == 0:
        return False
    n, comments = int(first[1]), text.count("%")
    if text.count("\n") - comments < n - 9 or text.rstrip().count("\n") - comments > n + 9:
        return False
    try:
        return bool(parse_metis(text))
    except FormatError:
        return False


def parse_metis(text: str) -> list[Entries]:
    if not (first := _FIRST_LINE.match(text)):
        raise FormatError("METIS starts with the numbers of vertices and of edges", 1)
    n, edges, flags = declared_vertices(int(first[1]), 1), int(first[2]), (first[3] or "").zfill(3)
    skip = int(flags[0]) + int(flags[1]) * int(first[4] or 1)  # a vertex's own size and weights
    stride, above = 1 + int(flags[2]), text.count("\n", 0, first.end())
    lines = enumerate(text[first.end() :].split("\n"), above + 1)
    rows = [(line, content.split()) for line, content in lines if not content.startswith("%")]
    if surplus := [line for line, words in rows[n:] if words]:
        raise FormatError(f"there are more lines than the {n:,} vertices", surplus[0])
    arcs: list[Link] = []
    for v, (line, words) in enumerate(rows[:n]):
        if len(words[skip:]) % stride:
            raise FormatError("a neighbour lacks its weight; is the file truncated?", line)
        for at in range(skip, len(words), stride):
            value = weight(words[at + 1]) if stride > 1 else 1
            arcs.append((v, vertex_number(words[at], n, line), value, True))
    entries = linked_entries(n, arcs)
    sources, targets = entries.sources, entries.targets
    loops = int((sources == targets).sum())
    if 2 * edges not in (len(arcs), len(arcs) + loops) or not np.array_equal(
        np.sort(sources * n + targets), np.sort(targets * n + sources)
    ):
        raise FormatError(
            f"the lists do not hold each of {edges:,} edges from both ends; is the file truncated?",
            rows[-1][0] if rows else above,
        )
    entries.weights = entries.weights if stride > 1 else None
    return [entries.only(np.flatnonzero(sources <= targets))]
