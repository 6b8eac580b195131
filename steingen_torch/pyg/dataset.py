"""Stored samples as a PyG dataset."""

import copy
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data, Dataset

from steingen_torch.errors import SteinGenError
from steingen_torch.generators.base import Generator
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.outputs import pyg_graph
from steingen_torch.io.inputs import as_edge_lists
from steingen_torch.pyg.storage.job import generate
from steingen_torch.pyg.storage.plan import Request
from steingen_torch.pyg.storage.samples import StoredSamples

__all__ = ["SteinGenDataset"]


class SteinGenDataset(Dataset):
    """Samples on disk, read lazily. With a generator, whatever is missing is generated first.

    Sample i equals ``generator.sample(num_samples, seed=seed)[i]``. Each is a ``Data`` with
    ``edge_index``, ``num_nodes`` and the observed graph's tensor attributes, which all share.

    Args:
        root: The dataset's folder.
        generator: Makes, finishes, repairs or extends the dataset. (default: ``None``)
        num_samples: How many. Fewer than are stored opens the first ones. (default: as stored)
        seed: (default: the stored one, or else a draw from torch's global generator)
        steps, device, engine, batch_size: As for the generator's ``sample``.
        transform: Applied to each ``Data`` as it is read. (default: ``None``)
        verify: Whether opening reads every shard to test its checksum. (default: ``True``)
        progress: Whether generating shows a progress bar. (default: ``True``)
    """

    def __init__(
        self,
        root: str | os.PathLike[str],
        generator: Generator | None = None,
        num_samples: int | None = None,
        *,
        seed: int | None = None,
        steps: int | str | None = None,
        device: torch.device | str | None = None,
        engine: str = "auto",
        batch_size: int | None = None,
        transform: Callable[[Data], Any] | None = None,
        verify: bool = True,
        progress: bool = True,
    ) -> None:
        folder = Path(root).expanduser()
        if isinstance(generator, Generator):
            request = Request(
                *(generator._method, generator._observed, lambda state: generator, num_samples),
                seed=seed,
                steps=steps,
                device=device,
                engine=engine,
                batch_size=batch_size,
                progress=progress,
            )
            generate(folder, request)
        elif generator is not None:
            raise SteinGenError(
                f"a {type(generator).__name__} is not a generator; pass SteinGen(graph)"
            )
        elif seed is not None or steps is not None:
            raise SteinGenError(
                "seed and steps need a generator; without one the dataset is only opened"
            )
        self._samples = StoredSamples(folder, num_samples, verify and generator is None)
        self._observed = self._samples._observed
        attributes = self._observed[0].attributes if self._observed else {}
        features = {
            key: value for key, value in attributes.items() if isinstance(value, torch.Tensor)
        }
        self._template = Data(num_nodes=self._samples.manifest.num_nodes, **features)
        super().__init__(str(folder), transform)

    @property
    def observed(self) -> Data | None:
        """The observed graph (the first, if there are several); ``None`` for a plain ERGM."""
        return pyg_graph(self._observed[0]) if self._observed else None

    @property
    def vertex_names(self) -> list[Any] | None:
        return self._observed[0].names if self._observed else None

    @property
    def seed(self) -> int:
        return self._samples.manifest.seed

    def len(self) -> int:
        return len(self._samples)

    def get(self, idx: int) -> Data:
        return self._read([range(self.len())[idx]])[0]

    def __getitems__(self, positions: Sequence[int]) -> list[Any]:
        """A DataLoader fetches a whole batch through this, which decodes it in one go."""
        if type(self).get is not SteinGenDataset.get or "__getitem__" in vars(type(self)):
            return [self[position] for position in positions]
        indices = self.indices()
        graphs = self._read([indices[position] for position in positions])
        return graphs if self.transform is None else [self.transform(data) for data in graphs]

    def _read(self, indices: list[int]) -> list[Data]:
        owners, first, second = self._samples.edges(indices)
        codes = np.concatenate(
            [owners << 32 | first << 16 | second, owners << 32 | second << 16 | first]
        )
        codes.sort()
        arcs = np.stack([codes >> 16, codes]) & 0xFFFF
        graphs, start = [], 0
        for stop in (2 * np.bincount(owners, minlength=len(indices)).cumsum()).tolist():
            graphs.append(data := copy.copy(self._template))
            data["edge_index"] = torch.from_numpy(arcs[:, start:stop].copy())
            start = stop
        return graphs

    def _sample_indices(self) -> torch.Tensor:
        return self._samples.drawn_as(torch.tensor(self.indices()))

    def _edge_lists(self) -> EdgeLists:
        """The graphs that iterating would give."""
        if self.transform is not None:
            return as_edge_lists(list(self))
        return self._samples.read(self.indices())
