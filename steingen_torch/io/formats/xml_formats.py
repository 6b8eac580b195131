"""GraphML and GEXF, of any version, streamed through the standard library's expat.

networkx's readers expand entities, merge duplicate edges unseen and refuse GEXF 1.3.
"""

import math
from typing import Any, NamedTuple
from xml.parsers import expat

from steingen_torch.io.entries import MAX_NESTING, Entries, FormatError, weight, whole_number
from steingen_torch.io.parsing.records import Records

__all__ = ["NAMED_BY_ID", "parse_xml"]

NAMED_BY_ID = "steingen-sample"  # an exported graph's id; a label in it is an ordinary attribute
_WHOLE = ("int", "integer", "long", "short", "byte", "biginteger")
_REAL = ("float", "double", "bigdecimal")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


class _Key(NamedTuple):
    name: str
    kind: str
    is_drawing: bool  # yEd's shapes, among which is the label

    def value(self, text: str) -> Any:
        """By the declared type; text that does not fit it stays text."""
        if self.kind == "boolean":
            return _TRUTHS.get(text.lower(), text)
        if self.kind in _WHOLE and (whole := whole_number(text)) is not None:
            return whole
        if self.kind in _WHOLE + _REAL and (
            not math.isnan(real := weight(text)) or text.lower() == "nan"
        ):
            return real
        return text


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
        self.owners: list[tuple[str, dict[str, Any]]] = []  # what is open, and its attributes
        self.keys: dict[tuple[str, str], _Key] = {}  # by owner and id
        self.defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        self.declared: list[tuple[str, _Key]] = []  # by the latest declaration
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
            self.graphs.append(graph := Records(directed=default.lower() == "directed"))
            graph.weighs_1_by_default = self.open[0][0] == "gexf"
            graph.is_named_by_id = given.get("id") == NAMED_BY_ID
        elif tag in ("key", "attribute"):
            self._declare(given, (given.get("for") or parent.get("class", "all")).lower())
        elif tag == "hyperedge":
            raise FormatError("hyperedges are not supported", self.line)
        elif tag in ("node", "edge", "port") and self.graphs:
            record = self._add(tag, given, self.graphs[-1])
            record.update(self.defaults.get(tag, {}))
            own = ("label", "weight") if tag == "edge" else ("label",)
            record.update({key: given[key] for key in own if key in given})
            self.owners.append((tag, record))
        elif tag == "attvalue":
            self._assign(given.get("for") or given.get("id", ""), given.get("value", ""))

    def _declare(self, given: dict[str, str], owner: str) -> None:
        name = given.get("attr.name") or given.get("title") or given.get("id", "")
        kind = given.get("attr.type") or given.get("type", "")
        key = _Key(name, kind.lower(), "yfiles.type" in given)
        self.declared = [(each, key) for each in self.defaults if owner in (each, "all")]
        if owner == "graph" and not key.is_drawing:
            self.keys[owner, given.get("id", "")] = key
        self.keys |= {(each, given.get("id", "")): key for each, _ in self.declared}

    def _add(self, tag: str, given: dict[str, str], graph: Records) -> dict[str, Any]:
        if tag == "node":
            return graph.add_vertex(given.get("id"), self.line)
        if tag == "port":
            return {}  # its data is not the vertex's
        kind = given.get("type", "").lower()
        directed = kind == "directed" if kind else _TRUTHS.get(given.get("directed", "").lower())
        return graph.add_edge(given.get("source"), given.get("target"), self.line, directed)

    def _end(self, _: str) -> None:
        (tag, given), text = self.open.pop(), "".join(self.text).strip()
        if tag in ("node", "edge", "port") and self.owners:
            self.owners.pop()
        elif tag == "data" and text and self.open[-1:] and self.open[-1][0] != "graph":
            self._assign(given.get("key", ""), text)
        elif tag == "data" and self.graphs and not self.owners:
            if key := self.keys.get(("graph", given.get("key", ""))):
                self.graphs[-1].of_graph[key.name] = key.value(text)
        elif tag == "nodelabel" and text and self.owners:
            self.owners[-1][1].setdefault("label", text)
        elif tag == "default" and text:
            for owner, key in self.declared:
                if not key.is_drawing:
                    self.defaults[owner][key.name] = key.value(text)
        self.text.clear()

    def _assign(self, identifier: str, text: str) -> None:
        if self.owners:
            owner, record = self.owners[-1]
            key = self.keys.get((owner, identifier), _Key(identifier, "", False))
            if not key.is_drawing:
                record[key.name] = key.value(text)
