"""Put graphs that have gained and lost edges back into the ``edge_index`` that they came from."""

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.native.jit import Array, helper, kernel, raw
from steingen_torch.pyg.augment.columns import Columns, pair_up

__all__ = ["splice", "split"]


def _codes(major: np.ndarray, minor: np.ndarray) -> np.ndarray:
    return major << 32 | minor


def _rises(values: np.ndarray) -> bool:
    return bool((values[1:] >= values[:-1]).all())


def split(edge_index: Tensor, ptr: Tensor) -> Columns:
    """As ``pair_up``, but the graphs must be undirected, and their edges come sorted."""
    columns = pair_up(edge_index, ptr, sort=not _rises(_codes(*edge_index.long().numpy())))
    if columns.roles is not None:
        raise SteinGenError(
            "the graph is directed: some edges lack their reverse. SteinGen models undirected "
            "graphs, so apply torch_geometric.transforms.ToUndirected() first, or use RewireEdges"
        )
    return columns


@helper
def _code(pairs: Array, edge: int) -> int:
    return (raw(pairs)[2 * edge] << 16) + raw(pairs)[2 * edge + 1]


@kernel
def _compare(
    ptr: Array,
    old_offsets: Array,
    old: Array,
    new_offsets: Array,
    new: Array,
    kept: Array,
    added: Array,
) -> int:
    """Walk two sorted lists: kept = old & new, and added = new - old. Returns len(added)."""
    count = 0
    for graph in range(len(ptr) - 1):
        at, stop = old_offsets[graph], old_offsets[graph + 1]
        for edge in range(new_offsets[graph], new_offsets[graph + 1]):
            while at < stop and _code(old, at) < _code(new, edge):
                at += 1
            if at < stop and _code(old, at) == _code(new, edge):
                kept[at] = True
                at += 1
            else:
                for end in range(2):
                    raw(added)[2 * count + end] = raw(new)[2 * edge + end] + ptr[graph]
                count += 1
    return count


def _sort_keys(columns: np.ndarray, old: Columns) -> np.ndarray:
    """What the old columns were sorted by: both rows, or one row, or else just their graph."""
    for major, minor in ((0, 1), (1, 0)):
        if _rises(_codes(old.edge_index[major], old.edge_index[minor])):
            return _codes(columns[major], columns[minor])
        if _rises(old.edge_index[major]):
            return columns[major]
    return np.repeat(np.arange(len(old.graphs)), old.graphs.sizes.numpy())[columns[0]]


def splice(old: Columns, new: EdgeLists, forbidden: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """The new ``edge_index``, and for each of its columns the old one, or -1.

    Sorted input stays sorted. Otherwise each graph's new edges follow its surviving ones.
    """
    kept, ends = np.zeros(len(old.graphs.pairs) + 1, bool), np.empty(new.pairs.numel(), np.int64)
    kept[-1] = True  # where the self-loops point
    before, after = old.graphs.pairs.numpy().ravel(), new.pairs.numpy().ravel()
    count = _compare(
        old.ptr.numpy(), old.graphs.offsets.numpy(), before, new.offsets.numpy(), after, kept, ends
    )
    added = ends[: 2 * count].reshape(-1, 2).T
    if forbidden is not None:
        lower_first = np.sort(forbidden.cpu().numpy(), axis=0)
        added = added[:, ~np.isin(_codes(*added), _codes(*lower_first))]
    survivors = np.flatnonzero(kept.take(old.end_of >> 1))
    columns = np.concatenate([old.edge_index.take(survivors, axis=1), added, added[::-1]], axis=1)
    edge_id = np.concatenate([survivors, np.full(added.size, -1)])
    order = _sort_keys(columns, old).argsort(kind="stable")  # which is quick on sorted runs
    return torch.from_numpy(columns.take(order, axis=1)), torch.from_numpy(edge_id[order])
