"""The swap, fused: each lane runs a whole chain, so a warp runs 32.

    a -- b          a    b
    :         ->      ><
    c -- d          c    d

A lane writes only to its own chain's partners, ends and rows of bits, so no lane waits for another.
The lanes never branch apart: one whose swap is refused has its later loads and stores masked.
"""

import triton
import triton.language as tl

from steingen_torch.engines.runtime.device_functions import LANES, hashed, popcount
from steingen_torch.engines.swap import rule

__all__ = ["DEGREE_SHIFT", "FIRST_SHIFT", "swap_kernel"]

# One load tells all about a slot's vertex: its number, its degree and its first slot.
DEGREE_SHIFT, FIRST_SHIFT = 16, 32
_DEGREE_SHIFT, _FIRST_SHIFT = tl.constexpr(DEGREE_SHIFT), tl.constexpr(FIRST_SHIFT)
_VERTEX_BITS = tl.constexpr(2**DEGREE_SHIFT - 1)
_HOP_1, _HOP_2, _HOP_3, _LAST_PICK = map(tl.constexpr, rule.STIRS)
_TRIANGLES, _CLUSTERING = tl.constexpr(rule.TRIANGLES), tl.constexpr(rule.CLUSTERING)
_DEGREE_PRODUCTS, _SUMS = tl.constexpr(rule.DEGREE_PRODUCTS), tl.constexpr(rule.SUMS)


@triton.jit
def _vertex(owner: tl.tensor) -> tl.tensor:
    return owner.to(tl.int32) & _VERTEX_BITS


@triton.jit
def _degree(owner: tl.tensor) -> tl.tensor:
    return owner.to(tl.int32) >> _DEGREE_SHIFT


@triton.jit
def _pick(uniform: tl.tensor, stir: tl.constexpr, count: tl.tensor) -> tl.tensor:
    return tl.umulhi(uniform * tl.full((), stir, tl.uint32), count.to(tl.uint32)).to(tl.int32)


@triton.jit
def _slot_at(owner: tl.tensor, uniform: tl.tensor, stir: tl.constexpr) -> tl.tensor:
    return (owner >> _FIRST_SHIFT).to(tl.int32) + _pick(uniform, stir, _degree(owner))


@triton.jit
def _hop(
    owners: tl.tensor,
    partner: tl.tensor,
    here: tl.tensor,
    uniform: tl.tensor,
    stir: tl.constexpr,
    goes: tl.tensor,
) -> tuple[tl.tensor, ...]:
    """Where the walk is afterwards, and the edge that it took, named by its lower slot, or -1."""
    slot = _slot_at(here, uniform, stir)
    far_end = tl.load(partner + slot, mask=goes, other=-1)
    return tl.load(owners + far_end, mask=goes, other=here), tl.minimum(slot, far_end)


@triton.jit
def _popcount(word: tl.tensor) -> tl.tensor:
    return popcount(word, tl.uint64)


@triton.jit
def _word(row: tl.tensor, v: tl.tensor, ONE_WORD: tl.constexpr) -> tl.tensor:
    return row if ONE_WORD else row + (v >> 6)


@triton.jit
def _joined(row: tl.tensor, v: tl.tensor, mask: tl.tensor, ONE_WORD: tl.constexpr) -> tl.tensor:
    return (tl.load(_word(row, v, ONE_WORD), mask=mask) >> (v & 63)).to(tl.int32) & 1


@triton.jit
def _flip(place: tl.tensor, bits: tl.tensor, mask: tl.tensor) -> None:
    tl.store(place, tl.load(place, mask=mask) ^ bits, mask=mask)


@triton.jit
def _toggle(
    row: tl.tensor, old: tl.tensor, new: tl.tensor, mask: tl.tensor, ONE_WORD: tl.constexpr
) -> None:
    one = tl.full((), 1, tl.int64)
    if ONE_WORD:
        _flip(row, (one << old) ^ (one << new), mask)
    else:
        _flip(row + (old >> 6), one << (old & 63), mask)
        _flip(row + (new >> 6), one << (new & 63), mask)


@triton.jit
def _signed_weights(
    weight: tl.tensor, changed: tl.tensor, gained: tl.tensor, total: tl.tensor
) -> tl.tensor:
    """Add the weight at each changed bit that is also gained, and take the others off."""
    for _ in range(tl.max(_popcount(changed), axis=0)):
        bit = changed & -changed
        own = tl.load(weight + _popcount(bit - 1), mask=bit != 0, other=0)
        total += tl.where((gained & bit) != 0, own, -own)
        changed ^= bit
    return total


