"""Besag and Clifford's serial method, on a tree with several legs so that threads can share it.

1 - 4 - 7           The observed graph takes a place at random, and chains run from it along
|                   the lines. They are reversible, so under the null nothing tells its place
0 - 2 - 5 - 8       from any other, and its rank is uniform however short they are.
|
3 - 6
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from steingen_torch.engines.stream import chain_keys
from steingen_torch.evaluation.nulls.chain import NullChain
from steingen_torch.graphs.edge_lists import EdgeLists

__all__ = ["Tree"]

_MOST_LEGS, _SHORTEST_LEG = 8, 48  # longer legs get further from the observed graph
_ROOM = 2**20  # the edges and vertices of one batch
_ROOM_FOR_CHAINS = 2**23  # edges


@dataclass(frozen=True)
class Tree:
    size: int
    legs: int
    observed: int  # its place

    @classmethod
    def draw(cls, size: int, edges: int, uniform: float) -> "Tree":
        legs = min(_MOST_LEGS, size // _SHORTEST_LEG, _ROOM_FOR_CHAINS // max(edges, 1))
        return cls(size, max(legs, 2), int(uniform * size))

    def distances(self) -> np.ndarray:
        """From the observed graph to each place."""
        depth, leg = np.divmod(np.arange(self.size) + self.legs - 1, self.legs)
        own = depth[self.observed]
        return np.where(leg == leg[self.observed], np.abs(depth - own), depth + own)

    def graphs(
        self, chain: NullChain, steps: int, seed: int
    ) -> Iterator[tuple[np.ndarray, EdgeLists]]:
        """The null graphs in batches, with their places."""
        start, legs, own = chain.sampler.starts.undirected(), self.legs, self.observed
        inward = np.arange(own - legs, -legs, -legs).clip(0) if own else np.arange(0)
        centre = start
        for places, graphs, last in _walk(chain, start, [inward], steps, seed):
            centre = last
            yield places, graphs
        others = [leg for leg in range(1, legs + 1) if own == 0 or (own - leg) % legs]
        firsts = others + [own + legs] * (own > 0)
        starts = EdgeLists.concatenate([centre] * len(others) + [start] * (own > 0))
        paths = [np.arange(first, self.size, legs) for first in firsts]
        for places, graphs, _ in _walk(chain, starts, paths, steps, seed):
            yield places, graphs


def _walk(
    chain: NullChain, starts: EdgeLists, paths: list[np.ndarray], steps: int, seed: int
) -> Iterator[tuple[np.ndarray, EdgeLists, EdgeLists]]:
    """Each batch's places, its finished graphs, and where its chains stand."""
    size = len(starts.pairs) // len(starts) + starts.num_nodes + 64
    while going := [number for number, path in enumerate(paths) if len(path)]:
        paths, starts = [paths[number] for number in going], starts[torch.tensor(going)]
        records = min(max(_ROOM // size // len(paths), 1), *map(len, paths))
        places = np.concatenate([path[:records] for path in paths])
        keys = chain_keys(seed, torch.from_numpy(places))
        checkpoints = steps * torch.arange(1, records + 1).repeat(len(paths), 1)
        moved = chain.move(starts, keys[::records], checkpoints)
        starts = moved[torch.arange(records - 1, len(moved), records)]
        paths = [path[records:] for path in paths]
        yield places, chain.sampler.finish(moved, torch.zeros_like(keys), keys), starts
