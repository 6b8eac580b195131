"""The vertex attributes of an enlarged graph: one copy of what repeats, and sparse kept sparse."""

from typing import Any

import torch
from torch import Tensor

from steingen_torch.graphs.copies import number_of_copies
from steingen_torch.graphs.graph import Graph

__all__ = ["compacted", "expanded"]

_LAYOUTS = {str(each): each for each in (torch.sparse_csr, torch.sparse_csc)}


def compacted(graph: Graph) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The form of each attribute that has a smaller one, and the tensors to store in its place."""
    forms, tensors = dict[str, Any](), dict[str, Tensor]()
    copies = number_of_copies(graph.vertex_attributes.get("origin"))
    for key, value in graph.attributes.items() if copies > 1 else ():
        if not isinstance(value, Tensor) or value.shape[:1] != (graph.num_nodes,):
            continue
        if value.layout != torch.strided:
            entries = value.detach().to_sparse_coo().coalesce()
            forms[key] = {"layout": str(value.layout), "shape": list(value.shape)}
            tensors |= {f"indices.{key}": entries.indices(), f"values.{key}": entries.values()}
        elif all(torch.equal(value[: len(part)], part) for part in value.chunk(copies)):
            forms[key], tensors[f"values.{key}"] = {"copies": copies}, value.chunk(copies)[0]
    return forms, tensors


def expanded(key: str, form: dict[str, Any], tensors: dict[str, Tensor]) -> Tensor:
    values = tensors[f"values.{key}"]
    if "copies" in form:
        return torch.cat([values] * form["copies"])
    indices, layout = tensors[f"indices.{key}"], _LAYOUTS.get(form["layout"], torch.sparse_coo)
    entries = torch.sparse_coo_tensor(indices, values, form["shape"], check_invariants=True)
    return entries.coalesce().to_sparse(layout=layout)
