"""Node-link JSON, as networkx, D3, Vega and Cytoscape.js write it.

networkx's reader needs to be told each of their key names, and merges duplicate edges unseen.
"""

import json
from typing import Any

from steingen_torch.io.entries import Entries, FormatError
from steingen_torch.io.parsing.records import Records

__all__ = ["parse_json"]

_ENDS = (("source", "target"), ("from", "to"))
_CX = ("numberVerification", "metaData", "CXVersion")


def _text(value: Any) -> str | None:
    value = value.get("id") if isinstance(value, dict) else value
    return value if value is None or isinstance(value, str) else json.dumps(value)


def _records(items: Any) -> list[dict[str, Any]]:
    if isinstance(items, dict):  # by id, as in JSON Graph Format
        items = [
            {"id": key} | (value if isinstance(value, dict) else {}) for key, value in items.items()
        ]
    if not isinstance(items, list):
        raise FormatError("the JSON's nodes and links must be lists")
    records = (item if isinstance(item, dict) else {"id": item} for item in items)
    return [dict(each["data"] if isinstance(each.get("data"), dict) else each) for each in records]


def _parts(content: Any) -> tuple[dict[str, Any], Any, Any]:
    """The object that describes the graph, its nodes if it lists them, and its links."""
    if isinstance(content, list):
        if any(isinstance(item, dict) and set(item) & set(_CX) for item in content):
            raise FormatError(
                "this is Cytoscape's CX, which is not read; export GraphML from Cytoscape"
            )
        return {}, None, content
    for inner in ("elements", "graph"):
        if isinstance(content.get(inner), dict) and {"nodes", "edges"} & set(content[inner]):
            content = content | content[inner]
    links = content.get("links", content.get("edges"))
    if links is None:
        raise FormatError("the JSON has no `links` or `edges`, so it is no node-link graph")
    return content, content.get("nodes"), links


def parse_json(text: str) -> list[Entries]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FormatError(
            f"the JSON is truncated or malformed ({error})", getattr(error, "lineno", 1)
        ) from None
    if not isinstance(content, dict | list):
        raise FormatError("the JSON holds no graph", 1)
    graph, nodes, links = _parts(content)
    records = Records(directed=graph.get("directed") is True)
    if isinstance(own := graph.get("graph"), dict) and not {"nodes", "edges"} & set(own):
        records.of_graph = own
    if isinstance(links, list):
        links = [
            dict(zip(("source", "target", "weight"), link, strict=False))
            if isinstance(link, list) and len(link) < 4
            else link
            for link in links
        ]
    edges = []
    for link in _records(links):
        keys = next((keys for keys in _ENDS if keys[0] in link), _ENDS[0])
        edges.append(([_text(link.pop(key, None)) for key in keys], link))
    used = dict.fromkeys(end for ends, _ in edges for end in ends if end is not None)
    vertices = [{"id": end} for end in used] if nodes is None else _records(nodes)
    # Links name vertices by id, by name or, in D3, by position.
    for key in ("id", "key", "name", None):
        names = [
            str(at) if key is None else _text(vertex.get(key)) for at, vertex in enumerate(vertices)
        ]
        if None not in names and (key == "id" or used.keys() <= set(names)):
            break
    for name, vertex in zip(names, vertices, strict=True):
        records.add_vertex(name, None).update({k: v for k, v in vertex.items() if k != key})
    for (source, target), link in edges:
        records.add_edge(source, target, None).update(link)
    entries = records.entries()
    if "directed" not in graph:
        entries.two_way = False
    return [entries]
