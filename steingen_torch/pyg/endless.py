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
from steingen_torch.errors import check_integer, warn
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


def _shares(length: int, batch_size: int, workers: int) -> list[int]:
    """How many samples each worker draws, when they take whole batches in turn."""
    rounds, rest = divmod(length, workers * batch_size)
    last = (min(max(rest - worker * batch_size, 0), batch_size) for worker in range(workers))
    return [rounds * batch_size + count for count in last]


def _in_shared_memory(epoch: int | torch.Tensor) -> torch.Tensor:
    """So that a loader's workers see it change."""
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
        batch_size: The loader's. With a ``length``, workers need it to share a pass in whole
            batches; without it, one of them draws the whole pass. (default: ``None``)

    Example:
        >>> len(list(sg.SteinGenStream(sg.ConservedSteinGen("karate"), length=5)))
        5
    """

    _length: int | None = None
    _batch_size: int | None = None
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
        batch_size: int | None = None,
    ) -> None:
        self._length = None if length is None else check_integer("length", length)
        if batch_size is not None:
            self._batch_size = check_integer("batch_size", batch_size, least=1)
        sampler = sampler_of(generator)
        if length and length < (count := len(sampler.observed)):
            warn(f"each pass reaches only the first {length:,} of the {count:,} observed graphs")
        run = sampler.plan(seed or 0, steps, device)
        sampler.warn_before()
        self._generator, self._seed = generator, seed
        self._steps, self._device = run.steps, run.device
        self._epoch = _in_shared_memory(0)
        self._parent_rank = _rank()  # a spawned worker has no group
        # A forked worker could not even copy the observed features off a GPU.
        self._attribute_sources = [_moved(graph, run.device) for graph in sampler.attribute_sources]
        self.transform = transform

    def set_epoch(self, epoch: int) -> None:
        """Make the next pass differ from those of other epochs, in persistent workers too."""
        self._epoch.fill_(check_integer("epoch", epoch))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_parent_rank": _rank() or self._parent_rank}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _epoch=_in_shared_memory(state["_epoch"]))

    def __iter__(self) -> Iterator[Any]:
        info = get_worker_info()
        worker, workers = (info.id, info.num_workers) if info else (0, 1)
        if self._length is None or self._batch_size or workers == 1:
            yield from self._share_of(worker, workers)
        elif worker == 0:
            # Each worker would end on a short batch, and the loader would miss its own length.
            warn("one worker draws the whole pass; give the stream the loader's batch_size")
            shares = [self._share_of(each, workers) for each in range(workers)]
            yield from (next(shares[at % workers]) for at in range(self._length))

    def _share_of(self, worker: int, workers: int) -> Iterator[Any]:
        seed = resolve_seed(self._seed)
        for part in (_rank() or self._parent_rank or 0, worker, int(self._epoch)):
            seed = int(chain_keys(seed, torch.tensor(part))) % 2**64
        sampler = sampler_of(self._generator)
        sources = self._attribute_sources or sampler.attribute_sources
        run = sampler.plan(seed, self._steps, self._device)
        size = run.batch_size
        if self._device.type == "cpu":
            size = min(max(_STEPS_AT_ONCE // (self._steps or sampler.num_nodes**2), 1), 1024, size)
        # A worker starts at the observed graph where the one before it stops.
        cycle = max(len(sampler.observed), 1)
        length = cycle if self._length is None else self._length
        shares = _shares(length, self._batch_size or 1, workers)
        first = sum(shares[:worker]) % cycle
        left = math.inf if self._length is None else shares[worker]
        watched, is_watching = [], worker == 0
        for start in itertools.takewhile(lambda start: start < left, itertools.count(0, size)):
            indices = first + start + torch.arange(min(size, left - start), device="cpu")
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
