"""The re-estimated table rule for large sparse graphs: a change costs two hops from its ends.

    q(i, j) = edges / pairs, among the chain's own pairs with the key of (i, j)

A flip first moves all pairs at its ends by degree class, as if each were empty and had no common
neighbour. It then corrects the few for which that is untrue.
"""

from typing import NamedTuple

from steingen_torch.engines.glauber.cpu_kernels.draws import draw_block, read_draw
from steingen_torch.engines.glauber.cpu_kernels.flow_table import (
    EDGE,
    ORIGIN,
    FlowTable,
    refresh,
    wants_edge,
)
from steingen_torch.engines.glauber.cpu_kernels.pair_codes import (
    OTHER,
    code_at,
    locate_block,
    set_code,
)
from steingen_torch.native.jit import Array, helper, hot_loop, kernel, not_inlined, poll, raw
from steingen_torch.native.threads import DONE

__all__ = [
    "CHANGES",
    "POOL_USED",
    "TOP_COMMON",
    "TOP_DEGREE",
    "Sparse",
    "advance",
    "count_pairs",
    "list_edges",
    "list_neighbours",
]

POOL_USED, TOP_DEGREE, TOP_COMMON, CHANGES = range(4)  # the slots of `Sparse.counters`


class Sparse(NamedTuple):
    n: int
    degree_room: int  # degrees stay below this, and the table is twice as wide
    common_room: int
    degrees: Array
    list_starts: Array  # where each vertex's neighbours lie in the pool
    list_room: Array
    pool: Array
    groups: Array  # numbered from 1; all 0 without groups
    classes: Array  # [group, degree]: how many vertices; row 0 counts all groups
    codes: Array  # see pair_codes.py
    places: Array
    links: Array  # scratch, all 0 between uses: twice the common neighbours, plus x
    touched: Array
    counters: Array
    block: Array


@helper
def has_room(graph: Sparse) -> bool:
    """Whether any one more flip would fit."""
    counters = raw(graph.counters)
    return (
        counters[TOP_DEGREE] + 1 < graph.degree_room
        and counters[TOP_COMMON] + 1 < graph.common_room
        and counters[POOL_USED] + 4 * counters[TOP_DEGREE] + 8 <= len(graph.pool)
    )


@helper
def _cell(graph: Sparse, table: FlowTable, i: int, j: int, common: int) -> int:
    """The cell of (i, j) if it were empty at the present degrees."""
    level = common * table.layers
    if table.layers == 2:
        level += raw(graph.groups)[i] == raw(graph.groups)[j]
    stars = (raw(graph.degrees)[i] + raw(graph.degrees)[j]) * table.two_stars
    return ORIGIN + 2 * graph.degree_room * level + stars


@helper
def _link(graph: Sparse, i: int, j: int, triangles: int) -> int:
    """Twice the common neighbours of i and j, plus 1 if they are joined."""
    pool, links, starts = raw(graph.pool), raw(graph.links), raw(graph.list_starts)
    if raw(graph.degrees)[i] > raw(graph.degrees)[j]:
        i, j = j, i
    first, last = starts[i], starts[i] + raw(graph.degrees)[i]
    for slot in range(first, last):
        links[pool[slot]] = 1
    link = links[j] + 0
    for slot in range(starts[j], starts[j] + raw(graph.degrees)[j] * triangles):
        link += 2 * links[pool[slot]]
    for slot in range(first, last):
        links[pool[slot]] = 0
    return link


@helper
def _count_class(graph: Sparse, v: int, change: int) -> None:
    classes, degree, group = raw(graph.classes), raw(graph.degrees)[v], raw(graph.groups)[v]
    classes[degree] += change
    if group:
        classes[group * graph.degree_room + degree] += change


@helper
def _remove_neighbour(graph: Sparse, v: int, neighbour: int) -> None:
    pool, slot = raw(graph.pool), raw(graph.list_starts)[v]
    raw(graph.degrees)[v] -= 1
    last = slot + raw(graph.degrees)[v]
    while pool[slot] != neighbour:
        slot += 1
    pool[slot] = pool[last]


@helper
def _add_neighbour(graph: Sparse, v: int, neighbour: int) -> None:
    pool, starts, counters = raw(graph.pool), raw(graph.list_starts), raw(graph.counters)
    degree = raw(graph.degrees)[v]
    if degree == raw(graph.list_room)[v]:
        for slot in range(degree):
            pool[counters[POOL_USED] + slot] = pool[starts[v] + slot]
        starts[v] = counters[POOL_USED]
        raw(graph.list_room)[v] = 2 * degree + 4
        counters[POOL_USED] += 2 * degree + 4
    pool[starts[v] + degree] = neighbour
    raw(graph.degrees)[v] = degree + 1
    counters[TOP_DEGREE] = max(counters[TOP_DEGREE], degree + 1)


