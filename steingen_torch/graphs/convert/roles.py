"""Which values of a PyG ``Data`` belong to its edges. Everything that needs to know asks here.

A ``Data`` that this package made has a record of it. For any other, names decide, then a batch's
slices, then lengths and values, with a warning where that leaves doubt.
"""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert.names import EDGE_NAME, RECORD
from steingen_torch.graphs.pairs import plain_tensor

__all__ = ["batch_slices", "edge_axes", "is_per_graph", "joined"]

_NEVER_OF_EDGES = re.compile(
    r"x|pos|face|n_id|input_id|batch|ptr|edge_index|adj(_t)?|vertex_names|num_sampled_\w+"
)
_VERTEX_NAME = re.compile(r"(^|_)(nodes?|vertex|atoms?|mask|bipartite)(_|$)|^z$")
_BY_CHANCE = 32  # up to so many arcs, another value may well have as many entries
_ADVICE = "to settle it, start its name with edge_ or node_, or pass edge_attrs= to SteinGenAugment"


def batch_slices(data: Any, changed: dict[str, Tensor] | None = None) -> dict[str, Tensor]:
    """Where each graph's part of each value starts in a Batch, after noting the ``changed`` ones.

    PyG keeps this private. Where it is missing, the result is empty, as for a single graph.
    """
    slices = getattr(data, "_slice_dict", {})
    if slices and changed:  # the caller's batch shares the dictionary, so it is not edited
        slices = data._slice_dict = {key: changed.get(key, old) for key, old in slices.items()}
    return slices


def is_per_graph(store: Any, value: Any) -> bool:
    """A Batch joins tensors, but of lists and arrays it keeps a list, with one for each graph."""
    if "ptr" not in store or not isinstance(value, list) or len(value) != len(store["ptr"]) - 1:
        return False
    return all(isinstance(own, list | tuple) or np.ndim(own) > 0 for own in value)


def joined(store: Any, value: Any) -> Any:
    return list(chain.from_iterable(value)) if is_per_graph(store, value) else value


def _axis(data: Any, key: str, arcs: int) -> int | None:
    """Along which the value has one entry for each arc, if it has."""
    value = data[key]
    if isinstance(value, list | tuple):
        length = sum(map(len, value)) if is_per_graph(data, value) else len(value)
        return 0 if length == arcs else None
    if not isinstance(value, Tensor | np.ndarray) or value.ndim == 0:
        return None
    axis = data.__cat_dim__(key, value)
    axis = axis % value.ndim if isinstance(axis, int) else 0
    return next((each for each in (axis, 0) if value.shape[each] == arcs), None)


def _belongs_elsewhere(data: Any, key: str) -> bool:
    """As edge_label does to edge_label_index, edge_attr_t to edge_index_t, and x_batch to x."""
    stem, _, ending = key.rpartition("_")
    if _NEVER_OF_EDGES.fullmatch(key) or (ending in ("batch", "ptr") and stem in data):
        return True
    if "index" in key and getattr(data[key], "ndim", 0) == 2 and len(data[key]) == 2:
        return True
    for other, pairs in data:
        if other != "edge_index" and "index" in other and getattr(pairs, "ndim", 0) == 2:
            before, found, after = other.partition("edge_index")
            if other == f"{key}_index" or (
                found and key.startswith(before) and key.endswith(after)
            ):
                return True
    return False


def _is_mirrored(data: Any, key: str, axis: int) -> bool | None:
    """Whether the values vary, but never between an edge's two arcs. ``None`` if it is directed."""
    row, column = plain_tensor(data.edge_index).cpu().long().numpy()
    arcs, reverses = (row << 32 | column), (column << 32 | row)
    order, reverse_order = arcs.argsort(kind="stable"), reverses.argsort(kind="stable")
    if not np.array_equal(arcs[order], reverses[reverse_order]):
        return None
    values = joined(data, data[key])
    if isinstance(values, Tensor):
        values = values.detach().to_dense().cpu().double().numpy()
    elif not isinstance(values, np.ndarray) or values.dtype == object:
        values = np.array([repr(value) for value in values])
    values = np.nan_to_num(np.moveaxis(values, axis, 0))
    return np.array_equal(values[order], values[reverse_order]) and (values != values[0]).any()


def _guess(data: Any, key: str, axis: int, arcs: int) -> bool:
    """For a value that has an entry for each arc, but whose name does not mention edges."""
    fits_vertices, num_graphs = arcs == data.num_nodes, getattr(data, "num_graphs", 1)
    if arcs in (0, num_graphs):
        return False
    if fits_vertices and _VERTEX_NAME.search(key):
        if arcs > _BY_CHANCE and not key.startswith("node_") and _is_mirrored(data, key, axis):
            warn(f"left {key} as it is, though each edge's two arcs agree in it; {_ADVICE}")
        return False
    slices = batch_slices(data)
    if num_graphs > 1 and key in slices and isinstance(data[key], Tensor):
        follows = torch.equal(slices[key], slices["edge_index"])
        if not (follows and fits_vertices):
            return follows
    mirrored, is_long = _is_mirrored(data, key, axis), arcs > _BY_CHANCE
    is_plausible = mirrored is None or mirrored or key == "time"
    follows = bool(is_long and mirrored if fits_vertices else is_long or is_plausible)
    if fits_vertices or not (is_long and is_plausible):
        done = "took {} for an edge attribute, as" if follows else "left {} as it is, though"
        warn(f"{done.format(key)} it has one entry for each arc; {_ADVICE}")
    return follows


def edge_axes(data: Any, named: Sequence[str] | None = None) -> dict[str, int | None]:
    """The keys that belong to the edges, each with its axis, or ``None`` if that is not known."""
    arcs, record = data.edge_index.shape[1], getattr(data, RECORD, {})
    if named is not None:
        if absent := [key for key in named if key not in data]:
            raise SteinGenError(f"edge_attrs names {absent[0]!r}, which the graph does not have")
        return {key: _axis(data, key, arcs) for key in [*named, "e_id"] if key in data}
    axes: dict[str, int | None] = {}
    for key, value in data:
        axis = _axis(data, key, arcs)
        if axis is None and arcs not in getattr(value, "shape", ()):
            continue
        if record.get(key) == "edge":
            axes[key] = axis
        elif record.get(key) == "vertex" and (axis is None or arcs == data.num_nodes):
            continue
        elif not _belongs_elsewhere(data, key) and (
            EDGE_NAME.search(key) or (axis is not None and _guess(data, key, axis, arcs))
        ):
            axes[key] = axis
            fits_vertices = key == "weight" and axis is not None and 0 < arcs == data.num_nodes
            if fits_vertices and not _is_mirrored(data, key, 0):
                warn(f"took weight for an edge attribute, though it fits the vertices; {_ADVICE}")
    return axes
