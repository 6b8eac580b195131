"""What both augmentations check and derive from their arguments, and from a ``Data``."""

import numbers
from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.stream import mix
from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.generators.conserving.kinds import declared_kinds
from steingen_torch.graphs.convert.names import SIDES, WEIGHT
from steingen_torch.graphs.convert.roles import joined
from steingen_torch.graphs.edge_lists import offsets_of
from steingen_torch.graphs.groups import (
    EDGES,
    VERTICES,
    Labelled,
    crossed,
    declared_groups,
    group_numbers,
    labelings,
)
from steingen_torch.graphs.limits import MAX_VERTICES, check_vertices
from steingen_torch.graphs.pairs import plain_tensor, vertex_pairs

__all__ = [
    "boundaries",
    "check_batch",
    "checked_edges",
    "forbidden_in",
    "groups_in",
    "kinds_in",
    "labelings_in",
    "ptr_of",
    "refuse_other_forms",
    "settle_sizes",
    "show",
]


def checked_edges(edge_index: Any, num_nodes: int | None = None) -> Tensor:
    if (
        not isinstance(edge_index, Tensor)
        or edge_index.layout != torch.strided
        or edge_index.dim() != 2
        or len(edge_index) != 2
    ):
        raise SteinGenError(
            "edge_index must be a tensor of shape [2, E]; apply this before ToSparseTensor"
        )
    if edge_index.is_floating_point() or edge_index.dtype == torch.bool:
        raise SteinGenError(f"edge_index must hold integers, not {edge_index.dtype}")
    edge_index = plain_tensor(edge_index)
    if num_nodes is not None and edge_index.numel():
        vertices = edge_index.cpu().numpy()  # torch would wake its threads for this
        if vertices.min() < 0 or vertices.max() >= num_nodes:
            raise SteinGenError(f"edge_index names a vertex outside the {num_nodes} that there are")
    return edge_index


def check_batch(batch: Any, advice: str) -> None:
    """``advice`` is for someone who passed a number, and has a place for it."""
    if batch is not None and (
        not isinstance(batch, Tensor) or batch.dim() != 1 or batch.is_floating_point()
    ):
        hint = f"; {advice.format(batch)}" if isinstance(batch, numbers.Number) else ""
        raise SteinGenError(
            f"batch must be a tensor with the graph of each vertex, not {batch!r:.40}{hint}"
        )


def boundaries(
    batch: Tensor | None,
    num_nodes: int | None,
    edge_index: Tensor | None = None,
    groups: Any = None,
) -> Tensor:
    """PyG's ``ptr``, from its ``batch``, or for one graph whose size the other arguments give."""
    if batch is not None:
        if (batch.diff(prepend=batch.new_zeros(1)) < 0).any():
            raise SteinGenError("batch must be in rising order, as PyG's loaders make it")
        if len(batch) and batch[-1] >= MAX_VERTICES:
            raise SteinGenError(f"batch names graph {int(batch[-1]):,}; number the graphs from 0")
        return offsets_of(torch.bincount(batch, minlength=1))
    if num_nodes is None and hasattr(groups, "__len__") and not isinstance(groups, str):
        num_nodes = len(groups)
    elif num_nodes is None:
        num_nodes = (
            int(edge_index.max()) + 1 if edge_index is not None and edge_index.numel() else 0
        )
    return torch.tensor([0, check_vertices(check_integer("num_nodes", num_nodes))], device="cpu")


def ptr_of(store: Any) -> Tensor:
    """Of a ``Data`` or a node store. A subgraph has a new ``batch`` but a stale ``ptr``."""
    ptr, batch = store.get("ptr"), store.get("batch")
    if ptr is not None and int(ptr[-1]) == (store.num_nodes if batch is None else len(batch)):
        return ptr
    if ptr is not None and batch is None:
        raise SteinGenError(
            f"ptr is stale: it ends at {int(ptr[-1])}, but there are {store.num_nodes} vertices"
        )
    return boundaries(batch, None if batch is not None else store.num_nodes or 0)


def settle_sizes(data: Any, ptr: Tensor) -> None:
    """After the edges have changed: renew a stale ``ptr``, and a size that PyG took from them."""
    if "ptr" in data:
        data.ptr = ptr.to(data.ptr.device)
    if data.num_nodes != int(ptr[-1]):
        data.num_nodes = int(ptr[-1])


