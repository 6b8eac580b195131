"""The form in which batches of graphs travel between the layers of the package."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

__all__ = ["EdgeLists", "num_pairs", "offsets_of", "ranges", "shared_edges"]


def num_pairs(num_nodes: int) -> int:
    return num_nodes * (num_nodes - 1) // 2


def offsets_of(lengths: Tensor) -> Tensor:
    return torch.cat([lengths.new_zeros(1), lengths.cumsum(0)])


def ranges(starts: Tensor, lengths: Tensor) -> Tensor:
    """The concatenation of ``arange(start, start + length)`` over both arguments."""
    shifts = torch.repeat_interleave(starts - offsets_of(lengths)[:-1], lengths)
    return shifts + torch.arange(len(shifts), device=starts.device)


@dataclass(frozen=True, eq=False)
class EdgeLists:
    """Simple undirected graphs. Graph b owns ``pairs[offsets[b]:offsets[b + 1]]``."""

    sizes: Tensor  # int64 [B]: the vertices of each graph
    offsets: Tensor  # int64 [B + 1]
    pairs: Tensor  # int32 [M, 2]: i < j, sorted within a graph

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
    def concatenate(cls, parts: Sequence["EdgeLists"]) -> "EdgeLists":
        if len(parts) == 1:
            return parts[0]
        return cls(
            torch.cat([part.sizes for part in parts]),
            offsets_of(torch.cat([part.edge_counts for part in parts])),
            torch.cat([part.pairs for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, which: slice | Tensor) -> "EdgeLists":
        if isinstance(which, slice):
            start, stop, _ = which.indices(len(self))
            offsets = self.offsets[start : stop + 1]
            pairs = self.pairs[int(offsets[0]) : int(offsets[-1])]
            return EdgeLists(self.sizes[start:stop], offsets - offsets[0], pairs)
        which = which.to(self.device)
        counts = self.edge_counts[which]
        pairs = self.pairs[ranges(self.offsets[which], counts)]
        return EdgeLists(self.sizes[which], offsets_of(counts), pairs)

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
        return EdgeLists(self.sizes.to(device), self.offsets.to(device), self.pairs.to(device))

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
        """Both directions of every edge, sorted, with vertex v of graph b numbered b n + v."""
        n = self.num_nodes
        base = self.owners * n
        first, second = self.pairs[:, 0], self.pairs[:, 1]
        codes = torch.cat([(base + first) * n + second, (base + second) * n + first]).sort().values
        sources = codes // max(n, 1)
        return sources, codes - sources * n + sources // max(n, 1) * n

    def degrees(self) -> Tensor:
        """int64 [B, n]."""
        ends = self.pairs + (self.owners * self.num_nodes)[:, None]
        counts = torch.bincount(ends.flatten(), minlength=len(self) * self.num_nodes)
        return counts.view(len(self), self.num_nodes)

    def adjacency(self, num_nodes: int | None = None) -> Tensor:
        """bool [B, n, n], padded with isolated vertices where sizes differ."""
        n = self.num_nodes if num_nodes is None else num_nodes
        return self.write_into(torch.zeros(len(self), n, n, dtype=torch.bool, device=self.device))

    def write_into(self, zeros: Tensor) -> Tensor:
        n = zeros.shape[-1]
        base = self.owners * n
        first, second = self.pairs[:, 0], self.pairs[:, 1]
        for row, column in ((first, second), (second, first)):
            zeros.view(-1).index_fill_(0, (base + row).mul_(n).add_(column), True)
        return zeros


def shared_edges(graphs: EdgeLists, others: EdgeLists) -> Tensor:
    """int64 [B]: the edges that each graph shares with its own other, or with the only one."""
    codes, other_codes = graphs.pair_codes(), others.pair_codes()
    if len(others) > 1:
        codes += graphs.owners * graphs.num_nodes**2
        other_codes += others.owners * graphs.num_nodes**2
    other_codes = torch.cat([other_codes, other_codes.new_tensor([2**62])])
    found = other_codes[torch.searchsorted(other_codes, codes)] == codes
    return torch.bincount(graphs.owners[found], minlength=len(graphs))
