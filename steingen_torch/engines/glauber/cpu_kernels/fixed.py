"""The table rule with a fixed q, for SteinGen_nr and ERGMs. A step draws a pair (i, j), and sets

    edge = uniform < thresholds[common neighbours, same group, two-stars]

The two-stars are the sum of the two degrees, without the pair's own edge.
"""

from typing import NamedTuple

import torch

from steingen_torch.engines.glauber import logistic
from steingen_torch.engines.glauber.cpu_kernels.bit_rows import (
    Batch,
    begin_chain,
    draw_next,
    record,
    toggle_edge,
)
from steingen_torch.engines.glauber.cpu_kernels.draws import read_draw, threshold
from steingen_torch.engines.glauber.cpu_kernels.near import code_flip, code_start, worth_coding
from steingen_torch.engines.glauber.cpu_kernels.pair_codes import (
    OTHER,
    code_at,
    locate_block,
    set_code,
)
from steingen_torch.engines.rules import FixedTable
from steingen_torch.native.bits import count_common, has_bit
from steingen_torch.native.jit import Array, helper, hot_loop, kernel, not_inlined, popcount, raw

__all__ = ["Lookup", "lookup_for", "run_one_word", "run_wide"]

_HEIGHT, _WIDTH = 64, 128  # room for every key of a graph on 64 vertices


class Lookup(NamedTuple):
    thresholds: Array  # [height, 2, width], flat
    height: int
    width: int
    two_stars: int  # 1 if the statistic is used, else 0
    triangles: int
    coefficients: tuple[int, int, int]
    knots: Array


def lookup_for(rule: FixedTable, num_nodes: int) -> Lookup:
    """The rule's table, filled out so that small graphs never leave it."""
    height, _, width = rule.thresholds.shape
    shape = (_HEIGHT, _WIDTH) if num_nodes <= 64 else (max(height, _HEIGHT), max(width, 4 * _WIDTH))
    common, stars = torch.arange(shape[0])[:, None, None], torch.arange(shape[1])
    base, per_star, per_triangle = rule.coefficients
    knots = logistic.sigmoid_knots()
    logits = base + per_star * stars + per_triangle * common
    table = logistic.threshold(logits, knots).repeat(1, 2, 1)
    table[:height, :, :width] = rule.thresholds[: shape[0], :, : shape[1]]
    used = rule.statistics
    table = table[common.flatten() * used.triangles][:, :, stars * used.two_stars]
    flags = int(used.two_stars), int(used.triangles)
    return Lookup(table.flatten().numpy(), *shape, *flags, rule.coefficients, knots.numpy())


@helper
def _same_group(batch: Batch, first_vertex: int, i: int, j: int) -> int:
    groups = raw(batch.groups)
    return 1 if len(batch.groups) and groups[first_vertex + i] == groups[first_vertex + j] else 0


@hot_loop
def _one_word_steps(
    block: Array, count: int, rows: Array, thresholds: Array, groups: Array, first_vertex: int
) -> None:
    """The step has no branch, since a change is too frequent to predict."""
    not_inlined()
    for t in range(count):
        i, j, uniform = read_draw(block, t)
        bit_i, bit_j = 1 << i, 1 << j
        row_i, row_j = rows[i] & ~bit_j, rows[j] & ~bit_i
        layer = 2 * popcount(row_i & row_j)
        if groups is not None:
            layer += groups[first_vertex + i] == groups[first_vertex + j]
        edge = (uniform - thresholds[layer * _WIDTH + popcount(row_i) + popcount(row_j)]) >> 63
        rows[i], rows[j] = row_i | (bit_j & edge), row_j | (bit_i & edge)


@kernel
def run_one_word(batch: Batch, lookup: Lookup) -> None:
    """Up to 64 vertices."""
    block, rows, thresholds, written = raw(batch.block), raw(batch.rows), raw(lookup.thresholds), 0
    for chain in range(len(batch.keys)):
        start, n, width = begin_chain(batch, chain)
        first_vertex, step = raw(batch.vertex_offsets)[start], 0
        for number in range(batch.records):
            while True:
                count = draw_next(batch, chain, number, step)
                if count == 0:
                    break
                step += count
                if len(batch.groups):
                    _one_word_steps(block, count, rows, thresholds, raw(batch.groups), first_vertex)
                else:
                    _one_word_steps(block, count, rows, thresholds, None, 0)
            written = record(batch, chain * batch.records + number, written, n * width)


