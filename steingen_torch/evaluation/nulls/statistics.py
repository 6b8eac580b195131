"""What a test measures: a summary, a curve, a census, or a user's function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, suggestion
from steingen_torch.evaluation.measures.summaries import (
    HOMOPHILY,
    SUMMARIES,
    Summarised,
    Summary,
    homophily,
    summaries_for,
)
from steingen_torch.evaluation.measures.triads import CONNECTED_TRIADS
from steingen_torch.generators.conserving.kinds import weights_of
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.groups import group_numbers, labelings
from steingen_torch.graphs.limits import check_fits

__all__ = ["SMALL_WORLD", "Statistic", "resolve"]

SMALL_WORLD = ["clustering", "path_length", "quotient"]
_CELLS_AT_ONCE = 2**23


@dataclass
class Statistic:
    name: str
    measure: Summary  # [B], or [B, k] for k labels
    labels: list[Any] | None = None


def _rich_club(batch: Summarised) -> np.ndarray:
    """Column k: the density among the vertices of a degree over k, while there are two of them."""
    degrees = batch.graphs[:1].degrees()[0].numpy()  # every null graph has the same
    members = len(degrees) - np.bincount(degrees).cumsum()
    lesser = np.minimum(*degrees[batch.graphs.pairs.numpy().T])
    members = members[members > 1]
    width = len(members) + 1
    counts = np.bincount(batch.owners * width + lesser, minlength=batch.count * width)
    among = batch.edges[:, None] - counts.reshape(-1, width).cumsum(1)[:, :-1]
    return 2 * among / (members * (members - 1))


def _small_world(batch: Summarised) -> np.ndarray:
    clustering, path = batch.census.clustering(), SUMMARIES["mean_shortest_path"](batch)
    return np.stack([clustering, path, clustering / path], axis=1)


def _named(name: str, graph: Graph, attribute: Any) -> Statistic:
    known = summaries_for(graph)
    name = name if name in known else name.replace("-", "_")
    if name.startswith("triads") and not graph.directed:
        raise SteinGenError("triads need a directed graph; read it with directed=True (--directed)")
    if name == "triads":
        return Statistic(name, lambda batch: batch.triads[:, 3:], list(CONNECTED_TRIADS))
    if name == "rich_club":
        return Statistic(name, _rich_club)
    if name == "small_world":
        return Statistic(name, _small_world, SMALL_WORLD)
    if name == "homophily" and attribute is not None:
        labels = labelings(attribute, graph.attributes, graph.num_nodes, names=graph.names)[0]
        title = HOMOPHILY + (attribute if isinstance(attribute, str) else "the labels")
        return Statistic(title, partial(homophily, group_numbers(labels, graph.num_nodes).numpy()))
    if name == "homophily":
        kinds = [key.removeprefix(HOMOPHILY) for key in known if key.startswith(HOMOPHILY)]
        if len(kinds) != 1:
            listed = ", ".join(kinds) or "none that sorts vertices into kinds"
            raise SteinGenError(f"homophily needs an `attribute`; the graph has {listed}")
        name = HOMOPHILY + kinds[0]
    if name not in known:
        names = [*known, "homophily", "rich_club", "triads", "small_world"]
        raise SteinGenError(f"unknown statistic {name!r}; {suggestion(name, names)}")
    return Statistic(name, known[name])


def _matrices(graphs: EdgeLists, weights: Tensor | None) -> Tensor:
    if weights is None:
        return graphs.adjacency()
    (rows, columns), origins = graphs.traced_arcs()
    matrices = weights.new_zeros(len(graphs), graphs.num_nodes, graphs.num_nodes)
    matrices[torch.repeat_interleave(graphs.arc_counts), rows, columns] = weights.flatten()[origins]
    return matrices


def _own(function: Callable[[Tensor], Any], weights: Tensor | None) -> Statistic:
    shapes: set[tuple[int, ...]] = set()

    def call(graphs: EdgeLists) -> np.ndarray:
        result = function(_matrices(graphs, weights))
        try:
            if isinstance(result, Mapping):
                statistic.labels = [str(key) for key in result]
                columns = [torch.as_tensor(each, dtype=torch.float64) for each in result.values()]
                result = torch.stack(columns, dim=-1)
            values = torch.as_tensor(result, dtype=torch.float64).detach().cpu().numpy()
        except (TypeError, ValueError, RuntimeError):
            kind = type(result).__name__
            raise SteinGenError(f"the statistic must return numbers, not a {kind}") from None
        shapes.add(values.shape[1:])
        if values.shape[:1] != (len(graphs),) or values.ndim > 2 or len(shapes) > 1:
            raise SteinGenError(
                f"the statistic must return one number for each of the {len(graphs)} graphs in its "
                f"[B, n, n], or always the same k numbers, not the shape {list(values.shape)}"
            )
        return values

    def measure(batch: Summarised) -> np.ndarray:
        cells = batch.n**2
        check_fits("one dense graph for your function", 8 * cells, "cpu", "use a named statistic")
        return np.concatenate(list(map(call, batch.graphs.chunks(_CELLS_AT_ONCE // cells))))

    statistic = Statistic(getattr(function, "__name__", "statistic"), measure)
    return statistic


def _joined(parts: list[Statistic]) -> Statistic:
    def measure(batch: Summarised) -> np.ndarray:
        columns, labels = [part.measure(batch) for part in parts], []
        for part, values in zip(parts, columns, strict=True):
            own = [""] if values.ndim == 1 else part.labels or range(values.shape[1])
            labels += [f"{part.name} {each}".rstrip() for each in own]
        statistic.labels = labels
        return np.column_stack(columns)

    statistic = Statistic(", ".join(part.name for part in parts), measure)
    return statistic


def resolve(statistic: Any, graph: Graph, attribute: Any) -> Statistic:
    """A function's labels are known once it has measured. It sees the weights, if there are any."""
    if isinstance(statistic, str):
        return _named(statistic, graph, attribute)
    if callable(statistic):
        return _own(statistic, weights_of(graph))
    if isinstance(statistic, list | tuple) and statistic:
        return _joined([resolve(each, graph, attribute) for each in statistic])
    raise SteinGenError(
        f"statistic must be a name or a function, or a list of them, not {statistic!r:.60}"
    )
