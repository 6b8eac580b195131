"""Hold each Triton kernel to the torch engine before its first use on a device."""

import os
from functools import cache

import torch

from steingen_torch.engines.logistic import fixed_point
from steingen_torch.engines.rules import AnchoredRule, Chains, FixedTable, LiveTable, Rule
from steingen_torch.engines.stream import chain_keys, mix
from steingen_torch.engines.torch_engine import run as torch_engine
from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.keys import Statistics, count_keys

__all__ = ["checked_advance"]

_SIZE = 41  # more than one piece of a row, and no multiple of it
_warned: set[torch.device] = set()


def checked_advance(rule: Rule, chains: Chains, required: bool) -> torch_engine.Advance:
    """The Triton engine if it passes its check here; otherwise the torch engine, or an error."""
    device = chains.keys.device
    statistics = None if isinstance(rule, AnchoredRule) else rule.statistics
    stale = isinstance(rule, LiveTable) and rule.every > 1
    kind: type = type(rule)
    problem = _problem(device, kind, statistics, stale, chains.groups is not None)
    if problem is None:
        from steingen_torch.engines.triton_engine import launch

        return launch.advance
    if required:
        raise SteinGenError(f"the Triton engine cannot run on {device}: {problem}")
    if device not in _warned:
        _warned.add(device)
        warn(f"using the slower torch engine, as Triton cannot run on {device}: {problem}")
    return torch_engine.advance


@cache
def _problem(
    device: torch.device, kind: type, statistics: Statistics | None, stale: bool, grouped: bool
) -> str | None:
    if device.type != "cuda" and os.environ.get("TRITON_INTERPRET") != "1":
        return "it needs a CUDA device (or TRITON_INTERPRET=1, for tests on the CPU)"
    chains = _probe_chains(device, grouped)
    rule = _probe_rule(chains, kind, statistics, stale)
    try:
        from steingen_torch.engines.triton_engine import launch

        fused = torch_engine.run(rule, chains, lambda done: None, launch.advance)
    except ImportError as error:
        return f"Triton is not installed ({error})"
    except Exception as error:  # a missing C compiler, an old driver, ...
        reason = (str(error).strip().splitlines() or [""])[-1]
        return f"its kernel failed to compile or launch ({type(error).__name__}: {reason})"
    plain = torch_engine.run(rule, chains, lambda done: None)
    if not (torch.equal(fused.offsets, plain.offsets) and torch.equal(fused.pairs, plain.pairs)):
        return "a short run differs from the torch engine's; please report this"
    return None


def _probe_chains(device: torch.device, grouped: bool) -> Chains:
    count, steps = (256, 400) if device.type == "cuda" else (1, 80)  # the interpreter is slow
    scattered = mix(torch.arange(_SIZE**2)).view(1, _SIZE, _SIZE) % 4 == 0
    return Chains(
        EdgeLists.from_adjacency(scattered),
        torch.zeros(count, dtype=torch.long),
        chain_keys(0, torch.arange(count)),
        torch.tensor([[steps // 2, steps]]),
        torch.arange(_SIZE) % 3 if grouped else None,
    ).to(device)


def _probe_rule(chains: Chains, kind: type, statistics: Statistics | None, stale: bool) -> Rule:
    if statistics is None:
        weights = torch.tensor([[1.0], [0.1], [0.3], [0.02]]) * torch.linspace(0.5, 1, _SIZE)
        return AnchoredRule(fixed_point(weights))
    if kind is LiveTable:
        return LiveTable(statistics, 3 if stale else 1)
    counts = count_keys(chains.starts, statistics, chains.groups)
    # A table cut short sends some keys to the logistic function, so that both paths run.
    thresholds = FixedTable.from_counts(statistics, counts).thresholds[:3]
    return FixedTable(statistics, thresholds, FixedTable.from_ergm(-1, 0.02, -0.1).coefficients)
