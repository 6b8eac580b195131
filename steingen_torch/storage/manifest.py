"""``manifest.json``: everything that decides a dataset's graphs."""

import hashlib
import json
import numbers
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.atomic import write_atomically

__all__ = [
    "MANIFEST",
    "TENSORS",
    "Manifest",
    "describe_attributes",
    "describe_graphs",
    "with_prefix",
]

MANIFEST, TENSORS = "manifest.json", "observed.safetensors"
_FORMAT, _VERSION = "steingen_torch dataset", 1


@dataclass(frozen=True)
class Manifest:
    num_samples: int
    num_nodes: int
    shard_size: int
    method: str
    parameters: dict[str, Any]
    seed: int
    steps: int | None
    candidates: int | None  # how many samples a selection was made from
    vertex_names: list[Any] | None
    attributes: dict[str, Any]  # those that are not tensors
    tensors_sha256: str
    observed: list[list[list[int]]]  # the edges of each observed graph

    @cached_property
    def fingerprint(self) -> str:
        """Of all but the number of samples, which may grow. It ties the shards to this manifest."""
        content = {
            key: value for key, value in vars(self).items() if key in self.__dataclass_fields__
        }
        del content["num_samples"]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def shard_length(self, shard: int, num_samples: int) -> int:
        return min(self.shard_size, num_samples - shard * self.shard_size)

    def graphs(self, tensors: dict[str, Tensor]) -> list[Graph]:
        names = (
            None if self.vertex_names is None else [_hashable(name) for name in self.vertex_names]
        )
        attributes = self.attributes | with_prefix(tensors, "attribute.")
        return [
            Graph(
                self.num_nodes,
                torch.tensor(edges, dtype=torch.int32).view(-1, 2),
                names,
                attributes,
            )
            for edges in self.observed
        ]

    def write(self, root: Path) -> None:
        content = {"format": _FORMAT, "format_version": _VERSION, "fingerprint": self.fingerprint}
        lines = (
            f" {json.dumps(key)}: {json.dumps(value)}"
            for key, value in (content | asdict(self)).items()
        )
        write_atomically(root / MANIFEST, ("{\n" + ",\n".join(lines) + "\n}\n").encode())

    @classmethod
    def read(cls, root: Path) -> "Manifest":
        path = root / MANIFEST
        try:
            content = json.loads(path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            raise SteinGenError(f"{root} is not a dataset: it has no {MANIFEST}") from None
        except (OSError, ValueError, RecursionError) as error:
            raise SteinGenError(f"{path} is damaged or unreadable ({error})") from None
        if not isinstance(content, dict) or content.pop("format", None) != _FORMAT:
            raise SteinGenError(f"{root} holds other files: its {MANIFEST} is not a dataset's")
        version = content.pop("format_version", None)
        if isinstance(version, int) and version > _VERSION:
            raise SteinGenError(
                f"{root} has the newer format version {version}, and this release reads up to "
                f"{_VERSION}; upgrade steingen_torch"
            )
        claimed = content.pop("fingerprint", None)
        if version == _VERSION and content.keys() == cls.__dataclass_fields__.keys():
            manifest = cls(**content)
            counted = isinstance(manifest.num_samples, int) and manifest.num_samples > 0
            if counted and manifest.fingerprint == claimed:
                return manifest
        raise SteinGenError(f"{path} is damaged or was edited: it does not match its fingerprint")


def with_prefix(tensors: dict[str, Tensor], prefix: str) -> dict[str, Tensor]:
    return {
        name.removeprefix(prefix): value
        for name, value in tensors.items()
        if name.startswith(prefix)
    }


def _hashable(name: Any) -> Any:
    return tuple(map(_hashable, name)) if isinstance(name, list) else name


def _plain(value: Any) -> Any:
    """As JSON values. Raises ``TypeError`` for anything else."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str | numbers.Integral | float):
        return value
    raise TypeError(type(value).__name__)


def describe_graphs(graphs: list[Graph]) -> dict[str, Any]:
    """The manifest's fields for the observed graphs."""
    names = graphs[0].names if graphs else None
    try:
        names = _plain(names)
    except TypeError as error:
        warn(f"vertex names of type {error} are stored as text")
        names = [str(name) for name in names or ()]
    return {"vertex_names": names, "observed": [graph.pairs.tolist() for graph in graphs]}


def describe_attributes(graphs: list[Graph]) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The first graph's attributes: those for the manifest, and those for the tensor file."""
    plain, tensors = {}, {}
    for key, value in (graphs[0].attributes if graphs else {}).items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "bif":
            value = torch.from_numpy(value.copy())
        try:
            if isinstance(value, Tensor):
                tensors[f"attribute.{key}"] = value.detach().to_dense().cpu().contiguous().clone()
            else:
                plain[key] = _plain(value)
        except TypeError as error:
            warn(f"the attribute {key!r} is not stored with the dataset, as it holds a {error}")
    return plain, tensors
