"""What the engines of the swap are told, and how a step reads its random word.

    a -- b          a    b
    :         ->      ><        where : is a walk of 1 to 3 edges, or nothing
    c -- d          c    d

The word's high half picks the slot at a. The low half's last four bits pick the length of the
walk; times each of ``STIRS``, it picks the three hops and then the slot at c. The same word undoes
the swap, so the chain is uniform on what it reaches.

A fifth vertex m gains (A[a, m] - A[c, m]) (A[d, m] - A[b, m]) triangles by the swap. The kernels
sum that over all m, and count common neighbours, in the graph before it. An edge a-c or b-d then
seems to close a triangle with each new edge, and so is taken off again.

Stored datasets are resumed with the constants here, so they must never change.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.swap.slots import Slots

__all__ = [
    "CLUSTERING",
    "DEGREE_PRODUCTS",
    "FAR",
    "FOUR_CYCLES",
    "FREE",
    "MIXED",
    "MOSTLY_NEAR",
    "NEAR",
    "SETTLING_SWEEPS",
    "STIRS",
    "SUMS",
    "TRIANGLES",
    "UNSETTLED",
    "SwapRule",
]

# Powers of a multiplier that Steele and Vigna (2022) found to spread 32-bit numbers evenly.
STIRS = tuple(pow(0x915F77F5, power, 2**32) for power in (1, 2, 3, 4))
SETTLING_SWEEPS = 16  # a chain has these to settle in, and as many steps as it took
UNSETTLED = -1  # in place of each vertex of a graph that kept some spare triangles
SUMS = 4  # whose drift is bounded
TRIANGLES, CLUSTERING, DEGREE_PRODUCTS, FOUR_CYCLES = range(SUMS)
FREE = 2**62  # a bound that is never reached
_MOST_PACKED = 8192  # vertices on a GPU, where a step reads four whole rows


def _walks(*shares: int) -> int:
    """Sixteen lengths of two bits each, given how many are 0 (a far step), 1, 2 and 3."""
    lengths = [length for length, share in enumerate(shares) for _ in range(share)]
    return sum(length << 2 * place for place, length in enumerate(lengths))


FAR, MIXED, NEAR = _walks(16), _walks(7, 1, 7, 1), _walks(0, 2, 13, 1)
MOSTLY_NEAR = _walks(1, 0, 15)


@dataclass(frozen=True, eq=False, kw_only=True)
class SwapRule(ConservingRule):
    """``slots`` already holds the groups, the roles and the fixed edges.

    The two bands of ``slack`` are the local clustering and the product of the degrees at each
    edge. A chain may hold up to ``spare`` more triangles than its start. At its last checkpoint it
    settles: it goes on with the swaps that add none, until it has none to spare.
    """

    slots: Slots
    walks: int | Tensor = MIXED  # for all starts, or int64 [G]
    spare: Tensor | None = None  # int64 [G]
    cycles: Tensor | None = None  # int64 [G, 2]: the least and the most four-cycles gained
    positions: Tensor | None = None  # int64 [N, D], of each vertex
    bins: Tensor | None = None  # int64 [G, K]: the longest squared length in each, rising

    folder, kernel_state = "swap", "gpu"

    @property
    def settles(self) -> bool:
        return self.spare is not None and self.quotas is None

    @property
    def all_far(self) -> bool:
        return isinstance(self.walks, int) and self.walks == FAR

    def walks_of(self, chains: Chains) -> Tensor:
        """int64 [G], on the chains' device."""
        return torch.as_tensor(self.walks, device=chains.keys.device).expand(len(chains.starts))

    def bounds(self, count: int) -> Tensor:
        """int64 [G, 2, SUMS], on the CPU: the least and the most that each sum may drift."""
        bounds = np.empty((count, 2, SUMS), np.int64)
        bounds[:, 0], bounds[:, 1] = -FREE, FREE
        if self.triangles:
            bounds[:, 0, TRIANGLES] = 0
            bounds[:, 1, TRIANGLES] = 0 if self.spare is None else self.spare.numpy(force=True)
        if self.slack is not None:
            slack = self.slack[:, :2].numpy(force=True)
            bounds[:, :, CLUSTERING:FOUR_CYCLES] = np.stack([-slack, slack], axis=1)
        if self.cycles is not None:
            bounds[:, :, FOUR_CYCLES] = self.cycles.numpy(force=True)
        return torch.from_numpy(bounds)

    def obstacle(self, engine: str, chains: Chains) -> str | None:
        if engine != "triton":
            return None
        if (n := chains.starts.num_nodes) > _MOST_PACKED:
            return f"the Triton engine swaps in up to {_MOST_PACKED:,} vertices, not {n:,}"
        if any(each is not None for each in (self.cycles, self.bins, self.forbidden, self.quotas)):
            return "the Triton engine does not keep four-cycles, lengths or forbidden pairs"
        return None
