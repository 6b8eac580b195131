"""The observed graphs and a generator's options, as a manifest's fields and as tensors.

Version 1 has room for the undirected graphs of one vertex set, and keeps their edges and names in
the JSON. Version 2 keeps each graph, whole, in the tensors. Version 3 adds the scale and the
compact attributes of an enlarged graph.
"""

import json
import numbers
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import warn
from steingen_torch.graphs.convert.names import TYPE_NAMES
from steingen_torch.graphs.graph import Graph
from steingen_torch.storage.format.compact import compacted, expanded
from steingen_torch.storage.manifest import Manifest

__all__ = [
    "describe_graphs",
    "describe_parameters",
    "restore_graphs",
    "restore_parameters",
    "with_prefix",
]

Described = tuple[dict[str, Any], dict[str, Tensor]]  # what goes in JSON, and what in tensors


def with_prefix(tensors: dict[str, Tensor], prefix: str) -> dict[str, Tensor]:
    chosen = (name for name in tensors if name.startswith(prefix))
    return {name.removeprefix(prefix): tensors[name] for name in chosen}


def _as_json(value: Any) -> Any:
    """Raises ``TypeError`` for what JSON cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if value is None or isinstance(value, str | numbers.Integral | float):
        return value
    raise TypeError(type(value).__name__)


def _names_as_json(names: list[Any] | None) -> list[Any] | None:
    try:
        return _as_json(names)
    except TypeError as error:
        warn(f"vertex names of type {error} are stored as text")
        return [str(name) for name in names or ()]


def _describe_values(values: dict[str, Any], prefix: str, array_prefix: str = "") -> Described:
    """An ``array_prefix`` marks NumPy arrays, which otherwise come back as tensors."""
    plain, tensors = {}, {}
    for key, value in values.items():
        try:
            if isinstance(value, np.ndarray) and value.dtype.kind in "bif":
                tensors[(array_prefix or prefix) + key] = torch.from_numpy(value.copy())
            elif isinstance(value, Tensor):
                tensors[prefix + key] = value.detach().to_dense().cpu().contiguous().clone()
            else:
                plain[key] = _as_json(value)
        except TypeError as error:
            warn(f"the attribute {key!r} is not stored with the dataset, as it holds a {error}")
    return plain, tensors


def _describe_graph(graph: Graph) -> dict[str, Tensor]:
    forms, compact = compacted(graph)
    whole = {key: value for key, value in graph.attributes.items() if key not in forms}
    attributes, tensors = _describe_values(whole, "attribute.")
    tensors |= _describe_values(compact, "compact.")[1]
    of_edges, edge_tensors = _describe_values(
        graph.edge_attributes or {}, "edge_attribute.", "edge_numbers."
    )
    tensors |= edge_tensors | {"pairs": graph.pairs.clone()}
    if graph.roles is not None:
        tensors["roles"] = graph.roles.clone()
    names = graph.names
    if names and all(type(name) is int and abs(name) < 2**63 for name in names):
        tensors["names"], names = torch.from_numpy(np.array(names, np.int64)), None
    text = json.dumps(
        {"names": _names_as_json(names), "attributes": attributes, "edge_attributes": of_edges}
        | ({"compact": forms} if forms else {})
    )
    return tensors | {"json": torch.frombuffer(bytearray(text.encode()), dtype=torch.uint8)}


def describe_graphs(graphs: list[Graph], version: int, scale: int | None = None) -> Described:
    """The fields have the version, which rises to 3 where a reader of 2 would miss something."""
    if version == 1:
        attributes, tensors = _describe_values(graphs[0].attributes if graphs else {}, "attribute.")
        names = _names_as_json(graphs[0].names if graphs else None)
        edges = [graph.pairs.tolist() for graph in graphs]
        fields = {"observed": edges, "vertex_names": names, "attributes": attributes}
        return fields | {"version": 1}, tensors
    sizes = [
        {"vertices": g.num_nodes, "edges": g.num_edges, "directed": g.directed} for g in graphs
    ]
    tensors = {}
    for number, graph in enumerate(graphs):
        tensors |= {f"observed.{number}.{k}": v for k, v in _describe_graph(graph).items()}
    if scale:
        sizes = [size | {"scale": scale} for size in sizes]
    is_compact = any(name.split(".")[2] == "compact" for name in tensors)
    return {"observed": sizes, "version": 3 if scale or is_compact else 2}, tensors


def _restore_name(name: Any) -> Any:
    """JSON has turned a tuple into a list."""
    return tuple(map(_restore_name, name)) if isinstance(name, list) else name


def _restore_names(names: list[Any] | None) -> list[Any] | None:
    return None if names is None else list(map(_restore_name, names))


def _restore_attributes(plain: dict[str, Any], tensors: dict[str, Tensor]) -> dict[str, Any]:
    types = {key: _restore_names(plain[key]) for key in TYPE_NAMES if key in plain}
    return plain | types | with_prefix(tensors, "attribute.")


def _restore_graph(num_nodes: int, tensors: dict[str, Tensor], expand: bool) -> Graph:
    plain = json.loads(tensors["json"].numpy().tobytes())
    of_edges = plain["edge_attributes"] | with_prefix(tensors, "edge_attribute.")
    of_edges |= {key: value.numpy() for key, value in with_prefix(tensors, "edge_numbers.").items()}
    names = tensors["names"].tolist() if "names" in tensors else _restore_names(plain["names"])
    attributes = _restore_attributes(plain["attributes"], tensors)
    compact, forms = with_prefix(tensors, "compact."), plain.get("compact", {})
    attributes |= {key: expanded(key, forms[key], compact) for key in forms} if expand else compact
    roles = tensors.get("roles")
    return Graph(num_nodes, tensors["pairs"], names, attributes, roles, of_edges or None)


def restore_graphs(
    manifest: Manifest, tensors: dict[str, Tensor], expand: bool = True
) -> list[Graph]:
    """Without ``expand``, compact attributes stay as stored, which is enough to compare them."""
    if manifest.version == 1:
        names = _restore_names(manifest.vertex_names)
        attributes = _restore_attributes(manifest.attributes or {}, tensors)
        pairs = (torch.tensor(edges, dtype=torch.int32).view(-1, 2) for edges in manifest.observed)
        return [Graph(manifest.num_nodes, each, names, attributes) for each in pairs]
    parts: list[dict[str, Tensor]] = [{} for _ in manifest.observed]
    for key, tensor in with_prefix(tensors, "observed.").items():
        number, _, name = key.partition(".")
        parts[int(number)][name] = tensor
    each = zip(manifest.observed, parts, strict=True)
    return [_restore_graph(size["vertices"], part, expand) for size, part in each]


def describe_parameters(parameters: dict[str, Any]) -> Described:
    """An option that is a tensor is stored as one, and the JSON says so."""
    held = {name: value for name, value in parameters.items() if isinstance(value, Tensor)}
    tensors = _describe_values(held, "parameter.")[1]
    return parameters | dict.fromkeys(held, "stored"), tensors


def restore_parameters(manifest: Manifest, tensors: dict[str, Tensor]) -> dict[str, Any]:
    """Without the options that were tensors, if those have been lost."""
    plain = {name: value for name, value in manifest.parameters.items() if value != "stored"}
    return plain | with_prefix(tensors, "parameter.")
