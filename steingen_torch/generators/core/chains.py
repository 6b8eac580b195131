"""What the generators that run a Markov chain share."""

from abc import abstractmethod
from collections.abc import Sequence

import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.generators.core.base import Generator
from steingen_torch.generators.core.sampler import Run
from steingen_torch.graphs.edge_lists import EdgeLists

__all__ = ["ChainGenerator"]


class ChainGenerator(Generator):
    def snapshots(
        self,
        num_samples: int,
        steps: Sequence[int],
        *,
        seed: int | None = None,
        device: torch.device | str | None = None,
        engine: str = "auto",
    ) -> Tensor:
        """Each chain after each of the rising ``steps``: bool [len(steps), num_samples, n, n].

        Entry k equals ``sample(num_samples, steps=steps[k])`` with the same seed.
        """
        if not hasattr(steps, "__len__") or len(steps) == 0:
            raise SteinGenError(f"steps must be a list of step counts, not {steps!r}")
        listed = steps.tolist() if hasattr(steps, "tolist") else steps
        marks = [check_integer("steps", mark) for mark in listed]
        if marks != sorted(marks):
            raise SteinGenError(f"steps must rise, but they are {marks}")
        run = self._sampler().plan(seed, marks[-1], device, engine)
        count, n = check_integer("num_samples", num_samples), self.num_nodes
        graphs = self._sampler().zeros(len(marks) * count, run.device).view(len(marks), count, n, n)
        self._warn_before(run)
        size = max(run.batch_size // len(marks), 1)
        for first in range(0, count, size):
            indices = torch.arange(first, min(first + size, count))
            records = self._record(indices, marks, run).adjacency(n)
            graphs[:, first : first + size] = records.unflatten(0, (-1, len(marks))).transpose(0, 1)
        return graphs

    @abstractmethod
    def _record(self, indices: Tensor, marks: list[int], run: Run) -> EdgeLists:
        """The graph of each of these chains after each number of steps, chain by chain."""
