"""Excel and Parquet, as rows for the readers of edge lists and matrices."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from steingen_torch.errors import SteinGenError, import_extra
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io.entries import FormatError
from steingen_torch.io.parsing.rows import Rows, table_rows
from steingen_torch.io.source import check_size

__all__ = ["excel_rows", "parquet_rows"]

_BYTES_PER_CELL, _MOST_EMPTY_CELLS = 150, 10**7
_SHEETS = {
    "Edges": ("edges", "edge", "edgelist", "edge list", "links", "ties"),
    "Nodes": ("nodes", "node", "nodelist", "node list", "vertices", "attributes"),
}


def _sheet(book: Any, wanted: str) -> Any:
    sheets = [
        sheet
        for sheet in book.worksheets
        if any(
            any(cell is not None for cell in row)
            for row in sheet.iter_rows(max_row=50, max_col=50, values_only=True)
        )
    ]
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
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            check_size(sum(info.file_size for info in archive.infolist()), len(content))
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _sheet(book, wanted)
            rows = table_rows(_cells(sheet))
    except SteinGenError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parts raise
        raise FormatError(f"the workbook is truncated or damaged ({error})") from None
    width = max(map(len, rows.fields))
    rows.fields = [row + [""] * (width - len(row)) for row in rows.fields]
    rows.notes.append(f"the sheet {sheet.title!r}")
    return rows


def parquet_rows(content: bytes) -> Rows:
    """The first row is the names of the columns. pandas's index comes first, as in its CSV."""
    parquet = import_extra("pyarrow.parquet", "a Parquet file")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        check_size(
            sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups)),
            len(content),
        )
        # A run of one value takes no room.
        check_size(facts.num_rows * facts.num_columns, len(content))
        check_fits(
            "this table",
            _BYTES_PER_CELL * facts.num_rows * facts.num_columns,
            "cpu",
            "save its edges as plain text",
        )
        columns = file.read(use_threads=False).to_pydict()
        index = columns.pop("__index_level_0__", None)
        if index and not isinstance(index[0], int):  # names, rather than what is left of a count
            columns = {"": index} | columns
    except SteinGenError:
        raise
    except Exception as error:  # Arrow has many kinds of error
        raise FormatError(f"the Parquet file is truncated or damaged ({error})") from None
    return table_rows([list(columns), *zip(*columns.values(), strict=True)])
