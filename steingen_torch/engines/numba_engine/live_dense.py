"""The re-estimated table rule for small or dense graphs: a change costs O(n).

``links[i, j] + shifts[i] + shifts[j]`` is the cell of the pair (i, j), and ``shifts`` is twice
the degree. The cells below the table's origin take the writes of pairs that must not count.
"""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines.numba_engine.bit_rows import (
    Batch,
    begin_chain,
    count_common,
    has_bit,
    record,
    toggle_bit,
)
from steingen_torch.engines.numba_engine.draws import draw_block, read_draw
from steingen_torch.engines.numba_engine.flow_table import (
    FlowTable,
    new_table,
    refresh,
    wants_edge,
)
from steingen_torch.engines.numba_engine.jit import (
    Array,
    drop_lowest,
    helper,
    kernel,
    lowest_bit,
    raw,
)
from steingen_torch.engines.rules import LiveTable

__all__ = ["Dense", "dense_for", "run_live_dense"]


class Dense(NamedTuple):
    links: Array
    shifts: Array
    pooled: Array
    count_own: bool


def dense_for(rule: LiveTable, pooled: np.ndarray, n: int, grouped: bool) -> tuple[Dense, FlowTable]:
    links, shifts = np.empty(n * n, dtype=np.int32), np.empty(n, dtype=np.int32)
    table = new_table(rule, (4 * n + 4) * (1 + (n + 1) * (1 + grouped)), grouped)
    return Dense(links, shifts, pooled.ravel(), not rule.pooled_has_start), table


@helper
def _count(batch: Batch, dense: Dense, table: FlowTable, start: int, n: int, width: int) -> int:
    """Fill the links and the table for a chain's first graph. Returns the highest cell used."""
    links, shifts, base = raw(dense.links), raw(dense.shifts), raw(table.base)
    groups, first_vertex = raw(batch.groups), raw(batch.vertex_offsets)[start]
    origin = layer = top = 4 * n + 4
    for i in range(n):
        shifts[i] = 2 * raw(batch.degrees)[i] * table.two_stars
        links[i * n + i] = 0
        for j in range(i):
            level = count_common(batch.rows, width, i, j) * table.triangles * table.layers
            if table.layers == 2:
                level += groups[first_vertex + i] == groups[first_vertex + j]
            link = origin + level * layer + has_bit(batch.rows, width, i, j) * (1 - 4 * table.two_stars)
            links[i * n + j] = links[j * n + i] = link
            base[link + shifts[i] + shifts[j]] += dense.count_own
            top = max(top, link)
    pooled = raw(dense.pooled)
    for row in range(0, len(dense.pooled), 5):
        if pooled[row] < n and pooled[row + 2] < 2 * n:
            cell = origin + (pooled[row] * table.layers + pooled[row + 1]) * layer + 2 * pooled[row + 2]
            base[cell] += pooled[row + 3]
            base[cell + 1] += pooled[row + 4]
            top = max(top, cell)
    return top


@helper
def _flip(rows: Array, dense: Dense, table: FlowTable, n: int, width: int, i: int, j: int) -> int:
    """Returns the highest link that it wrote."""
    links, shifts = raw(dense.links), raw(dense.shifts)
    base, flow = raw(table.base), raw(table.flow)
    link = links[i * n + j]
    present = link & 1
    sign = 1 - 2 * present
    cell = link + shifts[i] + shifts[j]
    base[cell] -= 1
    base[cell ^ 1] += 1
    links[i * n + j] = links[j * n + i] = 0
    toggle_bit(rows, width, i, j)
    toggle_bit(rows, width, j, i)

    if table.two_stars:
        from_i, from_j = shifts[i] - 2 * present, shifts[j] - 2 * present
        for k in range(n):
            shift = shifts[k]
            cell_i, cell_j = links[i * n + k] + shift, links[j * n + k] + shift
            flow[cell_i + from_i] += sign
            flow[cell_j + from_j] += sign
        shifts[i] += 2 * sign
        shifts[j] += 2 * sign

    top = 0
    if table.triangles:
        move = sign * table.layers * (4 * n + 4)
        for end, other in ((i, j), (j, i)):
            shift = shifts[end]
            for w in range(width):
                word = raw(rows)[other * width + w] & ~((w == end >> 6) << (end & 63))
                while word:
                    k = 64 * w + lowest_bit(word)
                    word = drop_lowest(word)
                    old = links[end * n + k]
                    cell = old + shift + shifts[k]
                    base[cell] -= 1
                    base[cell + move] += 1
                    links[end * n + k] = links[k * n + end] = old + move
                    top = max(top, old + move)
    links[i * n + j] = links[j * n + i] = link + sign * (1 - 4 * table.two_stars)
    return top


@helper
def _cells_used(table: FlowTable, top: int, n: int) -> int:
    return min(top + 8 * n + 8, len(table.base))


@kernel
def run_live_dense(batch: Batch, dense: Dense, table: FlowTable) -> None:
    links, shifts, written = raw(dense.links), raw(dense.shifts), 0
    for chain in range(len(batch.keys)):
        start, n, width = begin_chain(batch, chain)
        top = _count(batch, dense, table, start, n, width)
        refresh(table, _cells_used(table, top, n))
        step, until_refresh = 0, table.every
        for number in range(batch.records):
            stop = raw(batch.checkpoints)[start * batch.records + number]
            while step < stop:
                count = draw_block(batch.block, raw(batch.keys)[chain], step, stop, n, batch.control)
                if count == 0:
                    return
                step += count
                for t in range(count):
                    i, j, uniform = read_draw(batch.block, t)
                    cell = links[i * n + j] + shifts[i] + shifts[j]
                    if wants_edge(table, cell & ~1, uniform) != cell & 1:
                        top = max(top, _flip(batch.rows, dense, table, n, width, i, j))
                        until_refresh -= 1
                        if until_refresh == 0:
                            until_refresh = table.every
                            refresh(table, _cells_used(table, top, n))
            written = record(batch, chain * batch.records + number, written, n * width)
        for cell in range(_cells_used(table, top, n)):
            raw(table.base)[cell] = raw(table.flow)[cell] = 0
        refresh(table, _cells_used(table, top, n))
