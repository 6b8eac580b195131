"""Statistics given as a list of names and functions, each as the change that an edge makes."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, suggestion
from steingen_torch.graphs.keys import SETS, Statistics
from steingen_torch.graphs.measures.change import common_neighbours

__all__ = ["ListedStatistics", "StatisticsLike", "chosen_statistics"]

Change = Callable[[Tensor], Tensor]  # from bool [B, n, n] to integers [B, n, n]
StatisticsLike = str | Change | Sequence[str | Change]

_PROBED_ENTRIES, _PROBED_PAIRS = 2**22, 128


def _other_edges(adjacency: Tensor) -> Tensor:
    """At (i, j): the degree of i, leaving out that pair."""
    return adjacency.sum(2, keepdim=True, dtype=torch.int32) - adjacency.int()


def _sorted_ends(values: Tensor) -> list[Tensor]:
    return [torch.minimum(values, values.mT), torch.maximum(values, values.mT)]


def two_stars(adjacency: Tensor) -> Tensor:
    others = _other_edges(adjacency)
    return others + others.mT


def four_cycles(adjacency: Tensor) -> Tensor:
    """The walks of three steps, less those that use the pair itself."""
    walks = common_neighbours(adjacency).double() @ adjacency.double()
    return walks.long() - adjacency * (two_stars(adjacency) + 1)


def degree_pair(adjacency: Tensor) -> Tensor:
    """One number for the two degrees."""
    low, high = _sorted_ends(_other_edges(adjacency).long())
    return high * (high + 1) // 2 + low


_BUILT_IN: dict[str, Change] = {
    "two_stars": two_stars,
    "triangles": common_neighbours,
    "four_cycles": four_cycles,
    "degree_pair": degree_pair,
}
_NAMES = ("edges", *_BUILT_IN, "group_pair")


@dataclass(frozen=True)
class ListedStatistics:
    """The edge count goes without saying, and so does "same group" where there are groups."""

    entries: tuple[str | Change, ...]

    @property
    def name(self) -> str:
        return ",".join(map(_name_of, self.entries))

    def keys(self, adjacency: Tensor, groups: Tensor | None) -> Tensor:
        """int64 [K, B, n, n]. ``groups`` is [B, n]."""
        changes = [_apply(entry, adjacency) for entry in self.entries if entry != "group_pair"]
        if groups is not None:
            labels = groups[:, :, None].expand_as(adjacency)
            by_pair = "group_pair" in self.entries
            changes += _sorted_ends(labels) if by_pair else [labels == labels.mT]
        elif "group_pair" in self.entries:
            raise SteinGenError("the statistic group_pair needs groups (--groups)")
        return torch.stack([change.long() for change in changes])

    def check(self, graph: Tensor) -> None:
        """Refuse a function that is no change statistic around this graph, bool [n, n]."""
        for entry in self.entries:
            if not isinstance(entry, str):
                _check(entry, graph)

    def describe(self, graph: Tensor) -> list[Any]:
        """As JSON: a function is its name, and a digest of its values around this graph."""
        return [
            {"function": _name_of(entry), "fingerprint": _fingerprint(entry, graph)}
            if callable(entry)
            else entry
            for entry in self.entries
        ]


def chosen_statistics(given: Any) -> Statistics | ListedStatistics:
    """One of the four sets wherever that says the same, since those have fused kernels."""
    if isinstance(given, str) and given.upper() in SETS:
        return Statistics.named(given)
    listed = [name.strip() for name in given.split(",")] if isinstance(given, str) else given
    listed = [listed] if callable(listed) else listed
    if not isinstance(listed, list | tuple):
        raise SteinGenError(
            f"statistics must be one of {', '.join(SETS)} or a list of names and functions, "
            f"not {given!r:.60}"
        )
    entries = tuple(dict.fromkeys(e for e in map(_checked_entry, listed) if e != "edges"))
    if set(entries) <= {"two_stars", "triangles"}:
        return Statistics("two_stars" in entries, "triangles" in entries)
    return ListedStatistics(entries)


def _checked_entry(entry: Any) -> str | Change:
    if isinstance(entry, dict) and "function" in entry:
        raise SteinGenError(
            f"this dataset was made with the function {entry['function']}, and stores no code; "
            "pass SteinGenDataset a generator that has the same function"
        )
    if callable(entry):
        return entry
    if not isinstance(entry, str):
        raise SteinGenError(f"each of the statistics is a name or a function, not {entry!r:.60}")
    if entry not in _NAMES:
        raise SteinGenError(
            f"statistics must be one of {', '.join(SETS)} or a list of names, and {entry!r} is "
            f"neither; {suggestion(entry, _NAMES)}"
        )
    return entry


def _name_of(entry: str | Change) -> str:
    return entry if isinstance(entry, str) else getattr(entry, "__name__", type(entry).__name__)


def _apply(entry: str | Change, adjacency: Tensor) -> Tensor:
    if isinstance(entry, str):
        return _BUILT_IN[entry](adjacency)
    subject = f"the statistic {_name_of(entry)}"
    try:
        change = entry(adjacency.clone())  # it may work in place
    except torch.OutOfMemoryError:
        raise
    except Exception as error:
        raise SteinGenError(
            f"{subject} failed on a bool tensor {list(adjacency.shape)}: {error}"
        ) from error
    if not isinstance(change, Tensor):
        raise SteinGenError(f"{subject} must return a tensor, not a {type(change).__name__}")
    if change.shape != adjacency.shape:
        raise SteinGenError(
            f"{subject} must return the shape [B, n, n], here {list(adjacency.shape)}, not "
            f"{list(change.shape)}; expand_as turns [n, n] into that"
        )
    if change.is_floating_point() or change.is_complex():
        raise SteinGenError(
            f"{subject} must return integers, not {change.dtype}; convert counts with .long(), "
            "and bin other values with torch.bucketize"
        )
    return change.to(adjacency.device)


def _probes(graph: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The graph and then copies of it, in each of which one pair (i, j) is flipped."""
    n = len(graph)
    each = min(max(_PROBED_ENTRIES // n**2, 2), _PROBED_PAIRS) // 2
    pairs = []
    for kind in (graph, ~graph):
        found = kind.triu(1).nonzero()
        pairs.append(found[:: max(-(-len(found) // each), 1)])
    i, j = torch.cat(pairs).T
    graphs, copies = graph.repeat(len(i) + 1, 1, 1), torch.arange(len(i), device=graph.device) + 1
    graphs[copies, i, j] = graphs[copies, j, i] = ~graph[i, j]
    return graphs, i, j


def _check(function: Change, graph: Tensor) -> None:
    graphs, i, j = _probes(graph)
    values, subject = _apply(function, graphs), f"the statistic {_name_of(function)}"
    if len(uneven := (values != values.mT).nonzero()):
        _, u, v = uneven[0].tolist()
        raise SteinGenError(f"{subject} is not symmetric: it differs at ({u}, {v}) and ({v}, {u})")
    moved = values[torch.arange(len(i), device=graph.device) + 1, i, j] != values[0, i, j]
    if moved.any():
        raise SteinGenError(
            f"{subject} depends on a pair's own edge: its value at ({int(i[moved][0])}, "
            f"{int(j[moved][0])}) changes when that edge does; count in the graph without the edge"
        )


def _fingerprint(function: Change, graph: Tensor) -> str:
    n, digest = len(graph), hashlib.sha256()
    i, j = torch.arange(n)[:, None], torch.arange(n)
    scrambled = ((i * j + i + j) * 40503 + (i * i + j * j) * 7919) % 65521 % 2 == 0
    for each in (graph, scrambled, graph ^ scrambled):  # two functions may agree on sparse graphs
        values = _apply(function, (each & (i != j))[None])
        digest.update(values.long().triu(1).numpy().astype("<i8").tobytes())
    return digest.hexdigest()
