"""The Triton engine of the swap: its packed state, its arguments, and a probe of each variant."""

from typing import NamedTuple

import torch

from steingen_torch.engines.conserving import clustering_weights
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.runtime.device_functions import LANES
from steingen_torch.engines.runtime.launch import KernelCall
from steingen_torch.engines.stream import mix
from steingen_torch.engines.swap.definition import SlotChains
from steingen_torch.engines.swap.gpu_kernel import DEGREE_SHIFT, FIRST_SHIFT, swap_kernel
from steingen_torch.engines.swap.rule import FAR, MIXED, SwapRule
from steingen_torch.engines.swap.slots import lay_out
from steingen_torch.graphs.edge_lists import offsets_of

__all__ = ["bytes_per_chain", "kernel_call", "start", "variant"]

_LANES = LANES.value


class Variant(NamedTuple):
    """What the kernel is compiled for."""

    one_word: bool
    families: bool
    near: bool
    counts: bool
    banded: bool

    @classmethod
    def of(cls, rule: SwapRule, n: int) -> "Variant":
        banded, families = rule.slack is not None, rule.slots.family is not None
        return cls(n <= 64, families, not rule.all_far, rule.triangles or banded, banded)

    @property
    def size(self) -> int:
        return 41 if self.one_word else 100

    @property
    def grouped(self) -> bool:
        return False  # the probe's slots hold its groups

    def probe(self, chains: Chains) -> SwapRule:
        starts = chains.starts.to("cpu")
        signs = (mix(torch.arange(len(starts.pairs))) % 5 == 0)[:, None].repeat(1, 2)
        groups, kinds = (torch.arange(self.size) % 2, [signs]) if self.families else (None, [])
        return SwapRule(
            triangles=self.counts,
            slots=lay_out(starts, groups, kinds, None),
            walks=MIXED if self.near else FAR,
            slack=torch.tensor([[2**37, 200]]) if self.banded else None,
            spare=torch.tensor([1]) if self.counts else None,
        )


def variant(rule: SwapRule, chains: Chains) -> Variant:
    return Variant.of(rule, chains.starts.num_nodes)


def bytes_per_chain(rule: SwapRule, chains: Chains, n: int) -> int:
    slots = 2 * min(int(chains.starts.edge_counts.max()), n * n)
    return 8 * n * -(-n // 64) + 64 * slots + 256


class PackedChains(SlotChains):
    """A batch with one bit for each pair of vertices, and the starts' own tensors only once."""

    def __init__(self, rule: SwapRule, chains: Chains) -> None:
        super().__init__(rule, chains)
        starts, slots, n = chains.starts, rule.slots, int(self.sizes.max())
        self.variant, words = variant(rule, chains), -(-n // 64)
        neighbour = self.vertex.gather(1, self.partner)
        self.rows = neighbour.new_zeros(len(chains), n * words).scatter_add_(
            1, self.vertex * words + (neighbour >> 6), self.is_slot.long() << (neighbour & 63)
        )
        self.rows = self.rows.view(-1, n, words)
        self.partner, self.end = self.partner.int(), self.end.int()
        self.sums = torch.stack([self.least, self.drift, self.most], dim=1)
        self.drift, self.taken = self.sums[:, 1], self.position.clone()

        first_vertex = offsets_of(starts.sizes)
        owner = slots.vertex + first_vertex[starts.owners].repeat_interleave(2)
        of_vertices = slots.first.long() << FIRST_SHIFT | slots.degree << DEGREE_SHIFT
        self.of_starts = {
            "owners": of_vertices[owner] | slots.vertex,
            "weight": clustering_weights(slots.degree.long()),
            "first_slot": 2 * starts.offsets[chains.start_of],
            "first_vertex": first_vertex[chains.start_of],
        }


start = PackedChains


def kernel_call(state: PackedChains, budget: int) -> KernelCall:
    count, n, words = state.rows.shape
    own = ("num_slots", "walks", "rows", "partner", "end", "sums", "taken", "last", "limit")
    arguments = state.of_starts | {name: getattr(state, name) for name in own}
    for name in ("family", "members", "first_member"):
        arguments[name] = getattr(state.rule.slots, name) if state.variant.families else state.end
    sizes = {"num_chains": count, "n": n, "words": words, "most_slots": state.end.shape[1]}
    flags = {name.upper(): value for name, value in state.variant._asdict().items()}
    steps = {"budget": max(_LANES * budget // (32 + 4 * words), 1)}
    return KernelCall(swap_kernel, arguments | sizes | flags | steps, chains_per_warp=_LANES)
