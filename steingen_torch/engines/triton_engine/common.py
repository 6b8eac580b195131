"""Device functions that both kernels share.

One warp runs one chain. Its lanes examine consecutive steps at once, all against the same graph.
That is exact up to and including the first step that changes the graph; later ones are redone.
"""

import triton
import triton.language as tl

from steingen_torch.engines import logistic, stream
from steingen_torch.native import bits

__all__ = ["draw", "first_change", "store_pair", "store_rows", "threshold"]


_GOLDEN = tl.constexpr(stream.GOLDEN)
_GOLDEN_32 = tl.constexpr(stream.GOLDEN_32)
_MIX_1 = tl.constexpr(bits.MIX_1)
_MIX_2 = tl.constexpr(bits.MIX_2)
_LIMIT = tl.constexpr(logistic.LIMIT)
_STEP_BITS = tl.constexpr(logistic.STEP_BITS)


@triton.jit
def draw(key: tl.tensor, steps: tl.tensor, size: tl.tensor) -> tuple[tl.tensor, ...]:
    word = key.to(tl.uint64) + steps.to(tl.uint64) * tl.full((), _GOLDEN, tl.uint64)
    word = (word ^ (word >> 30)) * tl.full((), _MIX_1, tl.uint64)
    word = (word ^ (word >> 27)) * tl.full((), _MIX_2, tl.uint64)
    word = word ^ (word >> 31)
    uniform = word.to(tl.uint32)
    scaled = (word >> 32) * size.to(tl.uint64)
    rest = scaled.to(tl.uint32) + uniform * tl.full((), _GOLDEN_32, tl.uint32)
    first = (scaled >> 32).to(tl.int32)
    second = ((rest.to(tl.uint64) * (size - 1).to(tl.uint64)) >> 32).to(tl.int32)
    second += (second >= first).to(tl.int32)
    return tl.minimum(first, second), tl.maximum(first, second), uniform.to(tl.int64)


@triton.jit
def threshold(logits: tl.tensor, knots: tl.tensor, mask: tl.tensor) -> tl.tensor:
    shifted = (tl.minimum(tl.maximum(logits, -_LIMIT), _LIMIT) + _LIMIT).to(tl.int32)
    knot = shifted >> _STEP_BITS
    below = tl.load(knots + knot, mask=mask, other=0)
    above = tl.load(knots + knot + 1, mask=mask, other=0)
    return below + (((above - below) * (shifted - (knot << _STEP_BITS))) >> _STEP_BITS)


@triton.jit
def first_change(
    changes: tl.tensor, i: tl.tensor, j: tl.tensor, link: tl.tensor, LANES: tl.constexpr
) -> tuple[tl.tensor, ...]:
    """The first lane that changes the graph (LANES if none), with its pair, in one reduction."""
    lane = tl.where(changes, tl.arange(0, LANES), LANES).to(tl.int64)
    best = tl.min((lane << 52) | (link.to(tl.int64) << 32) | (i.to(tl.int64) << 16) | j, axis=0)
    return (
        (best >> 52).to(tl.int32),
        ((best >> 16) & 0xFFFF).to(tl.int32),
        (best & 0xFFFF).to(tl.int32),
        ((best >> 32) & 0xFFFFF).to(tl.int32),
    )


@triton.jit
def store_rows(
    links: tl.tensor, n: tl.tensor, end: tl.tensor, k: tl.tensor, new: tl.tensor, mask: tl.tensor
) -> None:
    """Write the links of (end, k) both ways. The mask keeps the strided half to a few lanes."""
    tl.store(links + end * n + k, new.to(links.dtype.element_ty), mask=mask)
    tl.store(links + k * n + end, new.to(links.dtype.element_ty), mask=mask)


@triton.jit
def store_pair(
    links: tl.tensor, degrees: tl.tensor, n: tl.tensor, i: tl.tensor, j: tl.tensor, link: tl.tensor
) -> None:
    """Flip the pair itself, once the pairs around it are done, and publish the whole change."""
    sign = 1 - 2 * (link & 1)
    degree_i, degree_j = tl.load(degrees + i), tl.load(degrees + j)
    tl.debug_barrier()
    tl.store(links + i * n + j, (link + sign).to(links.dtype.element_ty))
    tl.store(links + j * n + i, (link + sign).to(links.dtype.element_ty))
    tl.store(degrees + i, degree_i + sign)
    tl.store(degrees + j, degree_j + sign)
    tl.debug_barrier()
