"""Shards: consecutive samples as packed upper triangles or as edges, whichever is smaller."""

from pathlib import Path

import numpy as np
import torch

from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs
from steingen_torch.storage.checked_files import read_tensors, write_tensors
from steingen_torch.storage.manifest import Manifest

__all__ = [
    "Shard",
    "column_of",
    "decode",
    "open_shard",
    "shard_path",
    "stored_bytes",
    "survey",
    "write_shard",
]

Shard = dict[str, np.ndarray]


def shard_path(root: Path, number: int) -> Path:
    return root / f"shard-{number:06d}.safetensors"


def _row_starts(n: int) -> np.ndarray:
    """The bit of the pair (i, i + 1), for each i."""
    rows = np.arange(n)
    return rows * (2 * n - rows - 1) // 2


def _vertex_type(num_nodes: int) -> torch.dtype:
    return torch.uint16 if num_nodes < 2**16 else torch.int32


def stored_bytes(num_nodes: int, edges: int) -> int:
    """Of one graph."""
    return min(-(-num_pairs(num_nodes) // 8), 2 * _vertex_type(num_nodes).itemsize * edges + 8)


def write_shard(root: Path, manifest: Manifest, number: int, graphs: EdgeLists) -> None:
    width = -(-num_pairs(manifest.num_nodes) // 8)
    extras = {"roles": graphs.roles, "origins": graphs.origins}
    tensors = {name: column for name, column in extras.items() if column is not None}
    if not tensors and 0 < width * len(graphs) <= 4 * len(graphs.pairs) + 8 * len(graphs):
        before_row = _row_starts(manifest.num_nodes) - np.arange(manifest.num_nodes) - 1
        packed = []
        for chunk in graphs.chunks(2**18 // width):
            first, second = chunk.pairs.numpy().T
            bits = np.zeros(len(chunk) * width * 8, dtype=bool)
            bits[chunk.owners.numpy() * width * 8 + before_row[first] + second] = True
            packed.append(np.packbits(bits))
        tensors = {"bits": torch.from_numpy(np.concatenate(packed)).view(-1, width)}
    else:
        pairs = graphs.pairs.to(_vertex_type(manifest.num_nodes))
        tensors |= {"offsets": graphs.offsets.contiguous(), "pairs": pairs}
    write_tensors(shard_path(root, number), tensors, f"{manifest.fingerprint} {number}")


def open_shard(root: Path, manifest: Manifest, number: int, verify: bool) -> Shard | None:
    identity = f"{manifest.fingerprint} {number}" if verify else None
    tensors = read_tensors(shard_path(root, number), identity)
    if tensors is None or set(tensors) - {"roles", "origins"} not in (
        {"bits"},
        {"offsets", "pairs"},
    ):
        return None
    return {name: tensor.numpy() for name, tensor in tensors.items()}


def decode(places: list[tuple[Shard, int]], n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges of these (shard, row)s: for each its position in ``places``, then i and j."""
    packed = [at for at, (shard, _) in enumerate(places) if "bits" in shard]
    columns = []
    if packed:
        rows = np.array([shard["bits"][row] for shard, row in places if "bits" in shard])
        owners, bits = np.divmod(np.flatnonzero(np.unpackbits(rows).view(bool)), 8 * rows.shape[1])
        first, second = _pairs_at(bits, n)
        columns.append((np.array(packed)[owners], first, second))
    if len(packed) < len(places):
        none = np.empty((0, 2), dtype=np.uint16)
        parts = [
            none
            if "bits" in shard
            else shard["pairs"][shard["offsets"][row] : shard["offsets"][row + 1]]
            for shard, row in places
        ]
        first, second = np.concatenate(parts).astype(np.int64).T
        columns.append((np.arange(len(parts)).repeat([len(part) for part in parts]), first, second))
    if len(columns) == 1:
        return columns[0]
    owners, first, second = (np.concatenate(column) for column in zip(*columns, strict=True))
    order = owners.argsort(kind="stable")
    return owners[order], first[order], second[order]


def column_of(places: list[tuple[Shard, int]], name: str) -> torch.Tensor | None:
    """The roles or the origins of those edges, if the dataset has them."""
    if name not in places[0][0]:
        return None
    parts = [shard[name][slice(*shard["offsets"][row : row + 2])] for shard, row in places]
    return torch.from_numpy(np.concatenate(parts))


def _pairs_at(bits: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    # Inverts `_row_starts`. The square root of a perfect square below 2^53 is exact.
    first = ((2 * n - 1 - np.sqrt((2 * n - 1) ** 2 - 8 * bits)) / 2).astype(np.int64)
    return first, bits - (first * (2 * n - 3 - first) >> 1) + 1


def survey(root: Path, manifest: Manifest, num_samples: int, verify: bool = True) -> dict[int, str]:
    """The shards that the first ``num_samples`` lack: each is "missing" or "damaged"."""
    faults = {}
    for number in range(-(-num_samples // manifest.shard_size)):
        shard = open_shard(root, manifest, number, verify)
        if shard is None:
            faults[number] = "damaged" if shard_path(root, number).exists() else "missing"
        elif _length(shard) < manifest.shard_length(number, num_samples):
            faults[number] = "missing"  # it ended a dataset that is now being extended
    return faults


def _length(shard: Shard) -> int:
    return len(shard["bits"]) if "bits" in shard else len(shard["offsets"]) - 1
