"""Shards: consecutive samples as packed upper triangles or as edges, whichever is smaller."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs
from steingen_torch.graphs.limits import check_fits
from steingen_torch.native.jit import Array, kernel, raw
from steingen_torch.storage.format.checked_files import read_tensors, write_tensors
from steingen_torch.storage.manifest import Manifest

__all__ = [
    "Shard",
    "column_of",
    "decode",
    "length",
    "open_shard",
    "shard_path",
    "shard_tensors",
    "stored_bytes",
    "survey",
    "write_shard",
]

Shard = dict[str, np.ndarray]  # docs/format.md lists the arrays
_FORMS = ({"bits"}, {"offsets", "pairs"})


def shard_path(root: Path, number: int) -> Path:
    return root / f"shard-{number:06d}.safetensors"


def _vertex_type(num_nodes: int) -> torch.dtype:
    return torch.uint16 if num_nodes < 2**16 else torch.int32


def stored_bytes(num_nodes: int, edges: int) -> int:
    """The bytes that one graph takes in a shard."""
    return min(-(-num_pairs(num_nodes) // 8), 2 * _vertex_type(num_nodes).itemsize * edges + 8)


def shard_tensors(manifest: Manifest, graphs: EdgeLists) -> dict[str, Tensor]:
    """A shard's content, on the CPU. Bits are packed before they leave the graphs' device."""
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
    """The pair (i, j) is bit number ``before_row[i] + j``, so (0, 1) is the first."""
    i = torch.arange(n, device=graphs.device)
    before_row = i * (2 * n - 3 - i) // 2 - 1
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
    if tensors is None or set(tensors) - {"roles", "origins"} not in _FORMS:
        return None
    return {name: tensor.numpy() for name, tensor in tensors.items()}


def decode(places: list[tuple[Shard, int]], n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges of these (shard, row)s: for each its position in ``places``, then i and j."""
    packed = [at for at, (shard, _) in enumerate(places) if "bits" in shard]
    decoded = []
    if packed:
        rows = np.array([shard["bits"][row] for shard, row in places if "bits" in shard])
        owners, bits = np.divmod(np.flatnonzero(np.unpackbits(rows).view(bool)), 8 * rows.shape[1])
        first, second = _pairs_at(bits, n)
        decoded.append((np.array(packed)[owners], first, second))
    if len(packed) < len(places):
        none = np.empty((0, 2), dtype=np.uint16)
        parts = [none if "bits" in shard else _rows(shard, "pairs", row) for shard, row in places]
        first, second = np.concatenate(parts).astype(np.int64).T
        decoded.append((np.arange(len(parts)).repeat([len(part) for part in parts]), first, second))
    if len(decoded) == 1:  # otherwise the two forms are mixed, and go back in order
        return decoded[0]
    owners, first, second = (np.concatenate(column) for column in zip(*decoded, strict=True))
    order = owners.argsort(kind="stable")
    return owners[order], first[order], second[order]


def _rows(shard: Shard, name: str, sample: int) -> np.ndarray:
    return shard[name][shard["offsets"][sample] : shard["offsets"][sample + 1]]


def column_of(places: list[tuple[Shard, int]], name: str) -> torch.Tensor | None:
    """The roles or the origins of those edges, if the dataset has them."""
    if name not in places[0][0]:
        return None
    return torch.from_numpy(np.concatenate([_rows(shard, name, row) for shard, row in places]))


def _pairs_at(bits: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    # Inverts the numbering of `_packed`. The square root of a perfect square below 2^53 is exact.
    first = ((2 * n - 1 - np.sqrt((2 * n - 1) ** 2 - 8 * bits)) / 2).astype(np.int64)
    return first, bits - (first * (2 * n - 3 - first) >> 1) + 1


def survey(root: Path, manifest: Manifest, num_samples: int, verify: bool = True) -> dict[int, str]:
    """The shards that the first ``num_samples`` lack: each is "missing" or "damaged"."""
    needed = 200 * manifest.num_shards(num_samples)
    check_fits(f"the list of shards for {num_samples:,} samples", needed, "cpu", "ask for fewer")
    faults = {}
    for number in range(manifest.num_shards(num_samples)):
        shard = open_shard(root, manifest, number, verify)
        if shard is None:
            faults[number] = "damaged" if shard_path(root, number).exists() else "missing"
        elif length(shard) < manifest.shard_length(number, num_samples):
            faults[number] = "missing"  # it ended a dataset that is now being extended
    return faults


def length(shard: Shard) -> int:
    return len(shard["bits"]) if "bits" in shard else len(shard["offsets"]) - 1
