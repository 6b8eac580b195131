"""Groups of vertices or edges: labels that a user gives, and the sides of a bipartite graph."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, suggestion, warn
from steingen_torch.graphs.convert.names import SIDES, vertex_key
from steingen_torch.graphs.graph import take

__all__ = [
    "EDGES",
    "VERTICES",
    "Labelled",
    "crossed",
    "declared_groups",
    "group_numbers",
    "in_vertex_order",
    "is_missing",
    "labelings",
]


class Labelled(NamedTuple):
    """What an option labels, in the words that its errors use."""

    option: str
    one: str
    many: str


VERTICES, EDGES = Labelled("groups", "vertex", "vertices"), Labelled("edge_groups", "edge", "edges")


def is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA will not say
        return True
    except (ValueError, RuntimeError):  # an array, which is no label at all
        return False


def group_numbers(labels: Any, count: int, rows: bool = False, of: Labelled = VERTICES) -> Tensor:
    """``count`` labels of any kind, as int64 numbers in order of first appearance.

    With ``rows``, a matrix will do, and each distinct row is a label.
    """
    if getattr(labels, "ndim", 1) == 2 and labels.shape[1] == 1:
        labels = labels[:, 0] if isinstance(labels, Tensor) else np.asarray(labels)[:, 0]
    dimensions = getattr(labels, "ndim", 1)
    if (
        not (dimensions == 1 or (rows and dimensions == 2))
        or not hasattr(labels, "__len__")
        or isinstance(labels, Mapping | set)
    ):
        raise SteinGenError(
            f"{of.option} must hold one label for each {of.one}, in order"
            + "; use argmax on one-hot rows" * (not rows)
        )
    if len(labels) != count:
        raise SteinGenError(
            f"{of.option} has {len(labels)} labels, but there are {count} {of.many}"
        )
    values: list[Any]
    if dimensions == 2:
        values = [
            None if any(map(is_missing, row)) else tuple(row)
            for row in np.asarray(labels.cpu() if isinstance(labels, Tensor) else labels).tolist()
        ]
    else:
        values = labels.tolist() if hasattr(labels, "tolist") else list(labels)
    values = [value.item() if getattr(value, "ndim", 1) == 0 else value for value in values]
    if missing := sum(map(is_missing, values)):
        raise SteinGenError(
            f"{of.option} lacks a label (None or NaN) at {missing} {of.many}; "
            "give those a label of their own"
        )
    numbers: dict[Any, int] = {}
    try:
        return torch.tensor(
            [numbers.setdefault(v, len(numbers)) for v in values], dtype=torch.long, device="cpu"
        )
    except TypeError as error:
        raise SteinGenError(
            f"{of.option} must hold one plain label for each {of.one}: {error}"
        ) from None


def in_vertex_order(values: Any, names: list[Any] | None) -> Any:
    """A dict, or a pandas column or table, whose keys name the vertices. Anything else stays."""
    keys = values.index if hasattr(values, "iloc") else values
    if not names or not (hasattr(values, "iloc") or isinstance(values, Mapping)):
        return values
    places = {str(key): at for at, key in enumerate(keys)}
    order = [places[str(name)] for name in names if str(name) in places]
    names_all = len(places) == len(keys) and len(order) == len(names)
    if isinstance(values, Mapping):
        return take(list(values.values()), np.array(order)) if names_all else values
    # pandas numbers rows unasked, so 0 to n - 1 need not mean the vertices of those names.
    is_counted = set(keys) == set(range(len(keys)))
    if names_all and not is_counted:
        return values.iloc[order]
    if names_all and order != sorted(order):
        warn("took the rows of a pandas object in order, and not by its index; a dict goes by name")
    elif order and not is_counted:
        warn("took the rows of a pandas object in order, as its index misses or repeats a vertex")
    return values


def labelings(
    groups: Any,
    attributes: Mapping[str, Any],
    count: int,
    of: Labelled = VERTICES,
    names: list[Any] | None = None,
) -> list[Any]:
    """``groups`` as a list of labelings. It is labels, an attribute, or several of either."""

    def key_of(name: str) -> str | None:  # the loader renames what PyG has taken, such as batch
        return next((key for key in (name, vertex_key(name)) if key in attributes), None)

    if groups is None:
        return []
    if isinstance(groups, str):
        if (key := key_of(groups)) is None:
            known = f"; {suggestion(groups, attributes)}" if attributes else ""
            raise SteinGenError(
                f"the graph has no {of.one} attribute {groups!r} to use as {of.option}{known}"
            )
        return [attributes[key]]

    def is_labeling(item: Any) -> bool:
        if isinstance(item, str):
            keys = (each for each in groups if isinstance(each, str))
            return item in attributes or (len(groups) != count and any(map(key_of, keys)))
        return (isinstance(item, list) or getattr(item, "ndim", 0) > 0) and len(item) == count

    is_list = isinstance(groups, list | tuple)
    items = [in_vertex_order(item, names) for item in (groups if is_list else [groups])]
    if is_list and all(map(is_labeling, items)):
        return [each for item in items for each in labelings(item, attributes, count, of)]
    return [groups] if is_list else items


def declared_groups(attributes: Mapping[str, Any], num_nodes: int) -> dict[str, Tensor]:
    """The labels that edges must respect unasked: PyG's node types, and the graph's two sides."""
    declared = {
        key: labels
        for key in ("node_type", SIDES)
        if isinstance(labels := attributes.get(key), Tensor) and labels.shape[:1] == (num_nodes,)
    }
    if isinstance(sides := attributes.get(SIDES), list | tuple | np.ndarray):
        try:
            declared[SIDES] = group_numbers(sides, num_nodes)
        except SteinGenError as error:
            raise SteinGenError(
                f"the attribute {SIDES!r} must give each vertex's side: {error}"
            ) from None
    return declared


def crossed(numberings: Sequence[Tensor]) -> Tensor:
    """Vertices share a number if they do so in each numbering."""
    result = numberings[0]
    for numbers in numberings[1:]:
        result = (result * len(numbers) + numbers).unique(return_inverse=True)[1]
    return result
