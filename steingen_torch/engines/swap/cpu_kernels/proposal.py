"""From a step's random word to the two slots that it would swap, as ``rule.py`` describes."""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines.stream import GOLDEN
from steingen_torch.engines.swap.cpu_kernels.adjacency import (
    Adjacency,
    all_have_rows,
    degree,
    fetch_bits,
    fetch_list,
    fetch_vertex,
    first_slot,
)
from steingen_torch.engines.swap.rule import STIRS
from steingen_torch.native.bits import mix
from steingen_torch.native.jit import (
    Array,
    helper,
    hot_loop,
    int64,
    not_inlined,
    prefetch,
    raw,
    short_loops,
)

__all__ = [
    "Chain",
    "far_slot",
    "fetch_far_steps",
    "fetch_steps",
    "partner",
    "second_end",
    "slot_of_a",
    "vertices",
    "word_of",
]

_U = np.uint64
_GOLDEN = _U(GOLDEN)
_HOP_1, _HOP_2, _HOP_3, _LAST_PICK = STIRS


class Chain(NamedTuple):
    """The parts of ``Slots`` and of the rule that belong to one start, and what a chain changes."""

    graph: Adjacency
    num_slots: int
    vertex: Array
    links: Array  # [slots, 2]: each one's partner and end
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
def word_of(key: int, number: int) -> np.uint64:
    return mix(_U(key) + _U(number) * _GOLDEN)


@helper
def _pick(word: np.uint64, stir: int, count: int) -> int:
    return int64((((word * _U(stir)) & _U(0xFFFFFFFF)) * _U(count)) >> _U(32))


@helper
def slot_of_a(chain: Chain, word: np.uint64) -> int:
    return int64(((word >> _U(32)) * _U(chain.num_slots)) >> _U(32))


@helper
def partner(chain: Chain, slot: int) -> int:
    return int64(chain.links[2 * slot])


@helper
def vertices(chain: Chain, at_a: int, at_c: int) -> tuple[int, int, int, int]:
    vertex, neighbour = chain.vertex, chain.graph.neighbour
    return int64(vertex[at_a]), int64(neighbour[at_a]), int64(vertex[at_c]), int64(neighbour[at_c])


@helper
def far_slot(chain: Chain, at_a: int, word: np.uint64) -> int:
    if not chain.has_families:
        return _pick(word, _LAST_PICK, chain.num_slots)
    first, stop = chain.first_member[chain.family[at_a]], chain.first_member[chain.family[at_a] + 1]
    return chain.members[first + _pick(word, _LAST_PICK, stop - first)]


@helper
def _walk_length(chain: Chain, word: np.uint64) -> int:
    return (chain.walks >> 2 * int64(word & _U(15))) & 3


@helper
def _slot_at(graph: Adjacency, v: int, word: np.uint64, stir: int) -> int:
    return first_slot(graph, v) + _pick(word, stir, degree(graph, v))


@helper
def second_end(chain: Chain, at_a: int, word: np.uint64) -> tuple[int, int, bool]:
    """The slot at c, the vertex c, and whether the walk to it used one of the two edges."""
    graph, length = chain.graph, _walk_length(chain, word)
    if length == 0:
        at_c = far_slot(chain, at_a, word)
        return at_c, int64(chain.vertex[at_c]), False
    before = chain.vertex[at_a]
    hop = first_hop = _slot_at(graph, before, word, _HOP_1)
    if first_hop == at_a and not all_have_rows(graph):  # the rest of the walk was not fetched
        return at_a, int64(before), True
    if length > 1:
        before = graph.neighbour[hop]
        hop = _slot_at(graph, before, word, _HOP_2)
    if length > 2:
        before = graph.neighbour[hop]
        hop = _slot_at(graph, before, word, _HOP_3)
    c = int64(graph.neighbour[hop])
    at_c = _slot_at(graph, c, word, _LAST_PICK)
    # It went to b or came from d. Any other use of their edges makes a loop or a double edge.
    return at_c, c, (first_hop == at_a) | (before == graph.neighbour[at_c])


@hot_loop
def fetch_far_steps(chain: Chain, key: int, first: int, count: int, scratch: Array) -> None:
    """Nearly every classical step swaps, so what it will write is loaded too."""
    not_inlined()
    short_loops()
    graph, at_a, at_c = chain.graph, raw(scratch[0]), raw(scratch[1])
    for k in range(count):
        word = word_of(key, first + k)
        at_a[k] = slot_of_a(chain, word)
        at_c[k] = far_slot(chain, at_a[k], word)
        for slot in (at_a[k], at_c[k]):
            prefetch(chain.vertex, slot)
            prefetch(graph.neighbour, slot)
            prefetch(chain.links, 2 * slot)
    for k in range(count):
        for slot in (at_a[k], at_c[k]):
            fetch_vertex(graph, chain.vertex[slot])
            fetch_vertex(graph, graph.neighbour[slot])
            prefetch(graph.neighbour, partner(chain, slot))
            prefetch(chain.links, 2 * partner(chain, slot))
    for k in range(count):
        a, b, c, d = vertices(chain, at_a[k], at_c[k])
        for u, old, new in ((a, b, d), (b, a, c), (c, d, b), (d, c, a)):
            fetch_list(graph, u)
            fetch_bits(graph, u, old, new)


@hot_loop
def fetch_steps(chain: Chain, key: int, first: int, count: int, scratch: Array) -> None:
    """Load what the coming steps are likely to read, in passes whose loads wait side by side.

    The steps take their walks together, hop by hop. ``scratch`` has room for five numbers each.
    """
    not_inlined()
    short_loops()
    graph, neighbour, vertex = chain.graph, chain.graph.neighbour, chain.vertex
    words, hops, at_a = raw(scratch[0]), raw(scratch[1]), raw(scratch[2])
    at_c, c = raw(scratch[3]), raw(scratch[4])  # as far as each walk has come
    for k in range(count):
        words[k] = word = word_of(key, first + k)
        at_a[k], hops[k] = slot_of_a(chain, word), _walk_length(chain, word)
        at_c[k] = at_a[k] if hops[k] else far_slot(chain, at_a[k], word)
        for slot in (at_a[k], at_c[k]):
            prefetch(vertex, slot)
            prefetch(neighbour, slot)
    for k in range(count):
        c[k] = vertex[at_c[k]]
        for v in (vertex[at_a[k]], neighbour[at_a[k]], vertex[at_c[k]], neighbour[at_c[k]]):
            fetch_vertex(graph, v)
    for hop in range(len(STIRS) if chain.walks else 0):
        for k in range(count):
            slot = _slot_at(graph, c[k], _U(words[k]), STIRS[hop] if hop < hops[k] else _LAST_PICK)
            hops[k] *= slot != at_a[k]  # a walk along a-b is refused
            at_c[k] = slot if (hops[k] > 0) & (hop <= hops[k]) else at_c[k]
            prefetch(neighbour, at_c[k])
        for k in range(count):
            v = neighbour[at_c[k]]
            c[k] = v if hop < hops[k] else c[k]
            fetch_vertex(graph, v)
    for k in range(count):
        for v in (vertex[at_a[k]], neighbour[at_a[k]], neighbour[at_c[k]]):
            fetch_list(graph, v)
        fetch_list(graph, c[k])
