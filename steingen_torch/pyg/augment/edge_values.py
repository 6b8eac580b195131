"""Which values of a ``Data`` belong to its edges, and what a new edge gets for each."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.pyg.augment.columns import Columns

__all__ = ["batch_slices", "carry_over", "check_fill", "edge_axes"]

_OF_EDGES = re.compile(r"(^|_)(edges?|bonds?)(?![a-z])|^(weight|e_id)$|[a-z]Edge")
_NOT_OF_EDGES = re.compile(
    r"^(x|y|z|pos|face|n_id|input_id|target|edge_index|vertex_names|num_sampled_\w+)$|(batch|ptr)$"
)
_OF_VERTICES = re.compile(r"(^|_)(nodes?|vertex|atoms?|mask)(_|$)")
_BY_CHANCE = 32  # up to so many arcs, another value may well have as many entries
_ADVICE = "name the edge attributes with edge_attrs=, or use RewireEdges, which needs no guess"


def batch_slices(data: Data, changed: dict[str, Tensor] | None = None) -> dict[str, Tensor]:
    """Where each graph's part of each value starts in a Batch, after noting the ``changed`` ones.

    PyG keeps this private. Where it is missing, the result is empty, as for a single graph.
    """
    slices = getattr(data, "_slice_dict", {})
    if slices and changed:  # the caller's batch shares the dictionary, so it is not edited
        slices = data._slice_dict = {key: changed.get(key, old) for key, old in slices.items()}
    return slices


def _axis(data: Data, key: str, arcs: int) -> int | None:
    """Along which the value has one entry for each arc, if it has."""
    value = data[key]
    if isinstance(value, list | tuple):
        return 0 if len(value) == arcs and not isinstance(data, Batch) else None
    if not isinstance(value, Tensor | np.ndarray) or value.ndim == 0:
        return None
    axis = data.__cat_dim__(key, value)
    axis = axis % value.ndim if isinstance(axis, int) else 0
    return axis if value.shape[axis] == arcs else None


def _has_own_index(data: Data, key: str) -> bool:
    """As edge_label has edge_label_index, and a second graph's edge_attr_t has edge_index_t."""
    if f"{key}_index" in data or (
        "index" in key and getattr(data[key], "shape", ())[:1] == (2,) and data[key].ndim == 2
    ):
        return True
    affixes = (
        other.partition("edge_index")[::2]
        for other in data.to_dict()
        if "edge_index" in other and other != "edge_index"
    )
    return any(key.startswith(before) and key.endswith(after) for before, after in affixes)


def _is_symmetric(value: Any, axis: int, old: Columns) -> bool:
    """Whether both arcs of each edge have the same value, and some two edges do not."""
    rows = (
        value
        if isinstance(value, list | tuple)
        else torch.as_tensor(value).movedim(axis, 0).tolist()
    )
    seen: dict[int, Any] = {}
    agree = all(
        edge < 0 or seen.setdefault(edge, row) == row
        for edge, row in zip((old.end_of >> 1).tolist(), rows, strict=True)
    )
    return agree and any(row != rows[0] for row in rows)


def _guess(data: Data, key: str, axis: int, old: Columns) -> bool:
    """For a value whose name says nothing. A batch knows; otherwise the user hears of the guess."""
    arcs, slices = old.edge_index.shape[1], batch_slices(data)
    fits_others = arcs in (int(old.ptr[-1]), len(old.graphs))
    if len(old.graphs) > 1 and key in slices and not torch.equal(slices[key], slices["edge_index"]):
        return False
    if len(old.graphs) > 1 and key in slices and not fits_others:
        return True
    if fits_others:
        if not _OF_VERTICES.search(key) and _is_symmetric(data[key], axis, old):
            warn(f"left {key} as it is, though it may belong to the edges; {_ADVICE}")
        return False
    follows = arcs > _BY_CHANCE or _is_symmetric(data[key], axis, old)
    done = "took {} for an edge attribute, as" if follows else "left {} as it is, though"
    warn(f"{done.format(key)} it has one entry for each arc; {_ADVICE}")
    return follows


def edge_axes(data: Data, old: Columns, named: Sequence[str] | None) -> dict[str, int]:
    """The keys that belong to the edges, each with the axis along which it does."""
    arcs, axes = old.edge_index.shape[1], {}
    for key in data.keys() if named is None else [*named, *{"e_id"}.intersection(data.keys())]:
        if key not in data:
            raise SteinGenError(f"edge_attrs names {key!r}, which the graph does not have")
        if named is None and (_NOT_OF_EDGES.search(key) or _has_own_index(data, key)):
            continue
        axis, is_said = _axis(data, key, arcs), named is not None or bool(_OF_EDGES.search(key))
        if axis is not None and (is_said or _guess(data, key, axis, old)):
            axes[key] = axis
        elif (
            is_said
            and isinstance(data, Batch)
            and isinstance(data[key], list)
            and hasattr(data[key][0], "__len__")
        ):
            raise SteinGenError(
                f"{key} is a list in this Batch; make it a tensor, or transform before batching"
            )
        elif is_said and (named is not None or arcs in getattr(data[key], "shape", ())):
            raise SteinGenError(
                f"{key} does not have one row for each of the {arcs} arcs; give its axis with "
                "__cat_dim__"
            )
    return axes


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
            f"{values.dtype}; "
            "a dict gives each attribute its own"
        ) from None
    return torch.cat([rows, row])[edge_id].movedim(0, axis)
