"""``manifest.json``: everything that decides a dataset's graphs."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from steingen_torch.errors import SteinGenError
from steingen_torch.io.atomic import write_atomically

__all__ = ["MANIFEST", "TENSORS", "Manifest"]

MANIFEST, TENSORS = "manifest.json", "observed.safetensors"
_FORMAT, _NEWEST = "steingen_torch dataset", 3
_ONLY_IN_VERSION_1 = ("vertex_names", "attributes")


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
    tensors_sha256: str
    observed: list[Any]  # of each observed graph: its edges in version 1, and its size after that
    vertex_names: list[Any] | None = None
    attributes: dict[str, Any] | None = None  # those that are not tensors
    version: int = 1

    @classmethod
    def _keys(cls, version: int) -> list[str]:
        left_out = ("version", *(_ONLY_IN_VERSION_1 if version > 1 else ()))
        return [key for key in cls.__dataclass_fields__ if key not in left_out]

    @cached_property
    def fingerprint(self) -> str:
        """Of all but the number of samples, which may grow. It ties the shards to this manifest."""
        content = {key: getattr(self, key) for key in self._keys(self.version)}
        del content["num_samples"]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def num_shards(self, num_samples: int) -> int:
        return -(-num_samples // self.shard_size)

    def shard_length(self, shard: int, num_samples: int) -> int:
        return min(self.shard_size, num_samples - shard * self.shard_size)

    def write(self, root: Path) -> None:
        content: dict[str, Any] = {"format": _FORMAT, "format_version": self.version}
        content["fingerprint"] = self.fingerprint
        content |= {key: getattr(self, key) for key in self._keys(self.version)}
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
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
        if isinstance(version, int) and version > _NEWEST:
            raise SteinGenError(
                f"{root} has the newer format version {version}, and this release reads up to "
                f"{_NEWEST}; upgrade steingen_torch"
            )
        claimed = content.pop("fingerprint", None)
        if version in range(1, _NEWEST + 1) and content.keys() == set(cls._keys(version)):
            manifest = cls(**content, version=version)
            counted = isinstance(manifest.num_samples, int) and manifest.num_samples > 0
            if counted and manifest.fingerprint == claimed:
                return manifest
        raise SteinGenError(f"{path} is damaged or was edited: it does not match its fingerprint")
