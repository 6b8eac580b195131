"""The conserving rule: take an edge out, and put it back on a pair with the same key.

Edge e of a graph has the ends 2e and 2e + 1, and a step moves one end to another vertex. Engines
return the edges in their own order, so that whatever belongs to an edge can follow it.

Stored datasets are resumed with the constants here, so they must never change.
"""

from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from steingen_torch.engines.rules import Chains, Rule
from steingen_torch.graphs.edge_lists import EdgeLists

__all__ = [
    "BANDS",
    "CLASS_DRAWS",
    "CLUSTERING",
    "DEGREE_PRODUCT",
    "MUTUAL_IN",
    "MUTUAL_OUT",
    "OUT_IN",
    "SMALL",
    "WALK",
    "ConservingRule",
    "clustering_weights",
]

SMALL = 512  # vertices; up to here a step looks at every candidate, and beyond it proposes one
WALK = 256  # a proposal walks a neighbour list or a class only if it is shorter than this
CLASS_DRAWS = 8  # one proposal in this many ignores the common neighbours, so that none is stuck
_CLUSTERING_BITS = 38  # their sum over 2^24 vertices fits a word

# A band is a sum that may drift from its first value by at most its slack. These are its columns.
BANDS = 4
CLUSTERING = 0  # over vertices, of the local clustering
DEGREE_PRODUCT = 1  # if undirected: over edges, of the product of the two ends' degrees
MUTUAL_OUT, MUTUAL_IN, OUT_IN = 1, 2, 3  # if directed: over vertices, of their two degrees' product


@dataclass(frozen=True, eq=False)
class ConservingRule(Rule):
    """Each tensor describes the G starts of the chains, one after another."""

    triangles: bool = True  # whether a candidate needs as many common neighbours
    roles: Tensor | None = None  # int8 [M, 2], if directed: an end is MUTUAL, OUT or IN
    fixed: Tensor | None = None  # bool [M]: edges that never move
    forbidden: EdgeLists | None = None  # pairs that are never candidates
    slack: Tensor | None = None  # int64 [G, BANDS]
    # int64 [G]: a chain stops once this many edges have moved, and refills no pair of its start.
    quotas: Tensor | None = None

    folder = "shift"

    def obstacle(self, engine: str, chains: Chains) -> str | None:
        n = chains.starts.num_nodes
        if engine == "triton" and (n > SMALL or self.quotas is not None):
            return f"the Triton engine moves edges in graphs of up to {SMALL} vertices, not {n:,}"
        return None

    @property
    def num_roles(self) -> int:
        return 1 if self.roles is None else 3

    def to(self, device: torch.device) -> Self:
        movable = {key: value for key, value in vars(self).items() if hasattr(value, "to")}
        return replace(self, **{key: value.to(device) for key, value in movable.items()})


def clustering_weights(degrees: Tensor) -> Tensor:
    """What a triangle adds to the local clustering at these degrees, in fixed point."""
    return (degrees > 1) * 2**_CLUSTERING_BITS // (degrees * (degrees - 1) // 2).clamp(min=1)
