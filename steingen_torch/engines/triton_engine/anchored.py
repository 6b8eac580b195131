"""The anchored rule, fused. Its state is that of the torch engine's ``AnchoredChains``."""

import triton
import triton.language as tl

from steingen_torch.engines.triton_engine.common import (
    draw,
    first_change,
    store_pair,
    store_rows,
    threshold,
)

__all__ = ["anchored_kernel"]


@triton.jit
def _end_logit(
    weights: tl.tensor,
    degrees: tl.tensor,
    triangles: tl.tensor,
    n: tl.tensor,
    v: tl.tensor,
    link: tl.tensor,
) -> tl.tensor:
    present, common = link & 1, (link >> 1).to(tl.int64)
    a, kd = tl.load(weights + v), tl.load(weights + n + v)
    b, kt = tl.load(weights + 2 * n + v), tl.load(weights + 3 * n + v)
    degree, own = tl.load(degrees + v) - present, tl.load(triangles + v) - present * common
    return a - kd * (2 * degree + 1) + common * (b - kt * (2 * own + common))


@triton.jit(do_not_specialize=["n", "budget"])
def anchored_kernel(
    links: tl.tensor,
    degrees: tl.tensor,
    sizes: tl.tensor,
    keys: tl.tensor,
    position: tl.tensor,
    stops: tl.tensor,
    triangles: tl.tensor,
    weights: tl.tensor,
    knots: tl.tensor,
    n: tl.int64,
    budget: tl.int64,
    LANES: tl.constexpr,
    ROW: tl.constexpr,
) -> None:
    chain = tl.program_id(0).to(tl.int64)
    n = n.to(tl.int64)
    links += chain * n * n
    degrees += chain * n
    triangles += chain * n
    key, size = tl.load(keys + chain), tl.load(sizes + chain).to(tl.int32)
    step = tl.load(position + chain)
    stop = tl.minimum(tl.load(stops + chain), step + budget)

    while step < stop:
        steps = step + tl.arange(0, LANES)
        first, second, uniform = draw(key, steps, size)
        found = tl.load(links + first * n + second).to(tl.int32)
        logit = _end_logit(weights, degrees, triangles, n, first, found)
        logit += _end_logit(weights, degrees, triangles, n, second, found)
        # Rows are read only for pairs with a common neighbour, which are rare in a sparse graph.
        for start in range(0, tl.where(tl.max(found, axis=0) > 1, size, 0), ROW):
            v = start + tl.arange(0, ROW)
            read = (found > 1)[:, None] & (v < size)[None, :]
            shared = tl.load(links + first[:, None] * n + v[None, :], mask=read, other=0)
            shared &= tl.load(links + second[:, None] * n + v[None, :], mask=read, other=0)
            b = tl.load(weights + 2 * n + v, mask=v < size, other=0)
            kt = tl.load(weights + 3 * n + v, mask=v < size, other=0)
            gain = b - kt * (2 * tl.load(triangles + v, mask=v < size, other=0) + 1)
            gains = gain[None, :] + 2 * (found & 1)[:, None] * kt[None, :]
            logit += tl.sum(tl.where((shared & 1) == 1, gains, 0), axis=1)
        wanted = uniform < threshold(logit, knots, steps < stop)
        differs = (wanted != ((found & 1) == 1)) & (steps < stop)
        lane, i, j, link = first_change(differs, first, second, found, LANES)
        step += tl.minimum(lane + 1, LANES)

        if lane < LANES:
            sign = 1 - 2 * (link & 1)
            tl.debug_barrier()
            for start in range(0, size, ROW):
                k = start + tl.arange(0, ROW)
                other = (k < size) & (k != i) & (k != j)
                row_i = tl.load(links + i * n + k, mask=other, other=0).to(tl.int32)
                row_j = tl.load(links + j * n + k, mask=other, other=0).to(tl.int32)
                gained = tl.where((k == i) | (k == j), link >> 1, row_i & row_j & 1)
                before = tl.load(triangles + k, mask=gained > 0, other=0)
                tl.debug_barrier()
                tl.store(triangles + k, before + sign * gained, mask=gained > 0)
                store_rows(links, n, i, k, row_i + 2 * sign, (row_j & 1) == 1)
                store_rows(links, n, j, k, row_j + 2 * sign, (row_i & 1) == 1)
            store_pair(links, degrees, n, i, j, link)

    tl.debug_barrier()
    tl.store(position + chain, stop)
