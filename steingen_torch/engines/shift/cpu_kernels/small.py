"""The shift on rows of bits: a step finds every candidate k for an end at j, and draws one.

    candidates = members[class of j - 1] & ~neighbours[i] & ~blocked[i]

To keep the triangles, k also needs as many bits in ``neighbours[i] & neighbours[k]`` as j has.
"""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines.conserving import CLUSTERING, DEGREE_PRODUCT
from steingen_torch.engines.shift.cpu_kernels.one_word import ONE_WORD_PLANES, one_word_steps
from steingen_torch.engines.shift.cpu_kernels.rows import Rows
from steingen_torch.engines.shift.cpu_kernels.state import (
    BLOCK,
    FIXED,
    FREE,
    UNMOVED,
    Job,
    State,
    begin_chain,
    clustering_at_ends,
    commit_bands,
    draw_words,
    record,
    role_bands_allow,
    role_of,
    scaled,
    trade_classes,
    within_band,
)
from steingen_torch.native.bits import toggle_bit, words
from steingen_torch.native.jit import (
    Array,
    drop_lowest,
    helper,
    int64,
    kernel,
    lowest_bit,
    popcount,
    raw,
    short_loops,
)
from steingen_torch.native.pair_set import add

__all__ = ["run_small"]


class _Chain(NamedTuple):
    start: int
    roles: int
    width: int  # the words in a row
    planes: int  # the bits in a degree


@helper
def _common(rows: Rows, width: int, u: int, v: int) -> int:
    short_loops()
    neighbours, count = raw(rows.neighbours), 0
    for w in range(width):
        count += popcount(neighbours[u * width + w] & neighbours[v * width + w])
    return count


@helper
def _load(job: Job, state: State, rows: Rows, roles: int, start: int) -> int:
    """Set the rows of a start. Returns the number of planes in use."""
    n, classes = job.sizes[start], begin_chain(job, state, roles, start)
    width, ends, highest = words(n), raw(state.ends), 0
    for w in range(n * width):
        raw(rows.neighbours)[w] = raw(rows.blocked)[w] = 0
    for w in range(classes * width):
        raw(rows.members)[w] = 0
    for v in range(n):
        toggle_bit(rows.blocked, width, v, v)
        highest |= raw(state.degrees)[v]
        for role in range(roles):
            toggle_bit(rows.members, width, raw(state.classes)[v * roles + role], v)
    num_ends = 2 * (job.edge_offsets[start + 1] - job.edge_offsets[start])
    for end in range(num_ends):
        toggle_bit(rows.neighbours, width, ends[end], ends[end ^ 1])
    if len(job.quotas):
        for w in range(n * width):
            raw(rows.blocked)[w] |= raw(rows.neighbours)[w]
    for pair in range(job.forbidden_offsets[start], job.forbidden_offsets[start + 1]):
        add(rows.blocked, width, job.forbidden[2 * pair], job.forbidden[2 * pair + 1])
    planes = 0
    if len(job.slack):
        while highest >> planes or planes < ONE_WORD_PLANES * (width == 1):
            planes += 1
        for w in range(planes * width):
            raw(rows.planes)[w] = 0
        for v in range(n):
            for plane in range(planes):
                bit = (raw(state.degrees)[v] >> plane) & 1
                raw(rows.planes)[plane * width + (v >> 6)] |= bit << (v & 63)
    return planes


@helper
def _narrow(rows: Rows, width: int, i: int, common: int) -> None:
    """Keep in the pool the vertices two steps from i or, with no common neighbour, the others."""
    short_loops()
    neighbours, pool = raw(rows.neighbours), raw(rows.pool)
    for w in range(width):
        pool[width + w] = 0
    for at in range(width):
        word = neighbours[i * width + at]
        while word:
            m, word = 64 * at + lowest_bit(word), drop_lowest(word)
            for w in range(width):
                pool[width + w] |= neighbours[m * width + w]
    for w in range(width):
        pool[w] &= pool[width + w] if common else ~pool[width + w]


@helper
def _draw_from_pool(pool: Array, width: int, word: np.uint64) -> int:
    """A uniform choice among the pool's bits, or -1."""
    short_loops()
    count = 0
    for w in range(width):
        count += popcount(pool[w])
    if count == 0:
        return -1
    rank, w = scaled(word, count), 0
    while rank >= popcount(pool[w]):
        rank, w = rank - popcount(pool[w]), w + 1
    position = 0
    for half in (32, 16, 8, 4, 2, 1):
        below = popcount((pool[w] >> position) & ((1 << half) - 1))
        beyond = -int64(rank >= below)
        rank, position = rank - (below & beyond), position + (half & beyond)
    return 64 * w + position


@helper
def _candidate(
    job: Job, state: State, rows: Rows, width: int, i: int, j: int, wanted: int, word: np.uint64
) -> int:
    """One of the class ``wanted``, or -1. Row i must not hold j, which is in another class."""
    short_loops()
    neighbours, pool, found, size = raw(rows.neighbours), raw(rows.pool), raw(rows.found), 0
    for w in range(width):
        closed = neighbours[i * width + w] | raw(rows.blocked)[i * width + w]
        pool[w] = raw(rows.members)[wanted * width + w] & ~closed
        size += popcount(pool[w])
    if size == 0 or not job.triangles:
        return _draw_from_pool(pool, width, word)
    common, count = _common(rows, width, i, j), 0
    if size > raw(state.degrees)[i]:
        _narrow(rows, width, i, common)
        if common == 0:
            return _draw_from_pool(pool, width, word)
    for w in range(width):
        members = pool[w]
        while members:
            k, members = 64 * w + lowest_bit(members), drop_lowest(members)
            found[count] = k
            count += _common(rows, width, i, k) == common
    return found[scaled(word, count)] if count else -1


