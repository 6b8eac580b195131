"""All samples as one table of (sample, source, target, attributes), for R and pandas."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from steingen_torch.errors import SteinGenError, import_extra
from steingen_torch.graphs.convert.outputs import as_list, listed_edges, plain_name
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.spreadsheet import as_cell

__all__ = ["write_csv", "write_parquet"]

Runs = Iterable[tuple[int, EdgeLists, Graph]]  # the first's number, some samples, and their like
_ROWS_AT_ONCE = 2**18
_ENDS = ("sample", "source", "target")


def _flat(values: dict[str, Any]) -> dict[str, Any]:
    """An attribute with several numbers an edge becomes as many columns."""
    columns = {}
    for key, column in values.items():
        name = plain_name(key)
        name = f"edge_{name}" if name in _ENDS else name
        if getattr(column, "ndim", 1) == 1:
            columns[name] = column
        else:
            rows = column.reshape(len(column), int(np.prod(column.shape[1:])))
            columns |= {f"{name}_{at}": rows[:, at] for at in range(rows.shape[1])}
    return columns


def _titles(attribute_sources: list[Graph]) -> list[str]:
    return [
        *_ENDS,
        *dict.fromkeys(
            name for like in attribute_sources for name in _flat(like.edge_attributes or {})
        ),
    ]


def _names(attribute_sources: list[Graph]) -> dict[int, np.ndarray]:
    """By the id of each graph: all integers, or else all text."""
    numbered = all(
        type(name) is int and abs(name) < 2**63
        for like in attribute_sources
        for name in like.labels
    )
    names = {
        id(like): np.array(
            like.labels if numbered else list(map(str, like.labels)),
            np.int64 if numbered else object,
        )
        for like in attribute_sources
    }
    if not numbered and any(len(set(own.tolist())) < len(own) for own in names.values()):
        raise SteinGenError("two vertex names are the same as text; export as pyg, tu or graph6")
    return names


def _parts(
    runs: Runs, attribute_sources: list[Graph], names: dict[int, np.ndarray]
) -> Iterator[list[list[Any]]]:
    """Some rows at a time, column by column."""
    titles = _titles(attribute_sources)[len(_ENDS) :]
    for first, graphs, like in runs:
        owners, ends, values = listed_edges(graphs, like)
        values = _flat(values)
        for start in range(0, len(ends), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            columns = [(first + owners[rows]).tolist(), *names[id(like)][ends[rows]].T.tolist()]
            yield columns + [
                as_list(values[name][rows]) if name in values else [None] * len(columns[0])
                for name in titles
            ]


def write_csv(runs: Runs, attribute_sources: list[Graph], path: Path) -> None:
    """Text is quoted and numbers are not. The mark at the start tells Excel that it is UTF-8."""
    names = {
        key: np.array(list(map(as_cell, own)), object) if own.dtype == object else own
        for key, own in _names(attribute_sources).items()
    }
    is_ascii = all(own.dtype != object or "".join(own).isascii() for own in names.values())
    with open(path, "w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig") as stream:
        csv.writer(stream, lineterminator="\n").writerow(map(as_cell, _titles(attribute_sources)))
        writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for columns in _parts(runs, attribute_sources, names):
            attributes = (map(as_cell, column) for column in columns[len(_ENDS) :])
            writer.writerows(zip(*columns[: len(_ENDS)], *attributes, strict=True))


def write_parquet(runs: Runs, attribute_sources: list[Graph], path: Path) -> None:
    arrow, parquet = (import_extra(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    names, titles = _names(attribute_sources), _titles(attribute_sources)
    name_type = arrow.string() if names[id(attribute_sources[0])].dtype == object else arrow.int64()
    types = [arrow.int64(), name_type, name_type]
    for title in titles[len(_ENDS) :]:
        observed = [
            value
            for like in attribute_sources
            for value in as_list(_flat(like.edge_attributes or {}).get(title, []))
        ]
        try:
            types.append(arrow.array(observed).type)
        except (arrow.ArrowException, OverflowError):
            raise SteinGenError(
                f"the edge attribute {title} mixes kinds of value; export as csv"
            ) from None
    schema = arrow.schema(zip(titles, types, strict=True))
    with parquet.ParquetWriter(path, schema) as writer:
        for columns in _parts(runs, attribute_sources, names):
            writer.write_table(arrow.table(columns, schema=schema))
