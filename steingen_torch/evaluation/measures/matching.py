"""Decide whether two graphs are isomorphic, by a search of bounded length for a renaming."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.stream import mix
from steingen_torch.graphs.edge_lists import EdgeLists, opposite
from steingen_torch.native.jit import Array, helper, kernel

__all__ = ["DIFFERENT", "SAME", "UNDECIDED", "match", "refined"]

SAME, DIFFERENT, UNDECIDED = range(3)
_MOST_ROUNDS = 32
_LEAST_WORK, _WORK_PER_EDGE = 2**18, 128  # of one search, in neighbours looked at
_FREE = _ROOT = -1


def _ends_and_roles(graphs: EdgeLists) -> tuple[Tensor, Tensor, Tensor]:
    first, second = torch.from_numpy(graphs.joint_pairs()).long().T
    return first, second, torch.zeros_like(first) if graphs.roles is None else graphs.roles.long()


def refined(graphs: EdgeLists, colours: Tensor, rounds: int) -> Tensor:
    """Weisfeiler-Lehman rounds: hash each vertex's colour [B n] with those of its neighbours."""
    first, second, roles = _ends_and_roles(graphs)
    for _ in range(rounds):
        messages = mix(colours + torch.arange(1, 4)[:, None])  # one for each role
        sums = colours.index_add(0, first, messages[roles, second])
        colours = mix(sums.index_add_(0, second, messages[opposite(roles), first]))
    return colours


class _Search(NamedTuple):
    """Of all the graphs together. Each one's vertices are numbered with the rarest colour first."""

    starts: Array
    neighbours: Array
    roles: Array  # beside the neighbours, counted from 1
    colours: Array
    partners: Array  # each vertex's match in the other graph, or _FREE
    marks: Array  # 0 between uses
    order: Array  # the vertices in the order of matching
    parents: Array  # the earlier neighbour that each was reached from, or _ROOT
    places: Array  # its place among the neighbours of that one
    tried: Array  # how many candidates each has tried


@helper
def _fits(search: _Search, u: int, candidate: int) -> bool:
    """Whether the two have the same edges to the vertices matched so far."""
    starts, neighbours, partners = search.starts, search.neighbours, search.partners
    unexplained, agree = 0, True
    for slot in range(starts[candidate], starts[candidate + 1]):
        search.marks[neighbours[slot]] = search.roles[slot]
        unexplained += partners[neighbours[slot]] != _FREE
    for slot in range(starts[u], starts[u + 1]):
        if partners[neighbours[slot]] != _FREE:
            agree &= search.marks[partners[neighbours[slot]]] == search.roles[slot]
            unexplained -= 1
    for slot in range(starts[candidate], starts[candidate + 1]):
        search.marks[neighbours[slot]] = 0
    return agree and unexplained == 0


@helper
def _order_component(search: _Search, root: int) -> int:
    """List a component breadth first. Returns its size."""
    search.order[0], search.tried[root], at, size = root, 0, 0, 1
    while at < size:
        u, at = search.order[at], at + 1
        for slot in range(search.starts[u], search.starts[u + 1]):
            v = search.neighbours[slot]
            if v != root and search.parents[v] == _ROOT:
                search.parents[v], search.places[v] = u, slot - search.starts[u]
                search.order[size] = v
                size += 1
    return size


@helper
def _match_pair(search: _Search, n: int, first: int, other: int) -> int:
    """Match the graphs that start at these two vertices, one component after another.

    A vertex's candidates are the neighbours of its parent's partner. Both lists are sorted by
    colour, so the one in its own place is tried first. With none left, the search backs up.
    """
    starts, partners = search.starts, search.partners
    work = _LEAST_WORK + _WORK_PER_EDGE * (n + starts[first + n] - starts[first])
    for root in range(first, first + n):
        size = _order_component(search, root) if partners[root] == _FREE else 0
        depth = 0
        while depth < size:
            u = search.order[depth]
            above = _ROOT if u == root else partners[search.parents[u]]
            choices = n if u == root else starts[above + 1] - starts[above]
            if search.tried[u] == choices:
                if u == root:
                    return DIFFERENT
                search.tried[u], depth = 0, depth - 1
                undone = search.order[depth]
                partners[partners[undone]] = _FREE
                partners[undone] = _FREE
                continue
            place = ((root - first if u == root else search.places[u]) + search.tried[u]) % choices
            candidate = other + place if u == root else search.neighbours[starts[above] + place]
            search.tried[u] += 1
            work -= 1
            if work < 0:
                return UNDECIDED
            if partners[candidate] == _FREE and search.colours[candidate] == search.colours[u]:
                work -= starts[u + 1] - starts[u]
                if _fits(search, u, candidate):
                    partners[u], partners[candidate] = candidate, u
                    depth += 1
    return SAME


@kernel
def _match_pairs(search: _Search, n: int, outcomes: Array) -> None:
    for pair in range(len(outcomes)):
        outcomes[pair] = _match_pair(search, n, pair * n, (len(outcomes) + pair) * n)


def _stable(graphs: EdgeLists, colours: Tensor) -> Tensor:
    for _ in range(_MOST_ROUNDS // 2):
        before, colours = colours, refined(graphs, colours, 2)
        if len(np.unique(colours.numpy())) == len(np.unique(before.numpy())):
            break
    return colours


def _rarest_first(colours: np.ndarray) -> np.ndarray:
    """The vertices, numbered b n + v, of each row of colours [B, n]."""
    firsts = np.arange(0, colours.size, colours.shape[1])
    by_colour = colours.argsort(kind="stable") + firsts[:, None]
    runs = np.ones(colours.shape, dtype=bool)
    runs[:, 1:] = np.diff(colours.ravel()[by_colour]) != 0
    kinds = runs.cumsum().reshape(colours.shape)
    frequencies = np.bincount(kinds.ravel())[kinds]
    return np.take_along_axis(by_colour, frequencies.argsort(kind="stable"), 1)


def match(graphs: EdgeLists, colours: Tensor) -> np.ndarray:
    """For each graph of the batch's first half: how it compares with its own of the second.

    ``colours`` [B n] must not depend on the vertices' names. The better they tell vertices apart,
    the shorter is the search.
    """
    from scipy import sparse

    n, stable = graphs.num_nodes, _stable(graphs, colours).numpy()
    order = _rarest_first(stable.reshape(-1, n)).ravel()
    first, second, roles = _ends_and_roles(graphs)
    ends = order.argsort()[torch.stack([torch.cat([first, second]), torch.cat([second, first])])]
    values = torch.cat([roles, opposite(roles)]).numpy().astype(np.int8) + 1
    lists = sparse.csr_matrix((values, tuple(ends)), shape=(len(order), len(order)))
    partners, parents = np.full((2, len(order)), _FREE)
    marks, queue, places, tried = np.zeros((4, len(order)), np.int64)
    structure = (lists.indptr, lists.indices, lists.data, stable[order])
    outcomes = np.empty(len(graphs) // 2, np.int64)
    _match_pairs(_Search(*structure, partners, marks, queue, parents, places, tried), n, outcomes)
    differ = np.not_equal(*stable[order].reshape(2, -1, n)).any(1)
    return np.where(differ, DIFFERENT, outcomes)
