"""Run chains of the swap one after another: load a start, take the steps, record the edges."""

from typing import Any, NamedTuple

from steingen_torch.engines.runtime.threaded import Batch
from steingen_torch.engines.swap.cpu_kernels.adjacency import Adjacency, all_have_rows, flip_edges
from steingen_torch.engines.swap.cpu_kernels.proposal import (
    Chain,
    fetch_far_steps,
    fetch_steps,
    word_of,
)
from steingen_torch.engines.swap.cpu_kernels.step import far_step, far_step_in_words, step
from steingen_torch.engines.swap.rule import TRIANGLES, UNSETTLED
from steingen_torch.native.bits import words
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

__all__ = ["AHEAD", "Job", "Workspace", "run_swaps"]

AHEAD = 64  # steps that are fetched together, in a graph that is too large for the cache
_CACHED_SLOTS = 2**16
_BLOCK = 1024  # steps between two looks at the control array


class Job(NamedTuple):
    """The rule and the starts, as flat arrays. An array that the rule lacks is empty."""

    sizes: Array
    vertex_offsets: Array
    slot_offsets: Array
    vertices: Array  # as in Adjacency
    hubs: Any
    vertex: Array  # these six are fields of Slots
    partner: Array
    end: Array
    family: Array
    members: Array
    first_member: Array
    walks: Array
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
    checkpoints: Array
    records: int


class Workspace(NamedTuple):
    """One thread's arrays, with room for its largest start."""

    neighbour: Array
    links: Array
    first_neighbour: Array
    rows: Array
    scratch: Array  # for fetching ahead
    sums: Array  # the drift of each, and then its upper bound
    control: Array


@helper
def _load(job: Job, space: Workspace, start: int) -> Chain:
    short_loops()
    n, vertices, slots = job.sizes[start], job.vertex_offsets[start], job.slot_offsets[start]
    count, links = job.slot_offsets[start + 1] - slots, raw(space.links)
    vertex, has_quota = raw(job.vertex[slots:]), len(job.quotas) > 0
    for slot in range(count):
        partner = links[2 * slot] = raw(job.partner)[slots + slot]
        raw(space.neighbour)[slot] = vertex[partner]
        links[2 * slot + 1] = raw(job.end)[slots + slot]
        if has_quota:
            raw(space.first_neighbour)[slot] = vertex[partner]
    for which in range(4):
        space.sums[which], space.sums[4 + which] = 0, job.bounds[8 * start + 4 + which]
    own_vertices, forbidden = raw(job.vertices[3 * vertices :]), job.forbidden_offsets[start]
    return Chain(
        Adjacency(own_vertices, raw(space.neighbour), raw(space.rows), words(n), job.hubs),
        count,
        vertex,
        links,
        len(job.family) > 0,
        raw(job.family[slots:]),
        raw(job.members),
        raw(job.first_member),
        job.walks[start],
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
    # Each word is made a step early, so that it is ready when a branch has been mispredicted.
    coming = word_of(key, first)
    if chain.graph.width == 1 and all_have_rows(chain.graph):
        for number in range(first, stop):
            word, coming = coming, word_of(key, number + 1)
            far_step_in_words(chain, word)
    else:
        for number in range(first, stop):
            word, coming = coming, word_of(key, number + 1)
            far_step(chain, word)


@hot_loop
def _steps(chain: Chain, key: int, first: int, stop: int, quota: int) -> int:
    """Returns what is left of the quota."""
    not_inlined()
    short_loops()
    coming = word_of(key, first)
    for number in range(first, stop):
        word, coming = coming, word_of(key, number + 1)
        quota -= step(chain, word)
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
        is_large = chain.num_slots > _CACHED_SLOTS
        flip_edges(chain.graph, chain.vertex, chain.num_slots)
        for record in range(job.records):
            while done < stops[record] and quota > 0 and chain.num_slots:
                if poll(space.control):
                    return
                stop = min(done + (AHEAD if is_large else _BLOCK), stops[record])
                if job.is_classical:
                    if is_large:
                        fetch_far_steps(chain, key, done, stop - done, space.scratch)
                    _far_steps(chain, key, done, stop)
                else:
                    if is_large:
                        fetch_steps(chain, key, done, stop - done, space.scratch)
                    quota = _steps(chain, key, done, stop, quota)
                space.control[DONE] += stop - done
                done = stop
            if job.settles and is_whole and stops[record] == stops[job.records - 1]:
                is_whole = _settle(chain, key, done, job.settling_sweeps, space.control)
            out = raw(batch.out[batch.out_offsets[number] + record * chain.num_slots :])
            for slot in range(chain.num_slots):
                out[chain.links[2 * slot + 1]] = chain.vertex[slot] if is_whole else UNSETTLED
        flip_edges(chain.graph, chain.vertex, chain.num_slots)  # which empties the rows again
