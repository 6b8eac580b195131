"""The Triton engine of the Glauber rules: the kernels' arguments, and a probe of each variant."""

from typing import Any, NamedTuple

import torch

from steingen_torch.engines.glauber.gpu_kernels.anchored import anchored_kernel
from steingen_torch.engines.glauber.gpu_kernels.table import table_kernel
from steingen_torch.engines.glauber.logistic import fixed_point
from steingen_torch.engines.glauber.torch_chains.anchored import AnchoredChains
from steingen_torch.engines.glauber.torch_chains.table import FixedChains, LiveChains
from steingen_torch.engines.rules import AnchoredRule, Chains, FixedTable, LiveTable, Rule
from steingen_torch.engines.runtime.launch import KernelCall, bit_rows, matrices
from steingen_torch.graphs.keys import Statistics, count_keys

__all__ = ["kernel_call", "variant"]


class Variant(NamedTuple):
    """What a kernel is compiled for."""

    kind: type
    statistics: Statistics | None
    stale: bool
    grouped: bool
    size: int = 41  # of the probe: more than one piece of a row, and no multiple of it

    def probe(self, chains: Chains) -> Rule:
        if self.statistics is None:
            scales = torch.tensor([[1.0], [0.1], [0.3], [0.02]])
            weights = scales * torch.linspace(0.5, 1, self.size)
            return AnchoredRule(fixed_point(weights))
        if self.kind is LiveTable:
            return LiveTable(self.statistics, 3 if self.stale else 1)
        counts = count_keys(chains.starts, self.statistics, chains.groups)
        # A table cut short sends some keys to the logistic function, so that both paths run.
        thresholds = FixedTable.from_counts(self.statistics, counts).thresholds[:3]
        coefficients = FixedTable.from_ergm(-1, 0.02, -0.1).coefficients
        return FixedTable(self.statistics, thresholds, coefficients)


def variant(rule: Rule, chains: Chains) -> Variant:
    stale = isinstance(rule, LiveTable) and rule.every > 1
    return Variant(type(rule), getattr(rule, "statistics", None), stale, chains.groups is not None)


def kernel_call(state: AnchoredChains | FixedChains | LiveChains, budget: int) -> KernelCall:
    n = len(state.vertex)
    shared = {"n": n, "sizes": state.sizes, "degrees": state.degrees}
    if not isinstance(state, AnchoredChains):
        return KernelCall(table_kernel, shared | _table_arguments(state))
    rows = bit_rows(state.adjacency(), 32 * -(-n // 32))
    own = {
        "rows": rows,
        "triangles": state.triangles,
        "weights": state.weights,
        "knots": state.knots,
    }
    return KernelCall(anchored_kernel, shared | own, lambda: state.set_graphs(matrices(rows, n)))


def _table_arguments(state: FixedChains | LiveChains) -> dict[str, Any]:
    unused = torch.zeros_like(state.keys)
    arguments: dict[str, Any] = {
        "links": state.links,
        "WIDE": len(state.vertex) >= 2**14,
        "groups": unused if state.groups is None else state.groups,
        "TWO_STARS": int(state.rule.statistics.two_stars),
        "TRIANGLES": int(state.rule.statistics.triangles),
        "LAYERS": 1 if state.groups is None else 2,
        "LIVE": isinstance(state, LiveChains),
        "STALE": isinstance(state, LiveChains) and state.rule.every > 1,
        "saved": unused,
        "saved_in": unused,
        "changes": unused,
        "knots": unused,
        "every": 1,
    }
    coefficients = (0, 0, 0)
    if isinstance(state, FixedChains):
        height, _, width = state.rule.thresholds.shape
        coefficients = state.rule.coefficients
        arguments |= {"table": state.thresholds, "knots": state.knots}
    else:
        height, width = state.height, state.width
        arguments |= {"table": state.counts, "every": state.rule.every}
        if arguments["STALE"]:
            arguments |= {name: getattr(state, name) for name in ("saved", "saved_in", "changes")}
    named = dict(zip(("base", "per_star", "per_triangle"), coefficients, strict=True))
    return arguments | named | {"height": height, "width": width}
