"""One step of the swap, as ``definition.py`` has it, with the cheap refusals first.

a -- b          a    b
:         ->      ><
c -- d          c    d
"""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines.swap.cpu_kernels.adjacency import (
    Adjacency,
    common,
    cycles_through,
    is_listed,
    joined,
    toggle,
)
from steingen_torch.engines.swap.rule import (
    CLUSTERING,
    DEGREE_PRODUCTS,
    FOUR_CYCLES,
    FREE,
    STIRS,
    TRIANGLES,
)
from steingen_torch.native.jit import Array, helper, hot_loop, int64, not_inlined, short_loops

__all__ = ["Chain", "far_step", "step"]

_U = np.uint64
_HOP_1, _HOP_2, _HOP_3, _LAST_PICK = STIRS


class Chain(NamedTuple):
    """The parts of ``Slots`` and of the rule that belong to one start, and what a chain changes."""

    graph: Adjacency
    num_slots: int
    vertex: Array
    partner: Array
    end: Array
    has_families: bool
    family: Array
    members: Array
    first_member: Array
    walks: int
    weight: Array  # of each vertex: what a triangle adds to its clustering
    drift: Array
    least: Array
    most: Array
    positions: Array
    dimensions: int
    bins: Array
    num_bins: int
    forbidden: Array  # sorted codes: the lower vertex in the high half, the higher in the low
    num_forbidden: int
    has_quota: bool
    first_neighbour: Array  # of each slot, in the start


@helper
def _pick(word: np.uint64, stir: int, count: int) -> int:
    return int64((((word * _U(stir)) & _U(0xFFFFFFFF)) * _U(count)) >> _U(32))


@helper
def _first_slot(chain: Chain, word: np.uint64) -> int:
    return int64(((word >> _U(32)) * _U(chain.num_slots)) >> _U(32))


@helper
def _far_slot(chain: Chain, at_a: int, word: np.uint64) -> int:
    if not chain.has_families:
        return _pick(word, _LAST_PICK, chain.num_slots)
    first, stop = chain.first_member[chain.family[at_a]], chain.first_member[chain.family[at_a] + 1]
    return chain.members[first + _pick(word, _LAST_PICK, stop - first)]


@helper
def _slot_at(graph: Adjacency, v: int, word: np.uint64, stir: int) -> int:
    return graph.first[v] + _pick(word, stir, graph.degree[v])


@helper
def _trade(chain: Chain, at_a: int, at_c: int) -> None:
    """The same call undoes it."""
    graph, partner, neighbour = chain.graph, chain.partner, chain.graph.neighbour
    at_b, at_d = partner[at_a], partner[at_c]
    a, b, c, d = chain.vertex[at_a], neighbour[at_a], chain.vertex[at_c], neighbour[at_c]
    partner[at_a], partner[at_b], partner[at_c], partner[at_d] = at_d, at_c, at_b, at_a
    neighbour[at_a], neighbour[at_b], neighbour[at_c], neighbour[at_d] = d, c, b, a
    chain.end[at_b], chain.end[at_d] = chain.end[at_d], chain.end[at_b]
    toggle(graph, a, b, d)
    toggle(graph, b, a, c)
    toggle(graph, c, d, b)
    toggle(graph, d, c, a)


@helper
def far_step(chain: Chain, word: np.uint64) -> None:
    """The classical double edge swap, for a chain that keeps nothing but degrees and families."""
    graph, at_a = chain.graph, _first_slot(chain, word)
    at_c = _far_slot(chain, at_a, word)
    a, b, c, d = (
        chain.vertex[at_a],
        graph.neighbour[at_a],
        chain.vertex[at_c],
        graph.neighbour[at_c],
    )
    if not ((a == d) | (c == b) | joined(graph, a, d) | joined(graph, c, b)):
        _trade(chain, at_a, at_c)


@helper
def _fits(chain: Chain, which: int, change: int) -> bool:
    drift = chain.drift[which] + change
    return (chain.least[which] <= drift) & (drift <= chain.most[which])


@helper
def _bin(chain: Chain, u: int, v: int) -> int:
    short_loops()
    square, below, size = 0, 0, chain.dimensions
    for axis in range(size):
        gap = chain.positions[u * size + axis] - chain.positions[v * size + axis]
        square += gap * gap
    for number in range(chain.num_bins):
        below += square > chain.bins[number]
    return below


@helper
def _keeps_lengths(chain: Chain, a: int, b: int, c: int, d: int) -> bool:
    one, other, new = _bin(chain, a, b), _bin(chain, c, d), _bin(chain, a, d)
    return new in (one, other) and new + _bin(chain, c, b) == one + other


@helper
def _is_blocked(chain: Chain, u: int, v: int) -> bool:
    """Whether the pair is forbidden, or was an edge of a start that may not be refilled."""
    code, first, stop = (int64(min(u, v)) << 32) | max(u, v), 0, chain.num_forbidden
    while first < stop:
        middle = (first + stop) >> 1
        if chain.forbidden[middle] == code:
            return True
        first, stop = (middle + 1, stop) if chain.forbidden[middle] < code else (first, middle)
    if chain.graph.degree[u] > chain.graph.degree[v]:
        u, v = v, u
    return chain.has_quota and is_listed(chain.graph, chain.first_neighbour, u, v) == 1


