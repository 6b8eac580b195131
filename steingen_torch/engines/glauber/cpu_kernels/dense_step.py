"""One step of the dense kernel.

A flip moves each pair at its ends by one two-star, and some also by one common neighbour. The
table records those moves instead of their effect, so that a pair costs one write, not two. Each
level (common neighbours, same group) has three parts, indexed by ``2 * two-stars + x``:

    base | net moves to the next two-star count | net moves to the next of both

A count is its base, plus what moved in, less what moved out. The parts may wrap around; the sum
does not. ``links[i, j] + shifts[i] + shifts[j]`` is the pair's cell in the middle part, where
``shifts`` is twice the degree. A link of 0 sends a pair's writes to cells that are never read.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from steingen_torch.engines.glauber.cpu_kernels.draws import below_share
from steingen_torch.native.jit import Array, address, drop_lowest, helper, lowest_bit

__all__ = ["LANES", "Shape", "State", "flip", "would_flip"]

LANES = 16


class State(NamedTuple):
    """Pointers, not arrays, so that they all fit in registers."""

    rows: Array
    degrees: Array
    links: Array
    shifts: Array
    cells: Array  # scratch: the cells of the pairs at i, then at j
    counts: Array


class Shape(NamedTuple):
    n: int
    stride: int  # of the links: a multiple of `LANES`
    width: int  # of the bit rows
    part: int  # the cells in one part of a level
    shift: int  # the distance to the next two-star count; 0 without that statistic
    rise: int  # likewise for common neighbours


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
        vector = ir.VectorType(ir.IntType(bits), LANES)

        def at(which: int, index: Any) -> Any:
            pointer = address(context, builder, signature.args[which], arguments[which], index)
            return builder.bitcast(pointer, vector.as_pointer())

        def spread(number: int) -> Any:
            value = builder.trunc(builder.extract_value(arguments[4], number), vector.element)
            lanes = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(lanes, lanes, ir.VectorType(ir.IntType(32), LANES)(None))

        k, row_i, row_j, stride = (builder.extract_value(arguments[3], n) for n in range(4))
        own_i, own_j, cell_move, link_move = (spread(n) for n in range(4))
        rows = [at(0, builder.add(row, k)) for row in (row_i, row_j)]
        old = [builder.load(row, align=2) for row in rows]
        shift, top_bit = builder.load(at(1, k), align=2), vector([bits - 1] * LANES)
        for side, (own, slot) in enumerate(((own_i, k), (own_j, builder.add(stride, k)))):
            joined = builder.ashr(builder.shl(old[1 - side], top_bit), top_bit)
            cell = builder.add(builder.add(old[side], shift), own)
            builder.store(builder.add(cell, builder.and_(joined, cell_move)), at(2, slot), align=2)
            link = builder.add(old[side], builder.and_(joined, link_move))
            builder.store(link, rows[side], align=2)
        return context.get_dummy_value()

    return types.none(links, shifts, cells, places, amounts), generate


@helper
def _count(seen: Array, shape: Shape, cell: int) -> int:
    both = cell + shape.part
    moved_in = seen[cell - shape.shift] + seen[both - shape.shift - shape.rise]
    return seen[cell - shape.part] + moved_in - seen[cell] - seen[both]


@helper
def would_flip(state: State, shape: Shape, seen: Array, i: int, j: int, uniform: int) -> bool:
    cell = state.links[i * shape.stride + j] + state.shifts[i] + state.shifts[j]
    key = cell - (cell & 1)
    edges = _count(seen, shape, key + 1)
    return below_share(uniform, _count(seen, shape, key) + edges, edges) != cell & 1


@helper
def _mirror(state: State, shape: Shape, i: int, j: int) -> None:
    """Copy the links that rose. One loop serves both ends, so only one exit is mispredicted."""
    links, stride, width = state.links, shape.stride, shape.width
    for w in range(width):
        at_i, at_j = state.rows[j * width + w], state.rows[i * width + w]
        while at_i | at_j:
            for end, word in ((i, at_i), (j, at_j)):
                # A word that has run out gives k = 64 (w + 1). Mirroring any link does no harm.
                k = 64 * w + lowest_bit(word)
                k = min(k, shape.n - 1) if width > 1 else k
                links[k * stride + end] = links[end * stride + k]
            at_i, at_j = drop_lowest(at_i), drop_lowest(at_j)


@helper
def flip(state: State, shape: Shape, i: int, j: int) -> int:
    """Returns the higher of the two new degrees."""
    rows, degrees, links, shifts, cells, counts = state
    n, stride, width, part, shift, rise = shape
    link = links[i * stride + j]
    present = link & 1
    sign, base = 1 - 2 * present, link + shifts[i] + shifts[j] - part
    links[i * stride + j] = links[j * stride + i] = 0
    counts[base] -= 1
    counts[base ^ 1] += 1

    # A move is recorded at the lower of its two cells.
    own_i, own_j = shifts[i] - shift * present, shifts[j] - shift * present
    amounts = (own_i, own_j, part - rise * present, sign * rise)
    for piece in range(stride // LANES if shift | rise else 0):
        places = (piece * LANES, i * stride, j * stride, stride)
        _sixteen_pairs(links, shifts, cells, places, amounts)
    links[i * stride + j] = links[j * stride + i] = link + sign * (1 - 2 * shift)
    for end, other in ((i, j), (j, i)):
        rows[end * width + (other >> 6 if width > 1 else 0)] ^= 1 << (other & 63)
        shifts[end] += shift * sign
        degrees[end] += sign
    top = max(degrees[i], degrees[j])
    if rise:
        _mirror(state, shape, i, j)

    k = 0
    while shift | rise:  # in this form the compiler does not unroll it, which is faster
        for slot in (k, stride + k, k + 1, stride + k + 1):
            counts[cells[slot]] += sign
        k += 2
        if k >= n:
            break
    return top
