"""Launch the kernels on the torch engine's state. Launch sizes are chosen here alone."""

from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.rules import Progress
from steingen_torch.engines.torch_engine.anchored import AnchoredChains
from steingen_torch.engines.torch_engine.state import DenseChains
from steingen_torch.engines.torch_engine.table import FixedChains, LiveChains
from steingen_torch.engines.triton_engine.anchored import anchored_kernel
from steingen_torch.engines.triton_engine.table import table_kernel

__all__ = ["WARPS", "advance", "kernel_call"]

WARPS = 1  # a chain's barriers and reductions then stay within its warp
_ENTRIES_PER_LAUNCH = 2**33  # row entries, if every step changed the graph
_CHAINS_IN_FLIGHT = 2048  # fewer chains than a device holds do not finish any sooner


def kernel_call(state: DenseChains, stops: Tensor) -> tuple[Any, dict[str, Any]]:
    """The kernel for this state, and its arguments by name."""
    n = len(state.vertex)
    per_change = max(n, 64)
    arguments: dict[str, Any] = {
        name: getattr(state, name) for name in ("links", "degrees", "sizes", "keys", "position")
    }
    if isinstance(state, AnchoredChains):
        kernel = anchored_kernel
        arguments |= {"triangles": state.triangles, "weights": state.weights, "knots": state.knots}
        arguments |= {"LANES": 8, "ROW": 32}
    else:
        assert isinstance(state, FixedChains | LiveChains)
        kernel = table_kernel
        arguments |= _table_arguments(state) | {"LANES": 32, "ROW": 32}
        if arguments["STALE"]:
            per_change += arguments["table"].shape[1] // arguments["every"]
    budget = _ENTRIES_PER_LAUNCH // (max(len(stops), _CHAINS_IN_FLIGHT) * per_change)
    return kernel, arguments | {"stops": stops, "n": n, "budget": max(budget, 32)}


def _table_arguments(state: FixedChains | LiveChains) -> dict[str, Any]:
    unused = torch.zeros_like(state.keys)
    arguments: dict[str, Any] = {
        "groups": unused if state.groups is None else state.groups,
        "TWO_STARS": int(state.rule.statistics.two_stars),
        "TRIANGLES": int(state.rule.statistics.triangles),
        "LAYERS": 1 if state.groups is None else 2,
        "LIVE": isinstance(state, LiveChains),
        "STALE": isinstance(state, LiveChains) and state.rule.every > 1,
        "seen": unused,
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
        arguments |= {"table": state.counts, "seen": state.counts, "every": state.rule.every}
        if arguments["STALE"]:
            arguments |= {"seen": state.saved, "changes": state.changes}
    named = dict(zip(("base", "per_star", "per_triangle"), coefficients, strict=True))
    return arguments | named | {"height": height, "width": width}


def advance(state: DenseChains, stops: Tensor, longest: int, report: Progress) -> None:
    kernel, arguments = kernel_call(state, stops)
    with torch.cuda.device(stops.device) if stops.is_cuda else nullcontext():
        for done in range(0, longest, arguments["budget"]):
            kernel[(len(stops),)](**arguments, num_warps=WARPS)
            if stops.is_cuda:  # queued launches would outlast Ctrl-C, and outrun the progress bar
                torch.cuda.current_stream().synchronize()
            report(min(arguments["budget"], longest - done))
