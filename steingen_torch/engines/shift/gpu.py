"""The Triton engine of the shift: the kernel's arguments, and a probe of each variant."""

from typing import NamedTuple

import torch
from torch.nn.functional import pad

from steingen_torch.engines.conserving import BANDS, ConservingRule, clustering_weights
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.runtime.launch import KernelCall, bit_rows, matrices
from steingen_torch.engines.shift.definition import ShiftChains
from steingen_torch.engines.shift.gpu_kernel import shift_kernel
from steingen_torch.engines.stream import mix

__all__ = ["kernel_call", "variant"]


class Variant(NamedTuple):
    """What the kernel is compiled for."""

    width: int
    triangles: bool
    directed: bool
    banded: bool
    restricted: bool  # by fixed edges or forbidden pairs
    grouped: bool = True

    @classmethod
    def of(cls, rule: ConservingRule, n: int) -> "Variant":
        restricted = rule.fixed is not None or rule.forbidden is not None
        width = max(2 ** (n - 1).bit_length(), 32)
        directed, banded = rule.roles is not None, rule.slack is not None
        return cls(width, rule.triangles, directed, banded, restricted)

    @property
    def size(self) -> int:
        return self.width - 3

    def probe(self, chains: Chains) -> ConservingRule:
        noise = mix(torch.arange(len(chains.starts.pairs)))
        roles = torch.tensor([[0, 0], [1, 2], [2, 1]], dtype=torch.int8)[noise % 3]
        return ConservingRule(
            self.triangles,
            roles if self.directed else None,
            noise % 7 == 0 if self.restricted else None,
            chains.starts if self.restricted else None,
            torch.tensor([[2**36, 20, 4, 4]]) if self.banded else None,
        )


def variant(rule: ConservingRule, chains: Chains) -> Variant:
    return Variant.of(rule, chains.starts.num_nodes)


def kernel_call(state: ShiftChains, budget: int) -> KernelCall:
    n, drift = len(state.vertex), state.drift()
    compiled, all_bands = Variant.of(state.rule, n), (0, BANDS - drift.shape[1])
    rows = pad(bit_rows(state.adjacency, compiled.width).mT, (0, compiled.width - n)).contiguous()
    names = ("ends", "roles", "num_ends", "degrees", "triangles", "groups", "blocked")
    arguments = {name: getattr(state, name) for name in names} | {
        "rows": rows,
        "n": n,
        "fixed": torch.zeros_like(state.unmoved) if state.fixed is None else state.fixed,
        "drift": pad(drift, all_bands),
        "slack": pad(drift if state.slack is None else state.slack, all_bands).contiguous(),
        "weights": clustering_weights(torch.arange(compiled.width + 1, device=drift.device)),
        "most_ends": state.ends.shape[1],
        "budget": max(budget * 32 // compiled.width, 1),
        "N": compiled.width,
        "maxnreg": 255,  # or the assembler may spill a little to stay at a round number
        "ROLES": state.rule.num_roles,
        "TRIANGLES": compiled.triangles,
        "BANDED": compiled.banded,
        "RESTRICTED": compiled.restricted,
    }
    return KernelCall(
        shift_kernel, arguments, lambda: setattr(state, "adjacency", matrices(rows.mT, n))
    )
