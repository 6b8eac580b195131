"""What an export writes: the samples, with the names and attributes of their observed graphs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.storage.samples import StoredSamples

__all__ = ["ROWS_AT_ONCE", "Content", "is_numeric", "is_scalar"]

ROWS_AT_ONCE = 2**18  # a row of Python objects takes far more memory than a stored edge


def is_numeric(column: Any) -> bool:
    return isinstance(column, torch.Tensor | np.ndarray)


def is_scalar(column: Any) -> bool:
    if is_numeric(column):
        return column.ndim == 1
    return isinstance(column, list) and not any(isinstance(value, list | dict) for value in column)


@dataclass(frozen=True)
class Content:
    """A writer first fits the ``sources`` to its format, and then goes through the samples."""

    samples: StoredSamples
    sources: list[Graph]  # the observed graphs, whose names and attributes the samples have
    name: str  # of the file or folder, once it is finished
    progress: Callable[[float], object]

    def runs(self) -> Iterator[tuple[int, EdgeLists, Graph]]:
        """Consecutive samples of one source: the number of the first, the samples, the source."""
        done = 0
        for indices, batch in self.samples.batches():
            start = 0
            for source, run in groupby((indices % len(self.sources)).tolist()):
                stop = start + len(list(run))
                yield done + start, batch[start:stop], self.sources[source]
                start = stop
            done += len(batch)
            self.progress(len(batch))

    def each(self) -> Iterator[tuple[int, EdgeLists, Graph]]:
        for first, graphs, source in self.runs():
            for number, graph in enumerate(graphs.chunks(1), first):
                yield number, graph, source

    def changing(self, change: Callable[[Graph], Graph]) -> "Content":
        return replace(self, sources=list(map(change, self.sources)))

    def keeping(
        self, of_vertices: Callable[[Any], bool], of_edges: Callable[[Any], bool]
    ) -> "Content":
        """With the attributes that a format can hold. Lost edge attributes are reported."""
        sources, dropped = [], dict[str, None]()
        for source in self.sources:
            edges = source.edge_attributes or {}
            dropped |= {key: None for key, column in edges.items() if not of_edges(column)}
            edges = {key: column for key, column in edges.items() if key not in dropped}
            kept = {key: value for key, value in source.attributes.items() if of_vertices(value)}
            sources.append(replace(source, attributes=kept, edge_attributes=edges))
        if dropped:
            warn(f"this format cannot hold the edge attributes {', '.join(dropped)}; parquet can")
        return replace(self, sources=sources)

    def with_text_names(self) -> "Content":
        named = self.changing(lambda source: replace(source, names=list(map(str, source.labels))))
        if any(len(set(source.labels)) < source.num_nodes for source in named.sources):
            raise SteinGenError(
                "two vertex names are the same as text; export as pyg, tu or graph6"
            )
        return named
