"""A batch of chains as dense tensors, and the Glauber step that all rules share."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor

from steingen_torch.engines.rules import Progress
from steingen_torch.engines.stream import draws
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.measures.change import common_neighbours

__all__ = ["DenseChains", "Pair", "Start"]

_STEPS_DRAWN_AT_ONCE = 32


class Start(NamedTuple):
    adjacency: Tensor  # bool [B, n, n]; vertices from sizes[b] on are padding
    sizes: Tensor  # int64 [B]
    keys: Tensor  # int64 [B]
    groups: Tensor | None  # int64 [B, n]


class Pair(NamedTuple):
    """One pair (i, j) in each chain."""

    ends: Tensor  # [B, 2]
    rows: Tensor  # [B, 2, n]: the links of i and of j
    present: Tensor  # [B]
    common: Tensor  # [B]


class DenseChains(ABC):
    """``links[b, i, j]`` is twice the common neighbours of i and j, plus 1 if they are joined.

    Nothing in a step reads a value on the host or has a shape that depends on the data, so that
    it can be captured in a CUDA graph or compiled.
    """

    def __init__(self, start: Start) -> None:
        adjacency, self.sizes, self.keys, self.groups = start
        count, n, _ = adjacency.shape
        self.set_graphs(adjacency)
        self.position = torch.zeros_like(self.keys)
        self.chain = torch.arange(count, device=adjacency.device)[:, None]
        self.vertex = torch.arange(n, device=adjacency.device)

    def set_graphs(self, adjacency: Tensor) -> None:
        links, n = common_neighbours(adjacency), adjacency.shape[1]
        self.degrees = links.diagonal(dim1=1, dim2=2).contiguous()
        links.diagonal(dim1=1, dim2=2).zero_()
        self.links = links.mul_(2).add_(adjacency).to(torch.int16 if n < 2**14 else torch.int32)

    @abstractmethod
    def wants_edge(self, pair: Pair, uniform: Tensor) -> Tensor:
        """bool [B]: whether the uniform lies below the pair's q."""

    def on_flip(self, pair: Pair, new_rows: Tensor, new_degrees: Tensor, sign: Tensor) -> None:  # noqa: B027
        """Update the rule's own state. ``sign`` is 1, -1 or, where nothing changes, 0."""

    def adjacency(self) -> Tensor:
        return (self.links & 1).bool()

    def edge_lists(self) -> EdgeLists:
        return EdgeLists.from_adjacency(self.adjacency(), self.sizes)

    def advance(self, stops: Tensor, longest: int, report: Progress) -> None:
        for done in range(0, longest, _STEPS_DRAWN_AT_ONCE):
            count = min(_STEPS_DRAWN_AT_ONCE, longest - done)
            steps = self.position + torch.arange(count, device=stops.device)[:, None]
            first, second, uniforms = draws(self.keys, steps, self.sizes.clamp(min=2))
            ends, active = torch.stack([first, second], dim=2), steps < stops
            for step in range(count):
                self.step(ends[step], uniforms[step], active[step])
            self.position.copy_(torch.minimum(self.position + count, stops))
            report(count)

    def step(self, ends: Tensor, uniform: Tensor, active: Tensor) -> None:
        rows = self.links[self.chain, ends].int()
        link = rows[:, 0].gather(1, ends[:, 1:])[:, 0]
        pair = Pair(ends, rows, link & 1, link >> 1)
        sign = (self.wants_edge(pair, uniform).int() - pair.present) * active

        # (i, k) gains or loses the common neighbour j wherever k is a neighbour of j.
        change = 2 * (rows.flip(1) & 1)
        change.scatter_(2, ends[:, :, None], 0).scatter_(2, ends.flip(1)[:, :, None], 1)
        new_rows = rows + sign[:, None, None] * change
        new_degrees = self.degrees.scatter_add(1, ends, sign[:, None].expand(-1, 2))
        self.on_flip(pair, new_rows, new_degrees, sign)

        new_rows = new_rows.to(self.links.dtype)
        self.links[self.chain, ends] = new_rows
        self.links[self.chain, :, ends] = new_rows
        self.degrees.copy_(new_degrees)
