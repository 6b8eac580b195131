"""What `pyg/augment/splice.py` does, in plain tensor operations."""

from typing import NamedTuple

import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.edge_lists import EdgeLists


class Unbatched(NamedTuple):
    edge_index: Tensor
    ptr: Tensor
    graphs: EdgeLists
    edge_of: Tensor


def _codes(first: Tensor, second: Tensor) -> Tensor:
    return first.long() << 32 | second


def split(edge_index: Tensor, ptr: Tensor) -> Unbatched:
    row, column = edge_index
    proper = row != column
    codes, edges = _codes(torch.minimum(row, column), torch.maximum(row, column))[proper].unique(
        return_inverse=True
    )
    if (2 * edges + (row < column)[proper]).unique().numel() < 2 * len(codes):
        raise SteinGenError("directed; use ToUndirected")
    offsets = torch.searchsorted(codes, ptr << 32)
    owners = torch.repeat_interleave(offsets.diff())
    pairs = torch.stack([codes >> 32, codes & 0xFFFFFFFF], dim=1) - ptr[owners, None]
    if (pairs[:, 1] >= ptr.diff()[owners]).any():
        raise SteinGenError("an edge joins two different graphs")
    edge_of = torch.full_like(row, -1, dtype=torch.long).masked_scatter(proper, edges)
    return Unbatched(edge_index, ptr, EdgeLists(ptr.diff(), offsets, pairs.int()), edge_of)


def splice(old: Unbatched, new: EdgeLists) -> tuple[Tensor, Tensor]:
    """The new ``edge_index``, and for each of its columns the old one, or -1.

    Sorted input stays sorted. Otherwise each graph's new edges follow its surviving ones.
    """
    before, after = (graphs.pairs + old.ptr[graphs.owners, None] for graphs in (old.graphs, new))
    old_codes, new_codes = _codes(*before.T), _codes(*after.T)
    kept = torch.nn.functional.pad(torch.isin(old_codes, new_codes), (0, 1), value=True)
    edge_id, added = kept[old.edge_of].nonzero()[:, 0], after[~torch.isin(new_codes, old_codes)].T
    edge_index = torch.cat([old.edge_index[:, edge_id], added, added.flip(0)], dim=1)
    edge_id = torch.cat([edge_id, edge_id.new_full((2 * added.shape[1],), -1)])
    order = torch.bucketize(edge_index[0], old.ptr, right=True).argsort(stable=True)
    for major in (1, 0):  # the source has the last word
        if (_codes(old.edge_index[major], old.edge_index[1 - major]).diff() >= 0).all():
            order = _codes(edge_index[major], edge_index[1 - major]).argsort(stable=True)
        elif (old.edge_index[major].diff() >= 0).all():
            order = edge_index[major].argsort(stable=True)
    return edge_index[:, order].to(old.edge_index.dtype), edge_id[order]
