"""The values of one attribute, as the column that a graph holds."""

from typing import Any

import numpy as np
import torch

__all__ = ["attribute_column", "columns_of", "edge_column", "narrowed", "widened"]

_LARGE = 1e6  # from here on, float32 is off by hundredths, and soon by whole seconds or units
_SMALL = np.finfo(np.float32).tiny  # p-values go far below it


def columns_of(records: list[dict[Any, Any]]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for record in records for key in record if isinstance(key, str))
    return {key: [record.get(key) for record in records] for key in keys}


def attribute_column(values: list[Any]) -> Any:
    """A tensor where the values are numbers, or arrays of one shape; otherwise the list."""
    column = edge_column(values)
    if not isinstance(column, np.ndarray):
        return column
    # Python's floats become float32 where they can, as PyG expects. NumPy's keep their type.
    first = values[0] if values else None
    while isinstance(first, list | tuple) and first:
        first = first[0]
    is_plain = column.dtype == np.float64 and not hasattr(first, "dtype")
    return torch.from_numpy(narrowed(column) if is_plain else column)


def edge_column(values: list[Any]) -> Any:
    """Likewise, but an array, so that floats keep every digit until PyG gets them."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError, RuntimeError):
        return values
    integers = (int(value) for value in values if isinstance(value, int | np.integer))
    if array.dtype == np.float64 and any(abs(value) > 2**53 for value in integers):
        return values  # beside a gap or a float, a long id would lose its last digits
    return array if array.dtype.kind in "bif" else values


def _to_digits(values: np.ndarray, digits: int) -> np.ndarray:
    """Rounded to so many significant decimal digits."""
    with np.errstate(all="ignore"):
        scale = 10 ** (digits - 1 - np.floor(np.log10(np.abs(values))))
        return np.where(np.isfinite(scale) & (scale > 0), np.round(values * scale) / scale, values)


def narrowed(column: np.ndarray, is_model_input: bool = False) -> np.ndarray:
    """As float32, unless that changes a large number, or one that was written with more digits.

    So 0.1 and 1 / 3 are narrowed, but no time stamp, and no latitude such as 51.5073219. Weights
    and rows of features go into models, so only large numbers, or a weight that would become 0,
    keep those wide.
    """
    with np.errstate(over="ignore"):
        rounded = column.astype(np.float32)
    changed = np.abs(column[np.isfinite(column) & (rounded != column)])
    if (changed >= _LARGE).any() or (column.ndim == 1 and (changed < _SMALL).any()):
        return column
    if is_model_input or column.ndim > 1:
        return rounded
    is_written = (_to_digits(changed, 13) == changed).all()
    is_longer = is_written and (_to_digits(changed, 7) != changed).any()
    return column if is_longer else rounded


def widened(column: np.ndarray) -> np.ndarray:
    """float32 as the decimals that it was narrowed from, if it was: 0.1, not 0.10000000149."""
    decimals = _to_digits(column.astype(np.float64), 7)
    return decimals if np.array_equal(decimals.astype(np.float32), column, True) else column
