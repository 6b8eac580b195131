"""The re-estimated table rule for small or dense graphs: a change costs O(n).

    q(i, j) = edges / pairs, among the chain's own pairs with the key of (i, j)

This file fills and clears the table that ``dense_step.py`` describes, and runs the chains.
"""

import threading
from typing import NamedTuple

import numpy as np

from steingen_torch.engines.glauber.cpu_kernels.bit_rows import (
    Batch,
    begin_chain,
    draw_next,
    record,
)
from steingen_torch.engines.glauber.cpu_kernels.dense_step import (
    LANES,
    Shape,
    State,
    flip,
    would_flip,
)
from steingen_torch.engines.glauber.cpu_kernels.draws import read_draw
from steingen_torch.engines.rules import LiveTable
from steingen_torch.native.jit import (
    Array,
    drop_lowest,
    helper,
    hot_loop,
    kernel,
    lowest_bit,
    not_inlined,
    raw,
)
from steingen_torch.native.memory import aligned_zeros

__all__ = ["Dense", "dense_for", "is_default", "run_live_dense"]

_SMALL = 64  # up to here rows have one word and a fixed stride, which makes offsets constants
_KEPT_CELLS = 2**21
_thread = threading.local()


class Dense(NamedTuple):
    counts: Array
    seen: Array  # as at the last refresh; the same array when every change refreshes
    links: Array
    first_links: Array  # kept while consecutive chains share their start
    shifts: Array
    cells: Array
    pooled: Array
    count_own: bool
    every: int
    two_stars: int  # 1 if the statistic is used, else 0
    triangles: int
    layers: int


def _zeros(size: int) -> np.ndarray:
    """The kernel leaves its table zero, so each thread keeps a small one for short calls."""
    if size > _KEPT_CELLS:
        return np.zeros(size, dtype=np.int32)
    if not hasattr(_thread, "zeros"):
        _thread.zeros = np.zeros(_KEPT_CELLS, dtype=np.int32)
    return _thread.zeros[:size]


def dense_for(rule: LiveTable, pooled: np.ndarray, n: int, grouped: bool) -> Dense:
    stride, layers = max(n + LANES - 1 & -LANES, _SMALL), 1 + grouped
    size = 3 * (4 * stride + 8) * layers * (n * rule.statistics.triangles + 2)
    counts = _zeros(size)
    seen = counts if rule.every == 1 else np.zeros(size, dtype=np.int32)
    default = n <= _SMALL and rule.every == layers == 1 and rule.statistics.name == "E2ST"
    # The default generator's cells fit 16 bits on a small graph, which halves the vector work.
    kinds = (np.uint16, np.int16) if default else (np.int32, np.int32)
    rows = (max(n, _SMALL) + 1, n, 2)
    links, first_links, cells = (aligned_zeros(count * stride, kinds[0]) for count in rows)
    shifts = aligned_zeros(stride, kinds[1])
    return Dense(
        *(counts, seen, links, first_links, shifts, cells, pooled.ravel()),
        count_own=not rule.pooled_has_start,
        every=rule.every,
        two_stars=int(rule.statistics.two_stars),
        triangles=int(rule.statistics.triangles),
        layers=layers,
    )


def is_default(dense: Dense) -> bool:
    return bool(dense.links.dtype == np.uint16)


@helper
def _stride(n: int) -> int:
    return max((n + LANES - 1) & -LANES, _SMALL)


@helper
def _part(stride: int) -> int:
    return 4 * stride + 8


@helper
def _level(dense: Dense, stride: int, common: int, same_group: int) -> int:
    """Where a level's middle part starts. Levels below 0 exist, so that nothing moves in."""
    return (3 * ((common + 1) * dense.layers + same_group) + 1) * _part(stride)


@helper
def _link_start(batch: Batch, dense: Dense, start: int, n: int, width: int) -> None:
    links, stride = raw(dense.links), _stride(n)
    groups, first_vertex = raw(batch.groups), raw(batch.vertex_offsets)[start]
    far, same_group = _level(dense, stride, 0, 0), 3 * _part(stride)
    rise = same_group * dense.layers * dense.triangles
    for i in range(n):
        for j in range(stride):
            links[i * stride + j] = far if j < n else 0
        for j in range(n if dense.layers == 2 else 0):
            is_same = groups[first_vertex + i] == groups[first_vertex + j]
            links[i * stride + j] += same_group * is_same
    # Only the pairs within two hops differ from that.
    rows = raw(batch.rows)
    for edge in range(raw(batch.edge_offsets)[start], raw(batch.edge_offsets)[start + 1]):
        i, j = raw(batch.pairs)[2 * edge] + 0, raw(batch.pairs)[2 * edge + 1] + 0
        for end, other in ((i, j), (j, i)):
            links[end * stride + other] += 1 - 4 * dense.two_stars
            for w in range(width * dense.triangles):
                word = rows[other * width + w]
                while word:
                    links[end * stride + 64 * w + lowest_bit(word)] += rise
                    word = drop_lowest(word)
    for i in range(n):
        links[i * stride + i] = 0