@triton.jit
def _triangle_changes(
    rows: tl.tensor,
    width: tl.tensor,
    weight: tl.tensor,
    a: tl.tensor,
    b: tl.tensor,
    c: tl.tensor,
    d: tl.tensor,
    mask: tl.tensor,
    BANDED: tl.constexpr,
    ONE_WORD: tl.constexpr,
) -> tuple[tl.tensor, ...]:
    """What the swap adds to the triangles and to the clustering; ``rule.py`` has the formula."""
    row_a, row_b, row_c, row_d = (
        rows + a * width,
        rows + b * width,
        rows + c * width,
        rows + d * width,
    )
    a_c, b_d = _joined(row_a, c, mask, ONE_WORD), _joined(row_b, d, mask, ONE_WORD)
    of_ab, of_cd, of_ad, of_cb = 0 * a, 0 * a, -a_c - b_d, -a_c - b_d
    clustering = (0 * a).to(tl.int64)
    for w in range(width):
        near_a, near_b = tl.load(row_a + w, mask, 0), tl.load(row_b + w, mask, 0)
        near_c, near_d = tl.load(row_c + w, mask, 0), tl.load(row_d + w, mask, 0)
        of_ab += _popcount(near_a & near_b)
        of_cd += _popcount(near_c & near_d)
        of_ad += _popcount(near_a & near_d)
        of_cb += _popcount(near_c & near_b)
        if BANDED:
            changed = (near_a ^ near_c) & (near_b ^ near_d)
            clustering = _signed_weights(weight + 64 * w, changed, near_a ^ near_b, clustering)
    if BANDED:
        clustering += tl.load(weight + a, mask, 0) * (of_ad - of_ab - a_c)
        clustering += tl.load(weight + b, mask, 0) * (of_cb - of_ab - b_d)
        clustering += tl.load(weight + c, mask, 0) * (of_cb - of_cd - a_c)
        clustering += tl.load(weight + d, mask, 0) * (of_ad - of_cd - b_d)
    return of_ad + of_cb - of_ab - of_cd, clustering


@triton.jit
def _band(sums: tl.tensor, which: tl.constexpr, mask: tl.tensor) -> tuple[tl.tensor, ...]:
    """A sum's least drift, its present one and its most."""
    sums += which
    return tl.load(sums, mask), tl.load(sums + _SUMS, mask), tl.load(sums + 2 * _SUMS, mask)


