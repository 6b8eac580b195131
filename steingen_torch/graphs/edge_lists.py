"""The form in which batches of graphs travel between the layers of the package."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from steingen_torch.graphs import fused

__all__ = [
    "IN",
    "MUTUAL",
    "OUT",
    "EdgeLists",
    "num_pairs",
    "offsets_of",
    "opposite",
    "ranges",
    "shared_arcs",
    "shared_edges",
]

MUTUAL, OUT, IN = 0, 1, 2
_Count = TypeVar("_Count", int, Tensor)


def opposite(roles: Tensor) -> Tensor:
    """The role of each edge's other end."""
    return (3 - roles) % 3


def num_pairs(num_nodes: _Count) -> _Count:
    return num_nodes * (num_nodes - 1) // 2


def offsets_of(lengths: Tensor) -> Tensor:
    return torch.cat([lengths.new_zeros(1), lengths.cumsum(0)])


def ranges(starts: Tensor, lengths: Tensor) -> Tensor:
    """The concatenation of ``arange(start, start + length)`` over both arguments."""
    shifts = torch.repeat_interleave(starts - offsets_of(lengths)[:-1], lengths)
    return shifts + torch.arange(len(shifts), device=starts.device)


@dataclass(frozen=True, eq=False)
class EdgeLists:
    """Simple graphs. Graph b owns ``pairs[offsets[b]:offsets[b + 1]]``.

    Two opposite arcs of a directed graph are one row, so counts that ignore direction need no
    special case.
    """

    sizes: Tensor  # int64 [B]: the vertices of each graph
    offsets: Tensor  # int64 [B + 1]
    pairs: Tensor  # int32 [M, 2]: i < j, sorted within a graph
    roles: Tensor | None = None  # int8 [M], if directed: MUTUAL, or OUT for i -> j, or IN
    origins: Tensor | None = None  # int32 [M]: the observed arc that i -> j carries the values of

    @classmethod
    def single(cls, num_nodes: int, pairs: Tensor) -> "EdgeLists":
        offsets = torch.tensor([0, len(pairs)], device=pairs.device)
        return cls(offsets.new_tensor([num_nodes]), offsets, pairs.int())

    @classmethod
    def from_adjacency(cls, adjacency: Tensor, sizes: Tensor | None = None) -> "EdgeLists":
        entries = adjacency.triu(1).nonzero()
        counts = torch.bincount(entries[:, 0], minlength=len(adjacency))
        if sizes is None:
            sizes = torch.full_like(counts, adjacency.shape[-1])
        return cls(sizes, offsets_of(counts), entries[:, 1:].int().contiguous())

    @classmethod
    def from_directed(cls, adjacency: Tensor) -> "EdgeLists":
        graphs = cls.from_adjacency(adjacency | adjacency.mT)
        first, second = graphs.pairs.long().T
        forward = adjacency[graphs.owners, first, second]
        backward = adjacency[graphs.owners, second, first]
        return replace(graphs, roles=(OUT * ~backward + IN * ~forward).to(torch.int8))

    @classmethod
    def concatenate(cls, parts: Sequence["EdgeLists"]) -> "EdgeLists":
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(part.columns for part in parts), strict=True)
        return cls(
            torch.cat([part.sizes for part in parts]),
            offsets_of(torch.cat([part.edge_counts for part in parts])),
            *(None if column[0] is None else torch.cat(column) for column in columns),  # type: ignore[arg-type]
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, which: slice | Tensor) -> "EdgeLists":
        if isinstance(which, slice):
            start, stop, _ = which.indices(len(self))
            offsets = self.offsets[start : stop + 1]
            rows = slice(int(offsets[0]), int(offsets[-1]))
            return self._with(self.sizes[start:stop], offsets - offsets[0], lambda x: x[rows])
        which = which.to(self.device)
        counts = self.edge_counts[which]
        chosen = ranges(self.offsets[which], counts)
        return self._with(self.sizes[which], offsets_of(counts), lambda x: x[chosen])

    def _with(
        self, sizes: Tensor, offsets: Tensor, change: Callable[[Tensor], Tensor]
    ) -> "EdgeLists":
        extras = (None if column is None else change(column) for column in self.columns[1:])
        return EdgeLists(sizes, offsets, change(self.pairs), *extras)

    @property
    def columns(self) -> tuple[Tensor, Tensor | None, Tensor | None]:
        return self.pairs, self.roles, self.origins

    @property
    def directed(self) -> bool:
        return self.roles is not None

    def undirected(self) -> "EdgeLists":
        return EdgeLists(self.sizes, self.offsets, self.pairs)

    @property
    def device(self) -> torch.device:
        return self.pairs.device

    @cached_property
    def num_nodes(self) -> int:
        """The size of the largest graph."""
        return int(self.sizes.max())

    @cached_property
    def edge_counts(self) -> Tensor:
        return self.offsets.diff()

    @cached_property
    def owners(self) -> Tensor:
        """The graph of each row of ``pairs``."""
        return torch.repeat_interleave(self.edge_counts)

    def to(self, device: torch.device | str) -> "EdgeLists":
        return self._with(self.sizes.to(device), self.offsets.to(device), lambda x: x.to(device))

    def in_order(self, order: Tensor, run: int) -> "EdgeLists":
        """Rearrange runs of ``run`` consecutive graphs."""
        return self[(order[:, None] * run + torch.arange(run, device=order.device)).flatten()]

    def chunks(self, size: int) -> Iterator["EdgeLists"]:
        size = max(size, 1)
        return (self[start : start + size] for start in range(0, len(self), size))

    def pair_codes(self) -> Tensor:
        """``i * n + j`` for every edge."""
        return self.pairs[:, 0].long() * self.num_nodes + self.pairs[:, 1]

    def arcs(self) -> tuple[Tensor, Tensor]:
        """Every arc, sorted, with vertex v of graph b numbered b n + v. An edge is two arcs."""
        firsts = self.num_nodes * torch.repeat_interleave(self.arc_counts)
        sources, targets = self.traced_arcs()[0] + firsts
        return sources, targets

    def traced_arcs(self) -> tuple[Tensor, Tensor | None]:
        """int64 [2, A]: each graph's sorted arcs. If there are origins, also each one's."""
        if self.device.type == "cpu":
            return _list_arcs(self)
        n, (first, second) = max(self.num_nodes, 1), self.pairs.T
        base = self.owners * n
        codes = torch.cat([(base + first) * n + second, (base + second) * n + first])
        origins = None if self.origins is None else torch.cat([self.origins, self.origins ^ 1])
        if self.roles is not None:
            present = torch.cat([self.roles != IN, self.roles != OUT])
            codes, origins = codes[present], None if origins is None else origins[present]
        codes, order = codes.sort()
        return torch.stack([codes // n, codes]) % n, None if origins is None else origins[order]

    @cached_property
    def arc_counts(self) -> Tensor:
        if self.roles is None:
            return 2 * self.edge_counts
        one_way = self.owners[self.roles != MUTUAL]
        return 2 * self.edge_counts - torch.bincount(one_way, minlength=len(self))

    def degrees(self) -> Tensor:
        """int64 [B, n]."""
        ends = self.pairs + (self.owners * self.num_nodes)[:, None]
        counts = torch.bincount(ends.flatten(), minlength=len(self) * self.num_nodes)
        return counts.view(len(self), self.num_nodes)

    def adjacency(self, num_nodes: int | None = None) -> Tensor:
        """bool [B, n, n], padded with isolated vertices where sizes differ."""
        n = self.num_nodes if num_nodes is None else num_nodes
        return self.write_into(torch.zeros(len(self), n, n, dtype=torch.bool, device=self.device))

    def joint_pairs(self) -> np.ndarray:
        """``pairs``, with vertex v of graph b numbered b n + v."""
        pairs = self.pairs.cpu().numpy()
        return (
            pairs if len(self) == 1 else pairs + self.num_nodes * self.owners.cpu().numpy()[:, None]
        )

    def sparse_matrix(self) -> Any:
        """A SciPy CSR matrix with the graphs along its diagonal, directions ignored."""
        from scipy import sparse

        ends = self.joint_pairs()
        shape = (len(self) * self.num_nodes,) * 2
        upper = sparse.csr_matrix((np.ones(len(ends), np.float32), tuple(ends.T)), shape=shape)
        return upper + upper.T

    def write_into(self, zeros: Tensor) -> Tensor:
        n = zeros.shape[-1]
        if zeros.device.type == "cpu" and self.roles is None:
            flat = zeros.view(-1).numpy().view(np.uint8)
            fused.set_cells(self.offsets.contiguous().numpy(), self.pairs.numpy().ravel(), n, flat)
            return zeros
        base = self.owners * n
        first, second = self.pairs[:, 0], self.pairs[:, 1]
        for row, column, absent in ((first, second, IN), (second, first, OUT)):
            cells = (base + row).mul_(n).add_(column)
            zeros.view(-1).index_fill_(
                0, cells if self.roles is None else cells[self.roles != absent], True
            )
        return zeros


def _list_arcs(graphs: EdgeLists) -> tuple[Tensor, Tensor | None]:
    pairs, roles, origins = (
        np.empty(0, kind) if column is None else column.numpy().ravel()
        for column, kind in zip(graphs.columns, (np.int32, np.int8, np.int32), strict=True)
    )
    count = int(graphs.arc_counts.sum())
    arcs = np.empty((2, count), np.int64)
    traced = np.empty(0 if graphs.origins is None else count, np.int32)
    sizes, offsets = graphs.sizes.contiguous().numpy(), graphs.offsets.contiguous().numpy()
    slots = np.empty(graphs.num_nodes + 1, np.int64)
    fused.list_arcs(sizes, offsets, pairs, roles, origins, slots, arcs[0], arcs[1], traced)
    return torch.from_numpy(arcs), None if graphs.origins is None else torch.from_numpy(traced)


def shared_arcs(graphs: EdgeLists, others: EdgeLists) -> Tensor:
    """As :func:`shared_edges`, but an edge counts twice, and a direction must match."""
    if not graphs.directed and not others.directed:
        return 2 * shared_edges(graphs, others)
    listed = (
        EdgeLists(each.sizes, offsets_of(each.arc_counts), each.traced_arcs()[0].T)
        for each in (graphs, others)
    )
    return shared_edges(*listed)


def shared_edges(graphs: EdgeLists, others: EdgeLists) -> Tensor:
    """int64 [B]: the edges that each graph shares with its own other, or with the only one."""
    codes, other_codes = graphs.pair_codes(), others.pair_codes()
    if len(others) == 1 and graphs.num_nodes**2 < 16 * len(codes):
        table = torch.zeros(graphs.num_nodes**2, dtype=torch.bool, device=codes.device)
        found = table.index_fill_(0, other_codes, True)[codes]
        return offsets_of(found.long())[graphs.offsets].diff()
    if len(others) > 1:
        codes += graphs.owners * graphs.num_nodes**2
        other_codes += others.owners * graphs.num_nodes**2
    other_codes = torch.cat([other_codes, other_codes.new_tensor([2**62])])
    found = other_codes[torch.searchsorted(other_codes, codes)] == codes
    return torch.bincount(graphs.owners[found], minlength=len(graphs))
