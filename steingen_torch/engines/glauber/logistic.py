"""The logistic function in integers, so that every engine and device rounds alike."""

from functools import cache

import torch
from torch import Tensor

__all__ = ["LIMIT", "ONE", "STEP_BITS", "fixed_point", "sigmoid_knots", "threshold"]

ONE = 2**24  # a logit of 1
STEP_BITS = 16  # knots lie 1/256 apart; interpolating between them errs by under 2e-6 of q
LIMIT = 24 * ONE  # beyond this logit, q rounds to 0 or 1 in 32 bits


def fixed_point(values: Tensor) -> Tensor:
    return (values.double() * ONE).round().long()


@cache
def sigmoid_knots() -> Tensor:
    logits = torch.arange(-LIMIT, LIMIT + 2 * 2**STEP_BITS, 2**STEP_BITS, device="cpu")
    return (torch.sigmoid(logits.double() / ONE) * 2**32).round().long()


def threshold(logits: Tensor, knots: Tensor) -> Tensor:
    """``sigmoid(logit) * 2**32``: a pair becomes an edge if its uniform is below this."""
    shifted = logits.clamp(-LIMIT, LIMIT) + LIMIT
    below, above = knots[shifted >> STEP_BITS], knots[(shifted >> STEP_BITS) + 1]
    return below + (((above - below) * (shifted & (2**STEP_BITS - 1))) >> STEP_BITS)
