"""The swap's picture of a graph: each vertex has one slot for each of its edges.

Slots never move. An edge is two slots that are partners, and a swap only changes partners::

    vertex    0  0  1  2        0 -- 1
    partner   2  3  0  1        0 -- 2

A *family* is the slots of one kind at the vertices of one group. Two edges may trade ends if they
have a slot of the same family, and that one rule keeps directions, signs, groups and fixed edges.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.native.jit import Array, kernel, raw

__all__ = ["Slots", "lay_out"]


@dataclass(frozen=True, eq=False)
class Slots:
    """Of some graphs, one after another. Vertices, slots and ends are numbered within a graph."""

    first: Tensor  # int32, of each vertex: its first slot
    degree: Tensor
    vertex: Tensor  # int32, of each slot
    partner: Tensor
    end: Tensor  # edge e has the ends 2e and 2e + 1
    family: Tensor | None = None  # None if each graph's slots are all of one family
    members: Tensor | None = None  # the slots, family by family
    first_member: Tensor | None = None  # of each family, and then the number of slots

    def to(self, device: torch.device) -> "Slots":
        present = {name: value for name, value in vars(self).items() if value is not None}
        return replace(self, **{name: value.to(device) for name, value in present.items()})


@kernel
def _sort_by_key(keys: Array, starts: Array, order: Array) -> None:
    """A stable counting sort. Afterwards key k has ``order[starts[k]:starts[k + 1]]``."""
    for item in range(len(keys)):
        raw(starts)[raw(keys)[item] + 2] += 1
    for key in range(len(starts) - 1):
        raw(starts)[key + 1] += raw(starts)[key]
    for item in range(len(keys)):
        raw(order)[raw(starts)[raw(keys)[item] + 1]] = item
        raw(starts)[raw(keys)[item] + 1] += 1


def _sorted(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    starts, order = np.zeros(count + 2, np.int32), np.empty(len(keys), np.int32)
    _sort_by_key(keys, starts, order)
    return starts[:-1], order


def _crossed(labelings: list[np.ndarray]) -> tuple[np.ndarray, int]:
    """Numbers that agree where all the labels do, and a bound on them that is not far too high."""
    numbers, bound = np.zeros(len(labelings[0]), np.int64), 1
    for labels in labelings:
        bound *= (width := int(labels.max(initial=0)) + 1)
        numbers = numbers * width + labels
        if bound > 4 * len(numbers):
            distinct, numbers = np.unique(numbers, return_inverse=True)
            bound = len(distinct)
    return numbers.astype(np.int32), bound


def lay_out(
    graphs: EdgeLists, groups: Tensor | None, kinds: list[Tensor], fixed: Tensor | None
) -> Slots:
    """``groups`` labels each vertex, and each of ``kinds``, [M, 2], each end; all from 0."""
    sizes, offsets = graphs.sizes.numpy(), 2 * graphs.offsets.numpy().astype(np.int32)
    vertex_offsets = (sizes.cumsum() - sizes).astype(np.int32)

    def of_ends(values: np.ndarray) -> np.ndarray:
        return values if len(values) == 1 else values.repeat(np.diff(offsets))

    ends, base = graphs.pairs.numpy().ravel(), of_ends(offsets[:-1])
    vertices = ends + of_ends(vertex_offsets)
    starts, end = _sorted(vertices, int(sizes.sum()))
    slot_of = np.empty_like(end)
    slot_of[end] = np.arange(len(end), dtype=np.int32) - base
    first = starts[:-1] - offsets[:-1].repeat(sizes)
    arrays = [first, np.diff(starts), ends[end], slot_of[end ^ 1], end - base]

    # An end's label says nothing of its partner's, so both count.
    labelings = [each.numpy().ravel()[at] for each in kinds for at in (end, end ^ 1)]
    if groups is not None:
        labelings.append(groups.numpy()[vertices[end]])
    if fixed is not None:  # each such slot is a family of its own
        is_fixed = fixed.numpy()[end >> 1]
        labelings.append(is_fixed * is_fixed.cumsum())
    if labelings:
        owners = np.arange(len(sizes), dtype=np.int32).repeat(np.diff(offsets))
        family, count = _crossed([owners, *labelings])
        first_member, members = _sorted(family, count)
        arrays += [family, members - base, first_member]
    return Slots(*map(torch.from_numpy, arrays))
