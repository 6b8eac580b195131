"""The table rule, fused. Its state is that of the torch engine's ``DenseChains``.

    edge = uniform < q[common neighbours, same group, two-stars]      for one pair in each lane

A proposal takes two dependent loads: the pair's link and degrees, then its cell. Counts are
changed by atomics, which act in L2, so they are read with ``.cg`` to pass L1 by.
"""

import triton
import triton.language as tl

from steingen_torch.engines.runtime.device_functions import LANES, at, draw, first_lane, threshold

__all__ = ["table_kernel"]


@triton.jit
def _key(
    link: tl.tensor,
    degree_sum: tl.tensor,
    groups: tl.tensor,
    i: tl.tensor,
    j: tl.tensor,
    TWO_STARS: tl.constexpr,
    TRIANGLES: tl.constexpr,
    LAYERS: tl.constexpr,
) -> tuple[tl.tensor, ...]:
    same_group = tl.zeros_like(link)
    if LAYERS == 2:
        same_group += (tl.load(groups + i) == tl.load(groups + j)).to(tl.int32)
    return (link >> 1) * TRIANGLES, same_group, (degree_sum - 2 * (link & 1)) * TWO_STARS


@triton.jit
def _estimate(
    counts: tl.tensor,
    saved: tl.tensor,
    saved_in: tl.tensor,
    cell: tl.tensor,
    period: tl.tensor,
    STALE: tl.constexpr,
) -> tl.tensor:
    """A count as it stood at the last refresh."""
    count = tl.load(counts + cell, cache_modifier=".cg")
    if STALE:
        touched = tl.load(saved_in + cell, cache_modifier=".cg") == period
        count = tl.where(touched, tl.load(saved + cell, mask=touched, other=0), count)
    return count


@triton.jit
def _move_counts(
    counts: tl.tensor,
    saved: tl.tensor,
    saved_in: tl.tensor,
    old: tl.tensor,
    new: tl.tensor,
    mask: tl.tensor,
    period: tl.tensor,
    STALE: tl.constexpr,
) -> None:
    if STALE:  # the first lane to touch a cell since the refresh saves what it held
        for side in tl.static_range(2):
            cell = new if side else old
            before = tl.atomic_xchg(saved_in + cell, period, mask=mask, sem="relaxed", scope="cta")
            first = mask & (before != period)
            tl.store(saved + cell, tl.load(counts + cell, first, cache_modifier=".cg"), first)
        tl.debug_barrier()
    tl.atomic_add(counts + old, -1, mask=mask, sem="relaxed", scope="cta")
    tl.atomic_add(counts + new, 1, mask=mask, sem="relaxed", scope="cta")


@triton.jit
def _flip(
    links: tl.tensor,
    degrees: tl.tensor,
    groups: tl.tensor,
    counts: tl.tensor,
    saved: tl.tensor,
    saved_in: tl.tensor,
    period: tl.tensor,
    n: tl.tensor,
    width: tl.tensor,
    size: tl.tensor,
    i: tl.tensor,
    j: tl.tensor,
    sign: tl.tensor,
    TWO_STARS: tl.constexpr,
    TRIANGLES: tl.constexpr,
    LAYERS: tl.constexpr,
    LIVE: tl.constexpr,
    STALE: tl.constexpr,
) -> None:
    """Update every pair at i or j, reading both rows side by side in coalesced pieces."""
    degree_i, degree_j = tl.load(degrees + i), tl.load(degrees + j)
    for start in range(0, size, LANES):
        k = tl.minimum(start + tl.arange(0, LANES), size - 1)
        real, degree_k = start + tl.arange(0, LANES) < size, tl.load(degrees + k)
        # (i, j) itself is in the row of i, so its mirror image in the row of j is not read.
        row_i = tl.load(links + i * n + k, mask=real & (k != i), other=0).to(tl.int32)
        row_j = tl.load(links + j * n + k, mask=real & (k != i) & (k != j), other=0).to(tl.int32)
        tl.debug_barrier()
        for side in tl.static_range(2):
            end, link, facing = (j, row_j, row_i) if side else (i, row_i, row_j)
            counted = real & (k != i) & (k != end)
            change = sign * tl.where(k == j, 1, 2 * (facing & 1))
            changed, new_link = counted & (change != 0), (link + change).to(links.dtype.element_ty)
            tl.store(links + end * n + k, new_link, mask=changed)
            tl.store(links + k * n + end, new_link, mask=changed)
            if LIVE:
                degree_sum = (degree_j if side else degree_i) + degree_k
                common, same, stars = _key(
                    link, degree_sum, groups, end, k, TWO_STARS, TRIANGLES, LAYERS
                )
                cell = ((common * LAYERS + same) * width + stars) * 2 + (link & 1)
                move = 2 * ((facing & 1) * (TRIANGLES * LAYERS) * width + TWO_STARS)
                move = sign * tl.where(k == j, 1, move)
                _move_counts(
                    counts, saved, saved_in, cell, cell + move, counted & (move != 0), period, STALE
                )
                if STALE:
                    tl.debug_barrier()
    tl.store(degrees + i, degree_i + sign)
    tl.store(degrees + j, degree_j + sign)
    tl.debug_barrier()


