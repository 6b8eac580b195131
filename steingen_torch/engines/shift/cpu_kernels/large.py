"""The shift on neighbour lists: a step proposes one new end k, and then checks it.

    j --- i     k          j     i --- k
     `--- m ---'     ->     `--- m ---'      (m stays joined to i)

Mostly k is a neighbour of a random common neighbour m of i and j, since such a k is likely to keep
the triangles. Otherwise it is any vertex of the class. Nothing has size n^2, and no hub is walked.
"""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines import stream
from steingen_torch.engines.conserving import CLASS_DRAWS, CLUSTERING, DEGREE_PRODUCT
from steingen_torch.engines.shift.cpu_kernels.lists import (
    MARKED,
    Lists,
    fetch_for,
    list_common,
    load,
    mark,
    move_end,
    span,
)
from steingen_torch.engines.shift.cpu_kernels.state import (
    BLOCK,
    FIXED,
    FREE,
    UNMOVED,
    Job,
    State,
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
from steingen_torch.native import pair_set
from steingen_torch.native.bits import mix
from steingen_torch.native.jit import helper, int64, kernel, prefetch, raw, short_loops

__all__ = ["run_large"]

_U = np.uint64
_GOLDEN = _U(stream.GOLDEN)
_LOW, _NOBODY = 0xFFFFFFFF, 2**63 - 1


class _Chain(NamedTuple):
    start: int
    roles: int
    num_ends: int
    edges: int  # the shape of the set of edges: negative for a hash table, else bits
    blocked: int  # and that of the pairs that may not be joined; 0 if there are none


@helper
def _priority(word: np.uint64, v: int) -> int:
    """Random, so the lowest of a set is a uniform pick in any order. Its low bits are v."""
    return int64(mix(word + _U(v + 1) * _GOLDEN) >> _U(33) << _U(32)) | v


@helper
def _is_open(lists: Lists, lookup: int, i: int, k: int) -> bool:
    """Whether i and k are two vertices that are not joined. ``lookup`` is as in `_step`."""
    if lookup == MARKED:
        return k != i and not raw(lists.marks)[k]
    return k != i and not pair_set.contains(lists.edges, lookup, i, k)


@helper
def _from_class(lists: Lists, roles: int, number: int, word: np.uint64) -> int:
    first, stop = raw(lists.class_starts)[number], raw(lists.class_starts)[number + 1]
    return raw(lists.order)[first + scaled(word, stop - first)] // roles


@helper
def _neighbour(
    job: Job,
    state: State,
    lists: Lists,
    chain: _Chain,
    lookup: int,
    m: int,
    i: int,
    role: int,
    wanted: int,
    word: np.uint64,
) -> int:
    """A neighbour of m that is in the class and not joined to i, or -1.

    Where there are too many to look at, it is any neighbour of m.
    """
    short_loops()
    entries, roles, degree = raw(lists.entries), chain.roles, raw(state.degrees)[m]
    first, stop = raw(lists.class_starts)[wanted], raw(lists.class_starts)[wanted + 1]
    count = 0
    cost = (stop - first) * (8 if chain.edges < 0 else 1)  # either walk finds the same vertices
    if stop - first < job.walk and (cost < degree or degree >= job.walk):
        for place in range(first, stop if chain.edges < 0 else first):
            pair_set.fetch(lists.edges, chain.edges, m, raw(lists.order)[place] // roles)
        for place in range(first, stop):
            k = raw(lists.gained)[count] = raw(lists.order)[place] // roles
            count += pair_set.contains(lists.edges, chain.edges, m, k)
    elif degree < job.walk:
        for port in range(m * roles, (m + 1) * roles):
            first, stop = span(state, lists, port)
            fetch_for(lists, first, stop if chain.edges < 0 else first, state.classes, roles)
            for slot in range(first, stop):
                k = raw(lists.gained)[count] = entries[slot] & _LOW
                count += raw(state.classes)[k * roles + role] == wanted
    else:
        rank = scaled(word, degree)
        for port in range(m * roles, (m + 1) * roles):
            first, stop = span(state, lists, port)
            if first + rank < stop:
                return entries[first + rank] & _LOW
            rank -= stop - first
    best = _NOBODY
    for at in range(count):
        k = raw(lists.gained)[at]
        if _is_open(lists, lookup, i, k):
            best = min(best, _priority(word, k))
    return -1 if best == _NOBODY else best & _LOW


@helper
def _degrees_around(state: State, lists: Lists, v: int) -> int:
    short_loops()
    first, stop = span(state, lists, v)
    total = 0
    for slot in range(first, stop):
        total += raw(state.degrees)[raw(lists.entries)[slot] & _LOW]
    return total


@helper
def _keep_bands(
    job: Job,
    state: State,
    lists: Lists,
    chain: _Chain,
    i: int,
    j: int,
    k: int,
    role: int,
    lost: int,
    gained: int,
) -> bool:
    """Whether the bands allow the move. If so, they are brought up to date."""
    short_loops()
    degrees, triangles, weights = raw(state.degrees), raw(state.triangles), raw(job.weights)
    clustering, product = clustering_at_ends(job, state, i, j, k, lost, gained), 0
    for at in range(lost):
        clustering -= weights[degrees[raw(lists.lost)[at]]]
    for at in range(gained):
        clustering += weights[degrees[raw(lists.gained)[at]]]
    if not within_band(job, state, chain.start, CLUSTERING, clustering):
        return False
    if chain.roles == 1:
        degrees[j] -= 1
        product = _degrees_around(state, lists, k) - _degrees_around(state, lists, j) + degrees[i]
        degrees[j] += 1
        if not within_band(job, state, chain.start, DEGREE_PRODUCT, product):
            return False
    elif not role_bands_allow(job, state, chain.start, j, k, role):
        return False
    commit_bands(state, i, j, k, lost, gained, clustering, product)
    for at in range(lost):
        triangles[raw(lists.lost)[at]] -= 1
    for at in range(gained):
        triangles[raw(lists.gained)[at]] += 1
    return True


@helper
def _propose(
    job: Job,
    state: State,
    lists: Lists,
    chain: _Chain,
    lookup: int,
    i: int,
    j: int,
    role: int,
    word: np.uint64,
) -> tuple[int, int, int]:
    """A candidate or -1, and the common neighbours of the old pair and the new."""
    short_loops()
    roles, counted = chain.roles, job.triangles or len(job.slack)
    wanted = raw(state.classes)[j * roles + role] - 1
    lost = list_common(state, lists, roles, lookup, i, j, j, lists.lost) if counted else 0
    if job.triangles and lost and scaled(mix(word), CLASS_DRAWS):
        best = _NOBODY
        for at in range(lost):
            best = min(best, _priority(word, raw(lists.lost)[at]))
        k = _neighbour(job, state, lists, chain, lookup, best & _LOW, i, role, wanted, word)
        if k < 0 or raw(state.classes)[k * roles + role] != wanted:
            return -1, 0, 0
    else:
        k = _from_class(lists, roles, wanted, word)
    if not _is_open(lists, lookup, i, k):
        return -1, 0, 0
    if chain.blocked and pair_set.contains(lists.blocked, chain.blocked, i, k):
        return -1, 0, 0
    if chain.edges < 0:
        pair_set.fetch(lists.edges, chain.edges, i, k)
    gained = list_common(state, lists, roles, lookup, i, k, j, lists.gained) if counted else 0
    return -1 if job.triangles and gained != lost else k, lost, gained


@helper
def _step(job: Job, state: State, lists: Lists, chain: _Chain, word: np.uint64) -> int:
    """Returns 1 if the step counts towards the quota."""
    short_loops()
    end, roles = scaled(word >> _U(32), chain.num_ends), chain.roles
    i, j = int64(raw(state.ends)[end ^ 1]), int64(raw(state.ends)[end])
    role = role_of(job, roles, chain.start, end)
    wanted = raw(state.classes)[j * roles + role] - 1
    if raw(lists.class_starts)[wanted] == raw(lists.class_starts)[wanted + 1]:
        return 0
    if len(job.fixed) and raw(state.edge_status)[end >> 1] == FIXED:
        return 0
    # A mark costs far less than a probe of a hash table, so marking pays unless one is a hub.
    of_i, of_j = raw(state.degrees)[i], raw(state.degrees)[j]
    is_even = max(of_i, of_j) < 16 * min(of_i, of_j) + 16
    lookup = MARKED if chain.edges < 0 and is_even else chain.edges  # how to find i's neighbours
    if lookup == MARKED:
        mark(state, lists, roles, i, 1)
    k, lost, gained = _propose(job, state, lists, chain, lookup, i, j, role, word)
    if lookup == MARKED:
        mark(state, lists, roles, i, 0)
    if k < 0:
        return 0
    if len(job.slack) and not _keep_bands(job, state, lists, chain, i, j, k, role, lost, gained):
        return 0
    pair_set.remove(lists.edges, chain.edges, i, j)
    pair_set.add(lists.edges, chain.edges, i, k)
    at_i = i * roles + role_of(job, roles, chain.start, end ^ 1)
    move_end(state, lists, end, at_i, j * roles + role, k * roles + role, i, k)
    trade_classes(state, roles, end, j, k, role)
    if len(job.quotas) == 0 or raw(state.edge_status)[end >> 1] != UNMOVED:
        return 0
    raw(state.edge_status)[end >> 1] = FREE
    pair_set.add(lists.blocked, chain.blocked, i, j)
    return 1


@helper
def _fetch_vertex(state: State, lists: Lists, roles: int, v: int) -> None:
    prefetch(raw(state.degrees), v)
    prefetch(raw(state.classes), v * roles)
    prefetch(raw(lists.list_starts), v * roles)


@helper
def _fetch_entries(lists: Lists, roles: int, v: int) -> None:
    prefetch(raw(lists.entries), raw(lists.list_starts)[v * roles])
    prefetch(raw(lists.entries), raw(lists.list_starts)[v * roles] + 7)


@helper
def _fetch_ahead(job: Job, state: State, lists: Lists, chain: _Chain, t: int) -> None:
    """The ends of later steps are known, so each of their first cache misses can start now."""
    words, ends, roles = raw(state.words), raw(state.ends), chain.roles
    prefetch(ends, scaled(words[t + 8] >> _U(32), chain.num_ends))
    end = scaled(words[t + 6] >> _U(32), chain.num_ends)
    _fetch_vertex(state, lists, roles, ends[end])
    _fetch_vertex(state, lists, roles, ends[end ^ 1])
    for ahead in range(1, 5):  # a step goes through these four stages, one at each call
        word = words[t + ahead]
        end = scaled(word >> _U(32), chain.num_ends)
        i, j = int64(ends[end ^ 1]), int64(ends[end])
        wanted = raw(state.classes)[j * roles + role_of(job, roles, chain.start, end)] - 1
        first, stop = raw(lists.class_starts)[wanted], raw(lists.class_starts)[wanted + 1]
        if first == stop:
            continue
        place = first + scaled(word, stop - first)
        if ahead == 4:
            prefetch(raw(lists.order), place)
            _fetch_entries(lists, roles, i)
            _fetch_entries(lists, roles, j)
        elif ahead == 3:
            _fetch_vertex(state, lists, roles, raw(lists.order)[place] // roles)
        elif ahead == 2:
            _fetch_entries(lists, roles, raw(lists.order)[place] // roles)
        else:
            pair_set.fetch(lists.edges, chain.edges, i, j)
            prefetch(raw(state.triangles), j)
            prefetch(raw(lists.places), j * roles)


@kernel
def run_large(job: Job, state: State, lists: Lists, directed: bool | None) -> None:
    """``directed`` is as for ``run_small``."""
    short_loops()
    roles = 1 if directed is None else 3
    for number in range(len(job.keys)):
        start, step = job.start_of[number], 0
        num_ends = 2 * (job.edge_offsets[start + 1] - job.edge_offsets[start])
        edges, blocked = load(job, state, lists, roles, start)
        chain = _Chain(start, roles, num_ends, edges, blocked)
        quota = job.quotas[start] if len(job.quotas) else -1
        for checkpoint in range(job.records):
            while quota and num_ends:
                count = draw_words(job, state, number, checkpoint, step, BLOCK)
                if count == 0:
                    break
                step += count
                for t in range(count):
                    if edges < 0:
                        _fetch_ahead(job, state, lists, chain, t)
                    quota -= _step(job, state, lists, chain, raw(state.words)[t])
                    if quota == 0:
                        break
            record(job, state, number, checkpoint, num_ends)
