"""Pairs of vertices that a user gives, in the shape of an ``edge_index``."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError

__all__ = ["check_one_numbering", "plain_tensor", "vertex_pairs"]


def plain_tensor(pairs: Tensor) -> Tensor:
    """PyG's ``EdgeIndex`` caches a sort order that would go stale, and in 2.6 lacks ``numpy``."""
    return pairs.as_tensor() if hasattr(pairs, "as_tensor") else pairs


def vertex_pairs(name: str, pairs: Any, num_nodes: int) -> Tensor | None:
    """A tensor, an array or two lists as int64 [2, k] on the CPU; ``None`` if there are none."""
    if pairs is None:
        return None
    try:
        array = np.asarray(plain_tensor(pairs).cpu() if isinstance(pairs, Tensor) else pairs)
    except (ValueError, TypeError, RuntimeError):
        array = np.asarray(None)
    if array.size == 0:
        return None
    if array.ndim != 2 or len(array) != 2 or array.dtype.kind not in "iu":
        raise SteinGenError(
            f"{name} must be vertex numbers of shape [2, k], as an edge_index is, "
            f"not {array.dtype} of shape {list(array.shape)}"
        )
    if array.min() < 0 or array.max() >= num_nodes:
        outside = array.min() if array.min() < 0 else array.max()
        raise SteinGenError(
            f"{name} names a vertex outside the {num_nodes} that there are: vertex {outside}"
        )
    return torch.from_numpy(array.astype(np.int64))


def check_one_numbering(edge_index: Any, data: Any = None) -> None:
    """Refuse the ways in which PyG says that sources and targets are each numbered from 0."""
    sizes = edge_index.sparse_size() if hasattr(edge_index, "sparse_size") else ()
    separate = None not in sizes and len(set(sizes)) > 1
    if data is not None and not separate:
        has_sides = "x_s" in data and "x_t" in data and "x" not in data
        separate = has_sides and bool((plain_tensor(edge_index)[1] < len(data.x_t)).all())
        separate |= getattr(data.__inc__("edge_index", edge_index), "shape", ()) == (2, 1)
    if separate:
        raise SteinGenError(
            "the two sides of this graph are numbered separately; add the size of the first side "
            "to edge_index[1] and give each vertex's side in `bipartite` or `groups`, or pass a "
            "HeteroData to RewireEdges"
        )
