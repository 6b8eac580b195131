"""DIMACS: a line ``p problem vertices edges``, then ``e u v`` for edges or ``a u v`` for arcs."""

import re

from steingen_torch.io.entries import (
    Entries,
    FormatError,
    declared_vertices,
    linked_entries,
    vertex_number,
    weight,
    whole_number,
)

__all__ = ["is_dimacs", "parse_dimacs"]

_PROBLEM = re.compile(r"^p[ \t]+\w+[ \t]+(\d{1,18})[ \t]+(\d{1,18})", re.MULTILINE)
_COUNTS = re.compile(r"^(\d{1,18})[ \t]+(\d{1,18})[ \t]*\n(?=e )", re.MULTILINE)  # in its place


def is_dimacs(head: str) -> bool:
    lines = [line for line in head.split("\n")[:-1] if line.strip() and line[0] not in "cn"]
    edges = [line for line in lines if re.match(r"[ea][ \t]+\d+[ \t]+\d+", line)]
    return len(edges) >= len(lines) - 2 and bool(_PROBLEM.search(head) or _COUNTS.search(head))


def parse_dimacs(text: str) -> list[Entries]:
    if not (problem := _PROBLEM.search(text) or _COUNTS.search(text)):
        raise FormatError("DIMACS needs the line `p edge VERTICES EDGES`", 1)
    n, declared, links, line = declared_vertices(int(problem[1]), 1), int(problem[2]), [], 1
    for line, content in enumerate(text.split("\n"), 1):
        kind, *words = content.split() or ["c"]
        if kind in ("e", "a"):
            if len(words) < 2:
                raise FormatError("an edge needs two vertices; is the file truncated?", line)
            source, target = (vertex_number(word, n, line) for word in words[:2])
            links.append((source, target, weight(words[2]) if len(words) == 3 else 1, kind == "e"))
        elif kind[0] not in "cpndvx" and whole_number(kind) is None:
            raise FormatError(f"no line of DIMACS starts with {kind[:40]!r}", line)
    if len(links) < declared and 2 * len(links) != declared:  # some count each edge twice
        raise FormatError(
            f"the file is truncated: it declares {declared:,} edges, and has {len(links):,}", line
        )
    return [linked_entries(n, links)]
