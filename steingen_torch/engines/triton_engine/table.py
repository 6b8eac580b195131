"""The table rule, fused. Its state is that of the torch engine's ``DenseChains``.

A proposal takes two dependent loads: the pair's link and degrees, then its cell. Counts are
changed by atomics, which act in L2, so they are read with ``.cg`` to pass L1 by.
"""

import triton
import triton.language as tl

from steingen_torch.engines.triton_engine.common import (
    draw,
    first_change,
    store_pair,
    store_rows,
    threshold,
)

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
def _move_pairs(
    links: tl.tensor,
    degrees: tl.tensor,
    groups: tl.tensor,
    counts: tl.tensor,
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
    ROW: tl.constexpr,
) -> None:
    """Update every other pair at i or j, reading both rows side by side in coalesced pieces."""
    at_i = (tl.arange(0, 2) == 0)[:, None]
    end, other = tl.where(at_i, i, j), tl.where(at_i, j, i)
    end_degree = tl.load(degrees + end)
    for start in range(0, size, ROW):
        k = tl.minimum(start + tl.arange(0, ROW), size - 1)[None, :]
        counted = (start + tl.arange(0, ROW) < size)[None, :] & (k != end) & (k != other)
        link = tl.load(links + end * n + k).to(tl.int32)
        shared = tl.load(links + other * n + k).to(tl.int32) & 1
        degree_sum = end_degree + tl.load(degrees + k)
        tl.debug_barrier()
        store_rows(links, n, end, k, link + 2 * sign * shared, counted & (shared == 1))
        if LIVE:
            common, same, stars = _key(
                link, degree_sum, groups, end, k, TWO_STARS, TRIANGLES, LAYERS
            )
            cell = ((common * LAYERS + same) * width + stars) * 2 + (link & 1)
            move = 2 * sign * (shared * (TRIANGLES * LAYERS) * width + TWO_STARS)
            moves = counted & (move != 0)
            tl.atomic_add(counts + cell, -1, mask=moves, sem="relaxed", scope="cta")
            tl.atomic_add(counts + cell + move, 1, mask=moves, sem="relaxed", scope="cta")


@triton.jit(
    do_not_specialize=[
        "n",
        "budget",
        "height",
        "width",
        "every",
        "base",
        "per_star",
        "per_triangle",
    ]
)
def table_kernel(
    links: tl.tensor,
    degrees: tl.tensor,
    sizes: tl.tensor,
    keys: tl.tensor,
    position: tl.tensor,
    stops: tl.tensor,
    groups: tl.tensor,
    table: tl.tensor,  # each chain's counts if LIVE, else the thresholds of all
    seen: tl.tensor,  # the counts at the last refresh, if STALE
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
    LANES: tl.constexpr,
    ROW: tl.constexpr,
) -> None:
    chain = tl.program_id(0).to(tl.int64)
    n, width = n.to(tl.int64), width.to(tl.int64)
    links += chain * n * n
    degrees += chain * n
    groups += chain * n
    cells = 2 * LAYERS * width * height
    if LIVE:
        table += chain * cells
        seen += chain * cells
    key, size = tl.load(keys + chain), tl.load(sizes + chain).to(tl.int32)
    step = tl.load(position + chain)
    stop = tl.minimum(tl.load(stops + chain), step + budget)
    pending = tl.load(changes + chain)  # since the last refresh

    while step < stop:
        steps = step + tl.arange(0, LANES)
        first, second, uniform = draw(key, steps, size)
        found = tl.load(links + first * n + second).to(tl.int32)
        degree_sum = tl.load(degrees + first) + tl.load(degrees + second)
        common, same, stars = _key(
            found, degree_sum, groups, first, second, TWO_STARS, TRIANGLES, LAYERS
        )
        if LIVE:
            cell = ((common * LAYERS + same) * width + stars) * 2
            empty = tl.load(seen + cell, cache_modifier=".cg")
            edges = tl.load(seen + cell + 1, cache_modifier=".cg")
            wanted = ((uniform * (empty + edges)) >> 32) < edges
        else:
            listed = (common < height) & (stars < width)
            limit = tl.load(table + (common * 2 + same) * width + stars, mask=listed, other=0)
            logit = base + per_star * stars.to(tl.int64) + per_triangle * common.to(tl.int64)
            wanted = uniform < limit + threshold(logit, knots, ~listed)
        differs = (wanted != ((found & 1) == 1)) & (steps < stop)
        lane, i, j, link = first_change(differs, first, second, found, LANES)
        step += tl.minimum(lane + 1, LANES)

        if lane < LANES:
            sign = 1 - 2 * (link & 1)
            tl.debug_barrier()
            _move_pairs(
                links, degrees, groups, table, n, width, size, i, j, sign,
                TWO_STARS, TRIANGLES, LAYERS, LIVE, ROW,
            )  # fmt: skip
            if LIVE:
                own = tl.sum(tl.where(tl.arange(0, LANES) == lane, cell, 0), axis=0)
                tl.atomic_add(table + own, -sign, sem="relaxed", scope="cta")
                tl.atomic_add(table + own + 1, sign, sem="relaxed", scope="cta")
            store_pair(links, degrees, n, i, j, link)
            if STALE:
                pending += 1
                if pending == every:
                    pending -= every
                    for start in range(0, cells, 8 * ROW):
                        piece = start + tl.arange(0, 8 * ROW)
                        values = tl.load(table + piece, mask=piece < cells, cache_modifier=".cg")
                        tl.store(seen + piece, values, mask=piece < cells)
                    tl.debug_barrier()

    tl.debug_barrier()
    tl.store(position + chain, stop)
    tl.store(changes + chain, pending)
