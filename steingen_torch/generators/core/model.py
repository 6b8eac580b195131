"""The sampler of a generator that gives each pair a probability, and runs Glauber dynamics."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.rules import Chains, RecountedTable, Rule
from steingen_torch.engines.stream import chain_keys
from steingen_torch.errors import SteinGenError, warn
from steingen_torch.generators.core.chains import ChainSampler
from steingen_torch.generators.core.health import FAITHFUL, diagnose
from steingen_torch.generators.core.sampler import Run, sampler_of
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, shared_edges
from steingen_torch.graphs.graph import stack
from steingen_torch.graphs.measures.change import PairView

__all__ = ["Model", "model_of", "warn_of_long_run"]

_SECONDS_PER_STEP = 25e-9  # from 10 to 34 ns were measured on large graphs
_MARKS_PER_SWEEP = 4
_LEVEL = 0.01  # the distance has levelled off when a sweep adds less than this share


def warn_of_long_run(what: str, steps: float, chains: int) -> None:
    minutes = _SECONDS_PER_STEP * steps * -(-chains // torch.get_num_threads()) / 60
    if minutes > 10:
        length = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
        warn(
            f"{what} will take roughly {length} on this CPU, as this generator visits every pair; "
            "ConservedSteinGen (--keep components) visits only the edges"
        )


@dataclass(frozen=True, eq=False)
class Model(ChainSampler):
    rule: Rule
    probabilities: Callable[[PairView], Tensor]  # q of each pair in the view, as float64
    default_steps: int
    groups: Tensor | None = None
    advice: str = f"try fewer steps, or {FAITHFUL}"

    @cached_property
    def starts(self) -> EdgeLists:
        return stack(self.observed)

    def chains(self, indices: Tensor, seed: int, marks: list[int]) -> Chains:
        count = len(self.starts)
        checkpoints = torch.tensor([[mark * (self.num_nodes > 1) for mark in marks]] * count)
        groups = None if self.groups is None else self.groups.repeat(count)
        return Chains(self.starts, indices % count, chain_keys(seed, indices), checkpoints, groups)

    def own_steps(self, plateau: bool, engine: str, device: torch.device) -> int:
        return (
            self.plateau_steps(self.plan(0, 0, device, engine)) if plateau else self.default_steps
        )

    def plateau_steps(self, run: Run) -> int:
        stride = max(num_pairs(self.num_nodes) // _MARKS_PER_SWEEP, 1)
        marks = list(range(0, self.default_steps + 1, stride))
        pilots = torch.arange(min(max(2**15 // (self.typical_edges + 1), 2), 256))
        records = self.record(pilots, marks, run).to("cpu")
        at_start = records[torch.arange(len(records)) // len(marks) * len(marks)]
        distances = records.edge_counts + at_start.edge_counts - 2 * shared_edges(records, at_start)
        totals = distances.view(len(pilots), -1).sum(0).tolist()
        for mark, total, earlier in zip(
            marks[_MARKS_PER_SWEEP:], totals[_MARKS_PER_SWEEP:], totals, strict=False
        ):
            if total - earlier <= _LEVEL * total:
                return mark
        return self.default_steps

    def diagnose(self, edge_counts: Tensor) -> str | None:
        observed = [graph.num_edges for graph in self.observed]
        return diagnose(edge_counts, observed, num_pairs(self.num_nodes))

    def warn_after(self, watched: Tensor) -> None:
        if finding := self.diagnose(watched):
            warn(f"the samples have {finding}; {self.advice}")

    def warn_if_long(self, count: int, run: Run) -> None:
        steps = float(run.steps or 0)
        if isinstance(self.rule, RecountedTable):  # each change costs about a step for every pair
            steps *= 1 + 4 * self.typical_edges
        if self.observed and (run.device.type == "cpu" or count < 1000):
            warn_of_long_run("sampling", steps, count)

    def check_size(self, graphs: EdgeLists) -> EdgeLists:
        if graphs.num_nodes != self.num_nodes:
            raise SteinGenError(
                f"the graphs have {graphs.num_nodes} vertices, but the model has {self.num_nodes}"
            )
        return graphs


def model_of(generator: Any) -> Model:
    if hasattr(type(generator), "_sampler") and isinstance(model := sampler_of(generator), Model):
        return model
    raise SteinGenError(
        "the model must be an ERGM, AnchoredSteinGen or SteinGen, "
        f"not a {type(generator).__name__}; for any other generator, pass its samples to "
        "agrasst or agrasst_test"
    )
