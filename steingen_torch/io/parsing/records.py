"""Collect the vertex and edge records of GraphML, GEXF and GML."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from steingen_torch.io.entries import Entries, FormatError, declared_vertices, plain_labels

__all__ = ["WEIGHT_NAMES", "Records"]

WEIGHT_NAMES = ("weight", "value")


@dataclass
class Records:
    directed: bool = False
    vertices: dict[str, dict[str, Any]] = field(default_factory=dict)
    edges: list[tuple[str, str, int]] = field(default_factory=list)
    weights: dict[int, float] = field(default_factory=dict)  # by position in `edges`

    def add_vertex(self, identifier: str | None, line: int) -> dict[str, Any]:
        """Returns the vertex's attributes, for the parser to fill."""
        if identifier is None or identifier in self.vertices:
            cause = "has no id" if identifier is None else f"repeats the id {identifier[:40]!r}"
            raise FormatError(f"a node {cause}", line)
        declared_vertices(len(self.vertices) + 1, line)
        return self.vertices.setdefault(identifier, {})

    def add_edge(self, source: str | None, target: str | None, line: int) -> None:
        if source is None or target is None:
            raise FormatError("an edge lacks its source or its target", line)
        self.edges.append((source, target, line))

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
        weights = np.array([self.weights.get(at, 1.0) for at in range(len(self.edges))])
        records = list(self.vertices.values())
        keys = dict.fromkeys(key for record in records for key in record)
        columns = {key: [record.get(key) for record in records] for key in keys}
        names, origin = list(self.vertices), "id"
        for key in sorted(columns, key=str.lower, reverse=True):  # a name before a label
            distinct = {str(value) for value in columns[key] if value is not None}
            if key.lower() in ("name", "label") and len(distinct) == len(records):
                names, origin = [str(value) for value in columns.pop(key)], key
                break
        plain = plain_labels(names)
        return Entries(
            *(len(names), sources, targets, weights if self.weights else None),
            names=plain if len(set(plain)) == len(names) else names,
            directed=self.directed,
            attributes=columns,
            notes=[f"vertices named by their {origin}"],
        )
