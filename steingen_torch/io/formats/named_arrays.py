"""A graph as named arrays, as benchmarks keep it in an ``.npz``: edges, features, labels, masks.

They get the names and shapes that PyG's datasets give them.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from steingen_torch.graphs.convert.names import EDGE_NAME, SIDES
from steingen_torch.graphs.convert.outputs import as_list
from steingen_torch.graphs.graph import simplify
from steingen_torch.io.entries import Entries, FormatError, declared_vertices

__all__ = ["add_arrays", "listed_entries", "with_usual_names"]

_USUAL_NAMES = {
    "edge_index": "edges|edge_?list",
    "adj": "a|adjacency|adj(acency)?_matrix",
    "x": "(node_)?feat(ure)?s?|attr(_matrix)?",
    "y": "(node_)?labels?|targets?",
    "edge_weight": "(edge_)?weights?",
    "edge_attr": "edge_feat(ure)?s?",
    "vertex_names": "(node_)?names",
    "train_mask": "train(ing)?_masks?",
    "val_mask": "val(id|idation)?_masks?",
    "test_mask": "test_masks?",
}
_SPLIT = re.compile(r"(?:idx_)?(train|val|test)(?:id)?(?:_(?:idx|ids|index|indices))?")


def with_usual_names(arrays: dict[str, Any]) -> dict[str, Any]:
    arrays = dict(arrays)
    for usual, others in _USUAL_NAMES.items():
        found = [key for key in arrays if re.fullmatch(f"{usual}|{others}", key.lower())]
        if found and usual not in arrays:
            arrays[usual] = arrays.pop(found[0])
    return arrays


def listed_entries(arrays: dict[str, Any]) -> Entries:
    """Takes the edges out of ``arrays``. The other arrays may show further, isolated vertices."""
    ends = arrays.pop("edge_index")
    if ends.ndim != 2 or 2 not in ends.shape or ends.dtype.kind not in "iuf" or (ends % 1).any():
        raise FormatError(
            "the edges must be vertex numbers of shape [2, E] or [E, 2], not "
            f"{ends.dtype} of shape {list(ends.shape)}"
        )
    sources, targets = (ends if len(ends) == 2 else ends.T).astype(np.int64)
    count = int(ends.max()) + 1 if ends.size else 0
    of_vertices = [arrays[key] for key in ("vertex_names", "x", "pos") if key in arrays]
    sized = [len(array) for array in of_vertices if array.ndim and not array.dtype.hasobject]
    labelled = [
        max(array.shape)
        for key, array in arrays.items()
        if re.fullmatch(r"y|(train|val|test)_mask", key) and array.ndim
    ]
    # Labels may as well be those of the edges, or of the graph.
    sized += [size for size in labelled if size > count and size != len(sources)]
    if (declared := arrays.pop("num_nodes", None)) is not None:
        if declared.size != 1 or declared.dtype.kind not in "iu" or declared.item() < 0:
            raise FormatError("num_nodes must be one whole number, and not negative")
        sized.insert(0, declared.item())
    count = declared_vertices(sized[0] if sized else count)
    # Where no edge has its reverse, each is listed once, as in an edge list.
    has_reverses = simplify(count, sources, targets)[1].reversed > 0
    return Entries(count, sources, targets, directed=has_reverses)


def _column(array: np.ndarray) -> Any:
    """Text as a list, and numbers as a tensor, with integers as PyG's losses need them."""
    if array.dtype.kind == "S":
        array = np.char.decode(array, errors="replace")
    if array.dtype.kind == "U":
        return array.tolist()
    kind = {"b": bool, "f": np.float32 if array.itemsize <= 4 else np.float64}
    return torch.from_numpy(array.astype(kind.get(array.dtype.kind, np.int64), order="C"))


def _with_masks(arrays: dict[str, Any], count: int) -> Iterator[tuple[str, np.ndarray]]:
    """Splits as masks with a row for each vertex, so that they move with the vertices."""
    for key, array in arrays.items():
        array, split = np.atleast_1d(array), _SPLIT.fullmatch(key)
        lists_vertices = array.ndim == 1 and array.dtype.kind in "iu" and len(array) < count
        if split and lists_vertices and f"{split[1]}_mask" not in arrays:
            key, array = f"{split[1]}_mask", np.isin(np.arange(count), array)
        elif key.endswith("_mask") and array.dtype.kind in "biuf" and np.isin(array, (0, 1)).all():
            array = (array.T if len(array) != count == array.shape[-1] else array).astype(bool)
        yield key, array


def add_arrays(entries: Entries, arrays: dict[str, Any], lists_edges: bool) -> Entries:
    """Each goes to the edges, the vertices or the graph: by its name, and then by its length."""
    count, edges = entries.num_nodes, len(entries.sources) if lists_edges else -1
    for key, array in _with_masks(arrays, count):
        is_known = key in ("x", "pos", "vertex_names", SIDES) or key.endswith("_mask")
        if array.dtype.kind not in "biufSU":
            entries.doubts.append(f"left out {key!r}, which holds neither real numbers nor text")
        elif len(array) == edges and (EDGE_NAME.search(key) or edges != count):
            if key == "edge_weight" and array.size == edges and array.dtype.kind in "biuf":
                entries.weights = array.ravel().astype(np.float64)
            else:
                entries.edge_attributes[key] = _column(array)
        elif key == "vertex_names" and array.ndim == 1 and len(np.unique(array)) == count:
            entries.names = as_list(_column(array))
        else:
            if len(array) == edges and not is_known:
                entries.doubts.append(f"gave {key!r} to the vertices, though it fits the edges too")
            if len(array) != count and (is_known or EDGE_NAME.search(key)):
                entries.doubts.append(
                    f"{key!r} has a row neither for each vertex nor for each edge"
                )
            entries.attributes[key] = _column(array)
    return entries
