"""Pajek, with its edge, arc, list and matrix sections. networkx reads only some of those."""

from dataclasses import dataclass, field

import numpy as np

from steingen_torch.io.entries import (
    Entries,
    FormatError,
    declared_vertices,
    number,
    plain_labels,
    weight,
    whole_number,
)
from steingen_torch.io.parsing.rows import split_line

__all__ = ["parse_pajek"]

_MOST_VERTICES = 10**7  # a line of a few bytes declares up to 65,535
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_NOT_NETWORKS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


@dataclass
class _Network:
    size: int
    labels: dict[int, str] = field(default_factory=dict)
    links: list[tuple[int, int, float]] = field(default_factory=list)
    sections: set[str] = field(default_factory=set)
    matrix_cells: int = 0

    def vertex(self, word: str, line: int) -> int:
        value = whole_number(word)
        if value is None or not 1 <= value <= self.size:
            raise FormatError(f"{word[:40]!r} is not a vertex number from 1 to {self.size}", line)
        return value - 1

    def add(self, section: str, words: list[str], line: int) -> None:
        if section == "*vertices":
            self.labels[self.vertex(words[0], line)] = words[len(words) > 1]
        elif section == "*matrix":
            for word in words:
                row, column = divmod(self.matrix_cells % max(self.size**2, 1), max(self.size, 1))
                self.matrix_cells += 1
                if value := weight(word, line):
                    self.links.append((row, column, value))
        elif section.endswith("list"):
            source = self.vertex(words[0], line)
            self.links += [(source, self.vertex(word, line), 1.0) for word in words[1:]]
        elif len(words) < 2:
            raise FormatError("an edge needs two vertices; is the file truncated?", line)
        else:
            weighted = len(words) > 2 and (
                number(words[2]) is not None or words[2].lower() == "nan"
            )
            value = weight(words[2], line) if weighted else 1.0
            self.links.append((self.vertex(words[0], line), self.vertex(words[1], line), value))

    def entries(self, last_line: int) -> Entries:
        if not self.sections or self.matrix_cells % max(self.size**2, 1):
            raise FormatError(
                "the file is truncated: edges, arcs or matrix rows are missing", last_line
            )
        names = plain_labels([self.labels.get(v, str(v + 1)) for v in range(self.size)])
        if len(set(names)) < self.size:
            names = list(range(1, self.size + 1))
        sources, targets, weights = np.array(self.links).reshape(-1, 3).T
        ends = sources.astype(np.int64), targets.astype(np.int64)
        directed = any("edges" not in section for section in self.sections if section)
        return Entries(self.size, *ends, weights, names, directed)


def parse_pajek(text: str) -> list[Entries]:
    networks: list[_Network] = []
    section, skipping, last, declared = "", False, 1, 0
    for line, content in enumerate(text.split("\n"), 1):
        words = split_line(content, " ")
        if not words or content.lstrip()[0] in "%#":
            continue
        last = line
        if content.lstrip()[0] == "*":
            section = words[0].lower()
            if section == "*network" or section in _NOT_NETWORKS:
                skipping = section != "*network"
            elif skipping:
                continue
            elif section == "*vertices":
                size = whole_number(words[1]) if len(words) > 1 else None
                if size is None or size < 0:
                    raise FormatError("*Vertices must be followed by their number", line)
                networks.append(_Network(declared_vertices(size, line)))
                declared += size
                if declared > _MOST_VERTICES:
                    raise FormatError(
                        f"the networks have over {_MOST_VERTICES:,} vertices in all", line
                    )
            elif section not in _LINKS or not networks:
                raise FormatError(f"unexpected Pajek section {words[0][:40]!r}", line)
            else:
                networks[-1].sections.add("")  # Pajek also writes sections that stay empty
        elif not skipping:
            if not networks or section == "*network":
                raise FormatError("Pajek data must follow a *Vertices line", line)
            if section != "*vertices":
                networks[-1].sections.add(section)
            networks[-1].add(section, words, line)
    if not networks:
        raise FormatError("there is no *Vertices line", 1)
    return [network.entries(last) for network in networks]
