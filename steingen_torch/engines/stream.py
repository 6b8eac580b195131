"""The counter-based random stream: a step's draws depend on (seed, sample, step) alone.

A chain's key is a hash of the seed and its sample index. Step t hashes ``key + t * GOLDEN`` with
SplitMix64's finaliser. The low half of that word is the uniform, and the high half picks the pair.
Stored datasets are resumed and extended with this stream, so it must never change.
"""

from typing import Any

import torch
from torch import Tensor

from steingen_torch.errors import check_integer
from steingen_torch.native.bits import MIX_1, MIX_2

__all__ = [
    "GOLDEN",
    "GOLDEN_32",
    "chain_keys",
    "draws",
    "halves",
    "mix",
    "resolve_seed",
    "uniforms",
    "words",
]

GOLDEN = 0x9E3779B97F4A7C15
GOLDEN_32 = 0x9E3779B9
_LOW = 2**32 - 1


def _signed(word: int) -> int:
    return word - 2**64 if word >= 2**63 else word


def _shift_right(words: Tensor, bits: int) -> Tensor:
    return (words >> bits) & (2 ** (64 - bits) - 1)


def mix(words: Tensor) -> Tensor:
    """SplitMix64's finaliser on int64 tensors, whose products wrap around."""
    words = (words ^ _shift_right(words, 30)) * _signed(MIX_1)
    words = (words ^ _shift_right(words, 27)) * _signed(MIX_2)
    return words ^ _shift_right(words, 31)


def resolve_seed(seed: Any) -> int:
    """The seed itself, or for ``None`` a draw from torch's global generator."""
    if seed is None:
        return int(torch.randint(2**53, (), device="cpu"))  # exact in any JSON reader
    return check_integer("seed", seed, most=2**64 - 1)


def chain_keys(seed: int, indices: Tensor) -> Tensor:
    base = (seed + GOLDEN) % 2**64  # mixed in Python, as ten tensor operations take far longer
    for bits, factor in ((30, MIX_1), (27, MIX_2), (31, 1)):
        base = (base ^ (base >> bits)) * factor % 2**64
    return mix(indices * _signed(GOLDEN) + _signed((base + GOLDEN) % 2**64))


def words(keys: Tensor, steps: Tensor) -> Tensor:
    return mix(keys + steps * _signed(GOLDEN))


def halves(word: Tensor) -> tuple[Tensor, Tensor]:
    """The high and the low 32 bits."""
    return _shift_right(word, 32), word & _LOW


def draws(keys: Tensor, steps: Tensor, sizes: Tensor | int) -> tuple[Tensor, Tensor, Tensor]:
    """The pair i < j and the 32-bit uniform of each step. The arguments broadcast."""
    high, uniform = halves(words(keys, steps))
    scaled = high * sizes
    first = scaled >> 32
    # What is left of the high half is too coarse for large n; the offset evens out its rounding.
    second = (((scaled + uniform * GOLDEN_32) & _LOW) * (sizes - 1)) >> 32
    second = second + (second >= first)
    return torch.minimum(first, second), torch.maximum(first, second), uniform


def uniforms(keys: Tensor, count: int) -> Tensor:
    """float64 [B, count], strictly between 0 and 1, for generators that run no chain."""
    drawn = words(keys[:, None], torch.arange(count, device=keys.device))
    return (_shift_right(drawn, 12).double() + 0.5) / 2**52
