"""Run chains of the swap one after another: load a start, take the steps, record the edges."""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines import stream
from steingen_torch.engines.runtime.threaded import Batch
from steingen_torch.engines.swap.cpu_kernels.adjacency import NO_ROW, Adjacency, flip_edges
from steingen_torch.engines.swap.cpu_kernels.step import Chain, far_step, step
from steingen_torch.engines.swap.rule import TRIANGLES, UNSETTLED
from steingen_torch.native.bits import mix, words
from steingen_torch.native.jit import (
    Array,
    helper,
    hot_loop,
    kernel,
    not_inlined,
    poll,
    raw,
    short_loops,
)
from steingen_torch.native.threads import DONE

__all__ = ["Job", "Workspace", "run_swaps"]

_U = np.uint64
_GOLDEN = _U(stream.GOLDEN)
_BLOCK = 1024  # steps between two looks at the control array


class Job(NamedTuple):
    """The rule and the starts, as flat arrays. An array that the rule lacks is empty."""

    sizes: Array
    vertex_offsets: Array
    slot_offsets: Array
    first: Array  # these eight are the fields of Slots
    degree: Array
    vertex: Array
    partner: Array
    end: Array
    family: Array
    members: Array
    first_member: Array
    walks: int
    is_classical: bool  # whether every step is a `far_step`
    settles: bool
    settling_sweeps: int
    weight: Array
    bounds: Array
    positions: Array
    dimensions: int
    bins: Array
    num_bins: int
    forbidden: Array
    forbidden_offsets: Array
    quotas: Array
    hub_degrees: Array  # of each start: the least degree of a vertex with a row of bits
    checkpoints: Array
    records: int


class Workspace(NamedTuple):
    """One thread's arrays, with room for its largest start."""

    neighbour: Array
    partner: Array
    end: Array
    first_neighbour: Array
    rows: Array
    row_of: Array  # None if every vertex has a row
    sums: Array  # the drift of each, and then its upper bound
    control: Array


@helper
def _number_rows(row_of: Array, degree: Array, n: int, least: int) -> None:
    if row_of is None:
        return
    count = 0
    for v in range(n):
        count += degree[v] >= least
        raw(row_of)[v] = count if degree[v] >= least else NO_ROW


@helper
def _load(job: Job, space: Workspace, start: int) -> Chain:
    short_loops()
    n, vertices, slots = job.sizes[start], job.vertex_offsets[start], job.slot_offsets[start]
    count, degree = job.slot_offsets[start + 1] - slots, raw(job.degree[vertices:])
    vertex, has_quota = raw(job.vertex[slots:]), len(job.quotas) > 0
    for slot in range(count):
        partner = raw(space.partner)[slot] = raw(job.partner)[slots + slot]
        raw(space.neighbour)[slot] = vertex[partner]
        raw(space.end)[slot] = raw(job.end)[slots + slot]
        if has_quota:
            raw(space.first_neighbour)[slot] = vertex[partner]
    for which in range(4):
        space.sums[which], space.sums[4 + which] = 0, job.bounds[8 * start + 4 + which]
    _number_rows(space.row_of, degree, n, job.hub_degrees[start])
    first, forbidden = raw(job.first[vertices:]), job.forbidden_offsets[start]
    return Chain(
        Adjacency(first, degree, raw(space.neighbour), raw(space.rows), words(n), space.row_of),
        count,
        vertex,
        raw(space.partner),
        raw(space.end),
        len(job.family) > 0,
        raw(job.family[slots:]),
        raw(job.members),
        raw(job.first_member),
        job.walks,
        raw(job.weight[vertices:]),
        raw(space.sums),
        raw(job.bounds[8 * start :]),
        raw(space.sums[4:]),
        raw(job.positions[job.dimensions * vertices :]),
        job.dimensions,
        raw(job.bins[job.num_bins * start :]),
        job.num_bins,
        raw(job.forbidden[forbidden:]),
        job.forbidden_offsets[start + 1] - forbidden,
        has_quota,
        raw(space.first_neighbour),
    )


@hot_loop
def _far_steps(chain: Chain, key: int, first: int, stop: int) -> None:
    not_inlined()
    short_loops()
    for number in range(first, stop):
        far_step(chain, mix(_U(key) + _U(number) * _GOLDEN))


@hot_loop
def _steps(chain: Chain, key: int, first: int, stop: int, quota: int) -> int:
    """Returns what is left of the quota."""
    not_inlined()
    short_loops()
    for number in range(first, stop):
        quota -= step(chain, mix(_U(key) + _U(number) * _GOLDEN))
        if quota <= 0:
            break
    return quota


@helper
def _settle(chain: Chain, key: int, first: int, sweeps: int, control: Array) -> bool:
    """Go on with the swaps that add no triangle. Returns whether the spare ones are gone."""
    for number in range(first, 2 * first + sweeps * chain.num_slots):
        if chain.drift[TRIANGLES] == 0 or poll(control):
            break
        chain.most[TRIANGLES] = chain.drift[TRIANGLES]
        _steps(chain, key, number, number + 1, 1)
    return chain.drift[TRIANGLES] == 0


@kernel
def run_swaps(job: Job, batch: Batch, space: Workspace) -> None:
    short_loops()
    for number in range(len(batch.keys)):
        start, key, done = batch.start_of[number], batch.keys[number], 0
        chain, stops = _load(job, space, start), job.checkpoints[start * job.records :]
        quota, is_whole = job.quotas[start] if chain.has_quota else 1, True
        flip_edges(chain.graph, chain.vertex, chain.num_slots)
        for record in range(job.records):
            while done < stops[record] and quota > 0 and chain.num_slots:
                if poll(space.control):
                    return
                stop = min(done + _BLOCK, stops[record])
                if job.is_classical:
                    _far_steps(chain, key, done, stop)
                else:
                    quota = _steps(chain, key, done, stop, quota)
                space.control[DONE] += stop - done
                done = stop
            if job.settles and is_whole and stops[record] == stops[job.records - 1]:
                is_whole = _settle(chain, key, done, job.settling_sweeps, space.control)
            out = raw(batch.out[batch.out_offsets[number] + record * chain.num_slots :])
            for slot in range(chain.num_slots):
                out[chain.end[slot]] = chain.vertex[slot] if is_whole else UNSETTLED
        flip_edges(chain.graph, chain.vertex, chain.num_slots)  # which empties the rows again
