"""Fresh samples without end, in the two shapes that PyG takes them."""

import itertools
import os
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import distributed
from torch.utils.data import IterableDataset, get_worker_info
from torch_geometric.data import Data
from torch_geometric.datasets.graph_generator import GraphGenerator

from steingen_torch.engines.stream import chain_keys, resolve_seed
from steingen_torch.errors import check_integer
from steingen_torch.generators.base import Generator
from steingen_torch.generators.sampler import sampler_of

__all__ = ["SteinGenGraphGenerator", "SteinGenStream"]

_STEPS_AT_ONCE = 2**22  # a tenth of a second of work, unless one sample takes longer


def _rank() -> int | None:
    if distributed.is_available() and distributed.is_initialized():
        return distributed.get_rank()
    return int(os.environ["RANK"]) if "RANK" in os.environ else None


class SteinGenStream(IterableDataset[Data]):
    """An endless dataset of fresh samples. Every worker and distributed rank gets its own.

    Args:
        generator: Any generator.
        seed: With ``None``, each pass draws one from torch's global generator. With a number,
            each pass repeats unless :meth:`set_epoch` is called. (default: ``None``)
        steps: As for the generator's ``sample``. (default: ``None``)
        device: Where to sample. Use CUDA only without forked workers. (default: ``"cpu"``)
        transform: Applied to each ``Data``. (default: ``None``)
    """

    def __init__(
        self,
        generator: Generator,
        *,
        seed: int | None = None,
        steps: int | str | None = None,
        device: torch.device | str = "cpu",
        transform: Callable[[Data], Any] | None = None,
    ) -> None:
        sampler = sampler_of(generator)
        run = sampler.plan(seed or 0, steps, device)
        sampler.warn_before(run)
        self._generator, self._seed = generator, seed
        self._steps, self._device = run.steps, run.device
        self._epoch, self._parent_rank = 0, _rank()  # a spawned worker has no process group
        self.transform = transform

    def set_epoch(self, epoch: int) -> None:
        self._epoch = check_integer("epoch", epoch)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_parent_rank": _rank() or self._parent_rank}

    def __iter__(self) -> Iterator[Any]:
        worker, seed = get_worker_info(), resolve_seed(self._seed)
        for part in (_rank() or self._parent_rank or 0, worker.id if worker else 0, self._epoch):
            seed = int(chain_keys(seed, torch.tensor(part))) % 2**64
        sampler = sampler_of(self._generator)
        run = sampler.plan(seed, self._steps, self._device)
        size = run.batch_size
        if self._device.type == "cpu":
            size = min(max(_STEPS_AT_ONCE // (self._steps or sampler.num_nodes**2), 1), 1024)
        for start in itertools.count(0, size):
            indices = start + torch.arange(size)
            for data in sampler.to_pyg(indices, sampler.draw(indices, run)):
                yield data if self.transform is None else self.transform(data)


class SteinGenGraphGenerator(GraphGenerator):
    """Any generator as a PyG ``GraphGenerator``, such as ``ExplainerDataset`` takes.

    Each call returns one fresh sample, seeded from torch's global generator.
    """

    def __init__(self, generator: Generator, *, steps: int | str | None = None) -> None:
        self._generator, sampler = generator, sampler_of(generator)
        run = sampler.plan(0, steps, "cpu")
        sampler.warn_before(run)
        self._steps = run.steps

    def __call__(self) -> Data:
        sampler = sampler_of(self._generator)
        run = sampler.plan(None, self._steps, "cpu")
        indices = torch.tensor([run.seed])
        return sampler.to_pyg(indices, sampler.draw(indices, run))[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._generator!r}, steps={self._steps})"
