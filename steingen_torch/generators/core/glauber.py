"""Generators that run Glauber dynamics: lengths, and conditional probabilities."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains, Rule
from steingen_torch.engines.stream import chain_keys
from steingen_torch.errors import SteinGenError, check_integer, warn
from steingen_torch.generators.core.chains import ChainGenerator
from steingen_torch.generators.core.health import FAITHFUL, diagnose
from steingen_torch.generators.core.sampler import Model, Run
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, shared_edges
from steingen_torch.graphs.graph import stack
from steingen_torch.graphs.limits import check_fits
from steingen_torch.graphs.measures.change import PairView, all_pairs
from steingen_torch.io.inputs import as_edge_lists

__all__ = ["GlauberGenerator", "default_steps"]

_MARKS_PER_SWEEP = 4
_LEVEL = 0.01  # the distance has levelled off when a sweep adds less than this share


def default_steps(num_nodes: int) -> int:
    """The paper's r: about the steps it takes to visit each of the N pairs."""
    pairs = num_pairs(num_nodes)
    return math.ceil(pairs * math.log(pairs) + np.euler_gamma * pairs + 0.5) if pairs else 0


class GlauberGenerator(ChainGenerator):
    _rule: Rule
    _groups: Tensor | None = None
    _advice = f"try fewer steps, or {FAITHFUL}"

    @property
    def default_steps(self) -> int:
        return default_steps(self.num_nodes)

    def plateau_steps(
        self, *, device: torch.device | str | None = None, engine: str = "auto"
    ) -> int:
        """The steps after which the mean Hamming distance from the start has levelled off.

        That is the first quarter of a sweep at which the last sweep (N steps) added under 1%, and
        at most ``default_steps``. Pilot chains with a fixed seed find it, so every sample gets
        the same length, whatever its batch.
        """
        stride = max(num_pairs(self.num_nodes) // _MARKS_PER_SWEEP, 1)
        marks = list(range(0, self.default_steps + 1, stride))
        pilots = torch.arange(min(max(2**15 // (self._typical_edges() + 1), 2), 256))
        records = self._record(pilots, marks, self._sampler().plan(0, 0, device, engine)).to("cpu")
        at_start = records[torch.arange(len(records)) // len(marks) * len(marks)]
        distances = records.edge_counts + at_start.edge_counts - 2 * shared_edges(records, at_start)
        totals = distances.view(len(pilots), -1).sum(0).tolist()
        for mark, total, earlier in zip(
            marks[_MARKS_PER_SWEEP:], totals[_MARKS_PER_SWEEP:], totals, strict=False
        ):
            if total - earlier <= _LEVEL * total:
                return mark
        return self.default_steps

    def edge_probabilities(self, graphs: Any) -> Tensor:
        """The chance that each pair is an edge, given the rest of its graph: float64 [B, n, n]."""
        batch = self._sampler().check_size(as_edge_lists(graphs))
        count, n = len(batch), self.num_nodes
        check_fits("these probabilities", 64 * count * n * n, batch.device, "pass fewer graphs")
        view = PairView.shared(batch, all_pairs(n, batch.device))
        upper = torch.zeros(count, n, n, dtype=torch.float64, device=batch.device)
        upper[view.owners, view.first, view.second] = self._probabilities(view)
        return upper + upper.mT

    @abstractmethod
    def _probabilities(self, view: PairView) -> Tensor:
        """q of each pair in the view, as float64."""

    def _sampler(self) -> Model:
        own: dict[str, Any] = {"probabilities": self._probabilities, "diagnose": self._diagnose}
        return Model(**vars(super()._sampler()), rule=self._rule, **own)

    def _starts(self) -> EdgeLists:
        return stack(self._observed)

    @cached_property
    def _kept_starts(self) -> EdgeLists:
        return self._starts()

    def _resolve_steps(self, steps: Any, engine: str, device: torch.device) -> int:
        if isinstance(steps, str):
            if steps != "plateau":
                raise SteinGenError(f"steps must be a whole number or 'plateau', not {steps!r}")
            return self.plateau_steps(device=device, engine=engine)
        return self.default_steps if steps is None else check_integer("steps", steps)

    def _draw(self, indices: Tensor, run: Run) -> EdgeLists:
        assert run.steps is not None
        return self._record(indices, [run.steps], run)

    def _record(self, indices: Tensor, marks: list[int], run: Run) -> EdgeLists:
        starts = self._kept_starts
        checkpoints = torch.tensor([[mark * (self.num_nodes > 1) for mark in marks]] * len(starts))
        chains = Chains(starts, indices % len(starts), chain_keys(run.seed, indices), checkpoints)
        if self._groups is not None:
            chains = replace(chains, groups=self._groups.repeat(len(starts)))
        return run_chains(self._rule, chains, run.device, run.engine, run.progress)

    def _diagnose(self, edge_counts: Tensor) -> str | None:
        observed = [graph.num_edges for graph in self._observed]
        return diagnose(edge_counts, observed, num_pairs(self.num_nodes))

    def _warn_after(self, edge_counts: Tensor) -> None:
        if finding := self._diagnose(edge_counts):
            warn(f"the samples have {finding}; {self._advice}")
