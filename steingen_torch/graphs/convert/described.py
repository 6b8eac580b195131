"""What networkx, igraph and files with attributes have in common: gaps, and graph-level values."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from torch import Tensor

from steingen_torch.errors import warn
from steingen_torch.graphs.convert.columns import attribute_column
from steingen_torch.graphs.convert.names import OFFSET_NAME, graph_key, renamed
from steingen_torch.graphs.graph import Converted, Graph

__all__ = ["filled_gaps", "with_common_values", "with_graph_values", "without_gaps"]


def without_gaps(weights: list[Any], edges: Iterable[Any]) -> tuple[list[Any], list[Any]]:
    """The weights with 1 for each ``None``, as networkx counts it, and the edges that had that."""
    gaps = [edge for edge, weight in zip(edges, weights, strict=True) if weight is None]
    return [1 if weight is None else weight for weight in weights], gaps


def filled_gaps(gaps: Sequence[Any]) -> list[str]:
    """That change, in words."""
    text = "gave the weight 1 where there was none ({:,} in all, first from {!r} to {!r})"
    return [text.format(len(gaps), *gaps[0])] if gaps else []


def with_graph_values(graph: Graph, values: dict[Any, Any]) -> Converted:
    """Samples inherit them as they do a ``Data``'s, unless a batch would change them or fail."""
    kept, changes = {}, []
    for name, value in values.items():
        if value is None or (isinstance(value, dict | str) and not value):
            continue  # as networkx's readers leave in node_default
        if name == "name" and isinstance(value, str):
            continue  # a title, which networkx gives to only some graphs of a batch
        shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", None)
        is_plain = isinstance(value, str | numbers.Real) or shape is not None
        if not isinstance(name, str) or not is_plain or OFFSET_NAME.search(name):
            changes.append(f"left out the graph's own {name!r}, which PyG cannot batch")
        elif shape and {graph.num_nodes, int(graph.edge_lists().arc_counts)} - {1} & {*shape[:2]}:
            changes.append(f"left out the graph's own {name!r}, which would pass for a column")
        else:
            kept[name] = attribute_column([value]) if isinstance(value, numbers.Real) else value
    columns = {*graph.attributes, *(graph.edge_attributes or ())}
    kept = renamed(kept, lambda name: graph_key(name, columns), columns)
    return replace(graph, attributes=graph.attributes | kept), changes


def with_common_values(graphs: list[Graph]) -> list[Graph]:
    """Without the graph-level values that not all have alike, or no batch could hold them."""

    def form(graph: Graph, key: str) -> Any:
        value = graph.attributes.get(key)
        return value.shape[1:] if isinstance(value, Tensor) else value is None

    own = {key for g in graphs for key in g.attributes.keys() - g.vertex_attributes.keys()}
    odd = sorted(key for key in own if len({form(graph, key) for graph in graphs}) > 1)
    if not odd:
        return graphs
    warn(f"left out {', '.join(map(repr, odd))}, which only some of the graphs have in one form")
    kept = ({k: value for k, value in g.attributes.items() if k not in odd} for g in graphs)
    return [replace(g, attributes=values) for g, values in zip(graphs, kept, strict=True)]
