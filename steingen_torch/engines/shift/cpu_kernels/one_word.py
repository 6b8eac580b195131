"""The small kernel's step for an undirected graph whose rows are one word each.

    k is a candidate if it is in the pool, and popcount(row_i & row_k) == popcount(row_i & row_j)

Mispredicted loop ends would cost more than the work, so loops over bits take several a turn. The
lowest bit of an empty word is 64, and the arrays have a spare vertex 64 to absorb those turns.
"""

import numpy as np

from steingen_torch.engines.conserving import CLUSTERING, DEGREE_PRODUCT
from steingen_torch.engines.shift.cpu_kernels.rows import Rows
from steingen_torch.engines.shift.cpu_kernels.state import (
    FIXED,
    FREE,
    UNMOVED,
    Job,
    State,
    clustering_at_ends,
    commit_bands,
    scaled,
    trade_classes,
    within_band,
)
from steingen_torch.native.jit import (
    drop_lowest,
    helper,
    hot_loop,
    int64,
    lowest_bit,
    not_inlined,
    popcount,
    raw,
    scalar,
)

__all__ = ["ONE_WORD_PLANES", "one_word_steps"]

ONE_WORD_PLANES = 6


@helper
def _shift_triangles(job: Job, state: State, lost: int, gained: int) -> int:
    """Count a move at the common neighbours. Returns their change of clustering."""
    scalar()
    weights, degrees, triangles = raw(job.weights), raw(state.degrees), raw(state.triangles)
    change = 0
    while True:
        for _ in range(2):
            old, new = lowest_bit(lost), lowest_bit(gained)
            lost, gained = drop_lowest(lost), drop_lowest(gained)
            triangles[old] -= 1
            triangles[new] += 1
            change += weights[degrees[new]] - weights[degrees[old]]
        if lost | gained == 0:
            return change


@helper
def _keep_bands(
    job: Job, state: State, rows: Rows, start: int, i: int, j: int, k: int, row_i: int, row_j: int
) -> bool:
    """As in ``small.py``. The two rows are without the edge."""
    scalar()
    planes, row_k = raw(rows.planes), raw(rows.neighbours)[k]
    product = -((row_k >> j) & 1)
    for plane in range(ONE_WORD_PLANES):
        product += (popcount(row_k & planes[plane]) - popcount(row_j & planes[plane])) << plane
    if not within_band(job, state, start, DEGREE_PRODUCT, product):
        return False
    lost, gained = popcount(row_i & row_j), popcount(row_i & row_k)
    clustering = clustering_at_ends(job, state, i, j, k, lost, gained)
    clustering += _shift_triangles(job, state, row_i & row_j, row_i & row_k)
    if not within_band(job, state, start, CLUSTERING, clustering):
        _shift_triangles(job, state, row_i & row_k, row_i & row_j)
        return False
    commit_bands(state, i, j, k, lost, gained, clustering, product)
    differing, both = raw(state.degrees)[j] ^ raw(state.degrees)[k], (1 << j) | (1 << k)
    for plane in range(ONE_WORD_PLANES):
        planes[plane] ^= both & -((differing >> plane) & 1)
    return True


@hot_loop
def one_word_steps(job: Job, state: State, rows: Rows, start: int, count: int, quota: int) -> int:
    """Returns what is left of the quota."""
    not_inlined()
    scalar()
    ends, edge_status, neighbours = raw(state.ends), raw(state.edge_status), raw(rows.neighbours)
    members = raw(rows.members)
    raw(state.degrees)[64] = 0  # which has no weight
    num_ends = 2 * (job.edge_offsets[start + 1] - job.edge_offsets[start])
    for t in range(count):
        word = raw(state.words)[t]
        end = scaled(word >> np.uint64(32), num_ends)
        i, j = int64(ends[end ^ 1]), int64(ends[end])
        wanted = raw(state.classes)[j] - 1
        pool = members[wanted] & ~(neighbours[i] | raw(rows.blocked)[i])
        row_i, row_j = neighbours[i] ^ (1 << j), neighbours[j] ^ (1 << i)
        compared = row_i & -job.triangles
        common, candidates = popcount(compared & row_j), 0
        while True:
            for _ in range(4):
                matches = popcount(compared & neighbours[lowest_bit(pool)]) == common
                candidates |= pool & -pool if matches else 0
                pool = drop_lowest(pool)
            if pool == 0:
                break
        if candidates == 0 or edge_status[end >> 1] == FIXED:
            continue
        rank = scaled(word, popcount(candidates))
        while True:
            for _ in range(3):
                candidates &= candidates - (rank > 0)
                rank -= 1
            if rank <= 0:
                break
        k = lowest_bit(candidates)
        if len(job.slack) and not _keep_bands(job, state, rows, start, i, j, k, row_i, row_j):
            continue
        neighbours[i], neighbours[j] = row_i | (1 << k), row_j
        neighbours[k] |= 1 << i
        members[wanted] ^= (1 << j) | (1 << k)
        members[wanted + 1] ^= (1 << j) | (1 << k)
        trade_classes(state, 1, end, j, k, 0)
        quota -= edge_status[end >> 1] == UNMOVED
        edge_status[end >> 1] = FREE
        if quota == 0:
            break
    return quota
