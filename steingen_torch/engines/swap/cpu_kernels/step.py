"""One step of the swap, as ``definition.py`` has it, with the cheap refusals first.

a -- b          a    b
:         ->      ><
c -- d          c    d
"""

import numpy as np

from steingen_torch.engines.swap.cpu_kernels.adjacency import (
    Adjacency,
    all_have_rows,
    degree,
    is_listed,
    joined,
    toggle,
)
from steingen_torch.engines.swap.cpu_kernels.counts import (
    common,
    cycles_through,
    rows_are_quicker,
    triangles_by_rows,
    weights_by_rows,
)
from steingen_torch.engines.swap.cpu_kernels.proposal import (
    Chain,
    far_slot,
    partner,
    second_end,
    slot_of_a,
    vertices,
)
from steingen_torch.engines.swap.rule import (
    CLUSTERING,
    DEGREE_PRODUCTS,
    FOUR_CYCLES,
    FREE,
    TRIANGLES,
)
from steingen_torch.native.jit import Array, helper, hot_loop, int64, not_inlined, short_loops

__all__ = ["far_step", "far_step_in_words", "step"]


@helper
def _trade_partners(chain: Chain, at_a: int, at_c: int) -> None:
    links, neighbour = chain.links, chain.graph.neighbour
    at_b, at_d = partner(chain, at_a), partner(chain, at_c)
    a, b, c, d = vertices(chain, at_a, at_c)
    neighbour[at_a], neighbour[at_b], neighbour[at_c], neighbour[at_d] = d, c, b, a
    links[2 * at_a], links[2 * at_b], links[2 * at_c], links[2 * at_d] = at_d, at_c, at_b, at_a
    links[2 * at_b + 1], links[2 * at_d + 1] = links[2 * at_d + 1], links[2 * at_b + 1]


@helper
def _trade(chain: Chain, at_a: int, at_c: int) -> None:
    """The same call undoes it."""
    graph, (a, b, c, d) = chain.graph, vertices(chain, at_a, at_c)
    _trade_partners(chain, at_a, at_c)
    toggle(graph, a, b, d)
    toggle(graph, b, a, c)
    toggle(graph, c, d, b)
    toggle(graph, d, c, a)


@helper
def far_step(chain: Chain, word: np.uint64) -> None:
    """The classical double edge swap, for a chain that keeps nothing but degrees and families."""
    graph, at_a = chain.graph, slot_of_a(chain, word)
    at_c = far_slot(chain, at_a, word)
    a, b, c, d = vertices(chain, at_a, at_c)
    if not ((a == d) | (c == b) | joined(graph, a, d) | joined(graph, c, b)):
        _trade(chain, at_a, at_c)


@helper
def far_step_in_words(chain: Chain, word: np.uint64) -> None:
    """The same, where every row is one word."""
    rows, at_a = chain.graph.rows, slot_of_a(chain, word)
    at_c = far_slot(chain, at_a, word)
    a, b, c, d = vertices(chain, at_a, at_c)
    if not (a == d) | (c == b) | (((rows[a] >> d) | (rows[c] >> b)) & 1):
        _trade_partners(chain, at_a, at_c)
        a_and_c, b_and_d = 1 << a | 1 << c, 1 << b | 1 << d
        rows[a] ^= b_and_d
        rows[c] ^= b_and_d
        rows[b] ^= a_and_c
        rows[d] ^= a_and_c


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
    if degree(chain.graph, u) > degree(chain.graph, v):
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
    by_rows, of_ab, of_cd, of_ad, of_cb = rows_are_quicker(graph, a, b, c, d), 0, 0, 0, 0
    if by_rows:
        triangles = triangles_by_rows(graph, a, b, c, d)
    else:
        # Most swaps would lose triangles, which often shows before the last count.
        fewest = chain.least[TRIANGLES] - chain.drift[TRIANGLES]
        of_ad, of_cb = common(graph, a, d, None), common(graph, c, b, None)
        of_ab = common(graph, a, b, None)
        if of_ad + of_cb - of_ab < fewest:
            return False, 0, 0
        of_cd = common(graph, c, d, None)
        triangles = of_ad + of_cb - of_ab - of_cd
        if triangles < fewest:
            return False, 0, 0
    # An edge a-c or b-d gives each new edge a triangle that needs one of the old edges.
    a_c, b_d = joined(graph, a, c), joined(graph, b, d)
    triangles -= 2 * (a_c + b_d)
    if not _fits(chain, TRIANGLES, triangles):
        return False, 0, 0
    if chain.most[CLUSTERING] == FREE:
        return True, triangles, 0
    if by_rows:
        clustering = weights_by_rows(graph, a, b, c, d, weight)
    else:
        clustering = _clustering(chain, a, d, of_ad) + _clustering(chain, c, b, of_cb)
        clustering -= _clustering(chain, a, b, of_ab) + _clustering(chain, c, d, of_cd)
    clustering -= (2 * a_c + b_d) * (weight[a] + weight[c])
    clustering -= (a_c + 2 * b_d) * (weight[b] + weight[d])
    return _fits(chain, CLUSTERING, clustering), triangles, clustering


@helper
def step(chain: Chain, word: np.uint64) -> int:
    """Returns how many edges have left their first place, which a quota counts."""
    graph, at_a = chain.graph, slot_of_a(chain, word)
    at_c, c, refused = second_end(chain, at_a, word)
    a, b, _, d = vertices(chain, at_a, at_c)
    products = (degree(graph, a) - degree(graph, c)) * (degree(graph, d) - degree(graph, b))
    refused |= (a == d) | (c == b) | (a == c) | (not _fits(chain, DEGREE_PRODUCTS, products))
    if chain.has_families:
        family, at_b, at_d = chain.family, partner(chain, at_a), partner(chain, at_c)
        refused |= (family[at_a] != family[at_c]) & (family[at_b] != family[at_d])
    if refused and not all_have_rows(graph):  # lists are dearer to search than a branch is
        return 0
    if refused | joined(graph, a, d) | joined(graph, c, b):
        return 0
    if chain.num_bins and not _keeps_lengths(chain, a, b, c, d):
        return 0
    triangles = clustering = 0
    if min(chain.most[TRIANGLES], chain.most[CLUSTERING]) < FREE:
        allowed, triangles, clustering = _triangle_changes(chain, a, b, c, d)
        if not allowed:
            return 0
    may_be_blocked = chain.num_forbidden > 0 or chain.has_quota
    if may_be_blocked and (_is_blocked(chain, a, d) or _is_blocked(chain, c, b)):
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
