"""Owns the arrays of one sparse chain, and grows them with the degrees and keys that occur."""

import numpy as np

from steingen_torch.engines.glauber.cpu_kernels import live_sparse
from steingen_torch.engines.glauber.cpu_kernels.draws import new_block
from steingen_torch.engines.glauber.cpu_kernels.flow_table import EDGE, ORIGIN, FlowTable, new_table
from steingen_torch.engines.glauber.cpu_kernels.live_sparse import (
    POOL_USED,
    TOP_COMMON,
    TOP_DEGREE,
    Sparse,
)
from steingen_torch.engines.glauber.cpu_kernels.pair_codes import new_codes, new_places
from steingen_torch.engines.rules import LiveTable
from steingen_torch.native.threads import STOP

__all__ = ["SparseChain"]


class SparseChain:
    def __init__(
        self,
        rule: LiveTable,
        pooled: np.ndarray,
        n: int,
        pairs: np.ndarray,
        groups: np.ndarray | None,
        control: np.ndarray,
    ) -> None:
        self.rule, self.control, self.step = rule, control, 0
        self.graph, self.table = _empty_graph(rule, pooled, n, pairs, groups)
        live_sparse.list_neighbours(self.graph, pairs.ravel())
        done = 0
        while not control[STOP]:
            done = live_sparse.count_pairs(self.graph, self.table, done, control)
            if done == n:
                break
            self._grow()
        if rule.pooled_has_start:
            self.table.base[:] = 0
        cells = self._cells(self.table.base)
        cells[pooled[:, 0], pooled[:, 1], pooled[:, 2]] += pooled[:, 3] + (1 + EDGE) * pooled[:, 4]
        if rule.every > 1:
            self.table.seen_base[:], self.table.seen_flow[:] = self.table.base, self.table.flow

    def edges_at(self, key: int, stop: int) -> np.ndarray:
        """Run on to step ``stop``, and return the sorted pairs."""
        while not self.control[STOP]:
            self.step = live_sparse.advance(
                self.graph, self.table, key, self.step, stop, self.control
            )
            if self.step == stop:
                break
            self._grow()
        codes = np.empty(self.graph.degrees.sum() // 2, dtype=np.int64)
        live_sparse.list_edges(self.graph, codes)
        codes.sort()
        return np.stack([codes >> 16, codes & 0xFFFF], axis=1).astype(np.int32)

    def _cells(self, array: np.ndarray) -> np.ndarray:
        return array[ORIGIN:].reshape(self.graph.common_room, self.table.layers, -1)

    def _grow(self) -> None:
        old, counters = self.graph, self.graph.counters
        contents = [self._cells(array) for array in self.table[:4]]
        degree_room = max(old.degree_room, _room(counters[TOP_DEGREE]))
        common_room = max(old.common_room, _room(counters[TOP_COMMON]))
        classes = old.classes.reshape(-1, old.degree_room)
        spare = max(int(counters[POOL_USED]) * 3 // 2 + 8 * degree_room - len(old.pool), 0)
        self.graph = old._replace(
            degree_room=degree_room,
            common_room=common_room,
            classes=np.pad(classes, ((0, 0), (0, degree_room - old.degree_room))).ravel(),
            pool=np.pad(old.pool, (0, spare)),
        )
        self.table = _table(self.rule, degree_room, common_room, self.table.layers == 2)
        for array, content in zip(self.table[:4], contents, strict=True):
            self._cells(array)[: old.common_room, :, : 2 * old.degree_room] = content


def _room(highest: int) -> int:
    return int(highest) * 3 // 2 + 8


def _table(rule: LiveTable, degree_room: int, common_room: int, grouped: bool) -> FlowTable:
    return new_table(rule, ORIGIN + 2 * degree_room * common_room * (1 + grouped), grouped)


def _empty_graph(
    rule: LiveTable, pooled: np.ndarray, n: int, pairs: np.ndarray, groups: np.ndarray | None
) -> tuple[Sparse, FlowTable]:
    room = np.bincount(pairs.ravel(), minlength=n) + 4
    degree_room = _room(max(room.max(), pooled[:, 2].max(initial=0) // 2))
    common_room = _room(pooled[:, 0].max(initial=16))
    labels = np.zeros(n, np.int64)
    if groups is not None:
        labels = np.unique(groups, return_inverse=True)[1] + 1
    graph = Sparse(
        n=n,
        degree_room=degree_room,
        common_room=common_room,
        degrees=np.zeros(n, dtype=np.int32),
        list_starts=room.cumsum() - room,
        list_room=room,
        pool=np.empty(2 * room.sum() + 8 * degree_room, dtype=np.uint16),
        groups=labels.astype(np.int32),
        classes=np.zeros((labels.max() + 1) * degree_room, dtype=np.int32),
        codes=new_codes(n),
        places=new_places(),
        links=np.zeros(n, dtype=np.int32),
        touched=np.empty(n + 1, dtype=np.uint16),
        counters=np.array([room.sum(), 0, 0, 0], dtype=np.int64),
        block=new_block(),
    )
    return graph, _table(rule, degree_room, common_room, groups is not None)
