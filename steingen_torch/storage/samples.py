"""Lazy, memory-mapped access to a stored dataset."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.generators import registry
from steingen_torch.generators.core.base import Generator
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.lazy import LazySamples
from steingen_torch.graphs.limits import check_fits
from steingen_torch.storage.format import recipe, shards
from steingen_torch.storage.format.checked_files import digest, read_tensors
from steingen_torch.storage.format.shards import Shard, shard_path
from steingen_torch.storage.manifest import TENSORS, Manifest

__all__ = ["StoredSamples", "stored_tensors"]

_MOST_MAPPED = 8192  # well below Linux's limit on a process's mappings
_AT_ONCE = 1000  # samples; decoding takes many times their size


def stored_tensors(root: Path, manifest: Manifest) -> dict[str, Tensor] | None:
    """The observed graph's features and the generator's fit; ``None`` if damaged."""
    tensors = read_tensors(root / TENSORS, None)
    if tensors is None or digest(tensors, "") != manifest.tensors_sha256:
        return None
    return {name: tensor.clone() for name, tensor in tensors.items()}


def _refuse_faults(root: Path, manifest: Manifest, count: int, verify: bool) -> None:
    faults = shards.survey(root, manifest, count, verify)
    rerun = f"run `steingen generate --out {root}`"
    if damaged := [number for number, fault in faults.items() if fault == "damaged"]:
        raise SteinGenError(
            f"{root} is damaged: {shard_path(root, damaged[0]).name} fails its checksum "
            f"({len(damaged)} shards in all); {rerun} to rebuild them"
        )
    if faults:
        ready = min(faults) * manifest.shard_size
        whole = f". Its first {ready:,} samples are whole" if ready else ""
        raise SteinGenError(
            f"{root} is unfinished: {len(faults)} of {manifest.num_shards(count)} shards are "
            f"missing; {rerun} to finish it{whole}"
        )


class StoredSamples(LazySamples):
    def __init__(self, root: Path, num_samples: int | None = None, verify: bool = True) -> None:
        self.root, self.manifest = root.absolute(), Manifest.read(root)
        count = self.manifest.num_samples
        if num_samples is not None:
            count = check_integer(f"num_samples, for {root},", num_samples, least=1, most=count)
        tensors = stored_tensors(root, self.manifest)
        if tensors is None:
            raise SteinGenError(
                f"{root / TENSORS} is damaged or missing; run the command that made it again"
            )
        self._stamps = {n: self._stamp(n) for n in range(self.manifest.num_shards(count))}
        _refuse_faults(root, self.manifest, count, verify)
        self.observed = recipe.restore_graphs(self.manifest, tensors)
        self.attribute_sources = self.observed if self.manifest.version > 1 else self.observed[:1]
        self._tensors, self._selection = tensors, tensors.get("selection")
        self._indices = range(count)
        self._mapped: dict[int, Shard] = {}

    def origin(self) -> tuple[str, dict[str, Any]]:
        return self.manifest.method, recipe.restore_parameters(self.manifest, self._tensors)

    @property
    def state(self) -> dict[str, Tensor]:
        """What the generator had fitted."""
        return recipe.with_prefix(self._tensors, "state.")

    def generator(self) -> Generator:
        """The generator that made the samples."""
        method, parameters = self.origin()
        return registry.build(method, self.observed, parameters, self.state)

    def _stamp(self, number: int) -> tuple[int, ...]:
        """What changes when a shard's file is replaced."""
        try:
            status = shard_path(self.root, number).stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def __len__(self) -> int:
        return len(self._indices)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mapped": {}}  # a spawned worker maps the files for itself

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.observed, self._stamps, self._tensors = state.get("_observed", []), {}, {}  # from 0.1
        vars(self).update(state)
        self.attribute_sources = self.observed if self.manifest.version > 1 else self.observed[:1]

    def drawn_as(self, indices: Tensor) -> Tensor:
        """The generator's own indices of these samples, which differ after a selection."""
        return indices if self._selection is None else self._selection[indices]

    def edges(self, indices: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For every edge of these samples: the position of its sample, then i and j."""
        return shards.decode(self._places(indices), self.manifest.num_nodes)

    def _places(self, indices: Sequence[int]) -> list[tuple[Shard, int]]:
        size = self.manifest.shard_size
        needed = {number: self._shard(number) for number in {index // size for index in indices}}
        return [(needed[index // size], index % size) for index in indices]

    def read(self, indices: Sequence[int]) -> EdgeLists:
        if len(indices) == 0:
            raise SteinGenError("no graphs were given")
        if len(indices) > _AT_ONCE:
            needed = 32 * len(self.read(indices[:1]).pairs) * len(indices)
            check_fits(f"{len(indices):,} samples", needed, "cpu", "take a slice of the dataset")
            starts = range(0, len(indices), _AT_ONCE)
            return EdgeLists.concatenate([self.read(indices[at : at + _AT_ONCE]) for at in starts])
        places = self._places(indices)
        owners, first, second = shards.decode(places, self.manifest.num_nodes)
        counts = torch.from_numpy(np.bincount(owners, minlength=len(indices)))
        pairs = torch.from_numpy(np.stack([first, second], axis=1).astype(np.int32))
        own_sizes = [graph.num_nodes for graph in self.attribute_sources]
        sizes = torch.tensor(own_sizes or [self.manifest.num_nodes])
        sizes = sizes[self.drawn_as(torch.tensor(indices)) % len(sizes)]
        if len(pairs) and not 0 <= pairs.min() <= pairs.max() < sizes.max():
            raise SteinGenError(f"{self.root} is damaged: an edge names a vertex that there is not")
        # Origins point to edge attributes. If none could be stored, only some shards have them.
        has_values = any(graph.edge_attributes for graph in self.attribute_sources)
        origins = shards.column_of(places, "origins") if has_values else None
        return EdgeLists(
            sizes, offsets_of(counts), pairs, shards.column_of(places, "roles"), origins
        )

    def batches(self, count: int) -> Iterator[tuple[Tensor, EdgeLists]]:
        """The first samples, some at a time, and the indices that the generator drew them as."""
        size = min(self.manifest.shard_size, _AT_ONCE)
        for part in torch.arange(count).split(size):
            yield self.drawn_as(part), self.read(part.tolist())

    def _shard(self, number: int) -> Shard:
        # A mapping follows a file that is overwritten in place, so every read looks at the file.
        stamp = self._stamp(number)
        changed = stamp != self._stamps.get(number)
        if changed or number not in self._mapped:
            if len(self._mapped) >= _MOST_MAPPED:
                self._mapped.clear()
            # Extending the dataset replaces a shard too, and only the checksum tells which it was.
            shard = shards.open_shard(self.root, self.manifest, number, verify=changed)
            wanted = self.manifest.shard_length(number, len(self))
            if shard is None or shards.length(shard) < wanted:
                raise SteinGenError(
                    f"{shard_path(self.root, number)} has gone, or been damaged or regenerated, "
                    "since the dataset was opened; open it again"
                )
            self._mapped[number], self._stamps[number] = shard, stamp
        return self._mapped[number]
