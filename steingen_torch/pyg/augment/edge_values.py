"""What becomes of the values on a ``Data``'s edges, when some edges go and others come."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError

__all__ = ["carry_over", "check_fill"]


def check_fill(fill: Any) -> Any:
    for value in fill.values() if isinstance(fill, dict) else [fill]:
        if (
            not isinstance(value, int | float | Tensor)
            and not isinstance(fill, dict)
            and value != "mean"
        ):
            raise SteinGenError(
                "fill_value must be a number, a tensor, 'mean' or a dict of them by attribute, "
                f"not {fill!r}"
            )
    return fill


def _fill_for(key: str, fill: Any) -> Any:
    if isinstance(fill, dict) and key in fill:
        return fill[key]
    if key == "edge_type":
        raise SteinGenError(
            "a new edge has no edge_type; give one with fill_value={'edge_type': ...}, or use "
            "RewireEdges, whose edges keep their types"
        )
    return -1 if key == "e_id" else 1.0 if isinstance(fill, dict) else fill


def carry_over(key: str, values: Any, axis: int, edge_id: Tensor, fill_value: Any) -> Any:
    """The value of each old edge that stays, and the fill for each new one."""
    fill = _fill_for(key, fill_value)
    if isinstance(values, list | tuple):
        return [fill if at < 0 else values[at] for at in edge_id.tolist()]
    try:
        if isinstance(fill, str) and fill == "mean":
            fill = torch.as_tensor(values).mean(axis).nan_to_num()
        if isinstance(values, np.ndarray):
            rows = np.moveaxis(values, axis, 0)
            filled = np.concatenate([rows, np.full((1, *rows.shape[1:]), fill, rows.dtype)])
            return np.moveaxis(filled[edge_id.cpu().numpy()], 0, axis)
        rows = values.movedim(axis, 0)
        row = torch.as_tensor(fill).to(rows).expand(1, *rows.shape[1:])
    except (RuntimeError, TypeError, ValueError):
        raise SteinGenError(
            f"fill_value does not fit {key}, of shape {list(values.shape)} and type "
            f"{values.dtype}; a dict gives each attribute its own"
        ) from None
    return torch.cat([rows, row])[edge_id.to(rows.device)].movedim(0, axis)
