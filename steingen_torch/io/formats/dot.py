"""Graphviz's DOT. pydot takes two milliseconds an edge, and pygraphviz needs Graphviz itself."""

import itertools
import re
from typing import Any

from steingen_torch.io.entries import MAX_NESTING, Entries, FormatError, number
from steingen_torch.io.parsing.records import Records

__all__ = ["DOT_OPENING", "parse_dot"]

_SKIPPED = r"\s+|//[^\n]*|(?<![^\n])#[^\n]*|/\*.*?(?:\*/|$)"
DOT_OPENING = re.compile(
    rf'(?:{_SKIPPED})*+(strict\s+)?(di)?graph\b\s*("[^"]*"|\w*)\s*{{', re.IGNORECASE | re.DOTALL
)
_TOKEN = re.compile(
    rf'{_SKIPPED}|("(?:[^"\\]|\\.)*+"|->|--|-?(?:\.\d+|\d+(?:\.\d*)?)(?!\w)|(?:\w|[^\x00-\x7f])+|.)',
    re.DOTALL,
)
_MOST_PAIRS = 10**7  # two subgraphs on an edge join all their vertices
Attributes = dict[str, Any]


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.position, self.line, self.token = text, 0, 1, ""
        self.graph = Records()
        self.advance()

    def advance(self) -> str:
        """Returns the token that it leaves. The one at the end is empty."""
        left, self.token, start = self.token, "", self.position
        while not self.token and (found := _TOKEN.match(self.text, self.position)):
            self.position, self.token = found.end(), found[1] or ""
        if self.token == "<":  # an HTML string, whose brackets nest
            depth, opening = 1, self.position - 1
            for bracket in re.compile("[<>]").finditer(self.text, self.position):
                depth, self.position = depth + (1 if bracket[0] == "<" else -1), bracket.end()
                if depth == 0:
                    self.token = self.text[opening : self.position]
                    break
        self.line += self.text.count("\n", start, self.position)
        return left

    def accept(self, *tokens: str) -> bool:
        return self.token.lower() in tokens and bool(self.advance())

    def fault(self) -> FormatError:
        cause = f"unexpected {self.token[:40]!r} in DOT" if self.token else "the DOT is truncated"
        return FormatError(cause, self.line)

    def name(self) -> str:
        if not re.match(r'["<].|[\w.]|-[\d.]|[^\x00-\x7f]', self.token, re.DOTALL):
            raise self.fault()
        parts = [self.advance()]
        while parts[0][0] == '"' and self.accept("+"):
            parts.append(self.advance())
        inner = (part[1:-1] if part[:1] in ('"', "<") else part for part in parts)
        return "".join(inner).replace('\\"', '"').replace("\\\n", "")

    def attributes(self) -> Attributes:
        found: Attributes = {}
        while self.accept("["):
            while not self.accept("]"):
                key = self.name()
                text = self.name() if self.accept("=") else "true"
                value = None if "," in text or key == "label" else number(text)
                found[key] = text if value is None else value
                self.accept(",", ";")
        return found

    def operand(
        self, defaults: dict[str, Attributes], depth: int, first: str | None = None
    ) -> list[str]:
        """The vertices of a subgraph, or of a list of names."""
        if first is None and self.token.lower() in ("subgraph", "{"):
            if self.accept("subgraph") and self.token != "{":
                self.name()
            return self.block(defaults, depth + 1)
        names: list[str] = []
        while not names or self.accept(","):
            names.append(self.name() if names or first is None else first)
            if names[-1] not in self.graph.vertices:
                self.graph.add_vertex(names[-1], self.line).update(defaults["node"])
            while self.accept(":"):  # a port
                self.name()
        return names

    def statement(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        if (kind := self.token.lower()) in ("graph", "node", "edge"):
            self.advance()
            defaults[kind] = defaults.get(kind, {}) | self.attributes()
            return []
        first = None if kind in ("subgraph", "{") else self.name()
        if first is not None and self.accept("="):
            self.name()
            return []
        chain = [self.operand(defaults, depth, first)]
        while self.accept("->", "--"):
            chain.append(self.operand(defaults, depth))
        own = self.attributes()
        for name in chain[0] if len(chain) == 1 else ():
            self.graph.vertices[name].update(own)
        limit = max(_MOST_PAIRS, len(self.text))
        for sources, targets in itertools.pairwise(chain):
            if len(self.graph.edges) + len(sources) * len(targets) > limit:
                raise FormatError(
                    f"its subgraphs make over the limit of {_MOST_PAIRS:,} edges", self.line
                )
            for source, target in itertools.product(sources, targets):
                self.graph.add_edge(source, target, self.line).update(defaults["edge"] | own)
        return [name for names in chain for name in names]

    def block(self, outer: dict[str, Attributes], depth: int) -> list[str]:
        if depth > MAX_NESTING:
            raise FormatError(f"subgraphs nest deeper than the limit of {MAX_NESTING}", self.line)
        if not self.accept("{"):
            raise self.fault()
        defaults, names = dict(outer), []
        while not self.accept("}"):
            names += [] if self.accept(";") else self.statement(defaults, depth)
        return list(dict.fromkeys(names))


def parse_dot(text: str) -> list[Entries]:
    parser = _Parser(text)
    graphs: list[Entries] = []
    while parser.token or not graphs:
        parser.accept("strict")
        parser.graph = Records(parser.token.lower() == "digraph", weighs_1_by_default=True)
        if not parser.accept("graph", "digraph"):
            raise parser.fault()
        if parser.token != "{":
            parser.name()
        parser.block({"node": {}, "edge": {}}, 0)
        graphs.append(parser.graph.entries())
    return graphs
