"""The sparse kernel's table, stored so that moving a pair costs one write instead of two.

A flip moves nearly every pair at either end by one two-star. ``flow[cell]`` is the net number of
pairs that have moved from that cell to the next two-star count, so a cell holds
``base[cell] + flow[cell - 1] - flow[cell]``. Both arrays may wrap around; the sum does not.
The cell of a pair is ``ORIGIN + (common * layers + same group) * width + two-stars``. Its low 32
bits count the pairs, and its high ones the edges among them.
"""

from typing import NamedTuple

import numpy as np

from steingen_torch.engines.glauber.cpu_kernels.draws import below_share
from steingen_torch.engines.rules import LiveTable
from steingen_torch.native.jit import Array, helper, raw

__all__ = ["EDGE", "ORIGIN", "FlowTable", "new_table", "pooled_rows", "refresh", "wants_edge"]

ORIGIN = 1
EDGE = 2**32  # what a pair adds to its cell by being an edge


class FlowTable(NamedTuple):
    base: Array
    flow: Array
    seen_base: Array  # as at the last refresh; the same arrays when every change refreshes
    seen_flow: Array
    every: int
    two_stars: int  # 1 if the statistic is used, else 0
    triangles: int
    layers: int


def new_table(rule: LiveTable, cells: int, grouped: bool) -> FlowTable:
    live = [np.zeros(cells, dtype=np.int64) for _ in range(2)]
    seen = live if rule.every == 1 else [np.zeros(cells, dtype=np.int64) for _ in range(2)]
    flags = int(rule.statistics.two_stars), int(rule.statistics.triangles)
    return FlowTable(live[0], live[1], seen[0], seen[1], rule.every, *flags, 1 + grouped)


def pooled_rows(rule: LiveTable) -> np.ndarray:
    """[K, 5]: common neighbours, same group, two-stars, empty pairs, edges."""
    pooled = rule.pooled
    if len(pooled.codes) == 0:
        return np.empty((0, 5), dtype=np.int64)
    columns = pooled.common, pooled.same_group, pooled.stars, pooled.pairs - pooled.edges
    return np.stack([column.numpy() for column in (*columns, pooled.edges)], axis=1)


@helper
def wants_edge(base: Array, flow: Array, cell: int, uniform: int) -> bool:
    """The arrays are pointers."""
    counts = base[cell] + flow[cell - 1] - flow[cell]
    return below_share(uniform, counts, counts >> 32)


@helper
def refresh(table: FlowTable, used: int) -> None:
    if table.every > 1:
        for cell in range(used):
            raw(table.seen_base)[cell] = raw(table.base)[cell]
        for cell in range(used):
            raw(table.seen_flow)[cell] = raw(table.flow)[cell]
