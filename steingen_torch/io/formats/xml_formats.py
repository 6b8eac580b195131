"""GraphML and GEXF, of any version, streamed through the standard library's expat.

networkx's readers expand entities, merge duplicate edges unseen and refuse GEXF 1.3.
"""

from typing import Any
from xml.parsers import expat

from steingen_torch.io.entries import MAX_NESTING, Entries, FormatError, number, weight
from steingen_torch.io.parsing.records import WEIGHT_NAMES, Records

__all__ = ["parse_xml"]

_NUMERIC = ("int", "integer", "long", "float", "double")


def parse_xml(text: str) -> list[Entries]:
    reader = _Reader()
    try:
        reader.parser.Parse(text.lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise FormatError(f"the XML is truncated or malformed ({cause})", error.lineno) from None
    if not reader.graphs:
        raise FormatError("the XML holds no <graph>; only GraphML and GEXF are read", 1)
    return [graph.entries() for graph in reader.graphs]


class _Reader:
    def __init__(self) -> None:
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = lambda text: self.text.append(text)
        self.parser.EntityDeclHandler = self._refuse_entity
        self.graphs: list[Records] = []
        self.open: list[tuple[str, dict[str, str]]] = []
        self.owners: list[dict[str, Any] | None] = []  # open nodes' attributes; None for an edge
        self.keys: dict[tuple[str, str], tuple[str, str]] = {}  # (owner, id) to name and type
        self.default_weight: float | None = None
        self.text: list[str] = []

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber

    def _refuse_entity(self, name: str, *_: Any) -> None:
        raise FormatError(f"XML entities such as {name[:40]!r} are not allowed", self.line)

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        given = {key.lower(): value for key, value in given.items()}
        if len(self.open) >= MAX_NESTING:
            raise FormatError(f"elements nest deeper than the limit of {MAX_NESTING}", self.line)
        parent = self.open[-1][1] if self.open else {}
        self.open.append((tag, given))
        self.text.clear()
        if tag == "graph" and not self.owners:  # a nested graph's nodes join the outer graph
            default = given.get("edgedefault") or given.get("defaultedgetype", "")
            self.graphs.append(Records(directed=default.lower() == "directed"))
        elif tag in ("key", "attribute"):
            name = given.get("attr.name") or given.get("title") or given.get("id", "")
            kind = given.get("attr.type") or given.get("type", "")
            owner = (given.get("for") or parent.get("class", "all")).lower()
            for each in ("node", "edge") if owner == "all" else (owner,):
                self.keys[each, given.get("id", "")] = (name, kind.lower())
        elif tag == "hyperedge":
            raise FormatError("hyperedges are not supported", self.line)
        elif tag == "node" and self.graphs:
            self.owners.append(vertex := self.graphs[-1].add_vertex(given.get("id"), self.line))
            if "label" in given:
                vertex["label"] = given["label"]
        elif tag == "edge" and self.graphs:
            graph = self.graphs[-1]
            graph.add_edge(given.get("source"), given.get("target"), self.line)
            graph.directed |= given.get("directed") == "true" or given.get("type") == "directed"
            self.owners.append(None)
            if "weight" in given:
                graph.weights[len(graph.edges) - 1] = weight(given["weight"], self.line)
            elif self.default_weight is not None:
                graph.weights[len(graph.edges) - 1] = self.default_weight
        elif tag == "attvalue":
            self._assign(given.get("for") or given.get("id", ""), given.get("value", ""))

    def _end(self, _: str) -> None:
        tag, given = self.open.pop()
        if tag in ("node", "edge") and self.owners:
            self.owners.pop()
        elif tag == "data" and (text := "".join(self.text).strip()):
            self._assign(given.get("key", ""), text)
        elif tag == "default" and self.open:
            key = self.open[-1][1]
            if key.get("for") == "edge" and key.get("attr.name", "").lower() in WEIGHT_NAMES:
                self.default_weight = number("".join(self.text).strip())
        self.text.clear()

    def _assign(self, key: str, text: str) -> None:
        if not self.owners:
            return
        vertex, graph = self.owners[-1], self.graphs[-1]
        name, kind = self.keys.get(("edge" if vertex is None else "node", key), (key, ""))
        if vertex is not None:
            value = number(text) if kind in _NUMERIC else None
            whole = value is not None and kind in _NUMERIC[:3] and value.is_integer()
            vertex[name] = text if value is None else int(value) if whole else value
        elif name.lower() == "weight" or (name.lower() in WEIGHT_NAMES and kind in _NUMERIC):
            graph.weights[len(graph.edges) - 1] = weight(text, self.line)
