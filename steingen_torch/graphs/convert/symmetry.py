"""Whether an edge has the same values in both of its directions."""

from typing import Any

import numpy as np

from steingen_torch.graphs.convert.names import WEIGHT
from steingen_torch.graphs.graph import Graph

__all__ = ["equal_but_for_rounding", "uneven_attributes"]

_ROUNDING = 1e-6  # relative; a few units in the last place of a float32


def equal_but_for_rounding(one: np.ndarray, other: np.ndarray) -> bool:
    """Whole numbers, such as counts and time stamps, must be equal exactly."""
    if (one == one.round()).all() and (other == other.round()).all():
        return bool((one == other).all())
    typical = np.median(np.nan_to_num(np.abs(one), posinf=0))
    return np.allclose(one, other, _ROUNDING, _ROUNDING * typical, equal_nan=True)


def _is_even(key: str, there: Any, back: Any) -> bool:
    if isinstance(there, list):
        return there == back or repr(there) == repr(back)  # NaN is not equal to itself
    if key == WEIGHT and isinstance(there, np.ndarray):
        return equal_but_for_rounding(there, back)
    return bool(((there == back) | ((there != there) & (back != back))).all())


def uneven_attributes(graph: Graph) -> list[str]:
    """The edge attributes that differ between the two directions of some edge."""
    columns = graph.edge_attributes or {}
    return [key for key, rows in columns.items() if not _is_even(key, rows[0::2], rows[1::2])]
