"""Shards: consecutive samples as packed upper triangles or as edges, whichever is smaller."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs
from steingen_torch.native.jit import Array, kernel, raw
from steingen_torch.storage.format.checked_files import read_tensors, write_tensors
from steingen_torch.storage.manifest import Manifest

__all__ = [
    "Shard",
    "column_of",
    "decode",
    "open_shard",
    "shard_path",
    "shard_tensors",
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


def shard_tensors(manifest: Manifest, graphs: EdgeLists) -> dict[str, Tensor]:
    """On the CPU. They are packed on the graphs' own device, which leaves less to copy."""
    width = -(-num_pairs(manifest.num_nodes) // 8)
    extras = {"roles": graphs.roles, "origins": graphs.origins}
    tensors = {name: column.cpu() for name, column in extras.items() if column is not None}
    if not tensors and 0 < width * len(graphs) <= 4 * len(graphs.pairs) + 8 * len(graphs):
        return {"bits": _packed(graphs, manifest.num_nodes, width).cpu()}
    pairs = graphs.pairs.cpu().to(_vertex_type(manifest.num_nodes))
    return tensors | {"offsets": graphs.offsets.cpu().contiguous(), "pairs": pairs}


@kernel
def _set_bits(offsets: Array, ends: Array, before_row: Array, bits: Array) -> None:
    for graph in range(len(bits)):
        row = raw(bits[graph])
        for edge in range(offsets[graph], offsets[graph + 1]):
            place = raw(before_row)[raw(ends)[2 * edge]] + raw(ends)[2 * edge + 1]
            row[place >> 3] |= 128 >> (place & 7)


def _packed(graphs: EdgeLists, n: int, width: int) -> Tensor:
    before_row = torch.from_numpy(_row_starts(n) - np.arange(n) - 1).to(graphs.device)
    bits = torch.zeros(len(graphs), width, dtype=torch.uint8, device=graphs.device)
    if bits.is_cpu:
        ends = graphs.pairs.numpy().ravel()
        _set_bits(graphs.offsets.contiguous().numpy(), ends, before_row.numpy(), bits.numpy())
    else:
        places = graphs.owners * width * 8 + before_row[graphs.pairs[:, 0]] + graphs.pairs[:, 1]
        bits.view(-1).index_add_(0, places >> 3, (128 >> (places & 7)).byte())
    return bits


def write_shard(root: Path, manifest: Manifest, number: int, tensors: dict[str, Tensor]) -> None:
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
