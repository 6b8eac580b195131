"""What both kernels of the conserving rule keep of a chain, and how they change it.

A *port* is a vertex in one role, numbered ``vertex * roles + role``. A *class* is the ports with
one group, role and degree, and is numbered so that the class with one edge fewer comes just before
it. A move makes two ports trade classes, so no class ever changes its size.
"""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines import stream
from steingen_torch.engines.conserving import BANDS, CLUSTERING, DEGREE_PRODUCT
from steingen_torch.native.bits import mix
from steingen_torch.native.jit import Array, helper, int64, poll, raw
from steingen_torch.native.threads import DONE

__all__ = [
    "BLOCK",
    "FIXED",
    "FREE",
    "UNMOVED",
    "Job",
    "State",
    "begin_chain",
    "clustering_at_ends",
    "commit_bands",
    "draw_words",
    "record",
    "role_bands_allow",
    "role_of",
    "scaled",
    "trade_classes",
    "within_band",
]

BLOCK = 256  # steps drawn at once
# An edge's status. Only the move of an UNMOVED edge counts towards a quota, and makes it FREE.
FIXED, FREE, UNMOVED = range(3)
_U = np.uint64
_GOLDEN = _U(stream.GOLDEN)


class Job(NamedTuple):
    """The rule and the chains, as flat arrays. An array that the rule lacks is empty."""

    sizes: Array
    edge_offsets: Array
    ends: Array
    vertex_offsets: Array
    groups: Array  # numbered from 0
    roles: Array
    fixed: Array
    forbidden_offsets: Array
    forbidden: Array
    slack: Array
    quotas: Array
    weights: Array  # of a triangle in the clustering, by degree
    first_triangles: Array  # at each vertex of the starts, if there are bands
    checkpoints: Array
    records: int
    triangles: int
    walk: int
    start_of: Array
    keys: Array
    out_offsets: Array  # where each chain's first record goes
    out: Array


class State(NamedTuple):
    words: Array  # of the next steps
    ends: Array
    edge_status: Array  # FIXED, FREE or UNMOVED
    degrees: Array  # of each vertex, in all roles together
    triangles: Array
    classes: Array  # of each port
    class_degrees: Array
    first_class: Array  # of each group and role
    drift: Array  # of each band
    control: Array


@helper
def role_of(job: Job, roles: int, start: int, end: int) -> int:
    return raw(job.roles)[2 * raw(job.edge_offsets)[start] + end] + 0 if roles > 1 else 0


@helper
def begin_chain(job: Job, state: State, roles: int, start: int) -> int:
    """Load a start. Returns the number of classes."""
    n, first_edge = job.sizes[start], job.edge_offsets[start]
    ends, degrees, classes = raw(state.ends), raw(state.degrees), raw(state.classes)
    for v in range(n):
        degrees[v] = 0
    for v in range(n if len(job.slack) else 0):
        raw(state.triangles)[v] = raw(job.first_triangles)[job.vertex_offsets[start] + v]
    for port in range(n * roles):
        classes[port] = 0
    for edge in range(job.edge_offsets[start + 1] - first_edge):
        fixed = len(job.fixed) and raw(job.fixed)[first_edge + edge]
        raw(state.edge_status)[edge] = FIXED if fixed else UNMOVED if len(job.quotas) else FREE
        for end in range(2 * edge, 2 * edge + 2):
            v = ends[end] = raw(job.ends)[2 * first_edge + end]
            degrees[v] += 1
            classes[v * roles + role_of(job, roles, start, end)] += 1
    for band in range(BANDS):
        raw(state.drift)[band] = 0
    return _number_classes(job, state, roles, start)


@helper
def _kind(job: Job, roles: int, start: int, v: int, role: int) -> int:
    group = raw(job.groups)[raw(job.vertex_offsets)[start] + v] if len(job.groups) else 0
    return group * roles + role


