"""One chain's graph, and the questions that a step asks of it.

Every vertex has a list of its neighbours, one in each slot. As many vertices as the memory allows
also have a row of bits, the busiest first: all of a small graph, and the hubs of a large one.
"""

from typing import Any, NamedTuple

from steingen_torch.native.jit import MATCHED, Array, helper, int64, matches, prefetch, short_loops

__all__ = [
    "NO_ROW",
    "SHORT_LIST",
    "Adjacency",
    "all_have_rows",
    "bit",
    "degree",
    "fetch_bits",
    "fetch_list",
    "fetch_vertex",
    "first_slot",
    "flip",
    "flip_edges",
    "is_listed",
    "joined",
    "row_of",
    "toggle",
]

NO_ROW = -1
SHORT_LIST = 32  # it is read sooner than a row that lies elsewhere in memory


class Adjacency(NamedTuple):
    vertices: Array  # [n, 3]: each one's first slot, degree and row, together in the cache
    neighbour: Array  # of each slot, and then room to read MATCHED more
    rows: Array
    width: int  # the words in a row
    hubs: Any  # None if vertex v has row v, which compiles a faster kernel; or else row 0 is spare


@helper
def first_slot(graph: Adjacency, v: int) -> int:
    return int64(graph.vertices[3 * v])


@helper
def degree(graph: Adjacency, v: int) -> int:
    return int64(graph.vertices[3 * v + 1])


@helper
def _is_none(value: Any) -> bool:
    return value is None


@helper
def all_have_rows(graph: Adjacency) -> bool:
    return _is_none(graph.hubs)


@helper
def row_of(graph: Adjacency, v: int) -> int:
    """Where the row of v starts, or a negative number."""
    return graph.width * (v if all_have_rows(graph) else graph.vertices[3 * v + 2])


@helper
def bit(graph: Adjacency, row: int, v: int) -> int:
    return (graph.rows[row + (v >> 6)] >> (v & 63)) & 1


@helper
def flip(graph: Adjacency, row: int, v: int) -> None:
    graph.rows[row + (v >> 6)] ^= 1 << (v & 63)


@helper
def toggle(graph: Adjacency, u: int, old: int, new: int) -> None:
    """Flip two bits in the row of u, if it has one."""
    row = row_of(graph, u)
    if all_have_rows(graph) or row >= 0:
        flip(graph, row, old)
        flip(graph, row, new)


@helper
def flip_edges(graph: Adjacency, vertex: Array, num_slots: int) -> None:
    """Write every edge into empty rows, or take them all out again."""
    short_loops()
    for slot in range(num_slots):
        row = row_of(graph, vertex[slot])
        if row >= 0:
            flip(graph, row, graph.neighbour[slot])


@helper
def is_listed(graph: Adjacency, neighbours: Array, u: int, v: int) -> int:
    short_loops()
    slot, left, found = first_slot(graph, u), degree(graph, u), 0
    while left > MATCHED:
        found |= matches(neighbours, slot, v)
        slot, left = slot + MATCHED, left - MATCHED
    return (found | (matches(neighbours, slot, v) & ((1 << left) - 1))) != 0


@helper
def joined(graph: Adjacency, u: int, v: int) -> int:
    if all_have_rows(graph):
        return bit(graph, row_of(graph, u), v)
    if degree(graph, u) > SHORT_LIST:
        if degree(graph, v) < degree(graph, u):
            u, v = v, u
        row = row_of(graph, v)
        if row >= 0:
            return bit(graph, row, u)
    return is_listed(graph, graph.neighbour, u, v)


@helper
def fetch_vertex(graph: Adjacency, v: int) -> None:
    prefetch(graph.vertices, 3 * v)


@helper
def fetch_bits(graph: Adjacency, u: int, old: int, new: int) -> None:
    """Start to load what ``toggle`` would change."""
    row = max(row_of(graph, u), 0)
    prefetch(graph.rows, row + (old >> 6) * (row > 0))
    prefetch(graph.rows, row + (new >> 6) * (row > 0))


@helper
def fetch_list(graph: Adjacency, v: int) -> None:
    """Start to load its first cache line, and the next if ``is_listed`` would read into it."""
    first, last_read = first_slot(graph, v), degree(graph, v) | (MATCHED - 1)
    prefetch(graph.neighbour, first)
    prefetch(graph.neighbour, first + min(last_read, SHORT_LIST // 2))
