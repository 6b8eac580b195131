"""Pajek, with its edge, arc, list and matrix sections. networkx reads only some of those."""

from dataclasses import dataclass, field

from steingen_torch.graphs.limits import MAX_VERTICES
from steingen_torch.io.entries import (
    Entries,
    FormatError,
    Link,
    declared_vertices,
    distinct_labels,
    linked_entries,
    matrix_cell,
    two_mode,
    vertex_number,
    weight,
    whole_number,
)
from steingen_torch.io.parsing.rows import split_line

__all__ = ["parse_pajek"]

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_NOT_NETWORKS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


@dataclass
class _Network:
    size: int
    left: int  # the first side of a two-mode network, or 0
    labels: dict[int, str] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    has_links: bool = False  # or a section for them that stays empty
    matrix: list[tuple[str, int]] = field(default_factory=list)  # the open one's cells and lines

    def add(self, section: str, words: list[str], line: int) -> None:
        if section == "*vertices":
            self.labels[vertex_number(words[0], self.size, line)] = words[len(words) > 1]
            return
        if section == "*matrix":
            self.matrix += [(word, line) for word in words]
            return
        words, two_way = words[words[0].endswith(":") :], "edges" in section  # a relation's number
        if len(words) < (1 if section.endswith("list") else 2):
            raise FormatError("an edge needs two vertices; is the file truncated?", line)
        source = vertex_number(words[0], self.size, line)
        if section.endswith("list"):  # a minus sign only asks for a dotted line
            targets = (vertex_number(word.removeprefix("-"), self.size, line) for word in words[1:])
            self.links += [(source, target, 1.0, two_way) for target in targets]
        else:  # drawing options may follow the ends, with no weight before them
            is_option = len(words) < 3 or (
                words[2].isalpha() and words[2].lower() not in ("nan", "inf")
            )
            value = 1.0 if is_option else weight(words[2])
            self.links.append((source, vertex_number(words[1], self.size, line), value, two_way))

    def close_matrix(self) -> None:
        cells, self.matrix, width = self.matrix, [], self.size - self.left
        height, shift = self.left or self.size, self.left
        if self.left and len(cells) == self.size**2:
            height, width, shift = self.size, self.size, 0
        elif self.left and len(cells) == height * (width + 1):  # each row ends in a spare cell
            cells = [cell for at, cell in enumerate(cells) if at % (width + 1) < width]
        if cells and (height * width == 0 or len(cells) % (height * width)):
            raise FormatError(
                f"the matrix is truncated, or is not {height} by {width}", cells[-1][1]
            )
        for at, (word, line) in enumerate(cells):
            if value := matrix_cell(word, line):
                self.links.append((at // width % height, shift + at % width, value, False))

    def entries(self, last_line: int) -> Entries:
        if not self.has_links and 0 < len(self.labels) < self.size:
            raise FormatError("the file is truncated: vertices and edges are missing", last_line)
        entries = linked_entries(self.size, self.links)
        if self.labels:
            labels = [self.labels.get(v, str(v + 1)) for v in range(self.size)]
            entries.names = distinct_labels(labels, range(1, self.size + 1))
        return two_mode(entries, self.left) if self.left else entries


def parse_pajek(text: str) -> list[Entries]:
    networks: list[_Network] = []
    section, skipping, last, declared = "", False, 1, 0
    for line, content in enumerate(text.split("\n"), 1):
        words = split_line(content, " ")
        if not words or content.lstrip()[0] in "%#":
            continue
        last = line
        if content.lstrip()[0] == "*":
            section = words[0].lower().partition(":")[0]
            if networks:
                networks[-1].close_matrix()
            if section == "*network" or section in _NOT_NETWORKS:
                skipping = section != "*network"
            elif skipping:
                continue
            elif section == "*vertices":
                size = whole_number(words[1]) if len(words) > 1 else None
                if size is None or size < 0:
                    raise FormatError("*Vertices must be followed by their number", line)
                left = whole_number(words[2]) if len(words) > 2 else None
                left = left if left is not None and 0 < left < size else 0
                networks.append(_Network(declared_vertices(size, line), left))
                declared += size
                if declared > MAX_VERTICES:
                    raise FormatError(
                        f"the networks have over {MAX_VERTICES:,} vertices in all", line
                    )
            elif section not in _LINKS or not networks:
                raise FormatError(f"unexpected Pajek section {words[0][:40]!r}", line)
            else:
                networks[-1].has_links = True
        elif section and not skipping:  # text above the first section is a title
            if not networks or section == "*network":
                raise FormatError("Pajek data must follow a *Vertices line", line)
            networks[-1].add(section, words, line)
    if not networks:
        raise FormatError("there is no *Vertices line", 1)
    networks[-1].close_matrix()
    return [network.entries(last) for network in networks]