@helper
def _shift_triangles(job: Job, state: State, rows: Rows, width: int, i: int, j: int, k: int) -> int:
    """Count the move from j to k at the common neighbours. Returns their change of clustering."""
    short_loops()
    neighbours, change = raw(rows.neighbours), 0
    for w in range(width):
        of_k = neighbours[k * width + w]
        word = neighbours[i * width + w] & (neighbours[j * width + w] ^ of_k)
        while word:
            bit, word = lowest_bit(word), drop_lowest(word)
            sign = 2 * ((of_k >> bit) & 1) - 1
            raw(state.triangles)[64 * w + bit] += sign
            change += sign * raw(job.weights)[raw(state.degrees)[64 * w + bit]]
    return change


@helper
def _product_change(
    state: State, rows: Rows, width: int, planes: int, i: int, j: int, k: int
) -> int:
    """The degrees around k less those around j, in the graph without the edge."""
    short_loops()
    neighbours, change = raw(rows.neighbours), 0
    for plane in range(planes):
        for w in range(width):
            bits = raw(rows.planes)[plane * width + w]
            gap = popcount(neighbours[k * width + w] & bits)
            gap -= popcount(neighbours[j * width + w] & bits)
            change += gap << plane
    joined = (neighbours[k * width + (j >> 6)] >> (j & 63)) & 1
    return change + raw(state.degrees)[i] - joined


@helper
def _keep_bands(
    job: Job, state: State, rows: Rows, chain: _Chain, i: int, j: int, k: int, role: int
) -> bool:
    """Whether the bands allow the move. If so, they are brought up to date."""
    short_loops()
    start, roles, width, planes = chain
    product = 0
    if roles == 1:
        product = _product_change(state, rows, width, planes, i, j, k)
        if not within_band(job, state, start, DEGREE_PRODUCT, product):
            return False
    elif not role_bands_allow(job, state, start, j, k, role):
        return False
    lost = _common(rows, width, i, j)
    gained = _common(rows, width, i, k)
    clustering = clustering_at_ends(job, state, i, j, k, lost, gained)
    clustering += _shift_triangles(job, state, rows, width, i, j, k)
    if not within_band(job, state, start, CLUSTERING, clustering):
        _shift_triangles(job, state, rows, width, i, k, j)
        return False
    commit_bands(state, i, j, k, lost, gained, clustering, product)
    if roles == 1:
        differing = raw(state.degrees)[j] ^ raw(state.degrees)[k]
        for plane in range(planes):
            bit = (differing >> plane) & 1
            raw(rows.planes)[plane * width + (j >> 6)] ^= bit << (j & 63)
            raw(rows.planes)[plane * width + (k >> 6)] ^= bit << (k & 63)
    return True


@helper
def _steps(job: Job, state: State, rows: Rows, chain: _Chain, count: int, quota: int) -> int:
    """Returns what is left of the quota."""
    short_loops()
    start, roles, width, _ = chain
    ends, edge_status = raw(state.ends), raw(state.edge_status)
    num_ends = 2 * (job.edge_offsets[start + 1] - job.edge_offsets[start])
    for t in range(count):
        word = raw(state.words)[t]
        end = scaled(word >> np.uint64(32), num_ends)
        if edge_status[end >> 1] == FIXED:
            continue
        i, j, role = int64(ends[end ^ 1]), int64(ends[end]), role_of(job, roles, start, end)
        wanted = raw(state.classes)[j * roles + role] - 1
        toggle_bit(rows.neighbours, width, i, j)
        k = _candidate(job, state, rows, width, i, j, wanted, word)
        if k < 0 or (len(job.slack) and not _keep_bands(job, state, rows, chain, i, j, k, role)):
            toggle_bit(rows.neighbours, width, i, j)
            continue
        toggle_bit(rows.neighbours, width, i, k)
        toggle_bit(rows.neighbours, width, j, i)
        toggle_bit(rows.neighbours, width, k, i)
        for number in range(wanted, wanted + 2):
            toggle_bit(rows.members, width, number, j)
            toggle_bit(rows.members, width, number, k)
        trade_classes(state, roles, end, j, k, role)
        quota -= edge_status[end >> 1] == UNMOVED
        edge_status[end >> 1] = FREE
        if quota == 0:
            break
    return quota


@kernel
def run_small(job: Job, state: State, rows: Rows, directed: bool | None) -> None:
    """``directed`` is ``True`` or ``None``, so that each kind of graph compiles its own kernel."""
    short_loops()
    roles = 1 if directed is None else 3
    for number in range(len(job.keys)):
        start, step = job.start_of[number], 0
        chain = _Chain(start, roles, words(job.sizes[start]), _load(job, state, rows, roles, start))
        num_ends = 2 * (job.edge_offsets[start + 1] - job.edge_offsets[start])
        quota = job.quotas[start] if len(job.quotas) else -1
        for checkpoint in range(job.records):
            while quota and num_ends:
                count = draw_words(job, state, number, checkpoint, step, BLOCK if quota < 0 else 64)
                if count == 0:
                    break
                step += count
                if directed is None and chain.width == 1:
                    quota = one_word_steps(job, state, rows, start, count, quota)
                else:
                    quota = _steps(job, state, rows, chain, count, quota)
            record(job, state, number, checkpoint, num_ends)