def _as_integers(labels: Any, count: int, rows: bool, of: Labelled = VERTICES) -> Tensor:
    """As ``group_numbers``, but quick on tensors: integers stay, and rows are hashed."""
    if isinstance(labels, Tensor) and labels.shape[:1] == (count,):
        if labels.dim() == 1 and not labels.is_floating_point():
            return labels.cpu().long()
        if rows and labels.dim() == 2 and not labels.isnan().any():
            words = (labels.detach().cpu().double() + 0.0).view(torch.long)  # -0 + 0 is 0
            return mix(words + mix(torch.arange(words.shape[1]))).sum(1)
    return group_numbers(labels, count, rows, of)


def labelings_in(store: Any, groups: Any, count: int, of: Labelled = VERTICES) -> list[Any]:
    """The labelings that ``groups`` holds or names. A function has no ``store``, and gives {}."""
    if isinstance(groups, str) and isinstance(store, dict):
        raise SteinGenError(
            f"this function has no Data to find {groups!r} in; pass the labels themselves"
        )
    values = {} if groups is None else {key: store[key] for key in store.keys()}  # noqa: SIM118
    names = values.get("vertex_names") if of is VERTICES and "ptr" not in store else None
    return [joined(store, labels) for labels in labelings(groups, values, count, of, names)]


def kinds_in(store: Any, edge_groups: Any, arcs: int) -> list[Tensor]:
    """Labelings of the columns, as int64 on the CPU: those given, and those that the object has."""
    given = labelings_in(store, edge_groups, arcs, EDGES)
    own = {
        key: joined(store, store[key]) for key in (WEIGHT, "weight", "edge_type") if key in store
    }
    return [_as_integers(labels, arcs, True, EDGES) for labels in given] + declared_kinds(own, arcs)


def groups_in(store: Any, groups: Any, num_nodes: int, conserving: bool = False) -> Tensor | None:
    """An int64 label for each vertex, on the CPU.

    When ``conserving``, rows are labels too, and the groups that the object declares are kept.
    """
    each = labelings_in(store, groups, num_nodes)
    if conserving:
        own = {key: joined(store, store[key]) for key in ("node_type", SIDES) if key in store}
        each += declared_groups(own, num_nodes).values()
        if "num_sampled_nodes" in store and "ptr" not in store:  # each edge stays in its hop
            each.append(torch.repeat_interleave(torch.as_tensor(store["num_sampled_nodes"])))
    numbered = [_as_integers(labels, num_nodes, conserving) for labels in each]
    if len(numbered) < 2:
        return numbered[0] if numbered else None
    return crossed([labels.unique(return_inverse=True)[1] for labels in numbered])


def forbidden_in(
    store: Any, forbidden: Any, num_nodes: int, held_out: bool = False
) -> Tensor | None:
    """``forbidden`` is pairs, or names of attributes that hold pairs. Held-out links may join."""
    names, parts = [forbidden] if isinstance(forbidden, str) else forbidden, []
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        names, parts = [], [vertex_pairs("forbidden", forbidden, num_nodes)]
    if held_out:
        names = [*names, *(key for key in store.keys() if key.endswith("edge_label_index"))]  # noqa: SIM118
    for name in names:
        if name not in store:
            raise SteinGenError(f"the graph has no attribute {name!r} to take forbidden pairs from")
        parts.append(vertex_pairs(name, store[name], num_nodes))
    given = [pairs for pairs in parts if pairs is not None]
    return torch.cat(given, dim=1) if given else None


def refuse_other_forms(store: Any) -> None:
    """Of the edges: they would be left as they were."""
    keys = list(store.keys())
    if copies := [key for key in ("adj", "adj_t") if key in keys]:
        raise SteinGenError(
            f"{copies[0]} would keep the old edges; apply this before ToSparseTensor or ToDense"
        )
    if "edge_index" not in keys and (others := [key for key in keys if "edge_index" in key]):
        raise SteinGenError(
            f"there is no edge_index; to change {others[0]}, call rewire_edges or resample_edges "
            "on it"
        )


def show(value: Any) -> str:
    """An option in a transform's repr; a long one as its shape."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, Tensor) and value.numel() > 8:
        return str(list(value.shape))
    return (
        repr(value)
        if not hasattr(value, "__len__") or isinstance(value, str | Tensor) or len(value) <= 8
        else f"[{len(value)}]"
    )