@helper
def _copy(source: Array, target: Array, count: int) -> None:
    for slot in range(count):
        raw(target)[slot] = raw(source)[slot]


@helper
def _count_start(batch: Batch, dense: Dense, n: int) -> int:
    """Fill the table. Returns a bound on the common neighbours, and half the two-stars, in it."""
    links = raw(dense.links)
    shifts = raw(dense.shifts)
    counts = raw(dense.counts)
    stride = _stride(n)
    top = 0
    for v in range(n):
        shifts[v] = 2 * raw(batch.degrees)[v] * dense.two_stars
        top = max(top, raw(batch.degrees)[v])
    for v in range(n, stride):
        shifts[v] = v - n  # distinct cells for the padding, so that its writes do not queue
    for i in range(n * dense.count_own):
        own = shifts[i] - _part(stride)
        for j in range(i):
            counts[links[i * stride + j] + shifts[j] + own] += 1
    pooled = raw(dense.pooled)
    for row in range(0, len(dense.pooled), 5):
        common, stars = pooled[row], pooled[row + 2]
        if common < n and stars < 2 * n - 1:
            cell = _level(dense, stride, common, pooled[row + 1]) - _part(stride) + 2 * stars
            counts[cell] += pooled[row + 3]
            counts[cell + 1] += pooled[row + 4]
            top = max(top, common, (stars + 1) >> 1)
    return top


@helper
def _copy_used(
    dense: Dense, source: Array, target: Array, stride: int, top: int, keep: int
) -> None:
    """Copy the cells that degrees up to ``top`` can reach, or with ``keep`` = 0 clear them."""
    first = 3 * dense.layers
    for part in range(first, first * (top * dense.triangles + 2)):
        start = part * _part(stride)
        for cell in range(start, start + 4 * top * dense.two_stars + 2):
            raw(target)[cell] = raw(source)[cell] & keep


@hot_loop
def _default_steps(state: State, block: Array, count: int, n: int, top: int) -> int:
    """The default generator on a small graph, with every offset a constant."""
    not_inlined()
    shape = Shape(n, _SMALL, 1, _part(_SMALL), 2, 3 * _part(_SMALL))
    for t in range(count):
        i, j, uniform = read_draw(block, t)
        if would_flip(state, shape, state.counts, i, j, uniform):
            top = max(top, flip(state, shape, i, j))
    return top


@hot_loop
def _steps(
    state: State, shape: Shape, dense: Dense, block: Array, count: int, top: int, pending: int
) -> tuple[int, int]:
    """Returns the new bound on the degrees, and the changes since the last refresh."""
    not_inlined()
    for t in range(count):
        i, j, uniform = read_draw(block, t)
        if would_flip(state, shape, raw(dense.seen), i, j, uniform):
            top = max(top, flip(state, shape, i, j))
            pending += 1
            if pending == dense.every > 1:
                pending = 0
                _copy_used(dense, dense.counts, dense.seen, shape.stride, top, -1)
    return top, pending


@kernel
def run_live_dense(batch: Batch, dense: Dense, general: bool | None) -> None:
    """``general`` is ``None`` where `is_default` holds, so that only that path is compiled."""
    written, kept, block = 0, -1, raw(batch.block)
    state = State(
        raw(batch.rows), raw(batch.degrees), raw(dense.links), raw(dense.shifts),
        raw(dense.cells), raw(dense.counts),
    )  # fmt: skip
    for chain in range(len(batch.keys)):
        start, n, width = begin_chain(batch, chain)
        if start == kept:
            _copy(dense.first_links, dense.links, n * _stride(n))
        else:
            _link_start(batch, dense, start, n, width)
            if chain + 1 < len(batch.keys) and batch.start_of[chain + 1] == start:
                _copy(dense.links, dense.first_links, n * _stride(n))
                kept = start
        stride, top = _stride(n), _count_start(batch, dense, n)
        rise = 3 * _part(stride) * dense.layers * dense.triangles
        shape = Shape(n, stride, width, _part(stride), 2 * dense.two_stars, rise)
        if dense.every > 1:
            _copy_used(dense, dense.counts, dense.seen, stride, top, -1)
        step = pending = 0
        for number in range(batch.records):
            while True:
                count = draw_next(batch, chain, number, step)
                if count == 0:
                    break
                step += count
                if general is None:
                    top = _default_steps(state, block, count, n, top)
                else:
                    top, pending = _steps(state, shape, dense, block, count, top, pending)
            written = record(batch, chain * batch.records + number, written, n * width)
        for counts in (dense.counts, dense.seen):
            _copy_used(dense, counts, counts, stride, top, 0)
            for cell in range(3 * _part(stride)):  # where the links of 0 wrote
                raw(counts)[cell] = 0
