"""What an export writes: the samples, with the names and attributes of their observed graphs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.generators.core.sampler import progress_bar
from steingen_torch.graphs.convert.names import NOTES
from steingen_torch.graphs.convert.outputs import plain_name
from steingen_torch.graphs.convert.symmetry import uneven_attributes
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.storage.samples import StoredSamples

__all__ = ["ROWS_AT_ONCE", "Content", "are_scalars", "is_numeric", "nothing"]

ROWS_AT_ONCE = 2**18  # a row of Python objects takes far more memory than a stored edge

# Whether a format holds an attribute, given its key and its value in each source, or else None.
Holds = Callable[[str, list[Any]], bool]


def is_numeric(column: Any) -> bool:
    return isinstance(column, torch.Tensor | np.ndarray)


def are_scalars(key: str, columns: list[Any]) -> bool:
    """Whether each value is one number or one text."""
    listed = (value for column in columns if isinstance(column, list) for value in column)
    is_flat = all(column.ndim <= 1 for column in columns if is_numeric(column))
    return is_flat and not any(isinstance(value, list) for value in listed)


def nothing(key: str, columns: list[Any]) -> bool:
    return False


@dataclass(frozen=True)
class Content:
    """A writer first fits the ``sources`` to its format, and then goes through the samples."""

    samples: StoredSamples
    count: int  # of the samples to write
    sources: list[Graph]  # the observed graphs, whose names and attributes the samples have
    name: str  # of the file or folder, once it is finished
    show_progress: bool
    renew: Callable[[int, list[Graph]], Graph] | None = None  # a sample's own source, by its number

    def runs(self) -> Iterator[tuple[int, EdgeLists, Graph]]:
        """Consecutive samples of one source: the number of the first, the samples, the source."""
        done = 0
        with progress_bar(self.count, "exporting", self.show_progress, delay=1) as progress:
            for indices, batch in self.samples.batches(self.count):
                start = 0
                for source, run in groupby((indices % len(self.sources)).tolist()):
                    stop = start + len(list(run))
                    if self.renew is None:
                        yield done + start, batch[start:stop], self.sources[source]
                    else:
                        for number, graph in enumerate(batch[start:stop].chunks(1), done + start):
                            yield number, graph, self.renew(number, self.sources)
                    start = stop
                done += len(batch)
                progress(len(batch))

    def each(self) -> Iterator[tuple[int, EdgeLists, Graph]]:
        for first, graphs, source in self.runs():
            for number, graph in enumerate(graphs.chunks(1), first):
                yield number, graph, source

    def changing(self, change: Callable[[Graph], Graph]) -> "Content":
        return replace(self, sources=list(map(change, self.sources)))

    @property
    def has_names(self) -> bool:
        return any(source.labels != list(range(source.num_nodes)) for source in self.sources)

    def vertex_file(self, source: Graph) -> str:
        number = self.sources.index(source)
        return "vertices.txt" if len(self.sources) == 1 else f"vertices-{number}.txt"

    def keeping(self, holds: Holds, holds_on_edges: Holds, names: bool = True) -> "Content":
        """With what a format can hold. Everything else is named in a warning."""

        def kept(holds: Holds, each: list[dict[str, Any]]) -> list[dict[str, Any]]:
            keys = dict.fromkeys(key for values in each for key in values)
            unfit = [key for key in keys if not holds(key, [values.get(key) for values in each])]
            lost.extend(repr(key) for key in unfit if key not in NOTES)
            return [{k: own[k] for k in keys if k in own and k not in unfit} for own in each]

        lost = ["the vertex names"] if not names and self.has_names else []
        attributes = kept(holds, [source.attributes for source in self.sources])
        of_edges = kept(holds_on_edges, [source.edge_attributes or {} for source in self.sources])
        if lost:
            warn(f"this format cannot hold {', '.join(lost)}; the dataset keeps them")
        each = zip(self.sources, attributes, of_edges, strict=True)
        sources = [replace(g, attributes=own, edge_attributes=edges) for g, own, edges in each]
        return replace(self, sources=sources)

    def listing_edges_once(self) -> "Content":
        """For the formats that have one row for an undirected edge, and call a weight "weight"."""
        uneven = dict[str, None]()
        for source in self.sources:
            columns = source.edge_attributes or {}
            if len(set(map(plain_name, columns))) < len(columns):
                raise SteinGenError("two edge attributes would be called weight; export as pyg")
            if not source.directed:
                uneven |= dict.fromkeys(map(repr, uneven_attributes(source)))
        if uneven:
            warn(f"{', '.join(uneven)} differs between an edge's two directions; only one is kept")
        return self

    def with_text_names(self) -> "Content":
        named = self.changing(lambda source: replace(source, names=list(map(str, source.labels))))
        if any(len(set(source.labels)) < source.num_nodes for source in named.sources):
            raise SteinGenError(
                "two vertex names are the same as text; export as pyg, tu or graph6"
            )
        return named
