"""Turn the vertices and edges that a file lists by name into numbered entries."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from steingen_torch.graphs.convert.columns import columns_of
from steingen_torch.graphs.convert.described import without_gaps
from steingen_torch.io.entries import (
    Entries,
    FormatError,
    declared_vertices,
    distinct_labels,
    plain_labels,
    weight,
    whole_number,
)

__all__ = ["Records", "named_entries", "number_names"]


def _weight_key(columns: dict[str, list[Any]]) -> str | None:
    """The column "weight", or else a "value" that holds numbers."""
    keys = {key.lower(): key for key in columns}
    is_text = "value" in keys and any(isinstance(v, str) for v in columns[keys["value"]])
    return keys.get("weight") or (None if is_text else keys.get("value"))


def _only_count(identifiers: list[str]) -> bool:
    """As 0, 1, 2 or n1, n2, n3 do."""
    numbers = [whole_number(each.removeprefix("n")) for each in identifiers]
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))


@dataclass
class Records:
    directed: bool = False
    vertices: dict[str, dict[str, Any]] = field(default_factory=dict)
    edges: list[tuple[str, str, int | None]] = field(default_factory=list)
    of_edges: list[dict[str, Any]] = field(default_factory=list)
    two_way: list[bool] = field(default_factory=list)
    of_graph: dict[str, Any] = field(default_factory=dict)
    weighs_1_by_default: bool = False  # so that an edge without a weight is no gap
    is_named_by_id: bool = False  # otherwise a name or a label may take its place

    def add_vertex(self, identifier: str | None, line: int | None) -> dict[str, Any]:
        """Returns the vertex's attributes, for the parser to fill."""
        if identifier is None or identifier in self.vertices:
            cause = "has no id" if identifier is None else f"repeats the id {identifier[:40]!r}"
            raise FormatError(f"a node {cause}", line)
        declared_vertices(len(self.vertices) + 1, line)
        return self.vertices.setdefault(identifier, {})

    def add_edge(
        self, source: str | None, target: str | None, line: int | None, directed: bool | None = None
    ) -> dict[str, Any]:
        """Returns the edge's attributes. ``directed`` is given where it has its own direction."""
        if source is None or target is None:
            raise FormatError("an edge lacks its source or its target", line)
        self.edges.append((source, target, line))
        self.two_way.append(not (self.directed if directed is None else directed))
        self.of_edges.append({})
        return self.of_edges[-1]

    def entries(self) -> Entries:
        numbers = {identifier: number for number, identifier in enumerate(self.vertices)}
        for source, target, line in self.edges:
            for end in (source, target):
                if end not in numbers:
                    raise FormatError(
                        f"an edge names the node {end[:40]!r}, which is not declared", line
                    )
        pairs = [(numbers[source], numbers[target]) for source, target, _ in self.edges]
        sources, targets = np.array(pairs, np.int64).reshape(-1, 2).T
        columns, of_edges = columns_of(list(self.vertices.values())), columns_of(self.of_edges)
        names, origin = self._take_names(columns)
        entries = Entries(
            *(len(names), sources, targets),
            names=names,
            directed=self.directed or not all(self.two_way),
            two_way=np.array(self.two_way, bool),
            attributes=columns,
            edge_attributes=of_edges,
            graph_values=self.of_graph,
            notes=[f"vertices named by their {origin}"],
        )
        if key := _weight_key(of_edges):
            values, gaps = without_gaps(of_edges.pop(key), ((names[u], names[v]) for u, v in pairs))
            entries.weights = np.array([weight(str(value)) for value in values])
            entries.weight_gaps = () if self.weighs_1_by_default else gaps
        return entries

    def _take_names(self, columns: dict[str, list[Any]]) -> tuple[list[Any], str]:
        """The names, and their origin. Ids that they replace become a column, if they say more."""
        names, origin = list(self.vertices), "id"
        keys = [key for key in columns if key.lower() in ("name", "label")]
        for key in [] if self.is_named_by_id else sorted(keys, key=str.lower, reverse=True):
            texts = [str(value) for value in columns[key] if value is not None]
            if len(set(texts)) == len(names):
                if texts != names and not _only_count(names):
                    columns.setdefault("id", distinct_labels(names, names))
                names, origin = texts, key
                del columns[key]
                break
        return distinct_labels(names, names), origin


def number_names(labels: list[Any]) -> tuple[list[Any], np.ndarray]:
    """The names, and the number of each label. Integers rise, and others keep their order."""
    names = list(dict.fromkeys(labels))
    declared_vertices(len(names))
    if all(isinstance(name, int) for name in names):
        names.sort()
    elif len(names) == len(labels):
        return names, np.arange(len(names), dtype=np.int32)
    number_of = {name: number for number, name in enumerate(names)}
    return names, np.array([number_of[label] for label in labels], np.int32)


def named_entries(ends: list[str], listed: Sequence[str] = ()) -> Entries:
    """``ends`` are the source and the target of each edge in turn. ``listed`` names come first."""
    places = {spelling: at for at, spelling in enumerate(dict.fromkeys(chain(listed, ends)))}
    names, by_spelling = number_names(plain_labels(list(places)))
    numbers = by_spelling[np.fromiter(map(places.__getitem__, ends), np.int64, len(ends))]
    return Entries(len(names), numbers[0::2], numbers[1::2], names=names)
