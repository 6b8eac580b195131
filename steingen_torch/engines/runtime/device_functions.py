"""Device functions that the kernels share. One warp runs one chain.

Under a Glauber rule its lanes draw 32 consecutive steps, and examine them all against one graph.
That is exact up to the first step that changes the graph; the later ones are examined again.
"""

import triton
import triton.language as tl

from steingen_torch.engines import stream
from steingen_torch.engines.glauber import logistic
from steingen_torch.native import bits

__all__ = ["LANES", "at", "draw", "first_lane", "hashed", "popcount", "threshold"]

LANES = tl.constexpr(32)
_GOLDEN = tl.constexpr(stream.GOLDEN)
_GOLDEN_32 = tl.constexpr(stream.GOLDEN_32)
_MIX_1 = tl.constexpr(bits.MIX_1)
_MIX_2 = tl.constexpr(bits.MIX_2)
_LIMIT = tl.constexpr(logistic.LIMIT)
_STEP_BITS = tl.constexpr(logistic.STEP_BITS)


@triton.jit
def hashed(key: tl.tensor, steps: tl.tensor) -> tl.tensor:
    """Each step's random word: SplitMix64 of ``key + step * GOLDEN``."""
    word = key.to(tl.uint64) + steps.to(tl.uint64) * tl.full((), _GOLDEN, tl.uint64)
    word = (word ^ (word >> 30)) * tl.full((), _MIX_1, tl.uint64)
    word = (word ^ (word >> 27)) * tl.full((), _MIX_2, tl.uint64)
    return word ^ (word >> 31)


@triton.jit
def draw(key: tl.tensor, steps: tl.tensor, size: tl.tensor) -> tuple[tl.tensor, ...]:
    """Each step's pair i < j, and its uniform number of 32 bits."""
    word = hashed(key, steps)
    uniform = word.to(tl.uint32)
    scaled = (word >> 32) * size.to(tl.uint64)
    rest = scaled.to(tl.uint32) + uniform * tl.full((), _GOLDEN_32, tl.uint32)
    first = (scaled >> 32).to(tl.int32)
    second = ((rest.to(tl.uint64) * (size - 1).to(tl.uint64)) >> 32).to(tl.int32)
    second += (second >= first).to(tl.int32)
    return tl.minimum(first, second), tl.maximum(first, second), uniform.to(tl.int64)


@triton.jit
def threshold(logits: tl.tensor, knots: tl.tensor, mask: tl.tensor) -> tl.tensor:
    """``2^32 sigmoid(logit)``, interpolated between the knots."""
    shifted = (tl.minimum(tl.maximum(logits, -_LIMIT), _LIMIT) + _LIMIT).to(tl.int32)
    knot = shifted >> _STEP_BITS
    below = tl.load(knots + knot, mask=mask, other=0)
    above = tl.load(knots + knot + 1, mask=mask, other=0)
    return below + (((above - below) * (shifted - (knot << _STEP_BITS))) >> _STEP_BITS)


@triton.jit
def at(values: tl.tensor, where: tl.tensor) -> tl.tensor:
    """The one value where a mask is true, for every lane."""
    return tl.sum(tl.where(where, values, 0), axis=0)


@triton.jit
def first_lane(changes: tl.tensor) -> tl.tensor:
    """LANES if none changes the graph."""
    return tl.min(tl.where(changes, tl.arange(0, LANES), LANES), axis=0)


@triton.jit
def popcount(word: tl.tensor, unsigned: tl.constexpr = tl.uint32) -> tl.tensor:
    """The compiler knows this for one instruction, and the interpreter can run it."""
    x, ones = word.to(unsigned), tl.full((), 2**unsigned.primitive_bitwidth - 1, unsigned)
    x -= (x >> 1) & (ones // 3)  # 0x5555...
    x = (x & (ones // 5)) + ((x >> 2) & (ones // 5))  # 0x3333...
    in_bytes = (x + (x >> 4)) & (ones // 17)  # 0x0F0F...
    return ((in_bytes * (ones // 255)) >> (unsigned.primitive_bitwidth - 8)).to(tl.int32)
