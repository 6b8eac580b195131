"""The re-estimated table rule for small or dense graphs: a change costs O(n).

A flip moves each pair at its ends by one two-star, and some also by one common neighbour. The
table records those moves instead of their effect, so that a pair costs one write, not two. Each
level (common neighbours, same group) has three parts, indexed by ``2 * two-stars + x``:

    base | net moves to the next two-star count | net moves to the next of both

A count is its base, plus what moved in, less what moved out. The parts may wrap around; the sum
does not. ``links[i, j] + shifts[i] + shifts[j]`` is the pair's cell in the middle part, where
``shifts`` is twice the degree. A link of 0 sends a pair's writes to cells that are never read.
"""

import threading
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from steingen_torch.engines.numba_engine.bit_rows import (
    Batch,
    begin_chain,
    draw_next,
    record,
    toggle_edge,
)
from steingen_torch.engines.numba_engine.draws import below_share, read_draw
from steingen_torch.engines.rules import LiveTable
from steingen_torch.native.jit import (
    Array,
    address,
    drop_lowest,
    helper,
    hot_loop,
    kernel,
    lowest_bit,
    not_inlined,
    raw,
)

__all__ = ["Dense", "dense_for", "is_default", "run_live_dense"]

_LANES = 16
_SMALL = 64  # up to here rows have one word and a fixed stride, which makes offsets constants
_KEPT_CELLS = 2**21
_thread = threading.local()


class Dense(NamedTuple):
    counts: Array
    seen: Array  # as at the last refresh; the same array when every change refreshes
    links: Array
    first_links: Array  # kept while consecutive chains share their start
    shifts: Array
    cells: Array  # scratch: the cells of the pairs at i, then at j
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
    stride, layers = max(n + _LANES - 1 & -_LANES, _SMALL), 1 + grouped
    size = 3 * (4 * stride + 8) * layers * (n * rule.statistics.triangles + 2)
    counts = _zeros(size)
    seen = counts if rule.every == 1 else np.zeros(size, dtype=np.int32)
    default = n <= _SMALL and rule.every == layers == 1 and rule.statistics.name == "E2ST"
    # The default generator's cells fit 16 bits on a small graph, which halves the vector work.
    kinds = (np.uint16, np.int16) if default else (np.int32, np.int32)
    links, first_links, cells = (
        np.empty(k * stride, dtype=kinds[0]) for k in (max(n, _SMALL) + 1, n, 2)
    )
    shifts = np.empty(stride, dtype=kinds[1])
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
    return max((n + _LANES - 1) & -_LANES, _SMALL)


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
            links[i * stride + j] += same_group * (
                groups[first_vertex + i] == groups[first_vertex + j]
            )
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