@triton.jit(do_not_specialize=["num_chains", "n", "words", "most_slots", "budget"])
def swap_kernel(
    owners: tl.tensor,  # these five describe the starts, and are only read
    family: tl.tensor,
    members: tl.tensor,
    first_member: tl.tensor,
    weight: tl.tensor,
    first_slot: tl.tensor,  # where each chain's start begins in those
    first_vertex: tl.tensor,
    num_slots: tl.tensor,
    walks: tl.tensor,
    rows: tl.tensor,  # int64 [B, n, words]
    partner: tl.tensor,  # int32 [B, most_slots], as is `end`
    end: tl.tensor,
    sums: tl.tensor,  # int64 [B, 3, SUMS]: see `_band`
    keys: tl.tensor,
    taken: tl.tensor,  # the steps so far
    last: tl.tensor,  # from this step to `limit`, a chain settles
    limit: tl.tensor,
    stops: tl.tensor,
    position: tl.tensor,  # tells the host how far the chain is from its stop
    num_chains: tl.int32,
    n: tl.int32,
    words: tl.int32,
    most_slots: tl.int32,
    budget: tl.int32,
    ONE_WORD: tl.constexpr,
    FAMILIES: tl.constexpr,
    NEAR: tl.constexpr,  # whether any step walks
    COUNTS: tl.constexpr,  # whether the triangles or the bands are kept
    BANDED: tl.constexpr,
) -> None:
    chain = tl.program_id(0).to(tl.int64) * LANES + tl.arange(0, LANES)
    real, width = chain < num_chains, 1 if ONE_WORD else words
    own_slots = tl.load(first_slot + chain, real)
    owners, family = owners + own_slots, family + own_slots
    weight += tl.load(first_vertex + chain, real)
    rows += chain * n * width
    partner, end = partner + chain * most_slots, end + chain * most_slots
    sums += chain * 3 * _SUMS
    fewest_triangles, triangles, most_triangles = _band(sums, _TRIANGLES, real)
    least_clustering, clustering, most_clustering = _band(sums, _CLUSTERING, real)
    least_products, products, most_products = _band(sums, _DEGREE_PRODUCTS, real)
    key, count = tl.load(keys + chain, real), tl.load(num_slots + chain, real, 0).to(tl.uint32)
    lengths = tl.load(walks + chain, real, 0).to(tl.uint32)
    step, stop = tl.load(taken + chain, real, 0), tl.load(stops + chain, real, 0)
    settle_from = tl.load(last + chain, real, 0)
    settle_to = tl.where(stop < settle_from, 0, tl.load(limit + chain, real, 0))
    step = tl.where(count > 0, step, stop)
    active = (step < stop) | ((step < settle_to) & (triangles > 0))

    while (budget > 0) & (tl.max(active.to(tl.int32), axis=0) > 0):
        word = hashed(key, step)
        uniform = word.to(tl.uint32)

        # 1. Draw an end. Its vertex is a, and the edge's other vertex is b.
        at_a = tl.umulhi((word >> 32).to(tl.uint32), count).to(tl.int32)
        at_b, of_a = tl.load(partner + at_a, active), tl.load(owners + at_a, active)

        # 2. Draw a second end, at c, whose other vertex is d.
        if FAMILIES:
            family_a = tl.load(family + at_a, active)
            first = tl.load(first_member + family_a, active)
            size = tl.load(first_member + family_a + 1, active) - first
            at_c = tl.load(members + first + _pick(uniform, _LAST_PICK, size), active)
        else:
            at_c = _pick(uniform, _LAST_PICK, count)
        if NEAR:
            length = tl.where(active, (lengths >> 2 * (uniform & 15)) & 3, 0)
            here, one = _hop(owners, partner, of_a, uniform, _HOP_1, length > 0)
            here, two = _hop(owners, partner, here, uniform, _HOP_2, length > 1)
            here, three = _hop(owners, partner, here, uniform, _HOP_3, length > 2)
            at_c = tl.where(length > 0, _slot_at(here, uniform, _LAST_PICK), at_c)
        at_d, of_c = tl.load(partner + at_c, active), tl.load(owners + at_c, active)
        of_b, of_d = tl.load(owners + at_b, active), tl.load(owners + at_d, active)
        a, b, c, d = _vertex(of_a), _vertex(of_b), _vertex(of_c), _vertex(of_d)

        # 3. Replace a-b and c-d by a-d and c-b, unless something that is kept would change.
        moves = active & (a != d) & (c != b)
        if NEAR:
            ab, cd = tl.minimum(at_a, at_b), tl.minimum(at_c, at_d)
            moves &= (one != ab) & (two != ab) & (three != ab)
            moves &= (one != cd) & (two != cd) & (three != cd)
        if FAMILIES:
            alike = tl.load(family + at_b, moves) == tl.load(family + at_d, moves)
            moves &= alike | (tl.load(family + at_c, moves) == family_a)
        new_triangles, new_clustering, new_products = triangles, clustering, products
        if BANDED:
            new_products += (_degree(of_a) - _degree(of_c)) * (_degree(of_d) - _degree(of_b))
            moves &= (least_products <= new_products) & (new_products <= most_products)
        is_taken = _joined(rows + a * width, d, moves, ONE_WORD)
        moves &= (is_taken | _joined(rows + c * width, b, moves, ONE_WORD)) == 0
        if COUNTS:
            more_triangles, more_clustering = _triangle_changes(
                rows, width, weight, a, b, c, d, moves, BANDED, ONE_WORD
            )
            new_triangles += more_triangles
            new_clustering += more_clustering
            most = tl.where(step < settle_from, most_triangles, triangles)
            moves &= (fewest_triangles <= new_triangles) & (new_triangles <= most)
            moves &= (least_clustering <= new_clustering) & (new_clustering <= most_clustering)

        triangles = tl.where(moves, new_triangles, triangles)
        clustering = tl.where(moves, new_clustering, clustering)
        products = tl.where(moves, new_products, products)
        _toggle(rows + a * width, b, d, moves, ONE_WORD)
        _toggle(rows + b * width, a, c, moves, ONE_WORD)
        _toggle(rows + c * width, d, b, moves, ONE_WORD)
        _toggle(rows + d * width, c, a, moves, ONE_WORD)
        tl.store(partner + at_a, at_d, moves)
        tl.store(partner + at_b, at_c, moves)
        tl.store(partner + at_c, at_b, moves)
        tl.store(partner + at_d, at_a, moves)
        end_b, end_d = tl.load(end + at_b, moves), tl.load(end + at_d, moves)
        tl.store(end + at_b, end_d, moves)
        tl.store(end + at_d, end_b, moves)

        step += active.to(tl.int64)
        active = (step < stop) | ((step < settle_to) & (triangles > 0))
        budget -= 1

    tl.store(sums + _SUMS + _TRIANGLES, triangles, real)
    tl.store(sums + _SUMS + _CLUSTERING, clustering, real)
    tl.store(sums + _SUMS + _DEGREE_PRODUCTS, products, real)
    tl.store(taken + chain, step, real)
    tl.store(position + chain, tl.where(active, tl.minimum(step, stop - 1), stop), real)
