"""The formats that give each sample a line or a file of its own: graph6, edge lists, GraphML."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.names import NOTES
from steingen_torch.graphs.convert.outputs import as_list, networkx_graphs, plain_name
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io.formats.edge_list import UNWEIGHTED
from steingen_torch.io.formats.graph6 import graph6_line
from steingen_torch.io.formats.xml_formats import NAMED_BY_ID
from steingen_torch.storage.export.content import Content, are_scalars, nothing
from steingen_torch.storage.export.table import edge_rows

__all__ = ["write_edge_lists", "write_graph6", "write_graphml"]


def write_graph6(content: Content, path: Path) -> None:
    if any(source.directed or source.num_nodes >= 2**16 for source in content.sources):
        raise SteinGenError(
            "graph6 holds no direction, and takes a bit for every pair; "
            "export as edgelist or parquet"
        )
    largest = max(source.num_nodes for source in content.sources)
    check_fits("a sample as graph6", largest**2 // 3, "cpu", "export as edgelist or parquet")
    with open(path, "wb") as stream:
        for _, graphs, source in content.keeping(nothing, nothing, names=False).runs():
            each = np.split(graphs.pairs.numpy(), graphs.offsets.numpy()[1:-1])
            stream.writelines(graph6_line(source.num_nodes, pairs) for pairs in each)


def _as_text(values: Iterable[Any], forbidden: str, instead: str) -> list[str]:
    texts = ["" if value is None else str(value) for value in values]
    if (bad := next(filter(re.compile(forbidden).search, texts), None)) is not None:
        raise SteinGenError(
            f"this format cannot hold the name or value {bad!r}; export as {instead}"
        )
    return texts


def _as_fields(source: Graph) -> Graph:
    """An edge list has no quotes, so it refuses whatever would end a field or start a comment."""
    names = _as_text(source.labels, r"[\x00-\x1f#\"]|^(\s|%|//|'.+'$|$)|\s$", "graphml")
    columns = {
        plain_name(key): _as_text(as_list(column), r'[\x00-\x1f#"]', "parquet")
        for key, column in (source.edge_attributes or {}).items()
    }
    _as_text(columns, r"[\x00-\x1f]", "parquet")
    return replace(source, names=names, edge_attributes=columns)


def write_edge_lists(content: Content, path: Path) -> Content:
    has_words = any(type(name) is not int for source in content.sources for name in source.labels)
    content = content.keeping(nothing, are_scalars).with_text_names().listing_edges_once()
    as_fields = content.changing(_as_fields)
    path.mkdir()
    for source in content.sources:
        names = "".join(f"{name}\n" for name in source.labels)
        (path / content.vertex_file(source)).write_text(names, encoding="utf-8")
    for number, graph, source in as_fields.each():
        titles = list(source.edge_attributes or {})
        with open(path / f"sample-{number:06d}.edgelist", "w", encoding="utf-8") as stream:
            if len(graph.pairs) and graph.directed:
                stream.write("# Directed graph\n")
            if len(graph.pairs) and titles and "weight" not in titles:
                stream.write(f"{UNWEIGHTED}\n")
            if len(graph.pairs) and (titles or has_words):  # a first edge could pass for a header
                stream.write("\t".join(["# source", "target", *titles]) + "\n")
            for _, *fields in edge_rows(number, graph, source, titles):
                stream.writelines("\t".join(row) + "\n" for row in zip(*fields, strict=True))
    return content


def _for_graphml(source: Graph) -> Graph:
    """With every attribute as a list, and no character that XML forbids or changes."""
    needed = 1200 * (source.num_nodes + source.num_edges)
    check_fits("a sample as GraphML", needed, "cpu", "export as edgelist or parquet")
    attributes = {}
    for key, value in source.attributes.items():
        if getattr(value, "ndim", 0) > 1:  # it will be left out, and may be huge or sparse
            attributes[key] = value
            continue
        if hasattr(value, "tolist"):
            value = as_list(value.reshape(-1))
        attributes[key] = value if isinstance(value, list) else [value]
    of_edges = source.edge_attributes or {}
    for texts in (source.labels, attributes, of_edges, *attributes.values(), *of_edges.values()):
        if isinstance(texts, list | dict):
            _as_text(texts, r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", "pyg")
    return replace(source, attributes=attributes)


def write_graphml(content: Content, path: Path) -> Content:
    import networkx as nx

    def holds(key: str, columns: list[Any]) -> bool:
        """A value for each vertex, or one for the graph."""
        each = zip(columns, content.sources, strict=True)
        sized = (len(c) in (1, source.num_nodes) for c, source in each if c is not None)
        return key not in NOTES and are_scalars(key, columns) and all(sized)

    content = content.with_text_names().listing_edges_once().changing(_for_graphml)
    content = content.keeping(holds, are_scalars)
    path.mkdir()
    for number, sample, source in content.each():
        (graph,) = networkx_graphs(sample, source)
        graph.graph["id"] = NAMED_BY_ID
        nx.write_graphml(graph, path / f"sample-{number:06d}.graphml")
    return content