@helper
def _number_classes(job: Job, state: State, roles: int, start: int) -> int:
    """Turn each port's degree into its class."""
    classes, first_class, count = raw(state.classes), raw(state.first_class), 0
    for kind in range(len(state.first_class)):
        first_class[kind] = 0
    for v in range(job.sizes[start]):
        for role in range(roles):
            kind = _kind(job, roles, start, v, role)
            first_class[kind] = max(first_class[kind], classes[v * roles + role] + 1)
    for kind in range(len(state.first_class)):
        needed, first_class[kind] = first_class[kind], count
        for degree in range(needed):
            raw(state.class_degrees)[count + degree] = degree
        count += needed
    for v in range(job.sizes[start]):
        for role in range(roles):
            classes[v * roles + role] += first_class[_kind(job, roles, start, v, role)]
    return count


@helper
def draw_words(job: Job, state: State, chain: int, number: int, step: int, block: int) -> int:
    """Draw at most ``block`` steps. Returns how many: 0 at checkpoint ``number``, or if stopped."""
    if poll(state.control):
        return 0
    count = min(block, job.checkpoints[job.start_of[chain] * job.records + number] - step)
    state.control[DONE] += count
    counter = _U(job.keys[chain]) + _U(step) * _GOLDEN
    for t in range(count):
        raw(state.words)[t] = mix(counter + _U(t) * _GOLDEN)
    return count


@helper
def scaled(half: np.uint64, count: int) -> int:
    """The low half of a word, as a number below ``count``."""
    return int64(((half & _U(0xFFFFFFFF)) * _U(count)) >> _U(32))


@helper
def within_band(job: Job, state: State, start: int, band: int, change: int) -> bool:
    return abs(raw(state.drift)[band] + change) <= raw(job.slack)[BANDS * start + band]


@helper
def _degree_gap(state: State, j: int, k: int, role: int) -> int:
    degrees, classes = raw(state.class_degrees), raw(state.classes)
    return degrees[classes[3 * k + role]] - degrees[classes[3 * j + role]]


@helper
def role_bands_allow(job: Job, state: State, start: int, j: int, k: int, role: int) -> bool:
    """The band of two roles, such as MUTUAL_OUT, is their sum."""
    for other in range(3):
        if other == role:
            continue
        if not within_band(job, state, start, role + other, _degree_gap(state, j, k, other)):
            return False
    return True


@helper
def clustering_at_ends(
    job: Job, state: State, i: int, j: int, k: int, lost: int, gained: int
) -> int:
    """The clustering's change at these three, whose triangles and degrees are still old."""
    weights, degrees, triangles = raw(job.weights), raw(state.degrees), raw(state.triangles)
    change = (gained - lost) * weights[degrees[i]]
    change += (triangles[j] - lost) * weights[degrees[j] - 1] - triangles[j] * weights[degrees[j]]
    change += (triangles[k] + gained) * weights[degrees[k] + 1] - triangles[k] * weights[degrees[k]]
    return change


@helper
def commit_bands(
    state: State, i: int, j: int, k: int, lost: int, gained: int, clustering: int, product: int
) -> None:
    raw(state.drift)[CLUSTERING] += clustering
    raw(state.drift)[DEGREE_PRODUCT] += product
    raw(state.triangles)[i] += gained - lost
    raw(state.triangles)[j] -= lost
    raw(state.triangles)[k] += gained


@helper
def trade_classes(state: State, roles: int, end: int, j: int, k: int, role: int) -> None:
    """Move the end from j to k."""
    for other in range(roles):
        if other != role:
            raw(state.drift)[role + other] += _degree_gap(state, j, k, other)
    raw(state.ends)[end] = k
    raw(state.degrees)[j] -= 1
    raw(state.degrees)[k] += 1
    raw(state.classes)[j * roles + role] -= 1
    raw(state.classes)[k * roles + role] += 1


@helper
def record(job: Job, state: State, chain: int, number: int, num_ends: int) -> None:
    first = job.out_offsets[chain] + number * num_ends
    for end in range(num_ends):
        raw(job.out)[first + end] = raw(state.ends)[end]
