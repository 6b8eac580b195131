"""Hand the swap's chains to its kernel, and share them among threads."""

from functools import partial

import numpy as np

from steingen_torch.engines.conserving import clustering_weights
from steingen_torch.engines.rules import Chains, Progress
from steingen_torch.engines.runtime.threaded import Batch, flat, run_on_threads
from steingen_torch.engines.swap.cpu_kernels.adjacency import NO_ROW, SHORT_LIST
from steingen_torch.engines.swap.cpu_kernels.chains import AHEAD, Job, Workspace, run_swaps
from steingen_torch.engines.swap.rule import SETTLING_SWEEPS, SwapRule
from steingen_torch.engines.swap.slots import Slots
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.native.jit import MATCHED
from steingen_torch.native.memory import aligned_zeros

__all__ = ["run"]

_ROW_WORDS, _ROW_WORDS_PER_SLOT = 2**20, 2  # the room for rows of bits is the larger of these
_BYTES_PER_SLOT = 12 + 8 * _ROW_WORDS_PER_SLOT


def _rows_of_hubs(degrees: np.ndarray) -> np.ndarray:
    """Row numbers from 1, for as many long lists as there is room for, the longest first."""
    width = max(-(-len(degrees) // 64), 1)
    room = max(_ROW_WORDS, _ROW_WORDS_PER_SLOT * int(degrees.sum())) // width
    too_many = 0 if room >= len(degrees) else np.partition(degrees, -room - 1)[-room - 1]
    is_hub = degrees > max(too_many, SHORT_LIST)
    return np.where(is_hub, is_hub.cumsum(), NO_ROW)


def _vertices(slots: Slots, sizes: np.ndarray, has_hubs: bool) -> np.ndarray:
    table = np.zeros((len(slots.first), 3), np.int32)
    table[:, 0], table[:, 1] = slots.first.numpy(), slots.degree.numpy()
    for own in np.split(table, sizes.cumsum()[:-1]) if has_hubs else ():
        own[:, 2] = _rows_of_hubs(own[:, 1])
    return table.ravel()


def _job(rule: SwapRule, chains: Chains) -> Job:
    sizes, slots = flat(chains.starts.sizes), 2 * flat(chains.starts.offsets)
    has_hubs = bool(sizes.max() ** 2 > 64 * _ROW_WORDS)
    of_slots = ("vertex", "partner", "end", "family", "members", "first_member")
    forbidden, forbidden_offsets = flat(None), 0 * slots
    if rule.forbidden is not None:
        pairs, forbidden_offsets = rule.forbidden.pairs.long(), flat(rule.forbidden.offsets)
        forbidden = flat(pairs[:, 0] << 32 | pairs[:, 1])
        forbidden = forbidden[np.lexsort([forbidden, rule.forbidden.owners.numpy()])]
    extras = (rule.slack, rule.cycles, rule.bins, rule.forbidden, rule.quotas)
    weight = None if rule.slack is None else clustering_weights(rule.slots.degree.long())
    return Job(
        sizes=sizes,
        vertex_offsets=sizes.cumsum() - sizes,
        slot_offsets=slots,
        vertices=_vertices(rule.slots, sizes, has_hubs),
        hubs=has_hubs or None,
        **{name: flat(getattr(rule.slots, name), np.int32) for name in of_slots},
        walks=flat(rule.walks_of(chains)),
        is_classical=rule.all_far and not rule.triangles and all(x is None for x in extras),
        settles=rule.settles,
        settling_sweeps=SETTLING_SWEEPS,
        weight=flat(weight),
        bounds=flat(rule.bounds(len(sizes))),
        positions=flat(rule.positions),
        dimensions=0 if rule.positions is None else rule.positions.shape[1],
        bins=flat(rule.bins),
        num_bins=0 if rule.bins is None else rule.bins.shape[1],
        forbidden=forbidden,
        forbidden_offsets=forbidden_offsets,
        quotas=flat(rule.quotas),
        checkpoints=flat(chains.checkpoints),
        records=chains.checkpoints.shape[1],
    )


def _run_task(job: Job, batch: Batch, control: np.ndarray) -> None:
    starts = batch.start_of
    n, slots = int(job.sizes[starts].max()), int(np.diff(job.slot_offsets)[starts].max())
    width = -(-n // 64)
    words = min(n * width, max(_ROW_WORDS + 2 * n, _ROW_WORDS_PER_SLOT * slots)) + width
    space = Workspace(
        neighbour=aligned_zeros(slots + MATCHED, np.int32),
        links=aligned_zeros(2 * slots, np.int32),
        first_neighbour=np.zeros(slots + MATCHED if len(job.quotas) else 0, np.int32),
        rows=aligned_zeros(words, np.int64),
        scratch=np.empty((5, AHEAD), np.int64),
        sums=aligned_zeros(8, np.int64),
        control=control,
    )
    run_swaps(job, batch, space)


def run(rule: SwapRule, chains: Chains, progress: Progress) -> EdgeLists:
    needed = 2 * _BYTES_PER_SLOT * int(chains.starts.edge_counts.max())
    return run_on_threads(chains, partial(_run_task, _job(rule, chains)), needed, progress)
