"""Samples that are read on demand, as from a stored dataset."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import torch
from torch import Tensor
from torch.utils.data import Subset

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph

__all__ = ["LazySamples", "SomeSamples", "lazy_samples"]


class LazySamples(ABC):
    observed: list[Graph]  # the graphs that they were made from
    attribute_sources: list[Graph]  # sample i has the names and features of entry i mod c

    def origin(self) -> tuple[str, dict[str, Any]] | None:
        """The method and the options that made the graphs, unless they were changed since."""
        return None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, positions: Sequence[int]) -> EdgeLists: ...

    @abstractmethod
    def drawn_as(self, positions: Tensor) -> Tensor:
        """The generator's own indices of these samples."""


class SomeSamples(LazySamples):
    """The samples at some positions of others."""

    def __init__(self, whole: LazySamples, positions: Sequence[int]) -> None:
        self.whole, self.positions = whole, positions
        self.observed, self.attribute_sources = whole.observed, whole.attribute_sources

    def __len__(self) -> int:
        return len(self.positions)

    def origin(self) -> tuple[str, dict[str, Any]] | None:
        return self.whole.origin()

    def read(self, positions: Sequence[int]) -> EdgeLists:
        return self.whole.read([int(self.positions[at]) for at in positions])

    def drawn_as(self, positions: Tensor) -> Tensor:
        in_whole = [int(self.positions[at]) for at in positions.tolist()]
        return self.whole.drawn_as(torch.tensor(in_whole))


@singledispatch
def lazy_samples(value: Any) -> LazySamples | None:
    """``None`` for graphs in memory. A layer above registers its own kinds of dataset."""
    return value if isinstance(value, LazySamples) else None


@lazy_samples.register(Subset)
def _of_subset(subset: Subset[Any]) -> LazySamples | None:
    whole = lazy_samples(subset.dataset)
    return None if whole is None else SomeSamples(whole, subset.indices)
