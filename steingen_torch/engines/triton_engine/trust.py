"""Hold each Triton kernel to the torch engine before its first use on a device."""

import os
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import torch

from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.engines.logistic import fixed_point
from steingen_torch.engines.rules import AnchoredRule, Chains, FixedTable, LiveTable, Rule
from steingen_torch.engines.stream import chain_keys, mix
from steingen_torch.engines.torch_engine import run as torch_engine
from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.keys import Statistics, count_keys

__all__ = ["checked_advance"]

_SIZE = 41  # more than one piece of a row, and no multiple of it
_CHAINS, _STEPS = 256, 400
_warned: set[torch.device] = set()


def checked_advance(
    rule: Rule | ConservingRule, chains: Chains, device: torch.device, required: bool
) -> torch_engine.Advance | None:
    """The Triton engine if it passes its check here; otherwise ``None``, or an error."""
    problem = _problem(device, _variant(rule, chains))
    if problem is None:
        from steingen_torch.engines.triton_engine import launch

        return launch.advance
    if required:
        raise SteinGenError(f"the Triton engine cannot run on {device}: {problem}")
    if device not in _warned:
        _warned.add(device)
        warn(f"running on the CPU, as Triton cannot run on {device}: {problem}")
    return None


class _Variant(NamedTuple):
    """What a kernel is compiled for."""

    kind: type
    statistics: Statistics | None = None
    stale: bool = False
    grouped: bool = False
    size: int = _SIZE
    directed: bool = False
    banded: bool = False
    restricted: bool = False


def _variant(rule: Rule | ConservingRule, chains: Chains) -> _Variant:
    if isinstance(rule, ConservingRule):
        return _Variant(
            ConservingRule,
            Statistics(True, rule.triangles),
            grouped=True,
            size=max(2 ** (chains.starts.num_nodes - 1).bit_length(), 32) - 3,
            directed=rule.roles is not None,
            banded=rule.slack is not None,
            restricted=rule.fixed is not None or rule.forbidden is not None,
        )
    if isinstance(rule, LiveTable | FixedTable):
        stale = isinstance(rule, LiveTable) and rule.every > 1
        return _Variant(type(rule), rule.statistics, stale, chains.groups is not None)
    return _Variant(AnchoredRule)


@cache
def _problem(device: torch.device, variant: _Variant) -> str | None:
    if device.type != "cuda" and os.environ.get("TRITON_INTERPRET") != "1":
        return "it needs a CUDA device (or TRITON_INTERPRET=1, for tests on the CPU)"
    chains = _probe_chains(device, variant)
    run: Callable[..., EdgeLists] = torch_engine.run
    if variant.kind is ConservingRule:
        run = partial(torch_engine.run_conserving, _conserving_rule(chains, variant).to(device))
    else:
        run = partial(run, _probe_rule(chains, variant.kind, variant.statistics, variant.stale))
    try:
        from steingen_torch.engines.triton_engine import launch

        fused = run(chains, lambda done: None, launch.advance)
    except ImportError as error:
        return f"Triton is not installed ({error})"
    except Exception as error:  # a missing C compiler, an old driver, ...
        reason = (str(error).strip().splitlines() or [""])[-1]
        return f"its kernel failed to compile or launch ({type(error).__name__}: {reason})"
    plain = run(chains, lambda done: None)
    if not (torch.equal(fused.offsets, plain.offsets) and torch.equal(fused.pairs, plain.pairs)):
        return "a short run differs from the torch engine's; please report this"
    return None


def _probe_chains(device: torch.device, variant: _Variant) -> Chains:
    n, steps = variant.size, _STEPS if device.type == "cuda" else 80  # the interpreter is slow
    count = max(_CHAINS * _SIZE**2 // max(n, _SIZE) ** 2, 2) if device.type == "cuda" else 1
    scattered = mix(torch.arange(n**2)).view(1, n, n) % max(n // 10, 4) == 0
    return Chains(
        EdgeLists.from_adjacency(scattered),
        torch.zeros(count, dtype=torch.long),
        chain_keys(0, torch.arange(count)),
        torch.tensor([[steps // 2, steps]]),
        torch.arange(n) % 3 if variant.grouped else None,
    ).to(device)


def _conserving_rule(chains: Chains, variant: _Variant) -> ConservingRule:
    noise = mix(torch.arange(len(chains.starts.pairs)))
    roles = torch.tensor([[0, 0], [1, 2], [2, 1]], dtype=torch.int8)[noise % 3]
    return ConservingRule(
        variant.statistics == Statistics(True, True),
        roles if variant.directed else None,
        noise % 7 == 0 if variant.restricted else None,
        chains.starts if variant.restricted else None,
        torch.tensor([[2**36, 20, 4, 4]]) if variant.banded else None,
    )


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
