"""Change statistics of chosen pairs, for small dense and large sparse graphs alike."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of, ranges

__all__ = ["PairView", "all_pairs", "common_neighbours", "vertex_triangles"]

_DENSE_UP_TO = 256  # vertices; above this, walking neighbour lists beats a matrix product
_CHUNK = 2**22  # elements in a temporary tensor


def common_neighbours(adjacency: Tensor) -> Tensor:
    """int32 [B, n, n], with the degrees on the diagonal.

    Zeros and ones are exact in TF32, which accumulates in float32. Autocast would round the
    result to half precision, so it is switched off.
    """
    matrix = adjacency.float()
    if not torch.amp.is_autocast_available(matrix.device.type):
        return (matrix @ matrix).int()
    with torch.autocast(matrix.device.type, enabled=False):
        return (matrix @ matrix).int()


def vertex_triangles(adjacency: Tensor) -> Tensor:
    """int64 [B, n], for chains that stay on their device. All else takes them from ``census``."""
    return common_neighbours(adjacency).mul_(adjacency).sum(2) // 2


def all_pairs(num_nodes: int, device: torch.device) -> Tensor:
    return torch.triu_indices(num_nodes, num_nodes, 1, device=device).T


@dataclass(frozen=True, eq=False)
class PairView:
    """Pairs ``(first[p], second[p])`` of the graphs ``owners[p]``, with ``owners`` sorted."""

    graphs: EdgeLists
    owners: Tensor
    first: Tensor
    second: Tensor

    @classmethod
    def shared(cls, graphs: EdgeLists, pairs: Tensor) -> "PairView":
        """The same [P, 2] pairs in every graph."""
        owners = torch.arange(len(graphs), device=graphs.device).repeat_interleave(len(pairs))
        return cls(graphs, owners, *pairs.repeat(len(graphs), 1).unbind(1))

    @cached_property
    def degrees(self) -> Tensor:
        return self.graphs.degrees()

    @cached_property
    def present(self) -> Tensor:
        """int64 [P]: 1 where the pair is an edge."""
        if self.graphs.num_nodes <= _DENSE_UP_TO:
            return self.graphs.adjacency()[self.owners, self.first, self.second].long()
        return self._linked(self.owners * self.graphs.num_nodes + self.first, self.second).long()

    @cached_property
    def two_stars(self) -> Tensor:
        return sum(self.at_ends(self.degrees), -2 * self.present)

    @cached_property
    def triangles(self) -> Tensor:
        return self.sum_over_common(torch.ones_like(self.degrees).double()).long()

    def at_ends(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """Per-vertex ``values`` [B, n] at both ends of each pair."""
        return values[self.owners, self.first], values[self.owners, self.second]

    def sum_over_common(self, values: Tensor) -> Tensor:
        """For each pair, the sum of float64 ``values`` [B, n] over its common neighbours."""
        n = self.graphs.num_nodes
        if n > _DENSE_UP_TO:
            return self._walk_neighbours(values.flatten())
        step = max(_CHUNK // max(n * n, 1), 1)
        starts = torch.arange(0, len(self.graphs) + step, step, device=values.device)
        bounds = torch.searchsorted(self.owners, starts).tolist()
        sums = []
        for number, chunk in enumerate(self.graphs.chunks(step)):
            matrix, start = chunk.adjacency(n).double(), number * step
            product = (matrix * values[start : start + step, None, :]) @ matrix
            own = slice(bounds[number], bounds[number + 1])
            sums.append(product[self.owners[own] - start, self.first[own], self.second[own]])
        return torch.cat(sums)

    @cached_property
    def _arcs(self) -> tuple[Tensor, Tensor]:
        """Each arc's target, and the sorted codes of the arcs with an end mark."""
        sources, targets = self.graphs.arcs()
        n = self.graphs.num_nodes
        return targets, torch.cat([sources * n + targets % n, sources.new_tensor([2**62])])

    def _linked(self, sources: Tensor, local_targets: Tensor) -> Tensor:
        codes = self._arcs[1]
        wanted = sources * self.graphs.num_nodes + local_targets
        return codes[torch.searchsorted(codes, wanted)] == wanted

    def _walk_neighbours(self, values: Tensor) -> Tensor:
        n, degrees = self.graphs.num_nodes, self.degrees.flatten()
        first, second = self.owners * n + self.first, self.owners * n + self.second
        swap = degrees[first] > degrees[second]
        walked, other = torch.where(swap, second, first), torch.where(swap, first, second)
        starts, sums = offsets_of(degrees), values.new_zeros(len(first))
        pieces = (degrees[walked].cumsum(0) // _CHUNK).unique_consecutive(return_counts=True)[1]
        for part in torch.arange(len(first), device=first.device).split(pieces.tolist()):
            lengths = degrees[walked[part]]
            neighbours = self._arcs[0][ranges(starts[walked[part]], lengths)]
            pair = part.repeat_interleave(lengths)
            sums.index_add_(0, pair, values[neighbours] * self._linked(other[pair], neighbours % n))
        return sums
