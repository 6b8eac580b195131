"""Samples that are read on demand, as from a stored dataset."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import singledispatch
from typing import Any

from torch import Tensor

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph

__all__ = ["LazySamples", "lazy_samples"]


class LazySamples(ABC):
    observed: list[Graph]  # the graphs that they were made from

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, positions: Sequence[int]) -> EdgeLists: ...

    @abstractmethod
    def drawn_as(self, positions: Tensor) -> Tensor:
        """The generator's own indices of these samples."""


@singledispatch
def lazy_samples(value: Any) -> LazySamples | None:
    """``None`` for graphs in memory. A layer above registers its own kinds of dataset."""
    return value if isinstance(value, LazySamples) else None
