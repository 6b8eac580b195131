"""The re-estimated table rule for large sparse graphs: a change costs two hops from its ends.

A flip first moves all pairs at its ends by degree class, as if each were empty and had no common
neighbour. It then corrects the few for which that is untrue.
"""

from typing import NamedTuple

from steingen_torch.engines.numba_engine.draws import draw_block, read_draw
from steingen_torch.engines.numba_engine.flow_table import FlowTable, refresh, wants_edge
from steingen_torch.engines.numba_engine.near import fetch_ahead, mark
from steingen_torch.native.bits import has_bit, toggle_bit, words
from steingen_torch.native.jit import Array, helper, hot_loop, kernel, not_inlined, poll, raw
from steingen_torch.native.threads import DONE

__all__ = [
    "CHANGES",
    "ORIGIN",
    "POOL_USED",
    "TOP_COMMON",
    "TOP_DEGREE",
    "Sparse",
    "advance",
    "count_pairs",
    "list_edges",
    "list_neighbours",
]

ORIGIN = 2
POOL_USED, TOP_DEGREE, TOP_COMMON, CHANGES = range(4)  # the slots of `Sparse.marks`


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
    near: Array
    links: Array  # scratch, all 0 between uses: twice the common neighbours, plus x
    touched: Array
    marks: Array
    block: Array


@helper
def has_room(graph: Sparse) -> bool:
    """Whether any one more flip would fit."""
    marks = raw(graph.marks)
    return (
        marks[TOP_DEGREE] + 1 < graph.degree_room
        and marks[TOP_COMMON] + 1 < graph.common_room
        and marks[POOL_USED] + 4 * marks[TOP_DEGREE] + 8 <= len(graph.pool)
    )


@helper
def _cell(graph: Sparse, table: FlowTable, i: int, j: int, common: int) -> int:
    """The cell of (i, j) if it were empty at the present degrees."""
    level = common * table.layers
    if table.layers == 2:
        level += raw(graph.groups)[i] == raw(graph.groups)[j]
    stars = (raw(graph.degrees)[i] + raw(graph.degrees)[j]) * table.two_stars
    return ORIGIN + 4 * graph.degree_room * level + 2 * stars


@helper
def _link(graph: Sparse, i: int, j: int) -> int:
    pool, links, starts = raw(graph.pool), raw(graph.links), raw(graph.list_starts)
    first, last = starts[i], starts[i] + raw(graph.degrees)[i]
    for slot in range(first, last):
        links[pool[slot]] = 1
    link = links[j] + 0
    for slot in range(starts[j], starts[j] + raw(graph.degrees)[j]):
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
def _unlist(graph: Sparse, v: int, neighbour: int) -> None:
    pool, slot = raw(graph.pool), raw(graph.list_starts)[v]
    raw(graph.degrees)[v] -= 1
    last = slot + raw(graph.degrees)[v]
    while pool[slot] != neighbour:
        slot += 1
    pool[slot] = pool[last]


@helper
def _enlist(graph: Sparse, v: int, neighbour: int) -> None:
    pool, starts, marks = raw(graph.pool), raw(graph.list_starts), raw(graph.marks)
    degree = raw(graph.degrees)[v]
    if degree == raw(graph.list_room)[v]:
        for slot in range(degree):
            pool[marks[POOL_USED] + slot] = pool[starts[v] + slot]
        starts[v] = marks[POOL_USED]
        raw(graph.list_room)[v] = 2 * degree + 4
        marks[POOL_USED] += 2 * degree + 4
    pool[starts[v] + degree] = neighbour
    raw(graph.degrees)[v] = degree + 1
    marks[TOP_DEGREE] = max(marks[TOP_DEGREE], degree + 1)


@helper
def _walk_two_hops(graph: Sparse, v: int, triangles: int) -> int:
    """Put the links of v into the scratch row. Returns how many vertices that touched."""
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
    classes, shift, layer = raw(graph.classes), 2 * table.two_stars, 4 * graph.degree_room
    lowest, own = ORIGIN + shift * raw(graph.degrees)[v], raw(graph.groups)[v] * graph.degree_room
    for degree in range(raw(graph.marks)[TOP_DEGREE] + 1):
        cells[lowest + shift * degree] += sign * classes[degree]
    for degree in range(raw(graph.marks)[TOP_DEGREE] + 1 if own else 0):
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
    for slot in range(count):
        k = touched[slot]
        link, links[k] = links[k], 0
        cell = lowest + shift * degrees[k]
        if layer:
            cell += layer * (groups[v] == groups[k])
        flow[cell] -= weight
        flow[cell + (link >> 1) * per_common + (link & 1) * (1 - 2 * shift)] += weight


