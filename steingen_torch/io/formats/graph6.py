"""graph6, in NumPy: networkx takes a Python step for every pair, in both directions."""

import numpy as np

from steingen_torch.graphs.edge_lists import num_pairs
from steingen_torch.io.entries import Entries, FormatError, declared_vertices

__all__ = ["GRAPH6_HEADER", "graph6_line", "parse_graph6"]

GRAPH6_HEADER = ">>graph6<<"


def parse_graph6(text: str) -> list[Entries]:
    lines = (line.strip().removeprefix(GRAPH6_HEADER) for line in text.split("\n"))
    graphs = [_parse(line, at) for at, line in enumerate(lines, 1) if line and line[0] != "#"]
    if not graphs:
        raise FormatError("the file holds no graph", 1)
    return graphs


def _parse(text: str, line: int) -> Entries:
    if text[0] in ":;&":
        raise FormatError("this is sparse6 or digraph6; convert it to graph6", line)
    values = np.frombuffer(text.encode(errors="replace"), np.uint8) - np.uint8(63)
    if (values > 63).any():
        raise FormatError("graph6 has only the characters from ? to ~", line)
    skip, digits = (2, 6) if text.startswith("~~") else (1, 3) if text[0] == "~" else (0, 1)
    n = sum(int(value) << 6 * at for at, value in enumerate(values[skip : skip + digits][::-1]))
    needed = skip + digits + -(-num_pairs(declared_vertices(n, line)) // 6)
    if len(values) != needed:
        raise FormatError(
            f"graph6 needs {needed:,} characters for {n} vertices, but this line has "
            f"{len(values):,}; is the file truncated?",
            line,
        )
    values = values[skip + digits :]
    used = np.flatnonzero(values)
    places, bits = np.nonzero(np.unpackbits(values[used, None], axis=1)[:, 2:])
    positions = used[places] * 6 + bits
    positions = positions[positions < num_pairs(n)]
    columns = ((1 + np.sqrt(1 + 8 * positions)) // 2).astype(np.int64)
    return Entries(n, positions - columns * (columns - 1) // 2, columns)


def graph6_line(n: int, pairs: np.ndarray) -> bytes:
    first, second = pairs.astype(np.int64).T
    places, bits = np.divmod(second * (second - 1) // 2 + first, 6)
    values = np.full(-(-num_pairs(n) // 6), 63, dtype=np.uint8)
    np.add.at(values, places, (32 >> bits).astype(np.uint8))
    size = [n] if n < 63 else [63, n >> 12, (n >> 6) & 63, n & 63]
    return bytes(value + 63 for value in size) + values.tobytes() + b"\n"
