"""What networkx, igraph and files with attributes have in common: gaps, and graph-level values."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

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
        is_plain = isinstance(value, str | list | tuple | numbers.Real) or hasattr(value, "shape")
        if isinstance(name, str) and is_plain and not OFFSET_NAME.search(name):
            kept[name] = attribute_column([value]) if isinstance(value, numbers.Real) else value
        else:
            changes.append(f"left out the graph's own {name!r}, which PyG cannot batch")
    columns = {*graph.attributes, *(graph.edge_attributes or ())}
    kept = renamed(kept, lambda name: graph_key(name, columns), columns)
    return replace(graph, attributes=graph.attributes | kept), changes


def with_common_values(graphs: list[Graph]) -> list[Graph]:
    """Without the graph-level values that only some have, or their samples could not be batched."""
    own = {key for g in graphs for key in g.attributes.keys() - g.vertex_attributes.keys()}
    odd = sorted(key for key in own if not all(key in g.attributes for g in graphs))
    if not odd:
        return graphs
    warn(f"left out {', '.join(map(repr, odd))}, which only some of the graphs have")
    kept = ({k: value for k, value in g.attributes.items() if k not in odd} for g in graphs)
    return [replace(g, attributes=values) for g, values in zip(graphs, kept, strict=True)]
