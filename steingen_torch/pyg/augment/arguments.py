"""What both augmentations check and derive from their arguments, and from a ``Data``."""

import numbers
from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.stream import mix
from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.graphs.edge_lists import offsets_of
from steingen_torch.graphs.groups import group_numbers

__all__ = [
    "boundaries",
    "check_batch",
    "checked_edges",
    "forbidden_in",
    "forbidden_pairs",
    "labels_in",
    "ptr_of",
    "refuse_other_forms",
    "show",
    "vertex_groups",
]


def checked_edges(
    edge_index: Any, num_nodes: int | None = None, name: str = "edge_index"
) -> Tensor:
    if (
        not isinstance(edge_index, Tensor)
        or edge_index.layout != torch.strided
        or edge_index.dim() != 2
        or len(edge_index) != 2
    ):
        hint = "; apply this before ToSparseTensor" * (name == "edge_index")
        raise SteinGenError(f"{name} must be a tensor of shape [2, E]{hint}")
    if edge_index.is_floating_point() or edge_index.dtype == torch.bool:
        raise SteinGenError(f"{name} must hold integers, not {edge_index.dtype}")
    if hasattr(edge_index, "as_tensor"):  # an EdgeIndex, whose cached sort order would go stale
        edge_index = edge_index.as_tensor()
    if num_nodes is not None and edge_index.numel():
        lowest, highest = torch.stack(edge_index.aminmax()).tolist()
        if lowest < 0 or highest >= num_nodes:
            raise SteinGenError(f"{name} names a vertex outside the {num_nodes} that there are")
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
        return offsets_of(torch.bincount(batch, minlength=1))
    if num_nodes is None and hasattr(groups, "__len__") and not isinstance(groups, str):
        num_nodes = len(groups)
    elif num_nodes is None:
        num_nodes = (
            int(edge_index.max()) + 1 if edge_index is not None and edge_index.numel() else 0
        )
    return torch.tensor([0, check_integer("num_nodes", num_nodes)], device="cpu")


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


def vertex_groups(
    labels: Any, num_nodes: int, device: torch.device | str, rows: bool = False
) -> Tensor | None:
    """int64 labels. With ``rows``, each distinct row of a matrix is one."""
    if labels is None:
        return None
    if isinstance(labels, str):
        raise SteinGenError(
            f"this function has no Data to find {labels!r} in; pass the labels themselves"
        )
    if (
        isinstance(labels, Tensor)
        and labels.shape == (num_nodes,)
        and not labels.is_floating_point()
    ):
        return labels.to(device, torch.long)
    if (
        rows
        and isinstance(labels, Tensor)
        and labels.dim() == 2
        and len(labels) == num_nodes
        and not labels.isnan().any()
    ):
        words = (labels.detach().cpu().double() + 0.0).view(torch.long)  # adding 0 turns -0 into 0
        return mix(words + mix(torch.arange(words.shape[1]))).sum(1).to(device)
    return group_numbers(labels, num_nodes, rows).to(device)


def labels_in(store: Any, groups: Any) -> Any:
    """``groups`` itself, or the attribute that it names."""
    if not isinstance(groups, str):
        return groups
    if groups not in store:
        raise SteinGenError(f"the graph has no vertex attribute {groups!r} to use as groups")
    labels = store[groups]
    is_batched = (
        "ptr" in store and isinstance(labels, list) and all(isinstance(own, list) for own in labels)
    )
    return [label for own in labels for label in own] if is_batched else labels


def forbidden_pairs(pairs: Any, num_nodes: int) -> Tensor | None:
    if pairs is None:
        return None
    try:
        pairs = torch.as_tensor(pairs)
    except (TypeError, ValueError, RuntimeError):
        pairs = None
    return (
        checked_edges(pairs, num_nodes, "forbidden").long()
        if pairs is None or pairs.numel()
        else None
    )


def forbidden_in(store: Any, forbidden: Any) -> list[Any]:
    """``forbidden`` is pairs, or names of attributes that hold pairs."""
    names = [forbidden] if isinstance(forbidden, str) else forbidden
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        return [] if forbidden is None else [forbidden]
    if absent := [name for name in names if name not in store]:
        raise SteinGenError(
            f"the graph has no attribute {absent[0]!r} to take forbidden pairs from"
        )
    return [store[name] for name in names]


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
