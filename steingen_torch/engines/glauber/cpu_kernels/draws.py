"""The random stream and the integer logistic function, as kernels use them."""

from typing import Any

import numpy as np

from steingen_torch.engines import stream
from steingen_torch.engines.glauber.logistic import LIMIT, STEP_BITS
from steingen_torch.native.bits import mix
from steingen_torch.native.jit import Array, helper, poll, raw
from steingen_torch.native.threads import DONE

__all__ = ["BLOCK", "below_share", "draw_block", "new_block", "read_draw", "threshold"]

BLOCK = 256
_U = np.uint64
_GOLDEN, _GOLDEN_32 = _U(stream.GOLDEN), _U(stream.GOLDEN_32)
_LOW = _U(2**32 - 1)


def new_block() -> np.ndarray:
    return np.zeros(4 * BLOCK, dtype=np.uint32)  # three parts, and room to read ahead


@helper
def draw_block(block: Array, key: int, step: int, stop: int, n: int, control: Array) -> int:
    """Draw the next steps in a loop that vectorises. Returns how many; 0 means stop."""
    if poll(control):
        return 0
    count = min(BLOCK, stop - step)
    control[DONE] += count
    out, counter = raw(block), _U(key) + _U(step) * _GOLDEN
    size, others = _U(n) & _LOW, _U(n - 1) & _LOW
    for t in range(count):
        word = mix(counter)
        counter += _GOLDEN
        scaled = (word >> _U(32)) * size
        out[t] = scaled >> _U(32)
        out[BLOCK + t] = (((scaled + (word & _LOW) * _GOLDEN_32) & _LOW) * others) >> _U(32)
        out[2 * BLOCK + t] = word
    for t in range(count):
        first, second = out[t], out[BLOCK + t]
        out[t] = min(first, second)
        out[BLOCK + t] = second + np.uint32(1) if second >= first else first
    return count


@helper
def read_draw(block: Array, t: int) -> tuple[Any, Any, Any]:
    out = raw(block)
    return np.int64(out[t]), np.int64(out[BLOCK + t]), np.int64(out[2 * BLOCK + t])


@helper
def threshold(logit: int, knots: Array) -> int:
    shifted = min(max(logit, -LIMIT), LIMIT) + LIMIT
    below, above = raw(knots)[shifted >> STEP_BITS], raw(knots)[(shifted >> STEP_BITS) + 1]
    return below + (((above - below) * (shifted & (2**STEP_BITS - 1))) >> STEP_BITS)


@helper
def below_share(uniform: int, pairs: int, edges: int) -> Any:
    """Whether ``uniform / 2^32 < edges / pairs``, with the counts taken modulo 2^32."""
    return (uniform * np.int64(np.uint32(pairs))) >> 32 < np.int64(np.uint32(edges))