@intrinsic
def _sixteen_pairs(_: Any, links: Any, shifts: Any, cells: Any, places: Any, amounts: Any) -> Any:
    """For sixteen vertices k and both ends, in vector instructions::

        joined = links[other end, k] & 1
        cells[end, k] = links[end, k] + shifts[k] + the end's own shift + joined * cell_move
        links[end, k] += joined * link_move

    numba's own vectoriser spends longer on its checks than these few elements take.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = links.dtype.bitwidth
        vector = ir.VectorType(ir.IntType(bits), _LANES)

        def at(which: int, index: Any) -> Any:
            pointer = address(context, builder, signature.args[which], arguments[which], index)
            return builder.bitcast(pointer, vector.as_pointer())

        def spread(number: int) -> Any:
            value = builder.trunc(builder.extract_value(arguments[4], number), vector.element)
            lanes = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(lanes, lanes, ir.VectorType(ir.IntType(32), _LANES)(None))

        k, row_i, row_j, stride = (builder.extract_value(arguments[3], n) for n in range(4))
        own_i, own_j, cell_move, link_move = (spread(n) for n in range(4))
        rows = [at(0, builder.add(row, k)) for row in (row_i, row_j)]
        old = [builder.load(row, align=2) for row in rows]
        shift, top_bit = builder.load(at(1, k), align=2), vector([bits - 1] * _LANES)
        for side, (own, slot) in enumerate(((own_i, k), (own_j, builder.add(stride, k)))):
            joined = builder.ashr(builder.shl(old[1 - side], top_bit), top_bit)
            cell = builder.add(builder.add(old[side], shift), own)
            builder.store(builder.add(cell, builder.and_(joined, cell_move)), at(2, slot), align=2)
            builder.store(
                builder.add(old[side], builder.and_(joined, link_move)), rows[side], align=2
            )
        return context.get_dummy_value()

    return types.none(links, shifts, cells, places, amounts), generate


@helper
def _flip(
    batch: Batch,
    dense: Dense,
    n: int,
    stride: int,
    width: int,
    i: int,
    j: int,
    shift: int,
    rise: int,
) -> None:
    """``shift`` and ``rise`` are the distances to the next two-star and common-neighbour count."""
    links, shifts, cells = raw(dense.links), raw(dense.shifts), raw(dense.cells)
    counts, rows, part = raw(dense.counts), raw(batch.rows), _part(stride)
    link = links[i * stride + j]
    present = link & 1
    sign, base = 1 - 2 * present, link + shifts[i] + shifts[j] - part
    links[i * stride + j] = links[j * stride + i] = 0
    counts[base] -= 1
    counts[base ^ 1] += 1

    if shift | rise:
        # A move is recorded at the lower of its two cells.
        own_i, own_j = shifts[i] - shift * present, shifts[j] - shift * present
        amounts = (own_i, own_j, part - rise * present, sign * rise)
        for piece in range((n + _LANES - 1) >> 4):
            _sixteen_pairs(
                links, shifts, cells, (piece << 4, i * stride, j * stride, stride), amounts
            )
        shifts[i] += shift * sign
        shifts[j] += shift * sign
        for piece in range((n + 3) >> 2):
            for k in range(4):
                counts[cells[4 * piece + k]] += sign
                counts[cells[stride + 4 * piece + k]] += sign

    # Mirror the links that rose. One loop serves both ends, so only one exit is mispredicted.
    for w in range(width if rise else 0):
        at_i, at_j = rows[j * width + w], rows[i * width + w]
        while at_i | at_j:
            for end, word in ((i, at_i), (j, at_j)):
                # A word that has run out gives k = 64 (w + 1). Mirroring any link does no harm.
                k = 64 * w + lowest_bit(word)
                k = min(k, n - 1) if width > 1 else k
                links[k * stride + end] = links[end * stride + k]
            at_i, at_j = drop_lowest(at_i), drop_lowest(at_j)
    links[i * stride + j] = links[j * stride + i] = link + sign * (1 - 2 * shift)
    toggle_edge(batch, width, i, j, sign)


@helper
def _count(seen: Array, cell: int, part: int, shift: int, rise: int) -> int:
    moved = seen[cell - shift] - seen[cell] + seen[cell + part - shift - rise] - seen[cell + part]
    return seen[cell - part] + moved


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


@helper
def _steps(
    batch: Batch,
    dense: Dense,
    n: int,
    count: int,
    top: int,
    pending: int,
    stride: int,
    width: int,
    shift: int,
    rise: int,
) -> tuple[int, int]:
    """Returns the new bound on the degrees, and the changes since the last refresh."""
    links, shifts, seen, part = raw(dense.links), raw(dense.shifts), raw(dense.seen), _part(stride)
    for t in range(count):
        i, j, uniform = read_draw(batch.block, t)
        cell = links[i * stride + j] + shifts[i] + shifts[j]
        key = cell & ~1
        empty = _count(seen, key, part, shift, rise)
        edges = _count(seen, key + 1, part, shift, rise)
        if below_share(uniform, empty + edges, edges) != cell & 1:
            _flip(batch, dense, n, stride, width, i, j, shift, rise)
            top = max(top, raw(batch.degrees)[i], raw(batch.degrees)[j])
            if dense.every > 1:
                pending += 1
                if pending == dense.every:
                    pending = 0
                    _copy_used(dense, dense.counts, dense.seen, stride, top, -1)
    return top, pending


@hot_loop
def _default_steps(batch: Batch, dense: Dense, n: int, count: int, top: int) -> tuple[int, int]:
    """The default generator on a small graph, with every offset a constant."""
    not_inlined()
    plain = Dense(
        dense.counts, dense.counts, dense.links, dense.first_links,
        dense.shifts, dense.cells,
        dense.pooled, dense.count_own, 1, 1, 1, 1,
    )  # fmt: skip
    return _steps(batch, plain, n, count, top, 0, _SMALL, 1, 2, 3 * _part(_SMALL))


@kernel
def run_live_dense(batch: Batch, dense: Dense, general: bool | None) -> None:
    """``general`` is ``None`` where `is_default` holds, so that only that path is compiled."""
    written, kept = 0, -1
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
        shift, rise = 2 * dense.two_stars, 3 * _part(stride) * dense.layers * dense.triangles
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
                    top, pending = _default_steps(batch, dense, n, count, top)
                else:
                    top, pending = _steps(
                        batch, dense, n, count, top, pending, stride, width, shift, rise
                    )
            written = record(batch, chain * batch.records + number, written, n * width)
        for counts in (dense.counts, dense.seen):
            _copy_used(dense, counts, counts, stride, top, 0)
            for cell in range(3 * _part(stride)):  # where the links of 0 wrote
                raw(counts)[cell] = 0