@helper
def _limit(lookup: Lookup, common: int, same_group: int, stars: int) -> int:
    common, stars = common * lookup.triangles, stars * lookup.two_stars
    if common < lookup.height and stars < lookup.width:
        return raw(lookup.thresholds)[(2 * common + same_group) * lookup.width + stars]
    base, per_star, per_triangle = lookup.coefficients
    return threshold(base + per_star * stars + per_triangle * common, lookup.knots)


@helper
def _dense_steps(batch: Batch, lookup: Lookup, count: int, width: int, first_vertex: int) -> None:
    rows, degrees = raw(batch.rows), raw(batch.degrees)
    for t in range(count):
        i, j, uniform = read_draw(batch.block, t)
        present = has_bit(batch.rows, width, i, j)
        common = count_common(batch.rows, width, i, j)
        stars = degrees[i] + degrees[j] - 2 * present
        limit = _limit(lookup, common, _same_group(batch, first_vertex, i, j), stars)
        sign = -((uniform - limit) >> 63) - present
        rows[i * width + (j >> 6)] ^= (sign & 1) << (j & 63)
        rows[j * width + (i >> 6)] ^= (sign & 1) << (i & 63)
        degrees[i] += sign
        degrees[j] += sign


@hot_loop
def _skip_settled(
    block: Array,
    t: int,
    count: int,
    codes: Array,
    places: Array,
    degrees: Array,
    thresholds: Array,
    columns: int,
) -> int:
    """Pass over the steps that their code settles, and that change nothing, in whichever group."""
    not_inlined()
    while t < count:
        i, j, uniform = read_draw(block, t)
        code, stars = code_at(codes, places, t), degrees[i] + degrees[j]
        if code == OTHER or stars >= columns:
            break
        cell = 2 * code * columns + stars
        if uniform < max(thresholds[cell], thresholds[cell + columns]):
            break
        t += 1
    return t


@helper
def _sparse_steps(
    batch: Batch,
    lookup: Lookup,
    codes: Array,
    places: Array,
    count: int,
    width: int,
    first_vertex: int,
) -> int:
    """Returns the change in the number of edges."""
    block, degrees, thresholds = raw(batch.block), raw(batch.degrees), raw(lookup.thresholds)
    gained, t = 0, -1
    locate_block(codes, places, block, count)
    while True:
        t = _skip_settled(
            block, t + 1, count, raw(codes), raw(places), degrees, thresholds, lookup.width
        )
        if t == count:
            return gained
        i, j, uniform = read_draw(block, t)
        present, common = 0, code_at(codes, places, t)
        if common == OTHER:
            present = has_bit(batch.rows, width, i, j)
            common = count_common(batch.rows, width, i, j)
            set_code(codes, i, j, 2 * common + present)
        stars = degrees[i] + degrees[j] - 2 * present
        wanted = uniform < _limit(lookup, common, _same_group(batch, first_vertex, i, j), stars)
        if wanted != present:
            code_flip(codes, batch.rows, width, i, j, common, 1 - 2 * present)
            toggle_edge(batch, width, i, j, 1 - 2 * present)
            gained += 1 - 2 * present


@kernel
def run_wide(batch: Batch, lookup: Lookup, codes: Array, places: Array) -> None:
    """Any size. A chain that grows dense gives up its codes for good."""
    written = 0
    for chain in range(len(batch.keys)):
        start, n, width = begin_chain(batch, chain)
        edges = code_start(codes, batch, start, n, width)
        first_vertex, step = raw(batch.vertex_offsets)[start], 0
        for number in range(batch.records):
            while True:
                count = draw_next(batch, chain, number, step)
                if count == 0:
                    break
                step += count
                if worth_coding(n, edges):
                    edges += _sparse_steps(batch, lookup, codes, places, count, width, first_vertex)
                elif width == 2:  # a constant width unrolls the loop over words
                    _dense_steps(batch, lookup, count, 2, first_vertex)
                else:
                    _dense_steps(batch, lookup, count, width, first_vertex)
            written = record(batch, chain * batch.records + number, written, n * width)
