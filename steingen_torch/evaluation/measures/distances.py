"""Shortest paths on the CPU, by breadth-first search from 64 vertices at a time."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from steingen_torch.evaluation.measures.neighbours import neighbour_lists
from steingen_torch.evaluation.stein.kernels import Flips
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.native.jit import Array, kernel, poll, popcount, raw
from steingen_torch.native.threads import STOP, run_tasks, split_evenly

__all__ = ["distance_counts", "searched_sources", "shortest_path_norms"]

# Vertices. A sweep of all of them for each distance costs n^3 on a path, and walking the frontier
# from every vertex costs n^2. Only a fixed number of starts keeps the time linear.
_SWEPT_UP_TO, _EXACT_UP_TO = 512, 5000


@kernel
def _search(
    list_starts: Array,
    lists: Array,
    i: int,
    j: int,
    sign: int,
    weight: float,
    words: Array,
    counts: Array,
    control: Array,
) -> None:
    """Add ``weight`` times the ordered pairs at each distance, with (i, j) flipped by ``sign``."""
    starts, neighbours, bits, n = raw(list_starts), raw(lists), raw(words), len(list_starts) - 1
    for block in range(0, n, 64):
        if poll(control):
            return
        now, then = n, 2 * n  # the two frontiers; the first n words hold what has been reached
        for v in range(n):
            bits[v] = bits[now + v] = 1 << (v - block) if block <= v < block + 64 else 0
        for distance in range(1, n):
            found = 0
            for v in range(n):
                partner = j if v == i else i if v == j else -1
                word = bits[now + partner] if sign > 0 and partner >= 0 else 0
                for slot in range(starts[v], starts[v + 1]):
                    word |= bits[now + neighbours[slot]] & -(neighbours[slot] != partner)
                word &= ~bits[v]
                bits[then + v] = word
                bits[v] |= word
                found += popcount(word)
            if found == 0:
                break
            raw(counts)[distance] += weight * found
            now, then = then, now


@kernel
def _flip_all(
    starts: Array,
    lists: Array,
    first: Array,
    second: Array,
    signs: Array,
    weights: Array,
    words: Array,
    counts: Array,
    control: Array,
) -> None:
    for flip in range(len(first)):
        if weights[flip]:
            i, j = first[flip], second[flip]
            _search(starts, lists, i, j, signs[flip], weights[flip], words, counts, control)


def _rows(graphs: EdgeLists, flips: Flips | None, part: slice, control: np.ndarray) -> np.ndarray:
    graphs, n = graphs[part], graphs.num_nodes
    words, counts = np.empty(3 * n, dtype=np.int64), np.zeros((len(graphs), n + 1))
    columns = [tensor[part].contiguous().numpy() for tensor in flips[1:]] if flips else []
    for graph, (starts, lists) in enumerate(neighbour_lists(graphs)):
        if control[STOP]:
            break
        weight = 1.0
        if flips:
            first, second, signs, weights = (column[graph] for column in columns)
            _flip_all(starts, lists, first, second, signs, weights, words, counts[graph], control)
            weight = -weights.sum()
        _search(starts, lists, -1, -1, 0, weight, words, counts[graph], control)
    return counts


def _all_rows(graphs: EdgeLists, flips: Flips | None) -> np.ndarray:
    searches = 1 if flips is None else flips.first.shape[1]
    work = searches * (len(graphs.pairs) + len(graphs)) * (1 + graphs.num_nodes // 64)
    parts = split_evenly(len(graphs), work, len(graphs))
    return np.concatenate(run_tasks([partial(_rows, graphs, flips, part) for part in parts], work))


@kernel
def _search_from(
    sources: Array, starts: Array, lists: Array, bits: Array, queues: Array, counts: Array
) -> None:
    """From up to 64 vertices at once, with a bit for each. Only the frontier is walked."""
    seen, fresh, coming = raw(bits[0]), raw(bits[1]), raw(bits[2])
    frontier, following, size, distance = raw(queues[0]), raw(queues[1]), len(sources), 0
    for at in range(size):
        frontier[at] = sources[at]
        seen[sources[at]] = fresh[sources[at]] = 1 << at
    while size:
        found, distance = 0, distance + 1
        for at in range(size):
            u = frontier[at]
            for slot in range(raw(starts)[u], raw(starts)[u + 1]):
                v = raw(lists)[slot]
                new = fresh[u] & ~seen[v]
                if new:
                    following[found] = v
                    found += coming[v] == 0
                    coming[v] |= new
                    seen[v] |= new
        for at in range(found):
            v = frontier[at] = following[at]
            fresh[v], coming[v] = coming[v], 0
            counts[distance] += popcount(fresh[v])
        size = found


def searched_sources(num_nodes: int) -> int | None:
    """From how many vertices distances are estimated; ``None`` if they are all counted."""
    return None if num_nodes <= _EXACT_UP_TO else 256 if num_nodes < 2**19 else 128


def _from_sources(graph: EdgeLists, count: int) -> np.ndarray:
    """The ordered pairs at each distance, scaled up from searches at ``count`` vertices."""
    n, matrix = graph.num_nodes, graph.sparse_matrix()

    def search(sources: np.ndarray, control: np.ndarray) -> np.ndarray:
        queues, counts = np.empty((2, n + 1), np.int32), np.zeros(n + 1)
        for first in range(0, len(sources), 64):
            block, bits = sources[first : first + 64], np.zeros((3, n), np.int64)
            _search_from(block, matrix.indptr, matrix.indices, bits, queues, counts)
        return counts

    # Vertices with close numbers tend to be close, and then share their frontiers.
    sources = np.sort(np.random.default_rng(0).choice(n, count, replace=False))
    size = 64 if count < n else 512
    tasks = [partial(search, sources[first : first + size]) for first in range(0, count, size)]
    return np.sum(run_tasks(tasks, count * n), axis=0) * n / count


def distance_counts(graphs: EdgeLists) -> np.ndarray:
    """[B, n + 1]: the unordered pairs at each finite distance; column 0 is empty."""
    if graphs.num_nodes <= _SWEPT_UP_TO:
        return _all_rows(graphs, None) / 2
    count = searched_sources(graphs.num_nodes) or graphs.num_nodes
    return np.stack([_from_sources(graph, count) for graph in graphs.chunks(1)]) / 2


def shortest_path_norms(flips: Flips) -> Tensor:
    return torch.from_numpy(_all_rows(flips.graphs, flips)).square().sum(1)
