"""The large kernel's graph: a list of neighbours for each port, and a set of the edges.

An entry is ``end << 32 | neighbour``, and a list is sorted, so its order depends on the graph
alone. The two ports of a move trade degrees, so they can trade the room of their lists.
"""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines.shift.cpu_kernels.state import Job, State, begin_chain, role_of
from steingen_torch.native import pair_set
from steingen_torch.native.jit import Array, helper, prefetch, raw, short_loops
from steingen_torch.native.memory import aligned_zeros

__all__ = [
    "MARKED",
    "Lists",
    "fetch_for",
    "list_common",
    "load",
    "mark",
    "move_end",
    "new_lists",
    "span",
]

MARKED = 0  # in place of a set's shape: the first vertex's neighbours are marked
_LOW = 0xFFFFFFFF


class Lists(NamedTuple):
    entries: Array
    list_starts: Array  # of each port
    order: Array  # the ports, class by class
    places: Array  # of each port in the order
    class_starts: Array
    edges: Array  # a pair set
    blocked: Array  # another
    marks: Array  # of each vertex; 0 except while one vertex's neighbours are marked
    lost: Array  # the common neighbours of the old pair
    gained: Array  # and those of the new one


def new_lists(n: int, ports: int, edges: int, classes: int, blocked: int) -> Lists:
    # NumPy already puts large arrays of edges in huge pages, and fresh ones slow a short call.
    return Lists(
        entries=np.empty(2 * edges, np.int64),
        list_starts=aligned_zeros(ports, np.int32),
        order=aligned_zeros(ports, np.int32),
        places=aligned_zeros(ports, np.int32),
        class_starts=np.empty(classes + 2, np.int32),
        edges=np.empty(pair_set.room_for(n, edges), np.int64),
        blocked=np.empty(pair_set.room_for(n, blocked) if blocked else 0, np.int64),
        marks=aligned_zeros(n, np.uint8),
        lost=np.empty(n + 1, np.int32),
        gained=np.empty(n + 1, np.int32),
    )


@helper
def span(state: State, lists: Lists, port: int) -> tuple[int, int]:
    first = raw(lists.list_starts)[port] + 0
    return first, first + raw(state.class_degrees)[raw(state.classes)[port]]


@helper
def fetch_for(lists: Lists, first: int, stop: int, values: Array, stride: int) -> None:
    """Start to load a value of each neighbour in these slots, so that the waits overlap."""
    short_loops()
    for slot in range(first, stop):
        prefetch(raw(values), (raw(lists.entries)[slot] & _LOW) * stride)


@helper
def mark(state: State, lists: Lists, roles: int, v: int, value: int) -> None:
    short_loops()
    for port in range(v * roles, (v + 1) * roles):
        first, stop = span(state, lists, port)
        for slot in range(first, stop):
            raw(lists.marks)[raw(lists.entries)[slot] & _LOW] = value


@helper
def list_common(
    state: State, lists: Lists, roles: int, shape: int, u: int, v: int, left_out: int, out: Array
) -> int:
    """Write the common neighbours of u and v, leaving one vertex out. Returns how many."""
    short_loops()
    entries, count = raw(lists.entries), 0
    if shape != MARKED and raw(state.degrees)[u] < raw(state.degrees)[v]:
        u, v = v, u
    for port in range(v * roles, (v + 1) * roles):
        first, stop = span(state, lists, port)
        if shape == MARKED:
            fetch_for(lists, first, stop, lists.marks, 1)
            for slot in range(first, stop):
                m = raw(out)[count] = entries[slot] & _LOW
                count += raw(lists.marks)[m] & (m != left_out)
            continue
        for slot in range(first, stop if shape < 0 else first):
            pair_set.fetch(lists.edges, shape, u, entries[slot] & _LOW)
        for slot in range(first, stop):
            m = raw(out)[count] = entries[slot] & _LOW
            count += pair_set.contains(lists.edges, shape, u, m) & (m != left_out)
    return count


