"""The formats that give each sample a line or a file of its own: graph6, edge lists, GraphML."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.outputs import as_list, networkx_graphs, plain_name
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io.formats.graph6 import graph6_line
from steingen_torch.storage.export.content import Content, is_numeric, is_scalar
from steingen_torch.storage.export.table import edge_rows

__all__ = ["write_edge_lists", "write_graph6", "write_graphml"]


def write_graph6(content: Content, path: Path) -> None:
    if any(source.directed or source.num_nodes >= 2**16 for source in content.sources):
        raise SteinGenError(
            "graph6 holds no direction, and takes a bit for every pair; "
            "export as edgelist or parquet"
        )
    with open(path, "wb") as stream:
        for _, graphs, source in content.keeping(is_numeric, lambda column: False).runs():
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
    names = _as_text(source.labels, r'[\x00-\x1f#"]|^[\s%]|\s$|^$', "graphml")
    columns = {
        plain_name(key): _as_text(as_list(column), r'[\x00-\x1f#"]', "parquet")
        for key, column in (source.edge_attributes or {}).items()
    }
    _as_text(columns, r"[\x00-\x1f]", "parquet")
    return replace(source, names=names, edge_attributes=columns)


def write_edge_lists(content: Content, path: Path) -> None:
    content = content.keeping(is_scalar, is_scalar).with_text_names().changing(_as_fields)
    path.mkdir()
    for number, source in enumerate(content.sources):
        file = "vertices.txt" if len(content.sources) == 1 else f"vertices-{number}.txt"
        (path / file).write_text("".join(f"{name}\n" for name in source.labels), encoding="utf-8")
    for number, graph, source in content.each():
        titles = list(source.edge_attributes or {})
        with open(path / f"sample-{number:06d}.edgelist", "w", encoding="utf-8") as stream:
            if graph.directed:
                stream.write("# Directed graph\n")
            if titles:
                stream.write("\t".join(["# source", "target", *titles]) + "\n")
            for _, *fields in edge_rows(number, graph, source, titles):
                stream.writelines("\t".join(row) + "\n" for row in zip(*fields, strict=True))


def write_graphml(content: Content, path: Path) -> None:
    import networkx as nx

    content = content.keeping(is_scalar, is_scalar).with_text_names()
    for source in content.sources:
        _as_text(source.labels, r"[\x00-\x1f]", "pyg, tu or graph6")
        needed = 1200 * (source.num_nodes + source.num_edges)
        check_fits("a sample as GraphML", needed, "cpu", "export as edgelist or parquet")
    path.mkdir()
    for number, graph, source in content.each():
        nx.write_graphml(networkx_graphs(graph, source)[0], path / f"sample-{number:06d}.graphml")
