"""The table of pairs and edges by key, for statistics whose keys may have any range."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of, ranges
from steingen_torch.graphs.limits import check_fits
from steingen_torch.graphs.listed_statistics import ListedStatistics
from steingen_torch.graphs.measures.change import PairView

__all__ = ["KeyTable", "bytes_to_count", "count_table"]

_ENTRIES_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class KeyTable:
    """B tables of M rows. Rows with the same key add up."""

    keys: Tensor  # int64 [K, B, M]
    pairs: Tensor  # int64 [B, M]
    edges: Tensor  # int64 [B, M]

    @classmethod
    def of(cls, adjacency: Tensor, keys: Tensor) -> "KeyTable":
        """A row for each pair of each graph, from keys [K, B, n, n]."""
        n = adjacency.shape[1]
        i, j = torch.triu_indices(n, n, 1, device=adjacency.device)
        edges = adjacency.flatten(1)[:, i * n + j].long()
        return cls(keys.flatten(2)[:, :, i * n + j], torch.ones_like(edges), edges)

    def __getitem__(self, which: Tensor) -> "KeyTable":
        return KeyTable(self.keys[:, which], self.pairs[which], self.edges[which])

    def __setitem__(self, which: Tensor, other: "KeyTable") -> None:
        self.keys[:, which], self.pairs[which], self.edges[which] = vars(other).values()

    def __add__(self, other: "KeyTable") -> "KeyTable":
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return KeyTable(*(torch.cat(both, dim=-1) for both in columns))

    def to(self, device: torch.device) -> "KeyTable":
        return KeyTable(*(column.to(device) for column in vars(self).values()))

    def lookup(self, asked: Tensor) -> tuple[Tensor, Tensor]:
        """The pairs and the edges [B, Q] with each of the keys [K, B, Q]: a scatter bincount."""
        cells, size = _number(torch.cat([self.keys, asked], dim=2))
        rows, wanted = cells.split([self.keys.shape[2], asked.shape[2]], dim=1)
        pairs, edges = (
            cells.new_zeros(size).scatter_add_(0, rows.flatten(), counts.flatten())[wanted]
            for counts in (self.pairs, self.edges)
        )
        return pairs, edges

    def pooled(self) -> "KeyTable":
        """One table, with one row a key."""
        keys = self.keys.flatten(1)[:, None]
        cells = _number(keys)[0][0]
        sorted_cells, order = cells.sort()
        is_first = sorted_cells.diff(prepend=cells.new_tensor([-1])) > 0
        distinct = keys[:, :, order[is_first]]
        whole = KeyTable(keys, self.pairs.reshape(1, -1), self.edges.reshape(1, -1))
        return KeyTable(distinct, *whole.lookup(distinct))

    @property
    def movable(self) -> float:
        """Of a pooled table: the share of the edges that one visit each would take away."""
        return float((self.edges * (1 - self.edges / self.pairs)).sum() / self.edges.sum().clamp(1))

    @property
    def frozen(self) -> bool:
        return bool(((self.edges == 0) | (self.edges == self.pairs)).all())

    def probabilities(
        self, view: PairView, statistics: ListedStatistics, groups: Tensor | None
    ) -> Tensor:
        """q of each pair in the view, under a pooled table; 0 for a key that was never seen."""
        device, n, shares = view.first.device, view.graphs.num_nodes, []
        table, step = self.to(device), max(_ENTRIES_AT_ONCE // n**2, 1)
        for number, chunk in enumerate(view.graphs.chunks(step)):
            labels = None if groups is None else groups.to(device).expand(len(chunk), n)
            keys, own = statistics.keys(chunk.adjacency(n), labels), view.owners // step == number
            asked = keys[:, view.owners[own] % step, view.first[own], view.second[own]]
            pairs, edges = table.lookup(asked[:, None])
            shares.append((edges.double() / pairs.clamp(min=1))[0])
        return torch.cat(shares)


def _number(keys: Tensor) -> tuple[Tensor, int]:
    """A cell [B, M] for each key of each table, and how many cells there are."""
    size, room = keys.shape[1], 4 * keys[0].numel()
    cells = torch.arange(size, device=keys.device)[:, None].expand_as(keys[0])
    for column in keys if room else ():
        low, high = map(int, column.aminmax())
        if high - low >= room:  # ranks tell keys apart as well as their values do
            values, column = column.unique(return_inverse=True)
            low, high = 0, len(values) - 1
        cells, size = cells * (high - low + 1) + (column - low), size * (high - low + 1)
        if size > room:
            used, cells = cells.unique(return_inverse=True)
            size = len(used)
    return cells, size


def bytes_to_count(statistics: ListedStatistics, num_nodes: int) -> int:
    return (96 + 48 * len(statistics.entries)) * num_nodes**2


def _of_one_size(
    graphs: EdgeLists, groups: Tensor | None
) -> Iterator[tuple[Tensor, Tensor | None]]:
    """Dense batches, with their groups. Padding would add pairs, and confuse a covariate."""
    firsts = offsets_of(graphs.sizes)
    for n in graphs.sizes.unique().tolist():
        members = (graphs.sizes == n).nonzero()[:, 0]
        for part in members.split(max(_ENTRIES_AT_ONCE // max(n * n, 1), 1)) if n else ():
            vertices = ranges(firsts[part], graphs.sizes[part]).view(-1, n)
            yield graphs[part].adjacency(n), None if groups is None else groups.cpu()[vertices]


def count_table(graphs: EdgeLists, statistics: ListedStatistics, groups: Tensor | None) -> KeyTable:
    """The pooled table of graphs of any sizes. ``groups`` labels all their vertices in a row."""
    needed = bytes_to_count(statistics, graphs.num_nodes)
    check_fits(f"counting {statistics.name}", needed, "cpu", "E2ST and its subsets need far less")
    parts = []
    for adjacency, labels in _of_one_size(graphs.to("cpu"), groups):
        statistics.check(adjacency[0])
        parts.append(KeyTable.of(adjacency, statistics.keys(adjacency, labels)).pooled())
    return sum(parts[1:], parts[0]).pooled()
