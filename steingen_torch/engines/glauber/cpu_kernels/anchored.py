"""The anchored rule on bit rows: a random pair becomes an edge with the chance sigmoid(logit).

    logit = sum over both ends of a - kd (2 d + 1)  +  sum over all v of g (b - kt (2 t + g))

The edge would give v g triangles; d and t are a vertex's degree and triangles without it.
"""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines.glauber.cpu_kernels.bit_rows import (
    Batch,
    begin_chain,
    draw_next,
    record,
    toggle_edge,
)
from steingen_torch.engines.glauber.cpu_kernels.draws import read_draw, threshold
from steingen_torch.engines.glauber.cpu_kernels.near import code_flip, code_start, worth_coding
from steingen_torch.engines.glauber.cpu_kernels.pair_codes import code_at, locate_block, set_code
from steingen_torch.engines.glauber.logistic import sigmoid_knots
from steingen_torch.engines.rules import AnchoredRule
from steingen_torch.native.bits import has_bit
from steingen_torch.native.jit import Array, drop_lowest, helper, kernel, lowest_bit, raw

__all__ = ["Anchors", "anchors_for", "run_anchored"]


class Anchors(NamedTuple):
    a: Array
    kd: Array
    b: Array
    kt: Array
    first_triangles: Array  # at each vertex of the starts
    knots: Array
    edge_gain: Array  # what one more edge at v adds to the logit: a - kd (2 d + 1)
    triangle_gain: Array  # likewise for a triangle: b - kt (2 t + 1)


def anchors_for(rule: AnchoredRule, triangles: np.ndarray) -> Anchors:
    a, kd, b, kt = rule.weights.cpu().contiguous().numpy()
    knots = sigmoid_knots().numpy()
    return Anchors(a, kd, b, kt, triangles, knots, np.empty_like(a), np.empty_like(a))


@helper
def _reset_gains(batch: Batch, anchors: Anchors, start: int, n: int) -> None:
    for v in range(n):
        degree, triangles = raw(batch.degrees)[v], anchors.first_triangles[start * n + v]
        anchors.edge_gain[v] = anchors.a[v] - anchors.kd[v] * (2 * degree + 1)
        anchors.triangle_gain[v] = anchors.b[v] - anchors.kt[v] * (2 * triangles + 1)


@helper
def _near_logit(rows: Array, anchors: Anchors, width: int, i: int, j: int) -> tuple[int, int, int]:
    """What the pair's own edge and its triangles add to the two edge gains."""
    kt, gain = raw(anchors.kt), raw(anchors.triangle_gain)
    present = has_bit(rows, width, i, j)
    logit = 2 * present * (raw(anchors.kd)[i] + raw(anchors.kd)[j])
    common = 0
    for w in range(width):
        word = raw(rows)[i * width + w] & raw(rows)[j * width + w]
        while word:
            v = 64 * w + lowest_bit(word)
            logit += gain[v] + 2 * present * kt[v]
            common += 1
            word = drop_lowest(word)
    logit += common * (gain[i] + gain[j] + (kt[i] + kt[j]) * (1 + common * (2 * present - 1)))
    return logit, present, common


@helper
def _flip(
    batch: Batch, anchors: Anchors, width: int, i: int, j: int, common: int, sign: int
) -> None:
    kt, gain, rows = raw(anchors.kt), raw(anchors.triangle_gain), raw(batch.rows)
    toggle_edge(batch, width, i, j, sign)
    for end in (i, j):
        raw(anchors.edge_gain)[end] -= 2 * sign * raw(anchors.kd)[end]
        gain[end] -= 2 * sign * common * kt[end]
    for w in range(width if common else 0):
        word = rows[i * width + w] & rows[j * width + w]
        while word:
            v = 64 * w + lowest_bit(word)
            gain[v] -= 2 * sign * kt[v]
            word = drop_lowest(word)


@helper
def _steps(
    batch: Batch,
    anchors: Anchors,
    codes: Array,
    places: Array,
    count: int,
    width: int,
    sparse: bool,
) -> int:
    """Returns the change in the number of edges."""
    edge_gain, gained = raw(anchors.edge_gain), 0
    if sparse:
        locate_block(codes, places, batch.block, count)
    for t in range(count):
        i, j, uniform = read_draw(batch.block, t)
        logit = present = common = 0
        if not sparse or code_at(codes, places, t):
            logit, present, common = _near_logit(batch.rows, anchors, width, i, j)
            if sparse:
                set_code(codes, i, j, 2 * common + present)
        wanted = uniform < threshold(logit + edge_gain[i] + edge_gain[j], anchors.knots)
        if wanted != present:
            if sparse:
                code_flip(codes, batch.rows, width, i, j, common, 1 - 2 * present)
            _flip(batch, anchors, width, i, j, common, 1 - 2 * present)
            gained += 1 - 2 * present
    return gained


@kernel
def run_anchored(batch: Batch, anchors: Anchors, codes: Array, places: Array) -> None:
    written = 0
    for chain in range(len(batch.keys)):
        start, n, width = begin_chain(batch, chain)
        _reset_gains(batch, anchors, start, n)
        edges, step = code_start(codes, batch, start, n, width), 0
        sparse = worth_coding(n, edges)
        for number in range(batch.records):
            while True:
                count = draw_next(batch, chain, number, step)
                if count == 0:
                    break
                step += count
                edges += _steps(batch, anchors, codes, places, count, width, sparse)
                sparse = sparse and worth_coding(n, edges)
            written = record(batch, chain * batch.records + number, written, n * width)
