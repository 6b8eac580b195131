"""The anchored rule, fused, on rows of bits. Each lane finds the logit of one step's pair.

    logit = sum over both ends of a - kd (2 d + 1)  +  sum over all v of g (b - kt (2 t + g))

The edge would give v g triangles; d and t are a vertex's degree and triangles without it.
"""

import triton
import triton.language as tl

from steingen_torch.engines.runtime.device_functions import (
    LANES,
    at,
    draw,
    first_lane,
    popcount,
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
    present: tl.tensor,
    common: tl.tensor,
) -> tl.tensor:
    a, kd = tl.load(weights + v), tl.load(weights + n + v)
    b, kt = tl.load(weights + 2 * n + v), tl.load(weights + 3 * n + v)
    degree, own = tl.load(degrees + v) - present, tl.load(triangles + v) - present * common
    return a - kd * (2 * degree + 1) + common * (b - kt * (2 * own + common))


@triton.jit
def _flip(
    rows: tl.tensor,
    degrees: tl.tensor,
    triangles: tl.tensor,
    words: tl.tensor,
    i: tl.tensor,
    j: tl.tensor,
    sign: tl.tensor,
    common: tl.tensor,
) -> None:
    lanes = tl.arange(0, LANES)
    tl.debug_barrier()
    for w in range(tl.where(common > 0, words, 0)):
        k = w * LANES + lanes
        shared = ((tl.load(rows + i * words + w) & tl.load(rows + j * words + w)) >> lanes) & 1
        gained = tl.where((k == i) | (k == j), common, shared)
        before = tl.load(triangles + k, mask=gained > 0)
        tl.store(triangles + k, before + sign * gained, mask=gained > 0)
    tl.debug_barrier()
    end, other, two = tl.where(lanes == 0, i, j), tl.where(lanes == 0, j, i), lanes < 2
    word = rows + end * words + (other >> 5)
    tl.store(word, tl.load(word, mask=two) ^ (1 << (other & 31)), mask=two)
    tl.store(degrees + end, tl.load(degrees + end, mask=two) + sign, mask=two)
    tl.debug_barrier()


@triton.jit(do_not_specialize=["n", "budget"])
def anchored_kernel(
    rows: tl.tensor,  # int32 [B, n, words]
    degrees: tl.tensor,
    sizes: tl.tensor,
    keys: tl.tensor,
    position: tl.tensor,
    stops: tl.tensor,
    triangles: tl.tensor,
    weights: tl.tensor,
    knots: tl.tensor,
    n: tl.int32,
    budget: tl.int32,
) -> None:
    chain, words, lanes = tl.program_id(0).to(tl.int64), (n + 31) >> 5, tl.arange(0, LANES)
    rows += chain * n * words
    degrees += chain * n
    triangles += chain * n
    key, size = tl.load(keys + chain), tl.load(sizes + chain).to(tl.int32)
    step, stop, left = tl.load(position + chain), tl.load(stops + chain), budget

    while (step < stop) & (left > 0):
        first, second, uniform = draw(key, step + lanes, size)
        count, lane = tl.minimum(stop - step, LANES).to(tl.int32), -1
        while lane < count - 1:
            waiting = (lanes > lane) & (lanes < count)
            present = (tl.load(rows + first * words + (second >> 5)) >> (second & 31)) & 1
            common, logit = tl.zeros_like(first), tl.zeros_like(uniform)
            for w in range(words):
                shared = tl.load(rows + first * words + w, mask=waiting, other=0)
                shared &= tl.load(rows + second * words + w)
                common += popcount(shared)
                for _ in range(tl.max(popcount(shared), axis=0)):
                    v, some = w * 32 + popcount(~shared & (shared - 1)), shared != 0
                    b = tl.load(weights + 2 * n + v, mask=some, other=0)
                    kt = tl.load(weights + 3 * n + v, mask=some, other=0)
                    logit += b - kt * (2 * (tl.load(triangles + v, mask=some) - present) + 1)
                    shared &= shared - 1
            logit += _end_logit(weights, degrees, triangles, n, first, present, common)
            logit += _end_logit(weights, degrees, triangles, n, second, present, common)
            wanted = uniform < threshold(logit, knots, waiting)
            lane = first_lane((wanted != (present == 1)) & waiting)
            if lane < LANES:
                i, j = at(first, lanes == lane), at(second, lanes == lane)
                sign = 1 - 2 * at(present, lanes == lane)
                _flip(rows, degrees, triangles, words, i, j, sign, at(common, lanes == lane))
            left -= words
        step += count

    tl.debug_barrier()
    tl.store(position + chain, step)
