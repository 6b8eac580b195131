"""Cut chains into dense batches that fit in memory, and advance them."""

from collections.abc import Callable
from typing import Any, Protocol

import torch
from torch import Tensor

from steingen_torch.engines.rules import Chains, Progress, Rule
from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.limits import check_fits, free_bytes

__all__ = ["Advance", "DenseState", "padded", "run_dense"]

_CPU_BATCH_BYTES = 2**29  # larger batches gain nothing on a CPU
_ADVICE = "the numba engine on the CPU needs far less for a sparse graph"


class DenseState(Protocol):
    """A batch of chains as tensors: what ``start`` returns in a rule's ``definition.py``."""

    position: Tensor  # int64 [B]: the steps taken

    def advance(self, stops: Tensor, longest: int, report: Progress) -> None:
        """Take every chain to its stop, at most ``longest`` steps away, reporting the steps."""

    def edge_lists(self) -> EdgeLists: ...


Advance = Callable[[Any, Tensor, int, Progress], None]  # stands in for a state's own ``advance``


def padded(values: Tensor, offsets: Tensor, start_of: Tensor, width: int) -> Tensor:
    """[B, width, ...]: each chain's part of ``values``, followed by entries of no meaning."""
    places = offsets[start_of, None] + torch.arange(width, device=offsets.device)
    spare = values.new_zeros(1, *values.shape[1:])
    return torch.cat([values, spare])[places.clamp(max=len(values))]


def run_dense(
    rule: Rule, chains: Chains, progress: Progress, advance: Advance | None = None
) -> EdgeLists:
    """Run the rule's definition on the chains' device, or a kernel in place of its steps."""
    # Graphs are padded only to the largest one within a factor of two of their own size.
    classes = chains.sizes.clamp(min=16).float().log2().ceil() if rule.pads else chains.sizes
    members = [(classes == size_class).nonzero()[:, 0] for size_class in classes.unique()]
    parts = [_run_size_class(rule, chains[which], progress, advance) for which in members]
    if len(parts) == 1:
        return parts[0]
    order = torch.cat(members).argsort()
    return EdgeLists.concatenate(parts).in_order(order, chains.checkpoints.shape[1])


def _state_part(rule: Rule, advance: Advance | None) -> Any:
    return rule.part("definition" if advance is None else rule.kernel_state)


def _run_size_class(
    rule: Rule, chains: Chains, progress: Progress, advance: Advance | None
) -> EdgeLists:
    device, n = chains.keys.device, int(chains.sizes.max())
    if n < 2:
        unchanged = chains.start_of.repeat_interleave(chains.checkpoints.shape[1])
        return chains.starts.undirected()[unchanged]
    needed = _state_part(rule, advance).bytes_per_chain(rule, chains, n)
    check_fits(f"one dense chain on {n:,} vertices", needed, device, _ADVICE)
    budget = free_bytes(device) // 2
    size = max((budget if device.type == "cuda" else min(budget, _CPU_BATCH_BYTES)) // needed, 1)
    parts, done = [], 0
    while done < len(chains):
        batch = chains[done : done + size]
        try:
            parts.append(_run_batch(rule, batch, progress, advance))
            done += len(batch)
        except torch.OutOfMemoryError:
            if len(batch) == 1:
                raise SteinGenError(
                    f"one chain on {n:,} vertices does not fit in the memory of {device}; {_ADVICE}"
                ) from None
            size = len(batch) // 2
    return EdgeLists.concatenate(parts)


def _run_batch(
    rule: Rule, chains: Chains, progress: Progress, advance: Advance | None
) -> EdgeLists:
    """Reach each checkpoint in turn, and list the graphs chain by chain."""
    state: DenseState = _state_part(rule, advance).start(rule, chains)
    stops = chains.checkpoints[chains.start_of].T.contiguous()
    lengths = stops.diff(dim=0, prepend=torch.zeros_like(stops[:1])).amax(1).tolist()
    share, records = len(chains) / max(sum(lengths), 1), []
    for stop, longest in zip(stops, lengths, strict=True):
        (advance or type(state).advance)(state, stop, longest, lambda n: progress(n * share))
        records.append(state.edge_lists())
    if len(records) == 1:
        return records[0]
    order = torch.arange(len(records) * len(chains)).view(len(records), -1).T.flatten()
    return EdgeLists.concatenate(records)[order]
