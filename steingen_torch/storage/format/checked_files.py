"""Safetensors files that carry their own checksum."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from steingen_torch.io.atomic import write_atomically

__all__ = ["digest", "read_tensors", "write_tensors"]

_KEY = "steingen_sha256"


def digest(tensors: Mapping[str, Tensor], identity: str) -> str:
    """Also covers ``identity``, so that a whole file in the wrong place does not pass."""
    result = hashlib.sha256(identity.encode())
    for name, tensor in sorted(tensors.items()):
        result.update(json.dumps([name, str(tensor.dtype), list(tensor.shape)]).encode())
        if tensor.numel():
            result.update(tensor.contiguous().view(-1).view(torch.uint8).numpy().data)
    return result.hexdigest()


def write_tensors(path: Path, tensors: dict[str, Tensor], identity: str) -> None:
    write_atomically(path, safetensors.torch.save(tensors, {_KEY: digest(tensors, identity)}))


def read_tensors(path: Path, identity: str | None) -> dict[str, Tensor] | None:
    """Memory-mapped; ``None`` if absent or damaged. The checksum is tested given an identity."""
    try:
        with safetensors.safe_open(path, framework="pt") as stored:
            claimed = (stored.metadata() or {}).get(_KEY)
            tensors = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
    except (OSError, RuntimeError, safetensors.SafetensorError):
        return None
    whole = claimed is not None and (identity is None or claimed == digest(tensors, identity))
    return tensors if whole else None
