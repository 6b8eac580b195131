"""Stored samples as a PyG dataset."""

import copy
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data, Dataset

from steingen_torch.errors import SteinGenError, check_path
from steingen_torch.generators.core.base import Generator
from steingen_torch.generators.core.sampler import sampler_of
from steingen_torch.graphs.convert.names import TYPE_NAMES
from steingen_torch.graphs.convert.outputs import by_source, data_maker, pyg_edges, pyg_graph
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.lazy import LazySamples, SomeSamples, lazy_samples
from steingen_torch.io.inputs import as_edge_lists
from steingen_torch.storage.jobs.job import generate
from steingen_torch.storage.jobs.request import Request
from steingen_torch.storage.samples import StoredSamples

__all__ = ["SteinGenDataset"]

# A dataset that release 0.1 pickled names these modules by the paths that they had in it.
for _name in ("samples", "manifest"):
    sys.modules[f"{__package__}.storage.{_name}"] = sys.modules[f"steingen_torch.storage.{_name}"]


def _template(source: Graph | None, num_nodes: int) -> Data:
    """What all samples of one observed graph share. Copying it is quicker than a new ``Data``."""
    attributes = {} if source is None else source.attributes
    features = {key: value for key, value in attributes.items() if isinstance(value, torch.Tensor)}
    features |= {key: attributes[key] for key in TYPE_NAMES if key in attributes}
    size = num_nodes if source is None else source.num_nodes
    return data_maker(source)(num_nodes=size, **features)


def _as_data(graphs: EdgeLists, source: Graph | None) -> Iterator[Data]:
    template = _template(source, graphs.num_nodes)
    for edges in pyg_edges(graphs, source):
        yield copy.copy(template).update(edges)


@ignores_default_device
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
        resume: Whether to finish, repair or extend the dataset with the generator that is stored
            in it. (default: ``False``)
        pre_transform, pre_filter: Refused, as only edges are stored.

    Example:
        >>> dataset = sg.SteinGenDataset("out/copies", sg.ConservedSteinGen("karate"), 100, seed=0)
        >>> len(dataset), dataset[0].num_edges
        (100, 156)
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
        resume: bool = False,
        pre_transform: None = None,
        pre_filter: None = None,
    ) -> None:
        if pre_transform is not None or pre_filter is not None:
            raise SteinGenError(
                "only edges are stored, so there is no pre_transform or pre_filter; "
                "pass transform=, or collect the samples in an InMemoryDataset of your own"
            )
        folder = check_path("root", root)
        if generator is not None or resume:
            request = Request(
                None if generator is None else sampler_of(generator),
                num_samples=num_samples,
                seed=seed,
                steps=steps,
                device=device,
                engine=engine,
                batch_size=batch_size,
                progress=progress,
            )
            generate(folder, request)
            verify = False  # the job has just done so
        elif seed is not None or steps is not None:
            raise SteinGenError(
                "seed and steps need a generator; without one the dataset is only opened"
            )
        self._samples = StoredSamples(folder, num_samples, verify)
        self._observed = self._samples.observed
        first = self._observed[0] if self._observed else None
        self._template = _template(first, self._samples.manifest.num_nodes)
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
        sources = self._samples.attribute_sources
        special = (g.directed or g.edge_attributes or g.num_nodes >= 2**16 for g in sources)
        if len(sources) > 1 or any(special):
            drawn_as = self._samples.drawn_as(torch.tensor(indices))
            return by_source(_as_data, self._samples.read(indices), sources, drawn_as)
        # The usual case is far quicker in NumPy, with an arc as one word: sample, source, target.
        owners, first, second = self._samples.edges(indices)
        forward, backward = first << 16 | second, second << 16 | first
        codes = np.concatenate([owners << 32 | forward, owners << 32 | backward])
        codes.sort()
        arcs = np.stack([codes >> 16, codes]) & 0xFFFF
        graphs, start = [], 0
        for stop in (2 * np.bincount(owners, minlength=len(indices)).cumsum()).tolist():
            graphs.append(data := copy.copy(self._template))
            data["edge_index"] = torch.from_numpy(arcs[:, start:stop].copy())
            start = stop
        return graphs


class _Transformed(SomeSamples):
    """The samples of a dataset that has a transform, which may change their edges."""

    def __init__(self, stored: StoredSamples, dataset: SteinGenDataset) -> None:
        super().__init__(stored, dataset.indices())
        self.dataset = dataset
        self.attribute_sources = [
            replace(g, edge_attributes=None) for g in stored.attribute_sources
        ]

    def origin(self) -> None:
        return None

    def read(self, positions: Sequence[int]) -> EdgeLists:
        directed = any(source.directed for source in self.attribute_sources)
        return as_edge_lists([self.dataset[position] for position in positions], None, directed)


@lazy_samples.register(SteinGenDataset)
def _of_dataset(dataset: SteinGenDataset) -> LazySamples:
    """The graphs that iterating over it would give."""
    stored = dataset._samples  # noqa: SLF001 (the one way in)
    if dataset.transform is None:
        return SomeSamples(stored, dataset.indices())
    return _Transformed(stored, dataset)
