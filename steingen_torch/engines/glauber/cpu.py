"""Choose the kernel for each chain, and share the chains among threads."""

from functools import partial

import numpy as np
import torch

from steingen_torch.engines.glauber.cpu_kernels import anchored, bit_rows, fixed, live_dense
from steingen_torch.engines.glauber.cpu_kernels.draws import new_block
from steingen_torch.engines.glauber.cpu_kernels.flow_table import pooled_rows
from steingen_torch.engines.glauber.cpu_kernels.pair_codes import new_places
from steingen_torch.engines.glauber.cpu_kernels.sparse_chain import SparseChain
from steingen_torch.engines.rules import (
    BRIEF_STEPS,
    AnchoredRule,
    Chains,
    FixedTable,
    LiveTable,
    Progress,
    Rule,
)
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.measures.census import census
from steingen_torch.native.threads import run_tasks, split_evenly

__all__ = ["bytes_per_thread", "run", "suits_sparse_kernel"]

_TASK_BYTES = 2**24  # of recorded bit rows
_Part = tuple[np.ndarray, np.ndarray]  # edge counts and pairs


def suits_sparse_kernel(sizes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Whether walking two hops beats a pass over all vertices.

    The two kernels were timed on random graphs of 70 to 4,800 vertices and degrees of 2 to 32.
    """
    degree = 2 * edges / np.maximum(sizes, 1)
    # Below 200 vertices the sparse kernel's set-up, which holds the GIL, outweighs its gain.
    # Beyond 8,000 the dense kernel's cells would overflow 32 bits.
    return sizes > np.clip(degree * (60 + 1.5 * degree), 200, 8_000)


def bytes_per_thread(n: int, edges: int) -> int:
    """A rough figure for SteinGen: the chain's own state, and the part of its table in use."""
    if suits_sparse_kernel(np.array(n), np.array(edges)):
        return n * n // 8 + 64 * (n + edges) + 2**21
    return 8 * n * n + 48 * n * min(4 * edges // n + 8, n) + 2**14


def run(rule: Rule, chains: Chains, progress: Progress) -> EdgeLists:
    job = _Job(rule, chains)
    sparse = np.zeros(len(chains), dtype=bool)
    if isinstance(rule, LiveTable):
        # A short run on a middling graph is over before the sparse kernel has been set up.
        brief = (job.checkpoints[:, -1] < BRIEF_STEPS) & (job.sizes < 700)
        sparse = (suits_sparse_kernel(job.sizes, np.diff(job.edge_offsets)) & ~brief)[job.start_of]
    order = np.argsort(sparse, kind="stable")
    on_rows, on_lists = np.split(order, [len(order) - sparse.sum()])

    steps = int(job.checkpoints[job.start_of, -1].sum())
    work = steps + int((job.sizes[job.start_of] ** 2).sum()) // 64
    largest = int(job.sizes[job.start_of[on_rows]].max(initial=1))
    most = _TASK_BYTES // (8 * _row_words(max(largest, 1)) * job.records)
    shares = split_evenly(len(on_rows), work, most)
    tasks = [partial(job.on_bit_rows, on_rows[share]) for share in shares]
    tasks += [partial(job.on_lists, chain) for chain in on_lists]
    parts = run_tasks(tasks, work, lambda done: progress(done * len(chains) / max(steps, 1)))

    counts, pairs = (torch.from_numpy(np.concatenate(each)) for each in zip(*parts, strict=True))
    sizes = torch.from_numpy(job.sizes[job.start_of[order]].repeat(job.records))
    graphs = EdgeLists(sizes, offsets_of(counts), pairs)
    if len(on_rows) and len(on_lists):
        return graphs.in_order(torch.from_numpy(order).argsort(), job.records)
    return graphs


def _row_words(n: int) -> int:
    return n * -(-n // 64)


class _Job:
    def __init__(self, rule: Rule, chains: Chains) -> None:
        starts = chains.starts
        self.rule = rule
        self.sizes = starts.sizes.contiguous().numpy()
        self.edge_offsets = starts.offsets.contiguous().numpy()
        self.pairs = starts.pairs.contiguous().numpy()
        self.start_of = chains.start_of.contiguous().numpy()
        self.keys = chains.keys.contiguous().numpy()
        self.checkpoints = chains.checkpoints.contiguous().numpy()
        self.vertex_offsets = offsets_of(starts.sizes).numpy()
        self.groups = None if chains.groups is None else chains.groups.contiguous().numpy()
        self.records = self.checkpoints.shape[1]
        if isinstance(rule, FixedTable):
            self.lookup = fixed.lookup_for(rule, starts.num_nodes)
        elif isinstance(rule, LiveTable):
            self.pooled = pooled_rows(rule)
        else:
            self.triangles = census(starts).triangles.ravel()

    def on_lists(self, chain: int, control: np.ndarray) -> _Part:
        assert isinstance(self.rule, LiveTable)
        start = self.start_of[chain]
        pairs = self.pairs[slice(*self.edge_offsets[start : start + 2])]
        vertices = slice(*self.vertex_offsets[start : start + 2])
        groups = None if self.groups is None else self.groups[vertices]
        state = SparseChain(self.rule, self.pooled, int(self.sizes[start]), pairs, groups, control)
        records = [state.edges_at(self.keys[chain], stop) for stop in self.checkpoints[start]]
        return np.array([len(edges) for edges in records]), np.concatenate(records)

    def on_bit_rows(self, which: np.ndarray, control: np.ndarray) -> _Part:
        sizes = self.sizes[self.start_of[which]].repeat(self.records)
        n = int(sizes.max())
        batch = bit_rows.Batch(
            sizes=self.sizes,
            edge_offsets=self.edge_offsets,
            pairs=self.pairs.ravel(),
            vertex_offsets=self.vertex_offsets,
            groups=np.empty(0, dtype=np.int64) if self.groups is None else self.groups,
            checkpoints=self.checkpoints.ravel(),
            records=self.records,
            start_of=self.start_of[which],
            keys=self.keys[which],
            block=new_block(),
            rows=np.empty(_row_words(n), dtype=np.int64),
            degrees=np.empty(n, dtype=np.int32),
            out=np.empty((sizes * -(-sizes // 64)).sum(), dtype=np.int64),
            edge_counts=np.empty(len(sizes), dtype=np.int64),
            control=control,
        )
        self._launch(batch, n)
        pairs = np.empty((batch.edge_counts.sum(), 2), dtype=np.int32)
        bit_rows.list_edges(batch.out, sizes, pairs.ravel())
        return batch.edge_counts, pairs

    def _launch(self, batch: bit_rows.Batch, n: int) -> None:
        rule = self.rule
        if isinstance(rule, LiveTable):
            grouped = self.groups is not None
            dense = live_dense.dense_for(rule, self.pooled, n, grouped)
            live_dense.run_live_dense(batch, dense, None if live_dense.is_default(dense) else True)
        elif isinstance(rule, AnchoredRule):
            anchors = anchored.anchors_for(rule, self.triangles)
            anchored.run_anchored(batch, anchors, np.empty_like(batch.rows), new_places())
        elif self.sizes.max() <= 64:
            fixed.run_one_word(batch, self.lookup)
        else:
            fixed.run_wide(batch, self.lookup, np.empty_like(batch.rows), new_places())
