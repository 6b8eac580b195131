"""Lazy, memory-mapped access to a stored dataset."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.lazy import LazySamples
from steingen_torch.storage.checked_files import digest, read_tensors
from steingen_torch.storage.manifest import TENSORS, Manifest
from steingen_torch.storage.shards import Shard, decode, open_shard, shard_path, survey

__all__ = ["StoredSamples", "stored_tensors"]

_MOST_MAPPED = 8192  # well below Linux's limit on a process's mappings
_AT_ONCE = 1000  # samples; decoding takes many times their size
_RERUN = "run the command that made it again"


def stored_tensors(root: Path, manifest: Manifest) -> dict[str, Tensor] | None:
    """The observed graph's features and the generator's fit; ``None`` if damaged."""
    tensors = read_tensors(root / TENSORS, None)
    if tensors is None or digest(tensors, "") != manifest.tensors_sha256:
        return None
    return {name: tensor.clone() for name, tensor in tensors.items()}


class StoredSamples(LazySamples):
    def __init__(self, root: Path, num_samples: int | None = None, verify: bool = True) -> None:
        self.root, self.manifest = root.absolute(), Manifest.read(root)
        count = self.manifest.num_samples
        if num_samples is not None:
            count = check_integer(f"num_samples, for {root},", num_samples, least=1, most=count)
        tensors = stored_tensors(root, self.manifest)
        if tensors is None:
            raise SteinGenError(f"{root / TENSORS} is damaged or missing; {_RERUN} to rebuild it")
        self._refuse_faults(root, survey(root, self.manifest, count, verify), count)
        self.observed = self.manifest.graphs(tensors)
        self._selection = tensors.get("selection")
        self._indices = range(count)
        self._mapped: dict[int, Shard] = {}

    def _refuse_faults(self, root: Path, faults: dict[int, str], count: int) -> None:
        if damaged := [number for number, fault in faults.items() if fault == "damaged"]:
            raise SteinGenError(
                f"{root} is damaged: {shard_path(root, damaged[0]).name} fails its checksum "
                f"({len(damaged)} shards in all); {_RERUN} to rebuild them"
            )
        if faults:
            raise SteinGenError(
                f"{root} is unfinished: {len(faults)} of "
                f"{-(-count // self.manifest.shard_size)} shards are missing; {_RERUN} to "
                "finish it, or open its first samples with `num_samples`"
            )

    def __len__(self) -> int:
        return len(self._indices)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mapped": {}}  # a spawned worker maps the files for itself

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"observed": state.get("_observed")} | state)  # its name in release 0.1

    def drawn_as(self, indices: Tensor) -> Tensor:
        """The generator's own indices of these samples, which differ after a selection."""
        return indices if self._selection is None else self._selection[indices]

    def edges(self, indices: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For every edge of these samples: the position of its sample, then i and j."""
        size = self.manifest.shard_size
        places = [(self._shard(index // size), index % size) for index in indices]
        return decode(places, self.manifest.num_nodes)

    def read(self, indices: Sequence[int]) -> EdgeLists:
        if len(indices) == 0:
            raise SteinGenError("no graphs were given")
        if len(indices) > _AT_ONCE:
            starts = range(0, len(indices), _AT_ONCE)
            return EdgeLists.concatenate([self.read(indices[at : at + _AT_ONCE]) for at in starts])
        owners, first, second = self.edges(indices)
        counts = torch.from_numpy(np.bincount(owners, minlength=len(indices)))
        pairs = torch.from_numpy(np.stack([first, second], axis=1).astype(np.int32))
        return EdgeLists(
            torch.full_like(counts, self.manifest.num_nodes), offsets_of(counts), pairs
        )

    def batches(self) -> Iterator[EdgeLists]:
        size = min(self.manifest.shard_size, _AT_ONCE)
        return (self.read(self._indices[at : at + size]) for at in range(0, len(self), size))

    def _shard(self, number: int) -> Shard:
        if number not in self._mapped:
            if len(self._mapped) >= _MOST_MAPPED:
                self._mapped.clear()
            shard = open_shard(self.root, self.manifest, number, verify=False)
            if shard is None:
                raise SteinGenError(
                    f"{shard_path(self.root, number)} has gone, or been damaged, since opening"
                )
            self._mapped[number] = shard
        return self._mapped[number]
