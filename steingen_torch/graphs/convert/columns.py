"""The values of one attribute, as the column that a graph holds."""

from typing import Any

import numpy as np
import torch

__all__ = ["attribute_column", "columns_of", "edge_column"]


def columns_of(records: list[dict[Any, Any]], **defaults: Any) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for record in records for key in record if isinstance(key, str))
    return {key: [record.get(key, defaults.get(key)) for record in records] for key in keys}


def attribute_column(values: list[Any]) -> Any:
    """A tensor where the values are numbers, or arrays of one shape; otherwise the list."""
    column = edge_column(values)
    if not isinstance(column, np.ndarray):
        return column
    # Python's floats become float32, as in PyG's from_networkx. NumPy's keep their type.
    first = values[0] if values else None
    while isinstance(first, list | tuple) and first:
        first = first[0]
    is_plain = column.dtype == np.float64 and not hasattr(first, "dtype")
    with np.errstate(over="ignore"):
        return torch.from_numpy(column.astype(np.float32) if is_plain else column)


def edge_column(values: list[Any]) -> Any:
    """Likewise, but an array, so that floats keep every digit until PyG gets them."""
    try:
        array = np.asarray(values)
        return array if array.dtype.kind in "bif" else values
    except (ValueError, TypeError, RuntimeError):
        return values
