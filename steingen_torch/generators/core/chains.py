"""What the generators that run a Markov chain share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, TypeVar

import torch
from torch import Tensor

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.generators.core.base import Generator
from steingen_torch.generators.core.sampler import Run, Sampler
from steingen_torch.graphs.edge_lists import EdgeLists

__all__ = ["ChainGenerator", "ChainSampler"]


class ChainSampler(Sampler):
    rule: Any

    @abstractmethod
    def chains(self, indices: Tensor, seed: int, marks: list[int]) -> Chains:
        """The chains of these samples, to be recorded after each number of steps."""

    @abstractmethod
    def own_steps(self, plateau: bool, engine: str, device: torch.device) -> int | None:
        """The default length, or the one that ``steps="plateau"`` asks for."""

    def record(self, indices: Tensor, marks: list[int], run: Run) -> EdgeLists:
        """The graph of each of these chains after each number of steps, chain by chain."""
        chains = self.chains(indices, run.seed, marks)
        return run_chains(self.rule, chains, run.device, run.engine, run.progress)

    def draw(self, indices: Tensor, run: Run) -> EdgeLists:
        assert run.steps is not None
        return self.record(indices, [run.steps], run)

    def resolve_steps(self, steps: Any, engine: str, device: torch.device) -> int | None:
        if isinstance(steps, str) and steps != "plateau":
            raise SteinGenError(f"steps must be a whole number or 'plateau', not {steps!r}")
        if steps is None or isinstance(steps, str):
            return self.own_steps(steps is not None, engine, device)
        return check_integer("steps", steps)


_Sampler = TypeVar("_Sampler", bound=ChainSampler)


class ChainGenerator(Generator[_Sampler]):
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
        run = self._sampler.plan(seed, marks[-1], device, engine)
        count, n = check_integer("num_samples", num_samples), self.num_nodes
        graphs = self._sampler.zeros(len(marks) * count, run.device).view(len(marks), count, n, n)
        self._sampler.warn_before()
        size = max(run.batch_size // len(marks), 1)
        for first in range(0, count, size):
            indices = torch.arange(first, min(first + size, count))
            records = self._sampler.record(indices, marks, run).adjacency(n)
            graphs[:, first : first + size] = records.unflatten(0, (-1, len(marks))).transpose(0, 1)
        return graphs