@helper
def _walk_two_hops(graph: Sparse, v: int, triangles: int) -> int:
    """Put the links of v into the scratch row. Returns how many vertices that touched.

    They are listed in ``touched``, the neighbours first.
    """
    pool, links, touched = raw(graph.pool), raw(graph.links), raw(graph.touched)
    starts, degrees, count = raw(graph.list_starts), raw(graph.degrees), 0
    for slot in range(starts[v], starts[v] + degrees[v]):
        links[pool[slot]] = 1
        touched[count] = pool[slot]
        count += 1
    for slot in range(starts[v], starts[v] + degrees[v] * triangles):
        middle = pool[slot]
        for second in range(starts[middle], starts[middle] + degrees[middle]):
            k = pool[second]
            link = links[k]
            touched[count] = k
            count += link == 0
            links[k] = link + 2
    return count


@helper
def _add_classes(graph: Sparse, table: FlowTable, cells: Array, v: int, sign: int) -> None:
    """Add to the cells of v's pairs with every vertex in the classes, as if all were far."""
    classes, shift, layer = raw(graph.classes), table.two_stars, 2 * graph.degree_room
    lowest, own = ORIGIN + shift * raw(graph.degrees)[v], raw(graph.groups)[v] * graph.degree_room
    for degree in range(raw(graph.counters)[TOP_DEGREE] + 1):
        cells[lowest + shift * degree] += sign * classes[degree]
    for degree in range(raw(graph.counters)[TOP_DEGREE] + 1 if own else 0):
        cells[lowest + shift * degree] -= sign * classes[own + degree]
        cells[lowest + shift * degree + layer] += sign * classes[own + degree]


@hot_loop
def _correct_near(
    touched: Array,
    count: int,
    links: Array,
    degrees: Array,
    groups: Array,
    v: int,
    layer: int,
    flow: Array,
    lowest: int,
    shift: int,
    per_common: int,
    weight: int,
) -> None:
    """Shift the moves of v's near pairs from their far cells to their own, and clear the links."""
    not_inlined()
    for x, first, stop in ((1, 0, degrees[v] + 0), (0, degrees[v] + 0, count)):
        for slot in range(first, stop):
            k = touched[slot]
            link, links[k] = links[k], 0
            cell = lowest + shift * degrees[k]
            if layer:
                cell += layer * (groups[v] == groups[k])
            flow[cell] -= weight
            flow[cell + (link >> 1) * per_common - 2 * shift * x] += weight * (1 + EDGE * x)


@helper
def _move_pairs(graph: Sparse, table: FlowTable, v: int, other: int, sign: int) -> None:
    """Move the pairs (v, k), in the graph without the edge, to or from their cells with it."""
    base, flow, links = raw(table.base), raw(table.flow), raw(graph.links)
    counters, degrees = raw(graph.counters), raw(graph.degrees)
    layer = 2 * graph.degree_room
    per_common = layer * table.layers
    count = _walk_two_hops(graph, v, table.triangles)
    links[v] = links[other] = 0

    first = raw(graph.list_starts)[other]
    for slot in range(first, first + degrees[other] * table.triangles):
        k = raw(graph.pool)[slot] + 0
        common, x = links[k] >> 1, links[k] & 1
        cell = _cell(graph, table, v, k, common) + (1 - 2 * x) * table.two_stars
        base[cell] -= sign * (1 + EDGE * x)
        base[cell + per_common] += sign * (1 + EDGE * x)
        counters[TOP_COMMON] = max(counters[TOP_COMMON], common + 1)
        set_code(graph.codes, v, k, links[k] + 1 + sign)

    if table.two_stars:
        _add_classes(graph, table, flow, v, sign)
    shift = table.two_stars
    _correct_near(
        raw(graph.touched), count, links, degrees, raw(graph.groups), v, per_common - layer,
        flow, ORIGIN + shift * degrees[v], shift, per_common, sign * shift,
    )  # fmt: skip


@kernel
def _flip(graph: Sparse, table: FlowTable, i: int, j: int, link: int) -> None:
    sign = 1 - 2 * (link & 1)
    for v, other in ((i, j), (j, i)):
        _count_class(graph, v, -1)
        if sign < 0:
            _remove_neighbour(graph, v, other)
    raw(table.base)[_cell(graph, table, i, j, link >> 1)] += sign * EDGE
    for v, other in ((i, j), (j, i)):
        _move_pairs(graph, table, v, other, sign)
    for v, other in ((i, j), (j, i)):
        if sign > 0:
            _add_neighbour(graph, v, other)
        _count_class(graph, v, 1)
    set_code(graph.codes, i, j, link + sign)


