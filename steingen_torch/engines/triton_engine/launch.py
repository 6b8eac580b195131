"""Launch the kernels on the torch engine's state. Launch sizes are chosen here alone."""

from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from steingen_torch.engines.conserving import BANDS, clustering_weights
from steingen_torch.engines.rules import Progress
from steingen_torch.engines.torch_engine.anchored import AnchoredChains
from steingen_torch.engines.torch_engine.conserving import ConservingChains
from steingen_torch.engines.torch_engine.run import ChainState
from steingen_torch.engines.torch_engine.table import FixedChains, LiveChains
from steingen_torch.engines.triton_engine.anchored import anchored_kernel
from steingen_torch.engines.triton_engine.conserving import conserving_kernel
from steingen_torch.engines.triton_engine.table import table_kernel

__all__ = ["WARPS", "advance", "kernel_call"]

WARPS = 1  # a chain's barriers and reductions then stay within its warp
_WORK_PER_LAUNCH = 2**18  # for each chain, in pieces of a row or blocks of steps
_CHAINS_IN_FLIGHT = 2048  # more than a device holds at once must share that time


def _bit_rows(adjacency: Tensor, width: int) -> Tensor:
    """int32 [B, n, width / 32]."""
    bits = pad(adjacency, (0, width - adjacency.shape[2])).unflatten(2, (-1, 32))
    return (bits.int() << torch.arange(32, device=bits.device).int()).sum(3, dtype=torch.int32)


def _matrices(rows: Tensor, n: int) -> Tensor:
    bits = rows[..., None] >> torch.arange(32, device=rows.device).int()
    return (bits & 1).bool().flatten(2)[:, :n, :n].contiguous()


def kernel_call(state: ChainState, stops: Tensor) -> tuple[Any, dict[str, Any]]:
    """The kernel for this state, and its arguments by name."""
    n, waves = len(state.vertex), -(-len(stops) // _CHAINS_IN_FLIGHT)
    shared = {"keys": state.keys, "position": state.position, "degrees": state.degrees}
    arguments = shared | {"stops": stops, "n": n, "budget": max(_WORK_PER_LAUNCH // waves, 32)}
    if isinstance(state, ConservingChains):
        return conserving_kernel, arguments | _conserving_arguments(state, arguments["budget"])
    if isinstance(state, AnchoredChains):
        own = {name: getattr(state, name) for name in ("sizes", "triangles", "weights", "knots")}
        rows = _bit_rows(state.adjacency(), 32 * -(-n // 32))
        return anchored_kernel, arguments | own | {"rows": rows}
    assert isinstance(state, FixedChains | LiveChains)
    return table_kernel, arguments | _table_arguments(state)


def _conserving_arguments(state: ConservingChains, budget: Any) -> dict[str, Any]:
    n, rule, drift = len(state.vertex), state.rule, state.drift()
    width, all_bands = max(2 ** (n - 1).bit_length(), 32), (0, BANDS - drift.shape[1])
    names = ("ends", "roles", "num_ends", "triangles", "groups", "blocked")
    return {name: getattr(state, name) for name in names} | {
        "rows": pad(_bit_rows(state.adjacency, width).mT, (0, width - n)).contiguous(),
        "fixed": torch.zeros_like(state.unmoved) if state.fixed is None else state.fixed,
        "drift": pad(drift, all_bands),
        "slack": pad(drift if state.slack is None else state.slack, all_bands).contiguous(),
        "weights": clustering_weights(torch.arange(width + 1, device=drift.device)),
        "most_ends": state.ends.shape[1],
        "budget": max(budget * 32 // width, 1),
        "N": width,
        "maxnreg": 255,  # or the assembler may spill a little to stay at a round number
        "ROLES": rule.num_roles,
        "TRIANGLES": rule.triangles,
        "BANDED": rule.slack is not None,
        "RESTRICTED": rule.fixed is not None or rule.forbidden is not None,
    }


def _table_arguments(state: FixedChains | LiveChains) -> dict[str, Any]:
    unused = torch.zeros_like(state.keys)
    arguments: dict[str, Any] = {
        "links": state.links,
        "sizes": state.sizes,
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


def advance(state: ChainState, stops: Tensor, longest: int, report: Progress) -> None:
    kernel, arguments = kernel_call(state, stops)
    with torch.cuda.device(stops.device) if stops.is_cuda else nullcontext():
        while longest:
            kernel[(len(stops),)](**arguments, num_warps=WARPS)
            # This waits. Queued launches would outlast Ctrl-C, and outrun the progress bar.
            left = int((stops - state.position).max())
            report(longest - left)
            longest = left
    if isinstance(state, ConservingChains):
        state.adjacency = _matrices(arguments["rows"].mT, len(state.vertex))
    elif isinstance(state, AnchoredChains):
        state.set_graphs(_matrices(arguments["rows"], len(state.vertex)))
