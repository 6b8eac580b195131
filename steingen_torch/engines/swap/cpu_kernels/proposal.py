"""From a step's random word to the two slots that it would swap, as ``rule.py`` describes."""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines.stream import GOLDEN
from steingen_torch.engines.swap.cpu_kernels.adjacency import (
    Adjacency,
    degree,
    fetch_bits,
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
    short_loops,
)

__all__ = [
    "Chain",
    "far_slot",
    "fetch_ahead",
    "partner",
    "second_slot",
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
def second_slot(chain: Chain, at_a: int, word: np.uint64) -> int:
    """Or ``at_a`` itself, which makes no swap, if the walk uses one of the two edges."""
    graph, length = chain.graph, _walk_length(chain, word)
    if length == 0:
        return far_slot(chain, at_a, word)
    one = two = three = _slot_at(graph, chain.vertex[at_a], word, _HOP_1)
    if length > 1:
        two = three = _slot_at(graph, graph.neighbour[one], word, _HOP_2)
    if length > 2:
        three = _slot_at(graph, graph.neighbour[two], word, _HOP_3)
    at_c, is_used = _slot_at(graph, graph.neighbour[three], word, _LAST_PICK), False
    for slot in (at_a, partner(chain, at_a), at_c, partner(chain, at_c)):
        is_used |= (slot == one) | (slot == two) | (slot == three)
    return at_a if is_used else at_c


@hot_loop
def fetch_ahead(chain: Chain, key: int, first: int, count: int, guess: Array) -> None:
    """Load what the coming steps are likely to read, in passes whose loads wait side by side.

    ``guess`` has the slot that each step has reached, if its walk is of the usual two edges.
    """
    not_inlined()
    short_loops()
    graph, neighbour = chain.graph, chain.graph.neighbour
    for k in range(count):
        word = word_of(key, first + k)
        at_a = slot_of_a(chain, word)
        guess[k] = at_a if _walk_length(chain, word) else far_slot(chain, at_a, word)
        for slot in (at_a, guess[k]):
            prefetch(chain.vertex, slot)
            prefetch(neighbour, slot)
            prefetch(chain.links, 2 * slot)
    for hop, stir in enumerate((_HOP_1, _HOP_2, _LAST_PICK)):
        for k in range(count if chain.walks else 0):
            word = word_of(key, first + k)
            v = neighbour[guess[k]] if hop else chain.vertex[guess[k]]
            slot = _slot_at(graph, v, word, stir)
            guess[k] = slot if _walk_length(chain, word) else guess[k]
    for k in range(count):
        for slot in (slot_of_a(chain, word_of(key, first + k)), guess[k]):
            fetch_vertex(graph, chain.vertex[slot])
            fetch_vertex(graph, neighbour[slot])
            prefetch(neighbour, partner(chain, slot))
            prefetch(chain.links, 2 * partner(chain, slot))
    for k in range(count):
        a, b, c, d = vertices(chain, slot_of_a(chain, word_of(key, first + k)), guess[k])
        fetch_bits(graph, a, b, d)
        fetch_bits(graph, b, a, c)
        fetch_bits(graph, c, d, b)
        fetch_bits(graph, d, c, a)
