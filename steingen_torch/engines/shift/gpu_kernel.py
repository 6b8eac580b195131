"""The shift on small graphs, fused: each lane holds vertices v, and tries them as the new end.

    j --- i     v    ->    j     i --- v      (see definition.py for which v may be chosen)

Each vertex's group, degrees and triangles live in registers, and so do the first 64 bits of its
row. So up to 64 vertices, a step touches memory only for its edge and for the clustering weights.
"""

import triton
import triton.language as tl

from steingen_torch.engines import conserving
from steingen_torch.engines.runtime.device_functions import at, hashed, popcount

__all__ = ["shift_kernel"]

_BANDS = tl.constexpr(conserving.BANDS)
_CLUSTERING = tl.constexpr(conserving.CLUSTERING)
_PRODUCT = tl.constexpr(conserving.DEGREE_PRODUCT)  # or MUTUAL_OUT, if directed
_MUTUAL_IN = tl.constexpr(conserving.MUTUAL_IN)
_OUT_IN = tl.constexpr(conserving.OUT_IN)


@triton.jit
def _word(
    low: tl.tensor, high: tl.tensor, rows: tl.tensor, w: tl.tensor, N: tl.constexpr
) -> tl.tensor:
    """Word w of every vertex's row."""
    word = tl.where(w == 0, low, high)
    if N > 64:
        word = tl.where(w < 2, word, tl.load(rows + w * N + tl.arange(0, N)))
    return word


@triton.jit
def _joined(
    low: tl.tensor, high: tl.tensor, rows: tl.tensor, u: tl.tensor, N: tl.constexpr
) -> tl.tensor:
    """1 at the neighbours of u."""
    return (_word(low, high, rows, u >> 5, N) >> (u & 31)) & 1


@triton.jit
def _bit(u: tl.tensor, w: tl.tensor) -> tl.tensor:
    return tl.where(u >> 5 == w, 1 << (u & 31), 0)


@triton.jit
def _toggled(v: tl.tensor, w: tl.tensor, i: tl.tensor, j: tl.tensor, k: tl.tensor) -> tl.tensor:
    """What a move changes in word w of every row."""
    return tl.where(v == i, _bit(j, w) ^ _bit(k, w), tl.where((v == j) | (v == k), _bit(i, w), 0))


@triton.jit
def _clustering(weights: tl.tensor, degrees: tl.tensor, triangles: tl.tensor) -> tl.tensor:
    return tl.load(weights + degrees) * triangles