_SIZES = ["n", "budget", "height", "width", "every"]


@triton.jit(do_not_specialize=[*_SIZES, "base", "per_star", "per_triangle"])
def table_kernel(
    links: tl.tensor,
    degrees: tl.tensor,
    sizes: tl.tensor,
    keys: tl.tensor,
    position: tl.tensor,
    stops: tl.tensor,
    groups: tl.tensor,
    table: tl.tensor,  # each chain's counts if LIVE, else the thresholds of all
    saved: tl.tensor,
    saved_in: tl.tensor,
    changes: tl.tensor,
    knots: tl.tensor,
    n: tl.int64,
    budget: tl.int64,
    height: tl.int64,
    width: tl.int64,
    every: tl.int64,
    base: tl.int64,
    per_star: tl.int64,
    per_triangle: tl.int64,
    TWO_STARS: tl.constexpr,
    TRIANGLES: tl.constexpr,
    LAYERS: tl.constexpr,
    LIVE: tl.constexpr,
    STALE: tl.constexpr,
    WIDE: tl.constexpr,  # whether an offset within one chain needs 64 bits
) -> None:
    chain = tl.program_id(0).to(tl.int64)
    if not WIDE:
        n, width = n.to(tl.int32), width.to(tl.int32)
    links += chain * n * n
    degrees += chain * n
    groups += chain * n
    cells = 2 * LAYERS * width * height
    if LIVE:
        table += chain * cells
        saved += chain * cells
        saved_in += chain * cells
    key, size = tl.load(keys + chain), tl.load(sizes + chain).to(tl.int32)
    step, stop, left = tl.load(position + chain), tl.load(stops + chain), budget.to(tl.int32)
    period, pending = tl.load(changes + chain) // every, tl.load(changes + chain) % every
    lanes = tl.arange(0, LANES)

    while (step < stop) & (left > 0):
        first, second, uniform = draw(key, step + lanes, size)
        count, lane = tl.minimum(stop - step, LANES).to(tl.int32), -1
        while lane < count - 1:
            found = tl.load(links + first * n + second).to(tl.int32)
            degree_sum = tl.load(degrees + first) + tl.load(degrees + second)
            common, same, stars = _key(
                found, degree_sum, groups, first, second, TWO_STARS, TRIANGLES, LAYERS
            )
            if LIVE:
                cell = ((common * LAYERS + same) * width + stars) * 2
                empty = _estimate(table, saved, saved_in, cell, period, STALE)
                edges = _estimate(table, saved, saved_in, cell + 1, period, STALE)
                wanted = ((uniform * (empty + edges)) >> 32) < edges
            else:
                listed = (common < height) & (stars < width)
                limit = tl.load(table + (common * 2 + same) * width + stars, mask=listed, other=0)
                logit = base + per_star * stars.to(tl.int64) + per_triangle * common.to(tl.int64)
                wanted = uniform < limit + threshold(logit, knots, ~listed)
            lane = first_lane((wanted != ((found & 1) == 1)) & (lanes > lane) & (lanes < count))
            if lane < LANES:
                i, j = at(first, lanes == lane), at(second, lanes == lane)
                _flip(
                    links, degrees, groups, table, saved, saved_in, period, n, width, size, i, j,
                    1 - 2 * at(found & 1, lanes == lane), TWO_STARS, TRIANGLES, LAYERS, LIVE, STALE,
                )  # fmt: skip
                left -= 1 + size // LANES
                if STALE:
                    period += (pending + 1 == every).to(tl.int64)
                    pending = tl.where(pending + 1 == every, 0, pending + 1)
        step += count
        left -= 1

    tl.debug_barrier()
    tl.store(position + chain, step)
    if STALE:
        tl.store(changes + chain, period * every + pending)
