"""Neighbour lists, for the CPU kernels of this package."""

from collections.abc import Iterator

import numpy as np

from steingen_torch.graphs.edge_lists import EdgeLists

__all__ = ["neighbour_lists"]


def neighbour_lists(graphs: EdgeLists) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each graph: where each vertex's neighbours start, and all the neighbours."""
    n = graphs.num_nodes
    for pairs in np.split(graphs.pairs.cpu().numpy(), graphs.offsets.cpu().numpy()[1:-1]):
        sources = pairs.ravel().astype(np.uint16)  # 16 bits are sorted by radix
        starts = np.concatenate([[0], np.bincount(sources, minlength=n).cumsum()])
        yield starts, pairs[:, ::-1].ravel()[sources.argsort(kind="stable")]
