"""GML. networkx's reader refuses repeated edges and text that is not ASCII."""

import html
import re
from collections.abc import Iterator
from typing import Any

from steingen_torch.io.entries import MAX_NESTING, Entries, FormatError, number, whole_number
from steingen_torch.io.parsing.records import Records

__all__ = ["parse_gml"]

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == '"' and (len(token) == 1 or token[-1] != '"'):
            raise FormatError("a quotation is not closed; is the file truncated?", line)
        if token[0] not in "\n#":
            yield token, line
        line += token.count("\n")


def _value(token: str) -> Any:
    if token[0] == '"':
        return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), token[1:-1])
    if re.fullmatch("[+-]?(inf|nan)", token.lower()):
        return float(token)
    values = (whole_number(token), number(token), token)
    return next(value for value in values if value is not None)


def parse_gml(text: str) -> list[Entries]:
    graphs: list[Records] = []
    path: list[str] = []
    record: dict[str, Any] = {}
    key, line = None, 1
    for token, line in _tokens(text):
        if key is None and token == "]" and path:
            if len(path) == 2 and path[0] == "graph":
                _add(graphs[-1], path[1], record, line)
            path.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is None or token == "]":
            raise FormatError(f"unexpected {token[:40]!r} in GML", line)
        elif token == "[":
            if len(path) >= MAX_NESTING:
                raise FormatError(f"lists nest deeper than the limit of {MAX_NESTING}", line)
            path.append(key)
            key = None
            if path == ["graph"]:
                graphs.append(Records())
            elif len(path) == 2:
                record = {}
        else:
            if len(path) == 2:
                record[key] = _value(token)
            elif path == ["graph"] and key == "directed":
                graphs[-1].directed = _value(token) == 1
                graphs[-1].two_way = [not graphs[-1].directed] * len(graphs[-1].edges)
            elif path == ["graph"] and key not in ("multigraph", "id"):
                graphs[-1].of_graph[key] = _value(token)
            key = None
    if path or key or not graphs:
        raise FormatError("the GML is truncated" if path or key else "the GML holds no graph", line)
    return [graph.entries() for graph in graphs]


def _add(graph: Records, kind: str, record: dict[str, Any], line: int) -> None:
    def identifier(key: str) -> str | None:
        return str(record.pop(key)) if key in record else None

    if kind == "node":  # one that no edge names needs no id
        record.setdefault("id", f"unnamed {len(graph.vertices) + 1}")
        graph.add_vertex(identifier("id"), line).update(record)
    elif kind == "edge":
        graph.add_edge(identifier("source"), identifier("target"), line).update(record)