@helper
def _sort_ports(state: State, lists: Lists, ports: int, count: int) -> None:
    classes, starts, room = raw(state.classes), raw(lists.class_starts), 0
    for number in range(count + 2):
        starts[number] = 0
    for port in range(ports):
        starts[classes[port] + 2] += 1
        raw(lists.list_starts)[port] = room
        room += raw(state.class_degrees)[classes[port]]
    for number in range(count):
        starts[number + 2] += starts[number + 1]
    for port in range(ports):
        place = raw(lists.places)[port] = starts[classes[port] + 1]
        raw(lists.order)[place] = port
        starts[classes[port] + 1] += 1


@helper
def load(job: Job, state: State, lists: Lists, roles: int, start: int) -> tuple[int, int]:
    """Returns the shapes of the two sets; the second is 0 if that set is not needed."""
    n, edges = job.sizes[start], job.edge_offsets[start + 1] - job.edge_offsets[start]
    _sort_ports(state, lists, n * roles, begin_chain(job, state, roles, start))
    ends, cursors, shape = raw(state.ends), raw(lists.list_starts), pair_set.shape_for(n, edges)
    for end in range(2 * edges):
        port = ends[end] * roles + role_of(job, roles, start, end)
        raw(lists.entries)[cursors[port]] = (end << 32) | ends[end ^ 1]
        cursors[port] += 1
    for port in range(n * roles):
        cursors[port] -= raw(state.class_degrees)[raw(state.classes)[port]]
    pair_set.clear(lists.edges, shape, n)
    for edge in range(edges):
        if shape < 0 and edge + 16 < edges:
            pair_set.fetch(lists.edges, shape, ends[2 * edge + 32], ends[2 * edge + 33])
        pair_set.add(lists.edges, shape, ends[2 * edge], ends[2 * edge + 1])

    first, stop = job.forbidden_offsets[start], job.forbidden_offsets[start + 1]
    most = stop - first + (job.quotas[start] if len(job.quotas) else 0)
    blocked = pair_set.shape_for(n, most) if most else 0
    if blocked:
        pair_set.clear(lists.blocked, blocked, n)
    for pair in range(first, stop):
        pair_set.add(lists.blocked, blocked, job.forbidden[2 * pair], job.forbidden[2 * pair + 1])
    return shape, blocked


@helper
def _slot_of(entries: Array, first: int, stop: int, end: int) -> int:
    size = stop - first
    while size > 1:
        half = size >> 1
        first += half if entries[first + half] >> 32 <= end else 0
        size -= half
    return first


@helper
def move_end(
    state: State, lists: Lists, end: int, at_i: int, at_j: int, at_k: int, i: int, k: int
) -> None:
    """Move an end from the port ``at_j`` to ``at_k``, before the two trade classes."""
    short_loops()
    entries, starts, places = raw(lists.entries), raw(lists.list_starts), raw(lists.places)
    first, stop = span(state, lists, at_i)
    entries[_slot_of(entries, first, stop, end ^ 1)] = ((end ^ 1) << 32) | k

    # From the top down, j's entries cross to k's room without the end, and k's come back with it.
    first, stop = span(state, lists, at_j)
    other, moved = starts[at_k] - first, (end << 32) | i
    waiting, entering = entries[stop - 1], moved
    for slot in range(stop - 2, first - 1, -1):
        of_j, of_k = entries[slot], entries[other + slot]
        entries[other + slot] = waiting if waiting > moved else of_j
        entries[slot + 1], entering = max(of_k, entering), min(of_k, entering)
        waiting = of_j
    entries[first] = entering

    starts[at_j], starts[at_k] = starts[at_k], starts[at_j]
    places[at_j], places[at_k] = places[at_k], places[at_j]
    raw(lists.order)[places[at_j]], raw(lists.order)[places[at_k]] = at_j, at_k
