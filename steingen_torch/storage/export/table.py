"""All samples as one table of (sample, source, target, attributes), for R and pandas."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from steingen_torch.errors import SteinGenError, import_extra, warn
from steingen_torch.graphs.convert.outputs import as_list, listed_edges, plain_name
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph, take
from steingen_torch.io.spreadsheet import as_cell
from steingen_torch.storage.export.content import ROWS_AT_ONCE, Content, nothing

__all__ = ["edge_rows", "write_csv", "write_parquet"]

_FIRST_TITLES = ("sample", "source", "target")


def edge_rows(first: int, graphs: EdgeLists, source: Graph, titles: list[str]) -> Iterator[Any]:
    """Some rows at a time, as columns: the sample's number, both names, and these attributes."""
    owners, ends, values = listed_edges(graphs, source)
    for start in range(0, len(ends), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        numbers = (first + owners[rows]).tolist()
        names = [take(source.labels, end) for end in ends[rows].T]
        blank = [None] * len(numbers)
        attributes = [as_list(values[key][rows]) if key in values else blank for key in titles]
        yield numbers, *names, *attributes


def _flattened(source: Graph) -> Graph:
    """Edge attributes under their titles. One with several numbers an edge gets as many columns."""
    columns = []
    for key, column in (source.edge_attributes or {}).items():
        title = f"edge_{key}" if key in _FIRST_TITLES else plain_name(key)
        if getattr(column, "ndim", 1) == 1:
            columns.append((title, column))
        else:
            rows = column.reshape(len(column), int(np.prod(column.shape[1:])))
            columns += [(f"{title}_{at}", rows[:, at]) for at in range(rows.shape[1])]
    if len(dict(columns)) < len(columns):
        raise SteinGenError("two edge attributes would get the same title; export as pyg")
    return replace(source, edge_attributes=dict(columns))


def _as_table(content: Content) -> tuple[Content, list[str]]:
    """With names that are all integers or else all text, and the titles of the attributes."""
    names = (name for source in content.sources for name in source.labels)
    if not all(type(name) is int and abs(name) < 2**63 for name in names):
        content = content.with_text_names()
    content = content.keeping(nothing, lambda *_: True).listing_edges_once().changing(_flattened)
    if any(source.directed for source in content.sources):
        warn("a table cannot say that it is directed; read it with directed=True (--directed)")
    titles = (title for source in content.sources for title in source.edge_attributes or {})
    return content, list(dict.fromkeys(titles))


def _all_rows(content: Content, titles: list[str]) -> Iterator[Any]:
    isolated = 0
    for first, graphs, source in content.runs():
        isolated += int((graphs.degrees() == 0).any(1).sum())
        yield from edge_rows(first, graphs, source, titles)
    if isolated:
        warn(f"a table has no row for an isolated vertex, and {isolated:,} of the samples have one")


def write_csv(content: Content, path: Path) -> Content:
    """Text is quoted and numbers are not. The mark at the start tells Excel that it is UTF-8."""
    content, titles = _as_table(content)
    texts = list(titles)
    for source in content.sources:
        for column in (source.labels, *(source.edge_attributes or {}).values()):
            texts += column if isinstance(column, list) else []
    if formula := next((t for t in texts if isinstance(t, str) and as_cell(t) != t), None):
        warn(f"text such as {formula!r:.60} gets an apostrophe in front, to stay text in Excel")
    encoding = "utf-8" if all(str(text).isascii() for text in texts) else "utf-8-sig"
    as_cells = content.changing(lambda g: replace(g, names=list(map(as_cell, g.labels))))
    with open(path, "w", newline="", encoding=encoding) as stream:
        csv.writer(stream, lineterminator="\n").writerow(map(as_cell, [*_FIRST_TITLES, *titles]))
        writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for columns in _all_rows(as_cells, titles):
            attributes = (map(as_cell, column) for column in columns[3:])
            writer.writerows(zip(*columns[:3], *attributes, strict=True))
    return content


def write_parquet(content: Content, path: Path) -> Content:
    arrow, parquet = (import_extra(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    content, titles = _as_table(content)
    name_type = arrow.array(content.sources[0].labels[:1]).type
    types = [arrow.int64(), name_type, name_type]
    for title in titles:
        columns = ((source.edge_attributes or {}).get(title, []) for source in content.sources)
        try:
            types.append(arrow.array([value for each in columns for value in as_list(each)]).type)
        except (arrow.ArrowException, OverflowError):
            raise SteinGenError(
                f"the edge attribute {title} mixes kinds of value; export as csv"
            ) from None
    schema = arrow.schema(zip([*_FIRST_TITLES, *titles], types, strict=True))
    with parquet.ParquetWriter(path, schema) as writer:
        for columns in _all_rows(content, titles):
            writer.write_table(arrow.table(list(columns), schema=schema))
    return content
