"""Excel and Parquet, as rows for the readers of edge lists and matrices."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

from steingen_torch.errors import import_extra
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io import archives
from steingen_torch.io.entries import FormatError, faults_as
from steingen_torch.io.parsing.rows import Rows, table_rows
from steingen_torch.io.source import check_size

__all__ = ["excel_rows", "parquet_rows"]

_BYTES_PER_CELL, _MOST_EMPTY_CELLS = 150, 10**7
_SHEETS = {
    "Edges": ("edges", "edge", "edgelist", "edge list", "links", "ties"),
    "Nodes": ("nodes", "node", "nodelist", "node list", "vertices", "attributes"),
}


def _is_in_use(sheet: Any) -> bool:
    corner = sheet.iter_rows(max_row=50, max_col=50, values_only=True)
    return any(cell is not None for row in corner for cell in row)


def _sheet(book: Any, wanted: str) -> Any:
    sheets = list(filter(_is_in_use, book.worksheets))
    named = [sheet for sheet in sheets if sheet.title.lower() in _SHEETS[wanted]] or sheets
    if len(named) != 1:
        titles = ", ".join(sheet.title for sheet in sheets) or "none"
        raise FormatError(
            f"the workbook must have one sheet in use, or one called {wanted}; it has {titles}"
        )
    return named[0]


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # writers get them wrong
    empty = 0
    for row in sheet.iter_rows(values_only=True):
        if (empty := empty + row.count(None) + (not row)) > _MOST_EMPTY_CELLS:
            raise FormatError(f"the sheet is over the limit of {_MOST_EMPTY_CELLS:,} empty cells")
        yield row


def excel_rows(content: bytes, wanted: str = "Edges") -> Rows:
    """``wanted`` chooses among several sheets: Edges or Nodes."""
    openpyxl = import_extra("openpyxl", "an Excel file")
    check_size(sum(size for size, _ in archives.members(content).values()), len(content))
    # Its warnings are about styles and extensions.
    with (
        faults_as("the workbook is truncated or damaged"),
        warnings.catch_warnings(action="ignore"),
    ):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheet = _sheet(book, wanted)
        rows = table_rows(_cells(sheet))
    width = max(map(len, rows.fields))
    rows.fields = [row + [""] * (width - len(row)) for row in rows.fields]
    rows.notes.append(f"the sheet {sheet.title!r}")
    return rows


def parquet_rows(content: bytes) -> Rows:
    """The first row is the names of the columns. pandas's index comes first, as in its CSV."""
    parquet = import_extra("pyarrow.parquet", "a Parquet file")
    with faults_as("the Parquet file is truncated or damaged"):
        file = parquet.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        size = sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))
        cells = facts.num_rows * facts.num_columns
        check_size(max(size, cells), len(content))  # a run of one value takes no room
        check_fits("this table", _BYTES_PER_CELL * cells, "cpu", "save its edges as plain text")
        columns = file.read(use_threads=False).to_pydict()
        index = columns.pop("__index_level_0__", None)
        if index and not isinstance(index[0], int):  # names, rather than what is left of a count
            columns = {"": index} | columns
    return table_rows([list(columns), *zip(*columns.values(), strict=True)])
