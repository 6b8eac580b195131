"""One chain's graph, and the questions that a step asks of it.

Every vertex has a list of its neighbours, one in each slot. As many vertices as the memory allows
also have a row of bits, the busiest first: all of a small graph, and the hubs of a large one.
"""

from typing import NamedTuple

from steingen_torch.native.jit import (
    Array,
    drop_lowest,
    helper,
    lowest_bit,
    popcount,
    raw,
    short_loops,
)

__all__ = [
    "NO_ROW",
    "Adjacency",
    "common",
    "cycles_through",
    "flip_edges",
    "is_listed",
    "joined",
    "toggle",
]

NO_ROW = -1
_SHORT_LIST = 16  # it is read sooner than a row that lies elsewhere in memory


class Adjacency(NamedTuple):
    first: Array  # of each vertex: its first slot
    degree: Array
    neighbour: Array  # of each slot
    rows: Array  # row 0 is spare, and empty between questions
    width: int  # the words in a row
    row_of: Array  # of each vertex; None if vertex v has row v + 1, which compiles a faster kernel


@helper
def _row(row_of: Array, width: int, v: int) -> int:
    """Where the row of v starts, or a negative number."""
    if row_of is None:
        return (v + 1) * width
    return raw(row_of)[v] * width


@helper
def _all_have_rows(row_of: Array) -> bool:
    return row_of is None


@helper
def _bit(graph: Adjacency, row: int, v: int) -> int:
    return (graph.rows[row + (v >> 6)] >> (v & 63)) & 1


@helper
def _flip(graph: Adjacency, row: int, v: int) -> None:
    graph.rows[row + (v >> 6)] ^= 1 << (v & 63)


@helper
def toggle(graph: Adjacency, u: int, old: int, new: int) -> None:
    """Flip two bits in the row of u, if it has one."""
    row = _row(graph.row_of, graph.width, u)
    if _all_have_rows(graph.row_of) or row >= 0:
        _flip(graph, row, old)
        _flip(graph, row, new)


@helper
def flip_edges(graph: Adjacency, vertex: Array, num_slots: int) -> None:
    """Write every edge into empty rows, or take them all out again."""
    short_loops()
    for slot in range(num_slots):
        row = _row(graph.row_of, graph.width, vertex[slot])
        if row >= 0:
            _flip(graph, row, graph.neighbour[slot])


@helper
def is_listed(graph: Adjacency, neighbours: Array, u: int, v: int) -> int:
    short_loops()
    found = 0
    for slot in range(graph.first[u], graph.first[u] + graph.degree[u]):
        found |= neighbours[slot] == v
    return found


@helper
def joined(graph: Adjacency, u: int, v: int) -> int:
    if _all_have_rows(graph.row_of):
        return _bit(graph, _row(graph.row_of, graph.width, u), v)
    if graph.degree[u] > _SHORT_LIST:
        if graph.degree[v] < graph.degree[u]:
            u, v = v, u
        row = _row(graph.row_of, graph.width, v)
        if row >= 0:
            return _bit(graph, row, u)
    return is_listed(graph, graph.neighbour, u, v)


@helper
def _flip_neighbours(graph: Adjacency, v: int) -> None:
    """In the spare row."""
    short_loops()
    for slot in range(graph.first[v], graph.first[v] + graph.degree[v]):
        _flip(graph, 0, graph.neighbour[slot])


@helper
def _sum_over_bits(word: int, first: int, weights: Array) -> int:
    short_loops()
    if weights is None:
        return popcount(word)
    total = 0
    while word:
        total, word = total + weights[first + lowest_bit(word)], drop_lowest(word)
    return total


@helper
def _weight(weights: Array, v: int) -> int:
    if weights is None:
        return 1
    return weights[v]


@helper
def common(graph: Adjacency, u: int, v: int, weights: Array) -> int:
    """The sum of ``weights`` over the common neighbours of u and v; for ``None``, their number."""
    short_loops()
    if graph.degree[u] > graph.degree[v]:
        u, v = v, u
    row_u, row_v = _row(graph.row_of, graph.width, u), _row(graph.row_of, graph.width, v)
    total, is_spare = 0, not _all_have_rows(graph.row_of) and row_v < 0
    if graph.width <= 2 * graph.degree[u] and row_u >= 0:
        for w in range(graph.width):
            total += _sum_over_bits(graph.rows[row_u + w] & graph.rows[row_v + w], 64 * w, weights)
        return total
    if is_spare:
        u, v, row_v = v, u, 0
        _flip_neighbours(graph, v)
    for slot in range(graph.first[u], graph.first[u] + graph.degree[u]):
        m = graph.neighbour[slot]
        total += _bit(graph, row_v, m) * _weight(weights, m)
    if is_spare:
        _flip_neighbours(graph, v)
    return total


@helper
def cycles_through(graph: Adjacency, u: int, v: int) -> int:
    """The four-cycles with the edge u-v: the walks u-m-k-v, less those with m = v or k = u."""
    short_loops()
    if graph.degree[u] > graph.degree[v]:
        u, v = v, u
    walks = 0
    for slot in range(graph.first[u], graph.first[u] + graph.degree[u]):
        m = graph.neighbour[slot]
        walks += 0 if m == v else common(graph, m, v, None) - 1
    return walks
