"""Cut chains into dense batches that fit in memory, and advance them."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.engines.rules import (
    AnchoredRule,
    Chains,
    FixedTable,
    LiveTable,
    Progress,
    RecountedTable,
    Rule,
)
from steingen_torch.engines.stream import draws
from steingen_torch.engines.torch_engine.anchored import AnchoredChains
from steingen_torch.engines.torch_engine.conserving import ConservingChains
from steingen_torch.engines.torch_engine.recounting import RecountingChains
from steingen_torch.engines.torch_engine.state import DenseChains, Start
from steingen_torch.engines.torch_engine.table import FixedChains, LiveChains
from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.key_table import bytes_to_count
from steingen_torch.graphs.limits import check_fits, free_bytes

__all__ = [
    "Advance",
    "ChainState",
    "advance",
    "bytes_per_chain",
    "conserving_bytes",
    "dense_chains",
    "run",
    "run_conserving",
    "run_recounting",
    "start_of",
]

ChainState = DenseChains | ConservingChains
# Takes every chain to its stop, at most `longest` steps away, and reports the steps as it goes.
Advance = Callable[[ChainState, Tensor, int, Progress], None]

_STEPS_DRAWN_AT_ONCE = 32
_CPU_BATCH_BYTES = 2**29  # larger batches gain nothing on a CPU
_ADVICE = "the numba engine on the CPU needs far less for a sparse graph"


def advance(state: ChainState, stops: Tensor, longest: int, report: Progress) -> None:
    if isinstance(state, ConservingChains):
        for _ in range(longest):
            state.step(state.position < stops)
            report(1)
        return
    for done in range(0, longest, _STEPS_DRAWN_AT_ONCE):
        count = min(_STEPS_DRAWN_AT_ONCE, longest - done)
        steps = state.position + torch.arange(count, device=stops.device)[:, None]
        first, second, uniforms = draws(state.keys, steps, state.sizes.clamp(min=2))
        ends, active = torch.stack([first, second], dim=2), steps < stops
        for step in range(count):
            state.step(ends[step], uniforms[step], active[step])
        state.position.copy_(torch.minimum(state.position + count, stops))
        report(count)


def dense_chains(rule: Rule, start: Start) -> DenseChains:
    if isinstance(rule, AnchoredRule):
        return AnchoredChains(rule, start)
    assert not isinstance(rule, RecountedTable)
    return FixedChains(rule, start) if isinstance(rule, FixedTable) else LiveChains(rule, start)


def start_of(chains: Chains) -> Start:
    sizes = chains.sizes
    n = max(int(sizes.max()), 2)
    used, slots = chains.start_of.unique(return_inverse=True)
    groups = None
    if chains.groups is not None and len(chains.groups):
        first_vertex = offsets_of(chains.starts.sizes)[chains.start_of, None]
        vertices = first_vertex + torch.arange(n, device=sizes.device)
        groups = chains.groups[vertices.clamp(max=len(chains.groups) - 1)]
    return Start(chains.starts[used].adjacency(n)[slots], sizes, chains.keys.contiguous(), groups)


def bytes_per_chain(rule: Rule, num_nodes: int, grouped: bool) -> int:
    """At the peak, which is while the first table is counted."""
    if isinstance(rule, RecountedTable):
        pooled = 8 * rule.pooled.keys.nbytes if rule.pooled else 0
        return bytes_to_count(rule.statistics, num_nodes) + pooled + 4096
    per_entry = 16
    if isinstance(rule, LiveTable):
        per_entry += 32 + 16 * (1 + grouped) * (2 if rule.every == 1 else 4)
    return per_entry * num_nodes**2 + 4096


def run(rule: Rule, chains: Chains, progress: Progress, advance: Advance = advance) -> EdgeLists:
    return in_batches(
        chains,
        lambda n: bytes_per_chain(rule, n, chains.groups is not None),
        lambda batch: _run_batch(rule, batch, progress, advance),
    )


def in_batches(
    chains: Chains,
    cost: Callable[[int], int],
    run_batch: Callable[[Chains], EdgeLists],
    padded: bool = True,
) -> EdgeLists:
    """Run batches of chains that fit in memory, at ``cost(n)`` bytes a chain."""
    # Graphs are padded only to the largest one within a factor of two of their own size.
    classes = chains.sizes.clamp(min=16).float().log2().ceil() if padded else chains.sizes
    members = [(classes == size_class).nonzero()[:, 0] for size_class in classes.unique()]
    parts = [_run_size_class(chains[which], cost, run_batch) for which in members]
    if len(parts) == 1:
        return parts[0]
    order = torch.cat(members).argsort()
    return EdgeLists.concatenate(parts).in_order(order, chains.checkpoints.shape[1])


def _run_size_class(
    chains: Chains, cost: Callable[[int], int], run_batch: Callable[[Chains], EdgeLists]
) -> EdgeLists:
    device, n = chains.keys.device, int(chains.sizes.max())
    needed = cost(n)
    check_fits(f"one dense chain on {n:,} vertices", needed, device, _ADVICE)
    budget = free_bytes(device) // 2
    size = max((budget if device.type == "cuda" else min(budget, _CPU_BATCH_BYTES)) // needed, 1)
    parts, done = [], 0
    while done < len(chains):
        batch = chains[done : done + size]
        try:
            parts.append(run_batch(batch))
            done += len(batch)
        except torch.OutOfMemoryError:
            if len(batch) == 1:
                raise SteinGenError(
                    f"one chain on {n:,} vertices does not fit in the memory of {device}; {_ADVICE}"
                ) from None
            size = len(batch) // 2
    return EdgeLists.concatenate(parts)


def _run_batch(rule: Rule, chains: Chains, progress: Progress, advance: Advance) -> EdgeLists:
    state = dense_chains(rule, start_of(chains))

    def record(stops: Tensor, longest: int, report: Progress) -> EdgeLists:
        advance(state, stops, longest, report)
        return EdgeLists.from_adjacency(state.adjacency(), state.sizes)

    return at_checkpoints(chains, progress, record)


def run_conserving(
    rule: ConservingRule, chains: Chains, progress: Progress, advance: Advance = advance
) -> EdgeLists:
    def run_batch(batch: Chains) -> EdgeLists:
        state = ConservingChains(rule, batch)

        def record(stops: Tensor, longest: int, report: Progress) -> EdgeLists:
            advance(state, stops, longest, report)
            pairs = state.ends[state.is_end].view(-1, 2).int()
            return EdgeLists(state.sizes, offsets_of(state.num_ends // 2), pairs)

        return at_checkpoints(batch, progress, record)

    edges = int(chains.starts.edge_counts.max())
    return in_batches(chains, partial(conserving_bytes, edges), run_batch)


def conserving_bytes(edges: int, n: int) -> int:
    return 24 * n * n + 200 * min(edges, n * n) + 4096


def run_recounting(
    rule: RecountedTable, chains: Chains, progress: Progress, ahead: int | None = None
) -> EdgeLists:
    def run_batch(batch: Chains) -> EdgeLists:
        if int(batch.sizes[0]) < 2:
            return batch.starts[batch.start_of.repeat_interleave(batch.checkpoints.shape[1])]
        state = RecountingChains(rule, start_of(batch), ahead)

        def record(stops: Tensor, longest: int, report: Progress) -> EdgeLists:
            while len(live := (state.position < stops).nonzero()[:, 0]):
                before = int(state.position.sum())
                state.step(live, stops)
                report((int(state.position.sum()) - before) / len(batch))
            return EdgeLists.from_adjacency(state.graphs)

        return at_checkpoints(batch, progress, record)

    return in_batches(chains, lambda n: bytes_per_chain(rule, n, False), run_batch, padded=False)


def at_checkpoints(
    chains: Chains, progress: Progress, record: Callable[[Tensor, int, Progress], EdgeLists]
) -> EdgeLists:
    """Call ``record`` to reach each checkpoint, and list its graphs chain by chain."""
    stops = chains.checkpoints[chains.start_of].T.contiguous()
    lengths = stops.diff(dim=0, prepend=torch.zeros_like(stops[:1])).amax(1).tolist()
    share = len(chains) / max(sum(lengths), 1)
    records = [
        record(stop, longest, lambda steps: progress(steps * share))
        for stop, longest in zip(stops, lengths, strict=True)
    ]
    if len(records) == 1:
        return records[0]
    order = torch.arange(len(records) * len(chains)).view(len(records), -1).T.flatten()
    return EdgeLists.concatenate(records)[order]