# Knowing that `rows` is aligned, the compiler would spread it over the lanes unlike the rest.
@triton.jit(do_not_specialize=["n", "most_ends", "budget"], do_not_specialize_on_alignment=["rows"])
def shift_kernel(
    rows: tl.tensor,  # int32 [B, N / 32, N]
    ends: tl.tensor,
    roles: tl.tensor,
    num_ends: tl.tensor,
    degrees: tl.tensor,
    triangles: tl.tensor,
    groups: tl.tensor,
    blocked: tl.tensor,
    fixed: tl.tensor,
    drift: tl.tensor,  # int64 [B, BANDS], as is the slack
    slack: tl.tensor,
    weights: tl.tensor,
    keys: tl.tensor,
    position: tl.tensor,
    stops: tl.tensor,
    n: tl.int32,
    most_ends: tl.int32,
    budget: tl.int32,
    N: tl.constexpr,
    ROLES: tl.constexpr,
    TRIANGLES: tl.constexpr,
    BANDED: tl.constexpr,
    RESTRICTED: tl.constexpr,  # whether there are fixed edges or forbidden pairs
) -> None:
    chain, v = tl.program_id(0).to(tl.int64), tl.arange(0, N)
    rows += chain * (N // 32) * N
    ends += chain * most_ends
    roles += chain * most_ends
    degrees += chain * ROLES * n + v
    triangles += chain * n + v
    drift += chain * _BANDS
    slack += chain * _BANDS
    key, count, real = tl.load(keys + chain), tl.load(num_ends + chain), v < n
    low, high = tl.load(rows + v), tl.load(rows + N + v, mask=N > 32, other=0)
    group = tl.load(groups + chain * n + v, mask=real, other=-1).to(tl.int32)
    closed = tl.load(triangles, mask=real, other=0).to(tl.int32)
    mutual = tl.load(degrees, mask=real, other=0).to(tl.int32)  # the only role, if undirected
    out = tl.load(degrees + n, mask=real & (ROLES > 1), other=0).to(tl.int32)
    into = tl.load(degrees + 2 * n, mask=real & (ROLES > 1), other=0).to(tl.int32)
    clustering, product = tl.load(drift + _CLUSTERING), tl.load(drift + _PRODUCT)
    mutual_in, out_in = tl.load(drift + _MUTUAL_IN), tl.load(drift + _OUT_IN)
    step = tl.load(position + chain)
    stop = tl.load(stops + chain)
    stop = tl.where(count > 0, tl.minimum(stop, step + budget), stop)

    while (step < stop) & (count > 0):
        word = hashed(key, step)
        end = (((word >> 32) * count.to(tl.uint64)) >> 32).to(tl.int32)
        i, j = tl.load(ends + (end ^ 1)).to(tl.int32), tl.load(ends + end).to(tl.int32)
        role = tl.load(roles + end).to(tl.int32) if ROLES > 1 else 0
        step += 1

        # Everything is measured in the graph without the edge.
        around_i = _joined(low, high, rows, i, N) & (v != j)
        own = tl.where(role == 0, mutual, tl.where(role == 1, out, into))
        candidates = (group == at(group, v == j)) & (own == at(own, v == j) - 1)
        candidates &= (around_i == 0) & (v != i)
        if TRIANGLES:
            common = tl.zeros_like(v)
            for w in range(N // 32):
                column = _word(low, high, rows, w, N)
                common += popcount(column & (at(column, v == i) ^ _bit(j, w)))
            candidates &= common == at(common, v == j)
        if RESTRICTED:
            candidates &= tl.load(blocked + (chain * n + i) * n + v, mask=real, other=1) == 0
            candidates &= tl.load(fixed + (chain * most_ends + end) // 2) == 0
        found = tl.sum(candidates.to(tl.int32), axis=0)

        if found > 0:
            rank = ((word.to(tl.uint32).to(tl.uint64) * found.to(tl.uint64)) >> 32).to(tl.int32)
            k = tl.sum((tl.cumsum(candidates.to(tl.int32), 0) <= rank).to(tl.int32), axis=0)
            shift = (v == k).to(tl.int32) - (v == j).to(tl.int32)
            new_mutual = mutual + tl.where(role == 0, shift, 0)
            new_out = out + tl.where(role == 1, shift, 0)
            new_into = into + tl.where(role == 2, shift, 0)
            new_closed, new_clustering, new_product = closed, clustering, product
            new_mutual_in, new_out_in = mutual_in, out_in
            allowed = found > 0
            if BANDED:
                around_j = _joined(low, high, rows, j, N) & (v != i)
                around_k = _joined(low, high, rows, k, N)
                lost, gained = around_i & around_j, around_i & around_k
                new_closed += gained - lost
                new_closed += tl.where((v == i) | (v == k), tl.sum(gained, axis=0), 0)
                new_closed -= tl.where((v == i) | (v == j), tl.sum(lost, axis=0), 0)
                after = _clustering(weights, new_mutual + new_out + new_into, new_closed)
                before = _clustering(weights, mutual + out + into, closed)
                new_clustering += tl.sum(after - before, axis=0)
                if ROLES == 1:
                    without_edge = tl.minimum(mutual, new_mutual)
                    new_product += tl.sum((around_k - around_j) * without_edge, axis=0)
                else:
                    new_product += tl.sum(new_mutual * new_out - mutual * out, axis=0)
                    new_mutual_in += tl.sum(new_mutual * new_into - mutual * into, axis=0)
                    new_out_in += tl.sum(new_out * new_into - out * into, axis=0)
                allowed = tl.abs(new_clustering) <= tl.load(slack + _CLUSTERING)
                allowed &= tl.abs(new_product) <= tl.load(slack + _PRODUCT)
                allowed &= tl.abs(new_mutual_in) <= tl.load(slack + _MUTUAL_IN)
                allowed &= tl.abs(new_out_in) <= tl.load(slack + _OUT_IN)

            if allowed:
                mutual, out, into, closed = new_mutual, new_out, new_into, new_closed
                clustering, product = new_clustering, new_product
                mutual_in, out_in = new_mutual_in, new_out_in
                low ^= _toggled(v, 0, i, j, k)
                high ^= _toggled(v, 1, i, j, k)
                tl.debug_barrier()
                tl.store(ends + end, k)
                for w in range(2, N // 32):
                    change, place = _toggled(v, w, i, j, k), rows + w * N + v
                    tl.store(place, tl.load(place, mask=change != 0) ^ change, mask=change != 0)
                tl.debug_barrier()

    tl.debug_barrier()
    tl.store(rows + v, low)
    tl.store(rows + N + v, high, mask=N > 32)
    tl.store(triangles, closed, mask=real)
    tl.store(degrees, mutual, mask=real)
    tl.store(degrees + n, out, mask=real & (ROLES > 1))
    tl.store(degrees + 2 * n, into, mask=real & (ROLES > 1))
    tl.store(drift + _CLUSTERING, clustering)
    tl.store(drift + _PRODUCT, product)
    tl.store(drift + _MUTUAL_IN, mutual_in)
    tl.store(drift + _OUT_IN, out_in)
    tl.store(position + chain, stop)
