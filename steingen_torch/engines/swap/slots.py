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
from steingen_torch.native.counting import sorted_by_key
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
def _fill(sizes: Array, offsets: Array, ends: Array, of_vertices: Array, of_slots: Array) -> None:
    """Each vertex's slots get its ends in order. The last row of ``of_slots`` is scratch."""
    done = 0
    for graph in range(len(sizes)):
        base, count = offsets[graph], offsets[graph + 1] - offsets[graph]
        own, vertex, partner = raw(ends[base:]), raw(of_slots[0, base:]), raw(of_slots[1, base:])
        end, slot_of = raw(of_slots[2, base:]), raw(of_slots[3, base:])
        first, degree = raw(of_vertices[0, done:]), raw(of_vertices[1, done:])
        for at in range(count):
            slot_of[at] = degree[own[at]]
            degree[own[at]] += 1
        for v in range(1, sizes[graph]):
            first[v] = first[v - 1] + degree[v - 1]
        for at in range(count):
            slot_of[at] += first[own[at]]
        for at in range(count):
            slot = slot_of[at]
            vertex[slot], partner[slot], end[slot] = own[at], slot_of[at ^ 1], at
        done += sizes[graph]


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
    sizes, offsets = graphs.sizes.contiguous().numpy(), 2 * graphs.offsets.numpy()
    ends = graphs.pairs.contiguous().numpy().ravel()
    of_vertices, of_slots = np.zeros((2, sizes.sum()), np.int32), np.empty((4, len(ends)), np.int32)
    _fill(sizes, offsets, ends, of_vertices, of_slots)
    arrays = [*of_vertices, *of_slots[:3]]
    if groups is None and fixed is None and not kinds:
        return Slots(*map(torch.from_numpy, arrays))

    owners = np.arange(len(sizes), dtype=np.int32).repeat(np.diff(offsets))
    base = offsets.astype(np.int32)[owners]
    end = of_slots[2] + base
    # An end's label says nothing of its partner's, so both count.
    labelings = [each.numpy().ravel()[at] for each in kinds for at in (end, end ^ 1)]
    if groups is not None:
        labelings.append(groups.numpy()[of_slots[0] + (sizes.cumsum() - sizes)[owners]])
    if fixed is not None:  # each such slot is a family of its own
        is_fixed = fixed.numpy()[end >> 1]
        labelings.append(is_fixed * is_fixed.cumsum())
    family, count = _crossed([owners, *labelings])
    first_member, members = sorted_by_key(family, count)
    return Slots(*map(torch.from_numpy, [*arrays, family, members - base, first_member]))
