"""Launch a rule's kernel on the state of its torch engine. Launch sizes are chosen here alone."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from steingen_torch.engines.rules import Progress

__all__ = ["WARPS", "KernelCall", "advance", "bit_rows", "kernel_call", "matrices"]

WARPS = 1  # a chain's barriers and reductions then stay within its warp
_WORK_PER_LAUNCH = 2**18  # for each chain, in pieces of a row or blocks of steps
_CHAINS_IN_FLIGHT = 2048  # more than a device holds at once must share that time


class KernelCall(NamedTuple):
    kernel: Any
    arguments: dict[str, Any]
    finish: Callable[[], None] = lambda: None  # brings the state up to date with the arguments
    chains_per_warp: int = 1


def bit_rows(adjacency: Tensor, width: int) -> Tensor:
    """int32 [B, n, width / 32]."""
    bits = pad(adjacency, (0, width - adjacency.shape[2])).unflatten(2, (-1, 32))
    return (bits.int() << torch.arange(32, device=bits.device).int()).sum(3, dtype=torch.int32)


def matrices(rows: Tensor, n: int) -> Tensor:
    bits = rows[..., None] >> torch.arange(32, device=rows.device).int()
    return (bits & 1).bool().flatten(2)[:, :n, :n].contiguous()


def kernel_call(state: Any, stops: Tensor) -> KernelCall:
    budget = max(_WORK_PER_LAUNCH // -(-len(stops) // _CHAINS_IN_FLIGHT), 32)
    call = state.rule.part("gpu").kernel_call(state, budget)
    shared = {"keys": state.keys, "position": state.position, "stops": stops, "budget": budget}
    return call._replace(arguments=shared | call.arguments)


def advance(state: Any, stops: Tensor, longest: int, report: Progress) -> None:
    kernel, arguments, finish, chains_per_warp = kernel_call(state, stops)
    with torch.cuda.device(stops.device) if stops.is_cuda else nullcontext():
        while longest:
            kernel[(-(-len(stops) // chains_per_warp),)](**arguments, num_warps=WARPS)
            # This waits. Queued launches would outlast Ctrl-C, and outrun the progress bar.
            left = int((stops - state.position).max())
            report(longest - left)
            longest = left
    finish()