@hot_loop
def _cycles(graph: Adjacency, a: int, b: int, c: int, d: int) -> int:
    """Through a-b and c-d. A cycle a-b-d-c counts twice, but so does a-d-b-c after the swap."""
    not_inlined()
    return cycles_through(graph, a, b) + cycles_through(graph, c, d)


@hot_loop
def _shared_weight(graph: Adjacency, weight: Array, u: int, v: int) -> int:
    not_inlined()
    return common(graph, u, v, weight)


@helper
def _clustering(chain: Chain, u: int, v: int, triangles: int) -> int:
    """What the edge u-v adds at the corners of its triangles."""
    if triangles == 0:
        return 0
    at_ends = triangles * (chain.weight[u] + chain.weight[v])
    return at_ends + _shared_weight(chain.graph, chain.weight, u, v)


@helper
def _triangle_changes(chain: Chain, a: int, b: int, c: int, d: int) -> tuple[bool, int, int]:
    """Whether the triangles and the clustering allow the swap, and how it changes each."""
    graph, weight = chain.graph, chain.weight
    of_ab, of_cd = common(graph, a, b, None), common(graph, c, d, None)
    of_ad, of_cb = common(graph, a, d, None), common(graph, c, b, None)
    # An edge a-c or b-d gives each new edge a triangle that needs one of the old edges.
    a_c, b_d = joined(graph, a, c), joined(graph, b, d)
    triangles = of_ad + of_cb - 2 * (a_c + b_d) - of_ab - of_cd
    if not _fits(chain, TRIANGLES, triangles):
        return False, 0, 0
    if chain.most[CLUSTERING] == FREE:
        return True, triangles, 0
    gained = _clustering(chain, a, d, of_ad) + _clustering(chain, c, b, of_cb)
    corners = weight[a] + weight[b] + weight[c] + weight[d]
    gained -= (a_c + b_d) * corners + a_c * (weight[a] + weight[c]) + b_d * (weight[b] + weight[d])
    clustering = gained - _clustering(chain, a, b, of_ab) - _clustering(chain, c, d, of_cd)
    return _fits(chain, CLUSTERING, clustering), triangles, clustering


@helper
def _second_slot(chain: Chain, at_a: int, word: np.uint64) -> int:
    """Or ``at_a`` itself, which makes no swap, if the walk uses one of the two edges."""
    graph, length = chain.graph, (chain.walks >> 2 * int64(word & _U(15))) & 3
    if length == 0:
        return _far_slot(chain, at_a, word)
    # Three hops and a choice among them take less time than a loop whose end is mispredicted.
    one = _slot_at(graph, chain.vertex[at_a], word, _HOP_1)
    two = _slot_at(graph, graph.neighbour[one], word, _HOP_2)
    two = two if length > 1 else one
    three = _slot_at(graph, graph.neighbour[two], word, _HOP_3)
    three = three if length > 2 else two
    at_c, is_used = _slot_at(graph, graph.neighbour[three], word, _LAST_PICK), False
    for slot in (at_a, int64(chain.partner[at_a]), at_c, int64(chain.partner[at_c])):
        is_used |= (slot == one) | (slot == two) | (slot == three)
    return at_a if is_used else at_c


@helper
def step(chain: Chain, word: np.uint64) -> int:
    """Returns how many edges have left their first place, which a quota counts."""
    graph, degree, at_a = chain.graph, chain.graph.degree, _first_slot(chain, word)
    at_c = _second_slot(chain, at_a, word)
    a, b, c, d = (
        chain.vertex[at_a],
        graph.neighbour[at_a],
        chain.vertex[at_c],
        graph.neighbour[at_c],
    )
    products = int64(degree[a] - degree[c]) * (degree[d] - degree[b])
    refused = (a == d) | (c == b) | (a == c) | (not _fits(chain, DEGREE_PRODUCTS, products))
    if chain.has_families:
        family, partner = chain.family, chain.partner
        refused |= (family[at_a] != family[at_c]) & (family[partner[at_a]] != family[partner[at_c]])
    if refused | joined(graph, a, d) | joined(graph, c, b):
        return 0
    if chain.num_bins and not _keeps_lengths(chain, a, b, c, d):
        return 0
    may_be_blocked = chain.num_forbidden > 0 or chain.has_quota
    if may_be_blocked and (_is_blocked(chain, a, d) or _is_blocked(chain, c, b)):
        return 0
    triangles = clustering = 0
    if min(chain.most[TRIANGLES], chain.most[CLUSTERING]) < FREE:
        allowed, triangles, clustering = _triangle_changes(chain, a, b, c, d)
        if not allowed:
            return 0
    has_cycles = chain.most[FOUR_CYCLES] < FREE
    cycles = -_cycles(graph, a, b, c, d) if has_cycles else 0
    _trade(chain, at_a, at_c)
    if has_cycles:
        cycles += _cycles(graph, a, d, c, b)
        if not _fits(chain, FOUR_CYCLES, cycles):
            _trade(chain, at_a, at_c)
            return 0
    chain.drift[TRIANGLES] += triangles
    chain.drift[CLUSTERING] += clustering
    chain.drift[DEGREE_PRODUCTS] += products
    chain.drift[FOUR_CYCLES] += cycles
    if not chain.has_quota:
        return 0
    return (chain.first_neighbour[at_a] == b) + (chain.first_neighbour[at_c] == d)