@kernel
def list_neighbours(graph: Sparse, pairs: Array) -> None:
    for end in range(len(pairs)):
        _add_neighbour(graph, raw(pairs)[end] + 0, raw(pairs)[end ^ 1] + 0)


@kernel
def count_pairs(graph: Sparse, table: FlowTable, first: int, control: Array) -> int:
    """Count each vertex's pairs with earlier ones, while there is room. Returns the next vertex."""
    base = raw(table.base)
    links = raw(graph.links)
    touched = raw(graph.touched)
    counters = raw(graph.counters)
    per_common = 2 * graph.degree_room * table.layers
    for v in range(first, graph.n):
        count = _walk_two_hops(graph, v, table.triangles)
        links[v] = 0
        for slot in range(count):
            counters[TOP_COMMON] = max(counters[TOP_COMMON], links[touched[slot]] >> 1)
        fits = counters[TOP_COMMON] < graph.common_room and not poll(control)
        for slot in range(count):
            k = touched[slot] + 0
            link, links[k] = links[k], 0
            if fits and k < v:
                cell = _cell(graph, table, v, k, 0)
                base[cell] -= 1
                cell += (link >> 1) * per_common - (link & 1) * 2 * table.two_stars
                base[cell] += 1 + EDGE * (link & 1)
                set_code(graph.codes, v, k, link)
        if not fits:
            return v
        _add_classes(graph, table, base, v, 1)
        _count_class(graph, v, 1)
    return graph.n


@hot_loop
def _skip_settled(
    block: Array,
    t: int,
    count: int,
    codes: Array,
    places: Array,
    per_common: int,
    degrees: Array,
    groups: Array,
    shift: int,
    layer: int,
    base: Array,
    flow: Array,
) -> int:
    """Pass over the steps that their code settles, and that change nothing: nearly all."""
    not_inlined()
    while t < count:
        i, j, uniform = read_draw(block, t)
        code = code_at(codes, places, t)
        cell = ORIGIN + shift * (degrees[i] + degrees[j]) + code * per_common
        if layer:
            cell += layer * (groups[i] == groups[j])
        if code == OTHER or wants_edge(base, flow, cell, uniform):
            break
        t += 1
    return t


@kernel
def advance(graph: Sparse, table: FlowTable, key: int, step: int, stop: int, control: Array) -> int:
    """Take steps while there is room. Returns the number of the next one."""
    counters, per_common = raw(graph.counters), 2 * graph.degree_room * table.layers
    base, flow = raw(table.seen_base), raw(table.seen_flow)
    layer = 2 * graph.degree_room * (table.layers - 1)
    while step < stop:
        count = draw_block(graph.block, key, step, stop, graph.n, control)
        if count == 0:
            break
        locate_block(graph.codes, graph.places, graph.block, count)
        t = -1
        while True:
            t = _skip_settled(
                raw(graph.block), t + 1, count, raw(graph.codes), raw(graph.places), per_common,
                raw(graph.degrees), raw(graph.groups), table.two_stars, layer, base, flow,
            )  # fmt: skip
            if t == count:
                break
            i, j, uniform = read_draw(graph.block, t)
            code = code_at(graph.codes, graph.places, t)
            link = _link(graph, i, j, table.triangles) if code == OTHER else 2 * code
            cell = _cell(graph, table, i, j, link >> 1) - 2 * (link & 1) * table.two_stars
            if wants_edge(base, flow, cell, uniform) != link & 1:
                if not has_room(graph):
                    control[DONE] -= count - t
                    return step + t
                _flip(graph, table, i, j, link)
                counters[CHANGES] += 1
                if counters[CHANGES] % table.every == 0:
                    levels = (counters[TOP_COMMON] + 1) * table.layers
                    refresh(table, ORIGIN + 2 * graph.degree_room * levels)
        step += count
    return step


@kernel
def list_edges(graph: Sparse, codes: Array) -> None:
    """Write ``i * 2^16 + j`` for every edge, in no order."""
    written = 0
    for i in range(graph.n):
        first = raw(graph.list_starts)[i]
        for slot in range(first, first + raw(graph.degrees)[i]):
            if raw(graph.pool)[slot] > i:
                raw(codes)[written] = (i << 16) + raw(graph.pool)[slot]
                written += 1
