"""The Weisfeiler-Lehman statistic on the CPU: a flip relabels only the vertices near it.

A label is the hash of a sum, over the vertex's own last label and its neighbours' messages. A
changed message is therefore passed on by adding its difference.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.evaluation.measures.neighbours import neighbour_lists
from steingen_torch.evaluation.stein.kernels import Flips
from steingen_torch.native.bits import mix
from steingen_torch.native.jit import Array, helper, kernel, poll, raw
from steingen_torch.native.threads import STOP, run_tasks, split_evenly

__all__ = ["wl_norms"]

_ONE = np.uint64(1)
_MOST_SLOTS = 2**23  # beyond this the labels are taken in several passes, by their top bits


class _Scratch(NamedTuple):
    sums: Array  # uint64 [levels + 1, n]: in the unflipped graph; a label is the hash of its sum
    labels: Array
    messages: Array
    lost: Array  # float64 [levels + 1, n]: the weight of the flips that replace each label
    gains: Array  # uint64 [n]: what the current flip adds to each sum of the next level
    listed: Array
    touched: Array
    changed: Array  # the vertices whose label has changed, and their new labels
    new_labels: Array
    keys: Array  # an open-addressed table from label to weight; 0 marks a free slot
    totals: Array


@helper
def _add(scratch: _Scratch, label: np.uint64, weight: float, passes: int, current: int) -> int:
    """Returns 1 if the label is new."""
    if np.int64(label >> np.uint64(40)) & (passes - 1) != current:
        return 0
    keys, mask = raw(scratch.keys), len(scratch.keys) - 1
    slot = np.int64(label) & mask
    while keys[slot] != label and keys[slot] != 0:
        slot = (slot + 1) & mask
    new = keys[slot] == 0
    keys[slot] = label
    raw(scratch.totals)[slot] += weight
    return new


@helper
def _gain(scratch: _Scratch, v: int, amount: np.uint64, count: int) -> int:
    raw(scratch.gains)[v] += amount
    raw(scratch.touched)[count] = v
    fresh = 1 - raw(scratch.listed)[v]
    raw(scratch.listed)[v] = 1
    return count + fresh


@helper
def _label_unflipped(
    scratch: _Scratch, starts: Array, neighbours: Array, n: int, levels: int
) -> None:
    sums, labels, messages = raw(scratch.sums), raw(scratch.labels), raw(scratch.messages)
    for level in range(levels + 1):
        for v in range(n):
            total = _ONE
            if level:
                total = labels[(level - 1) * n + v]
                for slot in range(starts[v], starts[v + 1]):
                    total += messages[(level - 1) * n + neighbours[slot]]
            sums[level * n + v] = total
            labels[level * n + v] = mix(total)
            messages[level * n + v] = mix(mix(total) + _ONE)
            raw(scratch.lost)[level * n + v] = 0


@kernel
def _norm(
    scratch: _Scratch,
    list_starts: Array,
    lists: Array,
    levels: int,
    first: Array,
    second: Array,
    signs: Array,
    weights: Array,
    passes: int,
    current: int,
    control: Array,
) -> float:
    """One graph's statistic, over the labels of the current pass; -1 if the table is too small."""
    starts, neighbours, n = raw(list_starts), raw(lists), len(list_starts) - 1
    changed, new_labels, gains = raw(scratch.changed), raw(scratch.new_labels), raw(scratch.gains)
    for slot in range(len(scratch.keys)):
        raw(scratch.keys)[slot] = 0
        raw(scratch.totals)[slot] = 0
    _label_unflipped(scratch, starts, neighbours, n, levels)
    room = len(scratch.keys) * 3 // 4 - 2 * levels * n
    for flip in range(len(first)):
        if room < 0 or poll(control):
            return -1.0
        i, j, weight = raw(first)[flip], raw(second)[flip], raw(weights)[flip]
        sign, count = np.uint64(raw(signs)[flip]), 2
        changed[0], changed[1] = i, j  # the ends come first at every level
        new_labels[0] = new_labels[1] = raw(scratch.labels)[0]
        for level in range(levels if weight else 0):
            reached = _gain(scratch, i, sign * mix(new_labels[1] + _ONE), 0)
            reached = _gain(scratch, j, sign * mix(new_labels[0] + _ONE), reached)
            for at in range(count if level else 0):
                v, label = changed[at], new_labels[at]
                reached = _gain(scratch, v, label - raw(scratch.labels)[level * n + v], reached)
                difference = mix(label + _ONE) - raw(scratch.messages)[level * n + v]
                for slot in range(starts[v], starts[v + 1]):
                    reached = _gain(scratch, neighbours[slot], difference, reached)
            count = reached
            for at in range(count):
                v = raw(scratch.touched)[at]
                changed[at] = v
                new_labels[at] = mix(raw(scratch.sums)[(level + 1) * n + v] + gains[v])
                gains[v] = raw(scratch.listed)[v] = 0
                raw(scratch.lost)[(level + 1) * n + v] += weight
            for at in range(count):
                room -= _add(scratch, new_labels[at], weight, passes, current)
    for at in range(n, (levels + 1) * n):
        _add(scratch, raw(scratch.labels)[at], -raw(scratch.lost)[at], passes, current)
    norm = 0.0
    for slot in range(len(scratch.keys)):
        norm += raw(scratch.totals)[slot] ** 2
    return norm


def _scratch(n: int, levels: int, slots: int) -> _Scratch:
    sums, labels, messages = np.zeros((3, (levels + 1) * n), dtype=np.uint64)
    listed, touched, changed = np.zeros((3, n + 1), dtype=np.int64)
    gains, new_labels = np.zeros((2, n), dtype=np.uint64)
    return _Scratch(
        *(sums, labels, messages, np.zeros(len(sums)), gains, listed, touched, changed, new_labels),
        *(np.empty(slots, dtype=np.uint64), np.empty(slots)),
    )


def _norms(flips: Flips, levels: int, part: slice, control: np.ndarray) -> list[float]:
    n, norms = flips.graphs.num_nodes, []
    columns = [tensor[part].contiguous().numpy() for tensor in flips[1:]]
    least = 2 ** (8 * levels * n + 64).bit_length()
    scratch = _scratch(n, levels, least)
    for graph, (starts, lists) in enumerate(neighbour_lists(flips.graphs[part])):
        first, second, signs, weights = (column[graph] for column in columns)
        # The sizes depend on the graph alone, and so then does the order in which terms are summed.
        degrees = np.diff(starts).astype(float)
        reach = min(n, 2 * (1 + degrees @ degrees / n) ** ((levels - 1) / 2))
        expected = int(1.5 * reach * len(first)) + least // 2
        slots, passes = max(min(2 ** expected.bit_length(), _MOST_SLOTS), least), 1
        while not control[STOP]:
            if len(scratch.keys) != slots:
                scratch = _scratch(n, levels, slots)
            arguments = (scratch, starts, lists, levels, first, second, signs, weights)
            terms = [_norm(*arguments, passes, current, control) for current in range(passes)]
            if min(terms) >= 0:
                norms.append(sum(terms))
                break
            slots, passes = (4 * slots, 1) if slots < _MOST_SLOTS else (slots, 4 * passes)
    return norms


def wl_norms(flips: Flips, levels: int) -> Tensor:
    work = 20 * flips.first.numel() * levels
    parts = split_evenly(len(flips.graphs), work, len(flips.graphs))
    results = run_tasks([partial(_norms, flips, levels, part) for part in parts], work)
    return torch.tensor([norm for result in results for norm in result], dtype=torch.float64)
