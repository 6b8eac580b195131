"""Count the triangles and four-cycles at a swap's edges. ``rule.py`` has the formula."""

from steingen_torch.engines.swap.cpu_kernels.adjacency import (
    SHORT_LIST,
    Adjacency,
    all_have_rows,
    bit,
    degree,
    first_slot,
    flip,
    row_of,
)
from steingen_torch.native.jit import (
    MATCHED,
    Array,
    drop_lowest,
    helper,
    hot_loop,
    int64,
    lowest_bit,
    matches,
    not_inlined,
    popcount,
    short_loops,
)

__all__ = ["common", "cycles_through", "rows_are_quicker", "triangles_by_rows", "weights_by_rows"]

_FEW_WORDS = 16


@helper
def _flip_neighbours(graph: Adjacency, v: int) -> None:
    """In the spare row."""
    short_loops()
    for slot in range(first_slot(graph, v), first_slot(graph, v) + degree(graph, v)):
        flip(graph, 0, graph.neighbour[slot])


@helper
def _weight(weights: Array, v: int, counts: int) -> int:
    if weights is None:
        return counts
    return counts * weights[counts * v]  # with no branch, and no load from afar for nothing


@helper
def _common_in_lists(graph: Adjacency, u: int, v: int, weights: Array) -> int:
    """Each of v's neighbours is compared with several of u's at once."""
    short_loops()
    first, stop, total = first_slot(graph, u), first_slot(graph, u) + degree(graph, u), 0
    while first < stop:
        found = 0
        for slot in range(first_slot(graph, v), first_slot(graph, v) + degree(graph, v)):
            found |= matches(graph.neighbour, first, graph.neighbour[slot])
        found &= (1 << min(stop - first, MATCHED)) - 1
        total += _weight_of_bits(graph, first, found, weights)
        first += MATCHED
    return total


@helper
def _weight_of_bits(graph: Adjacency, first: int, found: int, weights: Array) -> int:
    if weights is None:
        return popcount(found)
    total = 0
    while found:
        total += weights[graph.neighbour[first + lowest_bit(found)]]
        found = drop_lowest(found)
    return total


@helper
def common(graph: Adjacency, u: int, v: int, weights: Array) -> int:
    """The sum of ``weights`` over the common neighbours of u and v; for ``None``, their number."""
    short_loops()
    if degree(graph, u) > degree(graph, v):
        u, v = v, u
    row = row_of(graph, v)
    lacks_row = not all_have_rows(graph) and row < 0
    if lacks_row and degree(graph, u) <= SHORT_LIST:
        return _common_in_lists(graph, u, v, weights)
    first, stop, total = first_slot(graph, u), first_slot(graph, u) + degree(graph, u), 0
    if lacks_row:
        first, stop, row = first_slot(graph, v), first_slot(graph, v) + degree(graph, v), 0
        _flip_neighbours(graph, u)
    for slot in range(first, stop):
        m = graph.neighbour[slot]
        total += _weight(weights, m, bit(graph, row, m))
    if lacks_row:
        _flip_neighbours(graph, u)
    return total


@helper
def _four_rows(graph: Adjacency, a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    return row_of(graph, a), row_of(graph, b), row_of(graph, c), row_of(graph, d)


@helper
def rows_are_quicker(graph: Adjacency, a: int, b: int, c: int, d: int) -> bool:
    """Whether one pass over the four rows beats walking the four pairs' shorter lists."""
    if graph.width <= _FEW_WORDS and all_have_rows(graph):
        return True
    of_a, of_b, of_c, of_d = degree(graph, a), degree(graph, b), degree(graph, c), degree(graph, d)
    walked = min(of_a, of_b) + min(of_c, of_d) + min(of_a, of_d) + min(of_c, of_b)
    return 2 * graph.width <= _FEW_WORDS + walked and min(_four_rows(graph, a, b, c, d)) >= 0


@helper
def _gains(rows: Array, a: int, b: int, c: int, d: int, width: int) -> int:
    total = 0
    for w in range(width):
        changed = (rows[a + w] ^ rows[c + w]) & (rows[b + w] ^ rows[d + w])
        total += 2 * popcount(changed & (rows[a + w] ^ rows[b + w])) - popcount(changed)
    return total


@hot_loop
def _gains_in_vectors(rows: Array, a: int, b: int, c: int, d: int, width: int) -> int:
    not_inlined()
    return _gains(rows, a, b, c, d, width)


@helper
def triangles_by_rows(graph: Adjacency, a: int, b: int, c: int, d: int) -> int:
    """The common neighbours of a-d and c-b, less those of a-b and c-d."""
    a, b, c, d = _four_rows(graph, a, b, c, d)
    if graph.width > _FEW_WORDS:
        return _gains_in_vectors(graph.rows, a, b, c, d, graph.width)
    return _gains(graph.rows, a, b, c, d, graph.width)


@helper
def weights_by_rows(graph: Adjacency, a: int, b: int, c: int, d: int, weights: Array) -> int:
    """Likewise, but each triangle counts for the weights at its three corners."""
    short_loops()
    (row_a, row_b, row_c, row_d), rows = _four_rows(graph, a, b, c, d), graph.rows
    of_ab = of_cd = of_ad = of_cb = total = 0
    for w in range(graph.width):
        near_a, near_b = rows[row_a + w], rows[row_b + w]
        near_c, near_d = rows[row_c + w], rows[row_d + w]
        of_ab, of_cd = of_ab + popcount(near_a & near_b), of_cd + popcount(near_c & near_d)
        of_ad, of_cb = of_ad + popcount(near_a & near_d), of_cb + popcount(near_c & near_b)
        changed = (near_a ^ near_c) & (near_b ^ near_d)
        while True:  # one round, even for no bit, is cheaper than a mispredicted branch
            m = lowest_bit(changed) & 63
            sign = 2 * (((near_a ^ near_b) >> m) & 1) - 1
            total += sign * _weight(weights, 64 * w + m, int64(changed != 0))
            changed = drop_lowest(changed)
            if changed == 0:
                break
    total += weights[a] * (of_ad - of_ab) + weights[b] * (of_cb - of_ab)
    return total + weights[c] * (of_cb - of_cd) + weights[d] * (of_ad - of_cd)


@helper
def _count_common(graph: Adjacency, u: int, v: int) -> int:
    short_loops()
    row_u, row_v = row_of(graph, u), row_of(graph, v)
    if graph.width > 2 * min(degree(graph, u), degree(graph, v)) or min(row_u, row_v) < 0:
        return common(graph, u, v, None)
    total = 0
    for w in range(graph.width):
        total += popcount(graph.rows[row_u + w] & graph.rows[row_v + w])
    return total


@helper
def cycles_through(graph: Adjacency, u: int, v: int) -> int:
    """The four-cycles with the edge u-v: the walks u-m-k-v, less those with m = v or k = u."""
    short_loops()
    if degree(graph, u) > degree(graph, v):
        u, v = v, u
    walks = 0
    for slot in range(first_slot(graph, u), first_slot(graph, u) + degree(graph, u)):
        m = graph.neighbour[slot]
        walks += 0 if m == v else _count_common(graph, m, v) - 1
    return walks
