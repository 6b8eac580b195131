"""Fresh samples without end, in the two shapes that PyG takes them."""

import itertools
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import torch
from torch import distributed
from torch.utils.data import IterableDataset, get_worker_info
from torch_geometric.data import Data
from torch_geometric.datasets.graph_generator import GraphGenerator

from steingen_torch.engines.stream import chain_keys, resolve_seed
from steingen_torch.errors import check_integer
from steingen_torch.generators.core.base import Generator
from steingen_torch.generators.core.sampler import sampler_of
from steingen_torch.graphs.convert.outputs import by_source, pyg_graphs
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.graph import Graph

__all__ = ["SteinGenGraphGenerator", "SteinGenStream"]

_WATCHED = 100  # samples, after which a pass says whether they look wrong
_STEPS_AT_ONCE = 2**22  # a tenth of a second of work, unless one sample takes longer


def _rank() -> int | None:
    if distributed.is_available() and distributed.is_initialized():
        return distributed.get_rank()
    return int(os.environ["RANK"]) if "RANK" in os.environ else None


def _moved(graph: Graph, device: torch.device) -> Graph:
    def move(values: dict[str, Any]) -> dict[str, Any]:
        return {key: v.to(device) if torch.is_tensor(v) else v for key, v in values.items()}

    of_edges = graph.edge_attributes and move(graph.edge_attributes)
    return replace(graph, attributes=move(graph.attributes), edge_attributes=of_edges)


def _shared(epoch: int | torch.Tensor) -> torch.Tensor:
    """In memory that a loader's workers see too."""
    return torch.as_tensor(epoch, device="cpu").share_memory_()


@ignores_default_device
class SteinGenStream(IterableDataset[Data]):
    """An endless dataset of fresh samples. Every worker and distributed rank gets its own.

    Args:
        generator: Any generator.
        seed: With ``None``, each pass draws one from torch's global generator. With a number,
            each pass repeats unless :meth:`set_epoch` is called. (default: ``None``)
        steps: As for the generator's ``sample``. (default: ``None``)
        device: Where to sample. Use CUDA only without forked workers. (default: ``"cpu"``)
        transform: Applied to each ``Data``. (default: ``None``)
        length: End each pass after this many samples, over all of a rank's workers, and have that
            ``len``. (default: ``None``)

    Example:
        >>> len(list(sg.SteinGenStream(sg.ConservedSteinGen("karate"), length=5)))
        5
    """

    _length: int | None = None
    _attribute_sources: list[Graph] | None = None

    def __new__(cls, *_: Any, length: int | None = None, **__: Any) -> "SteinGenStream":
        # Trainers look for __len__, so an endless stream must not have one.
        is_sized = cls is SteinGenStream and length is not None
        return super().__new__(_SizedStream if is_sized else cls)

    def __init__(
        self,
        generator: Generator,
        *,
        seed: int | None = None,
        steps: int | str | None = None,
        device: torch.device | str = "cpu",
        transform: Callable[[Data], Any] | None = None,
        length: int | None = None,
    ) -> None:
        self._length = None if length is None else check_integer("length", length)
        sampler = sampler_of(generator)
        run = sampler.plan(seed or 0, steps, device)
        sampler.warn_before()
        self._generator, self._seed = generator, seed
        self._steps, self._device = run.steps, run.device
        self._epoch, self._parent_rank = _shared(0), _rank()  # a spawned worker has no group
        # A forked worker could not even copy the observed features off a GPU.
        self._attribute_sources = [_moved(graph, run.device) for graph in sampler.attribute_sources]
        self.transform = transform

    def set_epoch(self, epoch: int) -> None:
        """Make the next pass differ from those of other epochs, in persistent workers too."""
        self._epoch.fill_(check_integer("epoch", epoch))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_parent_rank": _rank() or self._parent_rank}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _epoch=_shared(state["_epoch"]))

    def __iter__(self) -> Iterator[Any]:
        worker, seed = get_worker_info(), resolve_seed(self._seed)
        rank = _rank() or self._parent_rank or 0
        for part in (rank, worker.id if worker else 0, int(self._epoch)):
            seed = int(chain_keys(seed, torch.tensor(part))) % 2**64
        sampler = sampler_of(self._generator)
        sources = self._attribute_sources or sampler.attribute_sources
        run = sampler.plan(seed, self._steps, self._device)
        size = run.batch_size
        if self._device.type == "cpu":
            size = min(max(_STEPS_AT_ONCE // (self._steps or sampler.num_nodes**2), 1), 1024)
        left = math.inf
        if self._length is not None:
            left = (
                len(range(worker.id, self._length, worker.num_workers)) if worker else self._length
            )
        watched, is_watching = [], not (worker and worker.id)
        for start in itertools.takewhile(lambda start: start < left, itertools.count(0, size)):
            indices = start + torch.arange(min(size, left - start), device="cpu")
            graphs = sampler.draw(indices, run)
            if is_watching:
                watched.append(sampler.watch(graphs, indices, run))
                if not (is_watching := start + size < min(_WATCHED, left)):
                    sampler.warn_after(torch.cat(watched))
            for data in by_source(pyg_graphs, graphs, sources, indices):
                yield data if self.transform is None else self.transform(data)


class _SizedStream(SteinGenStream):
    def __len__(self) -> int:
        return self._length or 0


@ignores_default_device
class SteinGenGraphGenerator(GraphGenerator):
    """Any generator as a PyG ``GraphGenerator``, such as ``ExplainerDataset`` takes.

    Each call returns one fresh sample, seeded from torch's global generator.

    Args:
        generator: Any generator.
        steps: As for the generator's ``sample``. (default: ``None``)

    Example:
        >>> sg.SteinGenGraphGenerator(sg.ConservedSteinGen("karate"))().num_edges
        156
    """

    def __init__(self, generator: Generator, *, steps: int | str | None = None) -> None:
        self._generator, sampler = generator, sampler_of(generator)
        run = sampler.plan(0, steps, "cpu")
        sampler.warn_before()
        self._steps = run.steps

    def __call__(self) -> Data:
        sampler = sampler_of(self._generator)
        run = sampler.plan(None, self._steps, "cpu")
        indices = torch.tensor([run.seed])
        return sampler.to_pyg(indices, sampler.draw(indices, run))[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._generator!r}, steps={self._steps})"
