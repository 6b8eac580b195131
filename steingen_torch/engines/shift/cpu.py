"""Give each chain to the kernel for its size, and share the chains among threads."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines import conserving
from steingen_torch.engines.conserving import BANDS, ConservingRule, clustering_weights
from steingen_torch.engines.rules import Chains, Progress
from steingen_torch.engines.shift.cpu_kernels.large import run_large
from steingen_torch.engines.shift.cpu_kernels.lists import new_lists
from steingen_torch.engines.shift.cpu_kernels.rows import new_rows
from steingen_torch.engines.shift.cpu_kernels.small import run_small
from steingen_torch.engines.shift.cpu_kernels.state import BLOCK, Job, State
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.limits import check_fits
from steingen_torch.native.memory import aligned_zeros
from steingen_torch.native.threads import run_tasks, split_evenly

__all__ = ["run"]

_STEP_COST = 2  # in Glauber steps, which is how threads are told of work


def _flat(tensor: Tensor | None, dtype: type) -> np.ndarray:
    return (
        np.empty(0, dtype)
        if tensor is None
        else np.ascontiguousarray(tensor.numpy(), dtype).ravel()
    )


def _job(rule: ConservingRule, chains: Chains) -> Job:
    sizes, offsets = _flat(chains.starts.sizes, np.int64), _flat(chains.starts.offsets, np.int64)
    start_of, records = _flat(chains.start_of, np.int64), chains.checkpoints.shape[1]
    lengths = 2 * records * np.diff(offsets)[start_of]
    forbidden, weights = rule.forbidden, None
    if rule.slack is not None:
        weights = clustering_weights(torch.arange(min(sizes.max(), np.diff(offsets).max()) + 2))
    return Job(
        sizes=sizes,
        edge_offsets=offsets,
        ends=_flat(chains.starts.pairs, np.int32),
        vertex_offsets=sizes.cumsum() - sizes,
        groups=_flat(chains.groups, np.int64),
        roles=_flat(rule.roles, np.int8),
        fixed=_flat(rule.fixed, np.bool_),
        forbidden_offsets=0 * offsets if forbidden is None else _flat(forbidden.offsets, np.int64),
        forbidden=_flat(None if forbidden is None else forbidden.pairs, np.int32),
        slack=_flat(rule.slack, np.int64),
        quotas=_flat(rule.quotas, np.int64),
        weights=_flat(weights, np.int64),
        checkpoints=_flat(chains.checkpoints, np.int64),
        records=records,
        triangles=int(rule.triangles),
        walk=conserving.WALK,
        start_of=start_of,
        keys=_flat(chains.keys, np.int64),
        out_offsets=lengths.cumsum() - lengths,
        out=np.empty(lengths.sum(), np.int32),
    )


def _run_task(job: Job, roles: int, which: np.ndarray, control: np.ndarray) -> None:
    starts = job.start_of[which]
    job = job._replace(start_of=starts, keys=job.keys[which], out_offsets=job.out_offsets[which])
    n, edges = int(job.sizes[starts].max()), int(np.diff(job.edge_offsets)[starts].max())
    kinds = roles * (int(job.groups.max(initial=0)) + 1)
    classes = min(2 * edges, kinds * n) + kinds
    state = State(
        words=np.zeros(2 * BLOCK, np.uint64),  # with room to read ahead
        ends=np.empty(2 * edges, np.int32),
        may_move=np.empty(edges, np.int8),
        degrees=aligned_zeros(max(n, 65), np.int32),  # see one_word.py for vertex 64
        triangles=aligned_zeros(max(n, 65), np.int64),
        classes=aligned_zeros(n * roles, np.int32),
        class_degrees=np.empty(classes, np.int32),
        first_class=np.empty(kinds, np.int32),
        drift=np.empty(BANDS, np.int64),
        control=control,
    )
    directed = True if roles > 1 else None
    if n <= conserving.SMALL:
        run_small(job, state, new_rows(n, classes), directed)
    else:
        blocked = int(np.diff(job.forbidden_offsets).max() + job.quotas.max(initial=0))
        run_large(job, state, new_lists(n, n * roles, edges, classes, blocked), directed)


def run(rule: ConservingRule, chains: Chains, progress: Progress) -> EdgeLists:
    job = _job(rule, chains)
    steps = job.checkpoints[job.records - 1 :: job.records][job.start_of]
    total, is_small = int(steps.sum()), job.sizes[job.start_of] <= conserving.SMALL
    work = _STEP_COST * (total + len(job.out))
    threads, edges = min(torch.get_num_threads(), len(chains)), np.diff(job.edge_offsets).max()
    needed = job.out.nbytes + threads * int(60 * edges + 32 * rule.num_roles * job.sizes.max())
    check_fits(f"{threads} chains at once", needed, "cpu", "use fewer threads, or batch_size=1")
    tasks = [
        partial(_run_task, job, rule.num_roles, members[part])
        for members in (np.flatnonzero(~is_small), np.flatnonzero(is_small))
        for part in split_evenly(len(members), work, len(members))
    ]
    run_tasks(tasks, work, lambda done: progress(done * len(chains) / max(total, 1)))
    counts = np.diff(job.edge_offsets)[job.start_of].repeat(job.records)
    columns = (job.sizes[job.start_of].repeat(job.records), np.append(0, counts.cumsum()))
    return EdgeLists(*map(torch.from_numpy, (*columns, job.out.reshape(-1, 2))))