@helper
def _move_pairs(graph: Sparse, table: FlowTable, v: int, other: int, sign: int) -> None:
    """Move the pairs (v, k), in the graph without the edge, to or from their cells with it."""
    base, flow, links = raw(table.base), raw(table.flow), raw(graph.links)
    marks, degrees = raw(graph.marks), raw(graph.degrees)
    layer, as_edge = 4 * graph.degree_room, 1 - 4 * table.two_stars
    per_common = layer * table.layers
    count = _walk_two_hops(graph, v, table.triangles)
    links[v] = links[other] = 0

    first = raw(graph.list_starts)[other]
    for slot in range(first, first + degrees[other] * table.triangles):
        k = raw(graph.pool)[slot] + 0
        common = links[k] >> 1
        cell = _cell(graph, table, v, k, common) + (links[k] & 1) * as_edge + 2 * table.two_stars
        base[cell] -= sign
        base[cell + per_common] += sign
        marks[TOP_COMMON] = max(marks[TOP_COMMON], common + 1)
        if sign > 0:
            mark(graph.near, words(graph.n), v, k)

    if table.two_stars:
        _add_classes(graph, table, flow, v, sign)
    groups, shift = raw(graph.groups), 2 * table.two_stars
    lowest = ORIGIN + shift * degrees[v]
    weight = sign * table.two_stars
    touched = raw(graph.touched)
    own_layer = layer * (table.layers - 1)
    _correct_near(
        touched,
        count,
        links,
        degrees,
        groups,
        v,
        own_layer,
        flow,
        lowest,
        shift,
        per_common,
        weight,
    )


@kernel
def _flip(graph: Sparse, table: FlowTable, i: int, j: int, link: int) -> None:
    sign = 1 - 2 * (link & 1)
    for v, other in ((i, j), (j, i)):
        _count_class(graph, v, -1)
        if sign < 0:
            _unlist(graph, v, other)
    cell = _cell(graph, table, i, j, (link >> 1) * table.triangles)
    raw(table.base)[cell] -= sign
    raw(table.base)[cell + 1] += sign
    for v, other in ((i, j), (j, i)):
        _move_pairs(graph, table, v, other, sign)
    for v, other in ((i, j), (j, i)):
        if sign > 0:
            _enlist(graph, v, other)
        _count_class(graph, v, 1)
    mark(graph.near, words(graph.n), i, j)


@kernel
def list_neighbours(graph: Sparse, pairs: Array) -> None:
    for end in range(len(pairs)):
        _enlist(graph, raw(pairs)[end] + 0, raw(pairs)[end ^ 1] + 0)


@kernel
def count_pairs(graph: Sparse, table: FlowTable, first: int, control: Array) -> int:
    """Count each vertex's pairs with earlier ones, while there is room. Returns the next vertex."""
    base = raw(table.base)
    links = raw(graph.links)
    touched = raw(graph.touched)
    marks = raw(graph.marks)
    per_common = 4 * graph.degree_room * table.layers
    for v in range(first, graph.n):
        count = _walk_two_hops(graph, v, table.triangles)
        links[v] = 0
        for slot in range(count):
            marks[TOP_COMMON] = max(marks[TOP_COMMON], links[touched[slot]] >> 1)
        fits = marks[TOP_COMMON] < graph.common_room and not poll(control)
        for slot in range(count):
            k = touched[slot] + 0
            link, links[k] = links[k], 0
            if fits and k < v:
                cell = _cell(graph, table, v, k, 0)
                base[cell] -= 1
                base[cell + (link >> 1) * per_common + (link & 1) * (1 - 4 * table.two_stars)] += 1
                mark(graph.near, words(graph.n), v, k)
        if not fits:
            return v
        _add_classes(graph, table, base, v, 1)
        _count_class(graph, v, 1)
    return graph.n


@hot_loop
def _skip_far(
    block: Array,
    t: int,
    count: int,
    near: Array,
    width: int,
    degrees: Array,
    groups: Array,
    shift: int,
    layer: int,
    base: Array,
    flow: Array,
) -> int:
    """Pass over the steps that land on a far pair and leave it empty: nearly all of them."""
    not_inlined()
    while t < count:
        i, j, uniform = read_draw(block, t)
        fetch_ahead(near, width, block, t)
        cell = ORIGIN + shift * (degrees[i] + degrees[j])
        if layer:
            cell += layer * (groups[i] == groups[j])
        if has_bit(near, width, i, j) or wants_edge(base, flow, cell, uniform):
            break
        t += 1
    return t


@kernel
def advance(graph: Sparse, table: FlowTable, key: int, step: int, stop: int, control: Array) -> int:
    """Take steps while there is room. Returns the number of the next one."""
    marks, width = raw(graph.marks), words(graph.n)
    base, flow = raw(table.seen_base), raw(table.seen_flow)
    layer = 4 * graph.degree_room * (table.layers - 1)
    while step < stop:
        count = draw_block(graph.block, key, step, stop, graph.n, control)
        if count == 0:
            break
        t = -1
        while True:
            t = _skip_far(
                raw(graph.block), t + 1, count, raw(graph.near), width, raw(graph.degrees),
                raw(graph.groups), 2 * table.two_stars, layer, base, flow,
            )  # fmt: skip
            if t == count:
                break
            i, j, uniform = read_draw(graph.block, t)
            link, cell = 0, _cell(graph, table, i, j, 0)
            if has_bit(graph.near, width, i, j):
                link = _link(graph, i, j)
                cell = _cell(graph, table, i, j, (link >> 1) * table.triangles)
                cell -= 4 * (link & 1) * table.two_stars
                if link == 0:
                    toggle_bit(graph.near, width, i, j)
            if wants_edge(base, flow, cell, uniform) != link & 1:
                if not has_room(graph):
                    control[DONE] -= count - t
                    return step + t
                _flip(graph, table, i, j, link)
                marks[CHANGES] += 1
                if marks[CHANGES] % table.every == 0:
                    levels = (marks[TOP_COMMON] + 1) * table.layers
                    refresh(table, ORIGIN + 4 * graph.degree_room * levels)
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
