"""A pandas table of edges, or a labelled matrix. Its names and values keep their types."""

from typing import Any

import numpy as np

from steingen_torch.graphs.convert.matrices import matrix_entries
from steingen_torch.graphs.convert.objects import is_instance
from steingen_torch.io.entries import Entries, FormatError, ReadOptions, two_mode
from steingen_torch.io.formats.arrays import entries_of
from steingen_torch.io.parsing.cells import number_column
from steingen_torch.io.parsing.headers import choose_columns, is_weight_title, named_ends
from steingen_torch.io.parsing.records import number_names
from steingen_torch.io.parsing.rows import Rows

__all__ = ["frame_column", "is_frame", "parse_frame"]


def is_frame(value: Any) -> bool:
    return is_instance(value, "pandas", "DataFrame")


def frame_column(series: Any) -> list[Any]:
    """Dates are text, as in a file. A gap is NaN among numbers, and otherwise ``None``."""
    values = map(str, series) if series.dtype.kind in "mM" else series
    blank = np.nan if series.dtype.kind in "iuf" else None
    return [blank if gap else value for value, gap in zip(values, series.isna(), strict=True)]


def parse_frame(frame: Any, options: ReadOptions) -> tuple[str, list[Entries]]:
    if {dtype.kind for dtype in frame.dtypes} == {"c"}:
        raise FormatError("an adjacency matrix must hold real numbers, not complex ones")
    if _has_ends_in_index(frame):
        frame = frame.reset_index(allow_duplicates=True)
    header = list(map(str, frame.columns))
    if len(header) > 2 and sorted(map(str, frame.iloc[:, 0])) == sorted(header[1:]):
        frame = frame.set_index(frame.columns[0])  # a matrix that was read without index_col
    is_two_mode = options.format == "twomode"
    if options.columns is None and options.format != "edgelist" and _is_matrix(frame, is_two_mode):
        return "matrix", [_matrix(frame, is_two_mode)]
    return "edgelist", [_edge_table(frame, options)]


def _has_ends_in_index(frame: Any) -> bool:
    """As after groupby or set_index. A cross-tabulation differs: its columns have a name."""
    if list(frame.columns.names) != [None]:
        return False
    titles = list(map(str, [frame.index.name, *frame.columns]))
    has_source = 0 in (named_ends(titles) or ()) and not named_ends(titles[1:])
    is_square = set(frame.index) == set(frame.columns) if has_source else False
    return frame.index.nlevels == 2 or (has_source and not is_square)


def _is_unlabelled(axis: Any) -> bool:
    return axis.name is None and list(axis) == list(range(len(axis)))


def _is_matrix(frame: Any, is_declared: bool) -> bool:
    header = list(map(str, frame.columns))
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        return False
    if is_declared or (len(frame) == len(header) and set(map(str, frame.index)) == set(header)):
        return True
    if named_ends(header):
        return False
    has_row_names = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    if has_row_names or frame.isin((0, 1)).all(axis=None):
        return True
    # As in user, item, rating, time. Many columns of integers are rather a table of counts.
    are_whole = [dtype.kind in "iu" for dtype in frame.dtypes]
    starts_with_ids = all(are_whole[:2]) and (len(header) <= 8 or not all(are_whole))
    is_titled = len(frame) != len(header) and not _is_unlabelled(frame.columns)
    return len(header) > 3 and not (starts_with_ids and is_titled)


def _matrix(frame: Any, is_two_mode: bool) -> Entries:
    """A missing value is no edge, like the blank cell that pandas writes for it."""
    matrix = frame.to_numpy(np.float64, na_value=0)
    down, across = list(frame.index), list(frame.columns)
    if _is_unlabelled(frame.index) and set(map(str, down)) != set(map(str, across)):
        entries = entries_of(matrix, is_two_mode)  # only the columns can have names
        if entries.directed:
            entries.names = across
        elif not _is_unlabelled(frame.columns):
            entries.names = [f"row {name}" for name in down] + across
        return entries
    if _is_unlabelled(frame.columns) and len(down) == len(across) and set(down) != set(across):
        across = down
    row_names, column_names = set(map(str, down)), set(map(str, across))
    if len(row_names) < len(down) or len(column_names) < len(across):
        raise FormatError("two rows or columns of the table have the same name")
    rows, columns, weights = matrix_entries(matrix)
    if is_two_mode or row_names.isdisjoint(column_names):
        names = down + across
        return two_mode(Entries(len(names), rows, columns + len(down), weights, names), len(down))
    # A cross-tabulation of edges lacks the rows and columns that would be empty.
    names = down + [name for name in across if str(name) not in row_names]
    numbers = {str(name): number for number, name in enumerate(names)}
    targets = np.array([numbers[str(name)] for name in across])[columns]
    entries = Entries(len(names), rows, targets, weights, names, directed=True)
    if row_names != column_names:
        entries.doubts.append(
            "took a row and a column of the same name for one vertex (for two sides, use "
            "read_graph with format='twomode')"
        )
    return entries


def _written_weights(column: Any, head: Rows, options: ReadOptions) -> np.ndarray | None:
    """pandas leaves 1,200 as text, and a database's decimals as objects. Other text stays text."""
    if not (options.columns or is_weight_title(str(column.name))):
        return None
    numbers = np.array(number_column([str(value).strip() for value in column], head))
    return None if np.isnan(numbers).all() else numbers


def _edge_table(frame: Any, options: ReadOptions) -> Entries:
    header = list(map(str, frame.columns))
    if len(header) < 2 or len(set(header)) < len(header):
        raise FormatError("a table of edges needs a source and a target column, each named once")
    cells = [list(map(str, row)) for row in frame.head(1000).itertuples(index=False)]
    head = Rows(cells, list(range(1, len(cells) + 1)), "\t", [])
    source, target, weight = choose_columns(head, header, options.columns)
    if max(source, target, weight or 0) >= len(header):
        raise FormatError(f"the table has only {len(header)} columns")
    if (gaps := frame.iloc[:, [source, target]].isna().any(axis=1)).any():
        raise FormatError(f"the edge in row {gaps.idxmax()} lacks its source or its target")
    pairs = zip(frame.iloc[:, source], frame.iloc[:, target], strict=True)
    ends = [int(v) if isinstance(v, float) and v.is_integer() else v for uv in pairs for v in uv]
    if len(set(map(str, distinct := set(ends)))) < len(distinct):
        ends = list(map(str, ends))  # pandas reads 7 as "7" in a column that also has words
    names, numbers = number_names(ends)
    entries = Entries(len(names), numbers[0::2], numbers[1::2], names=names)
    is_numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    if is_numeric and len(header) > 3 and not (options.columns or named_ends(header)):
        entries.doubts.append(
            f"took {header[source]!r} and {header[target]!r} for the ends of edges (read_graph "
            "settles it with `columns`, or with format='twomode')"
        )
    for at, title in enumerate(header):
        column = frame.iloc[:, at].infer_objects()
        if at == weight and column.dtype.kind in "biuf":
            entries.weights = column.to_numpy(np.float64, na_value=np.nan)
        elif at == weight and (read := _written_weights(column, head, options)) is not None:
            entries.weights = read
            entries.doubts += head.doubts
        elif at not in (source, target):
            entries.edge_attributes[title] = frame_column(column)
    return entries
