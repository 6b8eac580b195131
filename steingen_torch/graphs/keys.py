"""Keys (the change statistics of a pair), and how many pairs and edges have each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import check_choice
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.measures.change import PairView

__all__ = ["SETS", "KeyCounts", "Statistics", "count_keys"]

SETS = {"E": (False, False), "E2S": (True, False), "ET": (False, True), "E2ST": (True, True)}
_WALKS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Statistics:
    """Which statistics join the edge count. One that is left out is 0 in every key."""

    two_stars: bool
    triangles: bool

    @classmethod
    def named(cls, name: str) -> "Statistics":
        name = name.upper() if isinstance(name, str) else name
        return cls(*SETS[check_choice("statistics", name, SETS)])

    @property
    def name(self) -> str:
        return "E" + "2S" * self.two_stars + "T" * self.triangles


def _encode(common: Any, same_group: Any, stars: Any) -> Any:
    return (common * 2 + same_group) * 2**17 + stars


@dataclass(frozen=True, eq=False)
class KeyCounts:
    """The table, for the keys that occur. All fields are int64 [K] on the CPU."""

    codes: Tensor  # sorted
    pairs: Tensor
    edges: Tensor

    @classmethod
    def merged(cls, parts: Sequence["KeyCounts"]) -> "KeyCounts":
        codes, slots = torch.cat([part.codes for part in parts]).unique(return_inverse=True)
        pairs = torch.zeros_like(codes).index_add_(0, slots, torch.cat([p.pairs for p in parts]))
        edges = torch.zeros_like(codes).index_add_(0, slots, torch.cat([p.edges for p in parts]))
        return cls(codes[pairs > 0], pairs[pairs > 0], edges[pairs > 0])

    @classmethod
    def empty(cls) -> "KeyCounts":
        return cls(*torch.zeros(3, 0, dtype=torch.long))

    @property
    def common(self) -> Tensor:
        return self.codes >> 18

    @property
    def same_group(self) -> Tensor:
        return (self.codes >> 17) & 1

    @property
    def stars(self) -> Tensor:
        return self.codes & (2**17 - 1)

    @cached_property
    def frozen(self) -> bool:
        """Whether every key has q = 0 or 1, so that no step can change a counted graph."""
        return bool(((self.edges == 0) | (self.edges == self.pairs)).all())

    def probabilities(
        self, view: PairView, statistics: Statistics, groups: Tensor | None
    ) -> Tensor:
        """q of each pair in the view; 0 for a key that was never seen."""
        device, zero = view.first.device, torch.zeros_like(view.first)
        if groups is not None:
            groups = groups.to(device)
        wanted = _encode(
            view.triangles if statistics.triangles else zero,
            zero if groups is None else groups[view.first] == groups[view.second],
            view.two_stars if statistics.two_stars else zero,
        )
        codes = torch.cat([self.codes, torch.tensor([2**62])]).to(device)
        shares = torch.cat([self.edges.double() / self.pairs, torch.zeros(1)]).to(device)
        slots = torch.searchsorted(codes, wanted)
        return shares[slots] * (codes[slots] == wanted)


def count_keys(graphs: EdgeLists, statistics: Statistics, groups: Tensor | None) -> KeyCounts:
    """The pooled table of graphs of any sizes. ``groups`` labels all their vertices in a row.

    Every pair is first counted by degree class, as if it were empty with no common neighbour.
    Only the pairs within two hops are then corrected, so sparse graphs cost far less than n^2.
    """
    from scipy import sparse

    graphs = graphs.to("cpu")
    starts = offsets_of(graphs.sizes).numpy()
    first, second = (graphs.pairs.numpy() + starts[graphs.owners.numpy(), None]).T
    arcs = (np.concatenate([first, second]), np.concatenate([second, first]))
    matrix = sparse.csr_array((np.ones(len(arcs[0]), np.int64), arcs), shape=(starts[-1],) * 2)
    degrees = np.diff(matrix.indptr).astype(np.int64) * statistics.two_stars
    labels = None if groups is None else groups.cpu().numpy()

    classes = list(_by_degree_class(starts, degrees, labels))
    table = KeyCounts.merged([KeyCounts.empty(), *classes])
    walks = np.cumsum(matrix @ np.diff(matrix.indptr)) // _WALKS_AT_ONCE
    for rows in np.split(np.arange(starts[-1]), np.flatnonzero(np.diff(walks)) + 1):
        block = matrix[rows]
        near = (block + 2 * (block @ matrix) if statistics.triangles else block).tocoo()
        upper = rows[near.row] < near.col
        i, j, link = rows[near.row[upper]], near.col[upper], near.data[upper]
        same = 0 if labels is None else labels[i] == labels[j]
        stars, present = degrees[i] + degrees[j], link & 1
        actual = _encode(link >> 1, same, stars - 2 * present * statistics.two_stars)
        ones = np.ones_like(link)
        wrong = _part(_encode(0, same, stars), -ones, 0 * ones)
        table = KeyCounts.merged([table, wrong, _part(actual, ones, present)])
    return table


def _part(*columns: np.ndarray) -> KeyCounts:
    return KeyCounts(*(torch.from_numpy(column.astype(np.int64)) for column in columns))


def _by_degree_class(
    starts: np.ndarray, degrees: np.ndarray, labels: np.ndarray | None
) -> Iterator[KeyCounts]:
    def pairs_among(members: np.ndarray, same_group: int, sign: int) -> KeyCounts:
        histogram = np.bincount(members, minlength=1)
        ordered = np.convolve(histogram, histogram)
        ordered[::2] -= histogram
        codes = _encode(0, same_group, np.arange(len(ordered)))
        return _part(codes, sign * ordered // 2, 0 * ordered)

    for start, stop in pairwise(starts):
        yield pairs_among(degrees[start:stop], 0, 1)
        if labels is not None:
            for label in np.unique(labels[start:stop]):
                members = degrees[start:stop][labels[start:stop] == label]
                yield pairs_among(members, 0, -1)
                yield pairs_among(members, 1, 1)
