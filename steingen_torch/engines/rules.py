"""What an engine is asked to do: a rule, and the chains to run it on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

from steingen_torch.engines.glauber.logistic import LIMIT, fixed_point
from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs
from steingen_torch.graphs.key_table import KeyTable, count_table
from steingen_torch.graphs.keys import KeyCounts, Statistics, count_keys
from steingen_torch.graphs.limits import MAX_PAIRS
from steingen_torch.graphs.listed_statistics import ListedStatistics

__all__ = [
    "BRIEF_STEPS",
    "AnchoredRule",
    "Chains",
    "FixedTable",
    "LiveTable",
    "Progress",
    "RecountedTable",
    "Rule",
    "table_counts",
    "table_rule",
]

BRIEF_STEPS = 25_000  # an engine may give a shorter run to another kernel than a longer one
Progress = Callable[[float], object]  # told how many more chains are done, in fractions


@dataclass(frozen=True, eq=False)
class Rule:
    """How a chain steps. Its engines are the three parts of its folder in this package:

    ``definition.py`` has ``start`` and ``bytes_per_chain``; ``cpu.py`` has ``run``; and ``gpu.py``
    has ``kernel_call`` and ``variant``.
    """

    folder: ClassVar[str] = "glauber"
    kernel_state: ClassVar[str] = "definition"  # the part whose ``start`` the GPU kernel works on
    pads: ClassVar[bool] = True  # whether isolated vertices may fill up a dense batch

    def part(self, name: str) -> Any:
        """Imported on first use, as kernels are slow to load and Triton may be absent."""
        return import_module(f"{__package__}.{self.folder}.{name}")

    def obstacle(self, engine: str, chains: "Chains") -> str | None:
        """Why this engine cannot run these chains."""
        return None

    def check_range(self, num_nodes: int) -> None:
        """Refuse a size at which the rule's counts would overflow."""

    def to(self, device: torch.device) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class LiveTable(Rule):
    """The table rule, re-estimated after every ``every``-th change of a chain.

    A chain's table is its own counts plus ``pooled``. Where ``pooled`` already counts the graph
    that the chain starts from, that graph is not counted a second time.
    """

    statistics: Statistics
    every: int = 1
    pooled: KeyCounts = field(default_factory=KeyCounts.empty)
    pooled_has_start: bool = False

    def check_range(self, num_nodes: int) -> None:
        total = int(self.pooled.pairs.sum()) + (
            0 if self.pooled_has_start else num_pairs(num_nodes)
        )
        _check_pairs(total)


@dataclass(frozen=True, eq=False)
class FixedTable(Rule):
    """The table rule with a q that never changes.

    ``thresholds[common, same group, two-stars]`` is q times 2^32. A key beyond that array has
    the logit ``coefficients . (1, two-stars, common)``, in fixed point.
    """

    statistics: Statistics
    thresholds: Tensor
    coefficients: tuple[int, int, int]

    @classmethod
    def from_counts(cls, statistics: Statistics, counts: KeyCounts) -> "FixedTable":
        _check_pairs(int(counts.pairs.sum()))
        extents = [max(axis.tolist(), default=0) + 1 for axis in (counts.common, counts.stars)]
        thresholds = torch.zeros(extents[0], 2, extents[1], dtype=torch.long)
        # Rounding up makes `uniform < threshold` the same test as `uniform * pairs < edges * 2^32`.
        rounded_up = -((-counts.edges << 32) // counts.pairs)
        thresholds[counts.common, counts.same_group, counts.stars] = rounded_up
        return cls(statistics, thresholds, (-LIMIT, 0, 0))

    @classmethod
    def from_ergm(cls, edges: float, two_stars: float, triangles: float) -> "FixedTable":
        a, b, c = fixed_point(torch.tensor([edges, two_stars, triangles], dtype=torch.float64))
        no_table = torch.zeros(0, 2, 0, dtype=torch.long)
        return cls(Statistics(bool(b), bool(c)), no_table, (int(a), int(b), int(c)))


@dataclass(frozen=True, eq=False)
class RecountedTable(Rule):
    """As ``LiveTable``, for listed statistics. With ``every=None``, only ``pooled`` counts."""

    statistics: ListedStatistics
    every: int | None = 1
    pooled: KeyTable | None = None
    pooled_has_start: bool = False

    pads = False

    def obstacle(self, engine: str, chains: "Chains") -> str | None:
        refusal = f"the {engine} engine takes E, E2S, ET and E2ST, not {self.statistics.name}"
        return refusal if engine in ("numba", "triton") else None

    def check_range(self, num_nodes: int) -> None:
        _check_pairs(num_pairs(num_nodes) + (int(self.pooled.pairs.sum()) if self.pooled else 0))


@dataclass(frozen=True, eq=False)
class AnchoredRule(Rule):
    """Glauber dynamics for ``log p = sum over v of a d - kd d^2 + b t - kt t^2``.

    ``weights`` is int64 [4, n] in fixed point, with the rows a, kd, b, kt.
    """

    weights: Tensor


def table_counts(
    graphs: EdgeLists, statistics: Statistics | ListedStatistics, groups: Tensor | None
) -> Any:
    """The pooled counts of these graphs, in the form that ``table_rule`` takes."""
    if isinstance(statistics, ListedStatistics):
        return count_table(graphs, statistics, groups)
    return count_keys(graphs, statistics, groups)


def table_rule(
    statistics: Statistics | ListedStatistics,
    every: int | None = 1,
    pooled: Any = None,
    pooled_has_start: bool = False,
) -> Rule:
    if isinstance(statistics, ListedStatistics):
        return RecountedTable(statistics, every, pooled, pooled_has_start)
    if every is None:
        return FixedTable.from_counts(statistics, pooled)
    return LiveTable(statistics, every, pooled or KeyCounts.empty(), pooled_has_start)


@dataclass(frozen=True, eq=False)
class Chains:
    """A batch of B chains that start from G graphs, and are recorded K times each.

    An engine returns B K graphs, chain by chain.
    """

    starts: EdgeLists
    start_of: Tensor  # int64 [B]
    keys: Tensor  # int64 [B]: each chain's random stream
    checkpoints: Tensor  # int64 [G, K]: rising step counts; 0 for a graph without pairs
    groups: Tensor | None = None  # int64: a label for each vertex of the starts, in a row

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, which: slice | Tensor) -> "Chains":
        return replace(self, start_of=self.start_of[which], keys=self.keys[which])

    @property
    def sizes(self) -> Tensor:
        return self.starts.sizes[self.start_of]

    def to(self, device: torch.device) -> "Chains":
        tensors = (self.start_of, self.keys, self.checkpoints)
        start_of, keys, checkpoints = (tensor.to(device) for tensor in tensors)
        groups = None if self.groups is None else self.groups.to(device)
        return Chains(self.starts.to(device), start_of, keys, checkpoints, groups)


def _check_pairs(total: int) -> None:
    if total > MAX_PAIRS:
        raise SteinGenError(
            f"the table would count {total:,} vertex pairs, over the limit of {MAX_PAIRS:,}; "
            "use fewer graphs"
        )
