"""The attributes of several copies of a graph, in which vertex v + c n is copy c of vertex v."""

from typing import Any

import numpy as np
import torch

__all__ = ["bytes_of", "in_layout_of", "number_of_copies", "repeated", "vertex_axis"]


def vertex_axis(value: Any, num_nodes: int) -> int | None:
    """The axis that runs over the vertices, if any. Several masks often come as [splits, n]."""
    shape = (len(value),) if isinstance(value, list | tuple) else tuple(getattr(value, "shape", ()))
    return shape.index(num_nodes) if num_nodes in shape[:2] else None


def number_of_copies(origin: Any) -> int:
    """By the column that ``enlarge`` adds; 1 for anything else."""
    if not isinstance(origin, torch.Tensor) or origin.ndim != 1 or origin.is_sparse:
        return 1
    copies = max(int((origin == 0).sum()), 1)
    in_turn = torch.arange(len(origin) // copies).repeat(copies)
    return copies if torch.equal(origin.cpu(), in_turn) else 1


def repeated(value: Any, times: int, axis: int) -> Any:
    """In the same type and layout."""
    if isinstance(value, list | tuple):
        return value * times
    if hasattr(value, "tocoo"):
        from scipy import sparse

        return (sparse.hstack if axis else sparse.vstack)([value] * times, value.format)
    if not isinstance(value, torch.Tensor):
        return np.concatenate([value] * times, axis)
    if value.layout == torch.strided:
        return torch.cat([value] * times, axis)
    return in_layout_of(value, torch.cat([value.to_sparse_coo()] * times, axis).coalesce())


def in_layout_of(like: torch.Tensor, sparse: torch.Tensor) -> torch.Tensor:
    if like.layout in (torch.sparse_bsr, torch.sparse_bsc):
        return sparse.to_sparse(layout=like.layout, blocksize=like.values().shape[1:3])
    return sparse.to_sparse(layout=like.layout)


def bytes_of(value: Any) -> int:
    """Roughly."""
    if hasattr(value, "tocoo"):
        return 20 * value.nnz
    if isinstance(value, torch.Tensor) and value.layout != torch.strided:
        return 60 * value.to_sparse_coo().coalesce().values().numel()  # with the room to sort them
    return value.nbytes if hasattr(value, "nbytes") else 8 * len(value)
