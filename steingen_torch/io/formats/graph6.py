"""graph6, digraph6 and sparse6.

The first two are decoded in NumPy, as networkx takes a Python step for every pair.
"""

import re

import numpy as np

from steingen_torch.graphs.edge_lists import num_pairs
from steingen_torch.graphs.limits import MAX_VERTICES
from steingen_torch.io.entries import Entries, FormatError, declared_vertices, faults_as

__all__ = ["GRAPH6_HEADER", "graph6_line", "looks_like_graph6", "parse_graph6"]

GRAPH6_HEADER = re.compile(r">>(graph|sparse|digraph)6<<")


def _split(text: str) -> tuple[int, np.ndarray]:
    """The number of vertices, and the six-bit values that follow it."""
    values = np.frombuffer(text.encode(errors="replace"), np.uint8) - np.uint8(63)
    skip, digits = (2, 6) if text.startswith("~~") else (1, 3) if text[:1] == "~" else (0, 1)
    n = sum(int(value) << 6 * at for at, value in enumerate(values[skip : skip + digits][::-1]))
    return n, values[skip + digits :]


def looks_like_graph6(lines: list[str]) -> bool:
    if not all(re.fullmatch(r"[:&]?[?-~]+", line) for line in lines):
        return False
    n, values = _split(lines[0].lstrip(":&"))
    bits = n * n if lines[0][0] == "&" else num_pairs(n)
    return lines[0][0] in ":~" or n > 62 or len(values) == -(-bits // 6)


def parse_graph6(text: str) -> list[Entries]:
    lines = (GRAPH6_HEADER.sub("", line.strip()) for line in text.split("\n"))
    graphs, vertices = [], 0
    for at, line in enumerate(lines, 1):
        if line and line[0] != "#":
            graphs.append(_parse(line, at))
            if (vertices := vertices + graphs[-1].num_nodes) > 10 * MAX_VERTICES:
                raise FormatError(f"the graphs have over {10 * MAX_VERTICES:,} vertices in all", at)
    if not graphs:
        raise FormatError("the file holds no graph", 1)
    return graphs


def _parse(text: str, line: int) -> Entries:
    if text[0] == ";":
        raise FormatError("this is incremental sparse6; convert it with nauty's copyg -s", line)
    if not re.fullmatch(r"[:&]?[?-~]+", text):
        raise FormatError("graph6 has only the characters from ? to ~", line)
    n, values = _split(text.lstrip(":&"))
    declared_vertices(n, line)
    if text[0] == ":":
        return _parse_sparse6(text, n, line)
    bits = n * n if text[0] == "&" else num_pairs(n)
    if len(values) != -(-bits // 6):
        raise FormatError(
            f"{n} vertices need {-(-bits // 6):,} characters after their number, but this line has "
            f"{len(values):,}; is the file truncated?",
            line,
        )
    used = np.flatnonzero(values)
    places, offsets = np.nonzero(np.unpackbits(values[used, None], axis=1)[:, 2:])
    positions = used[places] * 6 + offsets
    positions = positions[positions < bits]
    if text[0] == "&":
        return Entries(n, positions // max(n, 1), positions % max(n, 1), directed=True)
    columns = ((1 + np.sqrt(1 + 8 * positions)) // 2).astype(np.int64)
    return Entries(n, positions - columns * (columns - 1) // 2, columns, two_way=True)


def _parse_sparse6(text: str, n: int, line: int) -> Entries:
    import networkx as nx

    with faults_as("the sparse6 is truncated or damaged", line):
        edges = list(nx.from_sparse6_bytes(text.encode()).edges())
    sources, targets = np.array(edges, np.int64).reshape(-1, 2).T
    return Entries(n, sources, targets, two_way=True)


def graph6_line(n: int, pairs: np.ndarray) -> bytes:
    first, second = pairs.astype(np.int64).T
    places, bits = np.divmod(second * (second - 1) // 2 + first, 6)
    values = np.full(-(-num_pairs(n) // 6), 63, dtype=np.uint8)
    np.add.at(values, places, (32 >> bits).astype(np.uint8))
    size = [n] if n < 63 else [63, n >> 12, (n >> 6) & 63, n & 63]
    return bytes(value + 63 for value in size) + values.tobytes() + b"\n"
