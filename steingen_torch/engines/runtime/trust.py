"""Hold each Triton kernel to the torch engine before its first use on a device."""

import os
from functools import cache
from typing import Any

import torch

from steingen_torch.engines.rules import Chains, Rule
from steingen_torch.engines.runtime import launch
from steingen_torch.engines.runtime.batches import run_dense
from steingen_torch.engines.stream import chain_keys, mix
from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.edge_lists import EdgeLists

__all__ = ["is_trusted"]

_CHAINS, _SIZE, _STEPS = 256, 41, 400  # larger graphs get fewer chains
_warned: set[torch.device] = set()


def is_trusted(rule: Rule, chains: Chains, device: torch.device, required: bool) -> bool:
    """Whether the rule's kernel passes its check here. A failure is an error, or one warning."""
    try:
        problem = _problem(device, rule.part("gpu").variant(rule, chains))
    except ImportError as error:
        problem = f"Triton is not installed ({error})"
    if problem and required:
        raise SteinGenError(f"the Triton engine cannot run on {device}: {problem}")
    if problem and device not in _warned:
        _warned.add(device)
        warn(f"running on the CPU, as Triton cannot run on {device}: {problem}")
    return problem is None


@cache
def _problem(device: torch.device, variant: Any) -> str | None:
    """A variant has the ``size`` of its probe, whether that is ``grouped``, and its rule."""
    if device.type != "cuda" and os.environ.get("TRITON_INTERPRET") != "1":
        return "it needs a CUDA device (or TRITON_INTERPRET=1, for tests on the CPU)"
    chains = _probe_chains(device, variant)
    rule = variant.probe(chains).to(device)
    try:
        fused = run_dense(rule, chains, lambda done: None, launch.advance)
    except Exception as error:  # a missing C compiler, an old driver, ...
        reason = (str(error).strip().splitlines() or [""])[-1]
        return f"its kernel failed to compile or launch ({type(error).__name__}: {reason})"
    plain = run_dense(rule, chains, lambda done: None)
    if not (torch.equal(fused.offsets, plain.offsets) and torch.equal(fused.pairs, plain.pairs)):
        return "a short run differs from the torch engine's; please report this"
    return None


def _probe_chains(device: torch.device, variant: Any) -> Chains:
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
