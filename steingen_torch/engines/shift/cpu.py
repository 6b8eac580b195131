"""Give each chain to the kernel for its size, and share the chains among threads."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch

from steingen_torch.engines import conserving
from steingen_torch.engines.conserving import BANDS, ConservingRule, clustering_weights
from steingen_torch.engines.rules import Chains, Progress
from steingen_torch.engines.runtime.threaded import Batch, flat, run_on_threads
from steingen_torch.engines.shift.cpu_kernels.large import run_large
from steingen_torch.engines.shift.cpu_kernels.lists import new_lists
from steingen_torch.engines.shift.cpu_kernels.rows import new_rows
from steingen_torch.engines.shift.cpu_kernels.small import run_small
from steingen_torch.engines.shift.cpu_kernels.state import BLOCK, Job, State
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.measures.census import census
from steingen_torch.native.memory import aligned_zeros

__all__ = ["run"]


def _first_triangles(starts: EdgeLists, start_of: np.ndarray) -> np.ndarray:
    """At each vertex of the starts, one after another; 0 in a start that no chain uses."""
    if len(starts) == 1:
        return census(starts).triangles[0]
    sizes, used = starts.sizes.numpy(), np.unique(start_of)
    triangles, firsts = np.zeros(sizes.sum(), np.int64), sizes.cumsum() - sizes
    # A census pads its graphs to one size, so a large one is counted alone.
    is_small = sizes[used] <= conserving.SMALL
    for some in filter(len, [used[is_small], *used[~is_small, None]]):
        counted = census(starts[torch.from_numpy(some)]).triangles
        graph, vertex = np.nonzero(np.arange(counted.shape[1]) < sizes[some, None])
        triangles[firsts[some][graph] + vertex] = counted[graph, vertex]
    return triangles


def _job(rule: ConservingRule, chains: Chains) -> Callable[..., Job]:
    """All but the fields of a ``Batch``, which each task adds."""
    sizes, offsets = flat(chains.starts.sizes), flat(chains.starts.offsets)
    forbidden, weights, triangles = rule.forbidden, None, np.empty(0, np.int64)
    if rule.slack is not None:
        weights = clustering_weights(torch.arange(min(sizes.max(), np.diff(offsets).max()) + 2))
        triangles = _first_triangles(chains.starts, flat(chains.start_of))
    return partial(
        Job,
        sizes=sizes,
        edge_offsets=offsets,
        ends=flat(chains.starts.pairs, np.int32),
        vertex_offsets=sizes.cumsum() - sizes,
        groups=flat(chains.groups),
        roles=flat(rule.roles, np.int8),
        fixed=flat(rule.fixed, np.bool_),
        forbidden_offsets=0 * offsets if forbidden is None else flat(forbidden.offsets),
        forbidden=flat(None if forbidden is None else forbidden.pairs, np.int32),
        slack=flat(rule.slack),
        quotas=flat(rule.quotas),
        weights=flat(weights),
        first_triangles=triangles,
        checkpoints=flat(chains.checkpoints),
        records=chains.checkpoints.shape[1],
        triangles=int(rule.triangles),
        walk=conserving.WALK,
    )


def _run_task(job_for: Callable[..., Job], roles: int, batch: Batch, control: np.ndarray) -> None:
    job, starts = job_for(**batch._asdict()), batch.start_of
    n, edges = int(job.sizes[starts].max()), int(np.diff(job.edge_offsets)[starts].max())
    kinds = roles * (int(job.groups.max(initial=0)) + 1)
    classes = min(2 * edges, kinds * n) + kinds
    state = State(
        words=np.zeros(2 * BLOCK, np.uint64),  # with room to read ahead
        ends=np.empty(2 * edges, np.int32),
        edge_status=np.empty(edges, np.int8),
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
    starts, run_task = chains.starts, partial(_run_task, _job(rule, chains), rule.num_roles)
    needed = 60 * int(starts.edge_counts.max()) + 32 * rule.num_roles * starts.num_nodes
    is_large = flat(starts.sizes) > conserving.SMALL
    return run_on_threads(chains, run_task, needed, progress, apart=is_large)
