"""What the conserving moves share: chains from the observed graphs, and checks on how they move."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.stream import chain_keys
from steingen_torch.errors import warn
from steingen_torch.generators.conserving.constraints import fixed_edges, vertex_groups
from steingen_torch.generators.conserving.length import Pilots
from steingen_torch.generators.conserving.remedies import ways_to_hasten, why_frozen
from steingen_torch.generators.core.chains import ChainSampler
from steingen_torch.generators.core.health import is_slow
from steingen_torch.generators.core.sampler import Run
from steingen_torch.generators.core.sides import loses_sides
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, opposite, shared_edges
from steingen_torch.graphs.graph import Graph, stack
from steingen_torch.graphs.groups import crossed
from steingen_torch.graphs.sorting import sort_edges

__all__ = ["ConservingSampler"]

_PROBE_SWEEPS, _PROBED_EDGES = 64, 2**18  # a larger graph is judged by its samples alone
_JUDGED_SWEEPS = 16
_WATCHED = 64  # samples of each batch
_TRIAL = Run(0, None, CPU, "auto", 1)


@dataclass(frozen=True, eq=False)
class ConservingSampler(ChainSampler):
    """A move's subclass gives the ``rule`` and the default length."""

    lengths: dict[int, int] = field(default_factory=dict)  # those found so far, by graph

    @cached_property
    @abstractmethod
    def rule(self) -> ConservingRule:
        """Its bands take a count of all triangles, which a job that only plans can do without."""

    @abstractmethod
    def find_length(self, source: int, run_pilots: Pilots) -> int: ...

    @property
    def attribute_sources(self) -> list[Graph]:
        return self.observed

    @cached_property
    def starts(self) -> EdgeLists:
        return stack(self.observed)

    @cached_property
    def classes(self) -> list[Tensor] | None:
        """For each graph: the groups that its chain keeps, numbered from 0."""
        labelings = (self.parameters["groups"], self.state.get("communities"))
        parts = [each.split(self.starts.sizes.tolist()) for each in labelings if each is not None]
        numbered = (
            crossed([labels.unique(return_inverse=True)[1] for labels in own])
            for own in zip(*parts, strict=True)
        )
        return list(numbered) if parts else None

    @cached_property
    def constraints(self) -> dict[str, Any]:
        """The fields that the rules of all moves have, but for the bands."""
        fields: dict[str, Any] = {"triangles": self.parameters["statistics"] == "E2ST"}
        fixed, forbidden = self.parameters["fixed"], self.parameters["forbidden"]
        if (roles := self.starts.roles) is not None:
            fields["roles"] = torch.stack([roles, opposite(roles)], dim=1)
        if fixed is not None or forbidden is not None:
            fields["fixed"] = torch.cat([fixed_edges(g, fixed, forbidden) for g in self.observed])
        if forbidden is not None:
            pairs = forbidden.T.int().contiguous()
            fields["forbidden"] = stack([Graph(g.num_nodes, pairs) for g in self.observed])
        return fields

    def chains(self, indices: Tensor, seed: int, marks: list[int]) -> Chains:
        count, groups = len(self.starts), torch.cat(self.classes) if self.classes else None
        checkpoints = torch.tensor([marks]).repeat(count, 1)
        return Chains(self.starts, indices % count, chain_keys(seed, indices), checkpoints, groups)

    def _trial_chains(self, sources: Tensor, marks: list[int]) -> Chains:
        """With fixed streams, which no sample has."""
        chains = self.chains(torch.arange(len(sources)), 0, marks)
        return replace(chains, start_of=sources, keys=~chains.keys)

    def length(self, source: int) -> int:
        if source not in self.lengths:
            pilots = partial(self._run_pilots, source)
            self.lengths[source] = self.find_length(source, pilots)
        return self.lengths[source]

    def _run_pilots(self, source: int, count: int, marks: list[int]) -> np.ndarray:
        records = self.move(self._trial_chains(torch.full((count,), source), marks), _TRIAL)
        kept = shared_edges(sort_edges(records), self.starts[source : source + 1])
        return kept.view(count, -1).sum(0).numpy()

    def own_steps(self, plateau: bool, engine: str, device: torch.device) -> int | None:
        return self.length(0) if len(self.observed) == 1 else None

    def draw(self, indices: Tensor, run: Run) -> EdgeLists:
        chains = self.chains(indices, run.seed, [run.steps or 0])
        for source in chains.start_of.unique().tolist() if run.steps is None else ():
            chains.checkpoints[source] = self.length(source)
        return self.advance(chains, run)

    def record(self, indices: Tensor, marks: list[int], run: Run) -> EdgeLists:
        return self.advance(self.chains(indices, run.seed, marks), run)

    def move(self, chains: Chains, run: Run) -> EdgeLists:
        """Row e of each graph is where edge e of its start now lies."""
        return run_chains(self.rule, chains, run.device, run.engine, run.progress)

    def advance(self, chains: Chains, run: Run) -> EdgeLists:
        per_chain = chains.checkpoints.shape[1]
        sources, keys = (
            each.repeat_interleave(per_chain) for each in (chains.start_of, chains.keys)
        )
        return self.finish(self.move(chains, run), sources.to(run.device), keys.to(run.device))

    def finish(self, moved: EdgeLists, sources: Tensor, keys: Tensor) -> EdgeLists:
        """Sorted graphs, whose edges have the direction and the origin of the edges they were."""
        graphs, device = sort_edges(moved), moved.device
        if self.rule.roles is not None and graphs.origins is not None:
            ends = 2 * self.starts.offsets.to(device)[sources][graphs.owners] + graphs.origins
            graphs = replace(graphs, roles=self.rule.roles.to(device).flatten()[ends])
        carries = any(graph.edge_attributes for graph in self.observed)
        return graphs if carries else replace(graphs, origins=None)

    @cached_property
    def stuck(self) -> Tensor:
        """For each graph: whether a chain that stops at its first move makes none."""
        sources, edges = torch.arange(len(self.starts)), self.starts.edge_counts
        chains = replace(
            self._trial_chains(sources, [0]), checkpoints=2 * _PROBE_SWEEPS * edges[:, None]
        )
        after = run_chains(replace(self.rule, quotas=torch.ones_like(edges)), chains, CPU)
        moved = after.owners[(after.pairs != self.starts.pairs).any(1)]
        return torch.bincount(moved, minlength=len(sources)) == 0

    def trial_overlap(self, steps: int) -> float:
        """The share of their edges that a few chains keep."""
        sources = torch.arange(min(max(1024 // (self.typical_edges + 1), 1), 16)) % len(self.starts)
        graphs = sort_edges(self.move(self._trial_chains(sources, [steps]), _TRIAL))
        return int(shared_edges(graphs, self.starts[sources]).sum()) / max(len(graphs.pairs), 1)

    @cached_property
    def chance(self) -> Tensor:
        """For each graph: the share of its edges that a sample would keep by chance alone."""
        return self.starts.edge_counts / num_pairs(self.starts.sizes)

    def with_options(self, **options: Any) -> Self:
        state = self.state if options.get("communities", True) else {}
        return replace(self, parameters=self.parameters | options, state=state, lengths={})

    def looser(self) -> Iterator[tuple[str, "ConservingSampler"]]:
        """What the user could give up, each with the sampler that would result."""
        keeps_sides = bool(self.classes) and all(
            loses_sides(graph, None) and not loses_sides(graph, groups)
            for graph, groups in zip(self.observed, self.classes or (), strict=True)
        )
        given, sides = self.parameters, vertex_groups(self.observed, None, keeps_sides)
        if given["communities"]:
            yield "no communities", self.with_options(communities=False)
        if given["groups"] is not None and (sides is None or not given["groups"].equal(sides)):
            yield "fewer groups", self.with_options(groups=sides)
        if given["fixed"] is not None or given["forbidden"] is not None:
            yield "fewer fixed or forbidden pairs", self.with_options(fixed=None, forbidden=None)
        if given["tolerance"] is not None:
            yield "a larger tolerance", self.with_options(tolerance=None)
        if given["statistics"] == "E2ST":
            text = "statistics='E2S'" + " with tolerance=None" * (given["tolerance"] is not None)
            yield text, self.with_options(statistics="E2S", tolerance=None)

    @cached_property
    def objection(self) -> str | None:
        if self.typical_edges <= _PROBED_EDGES and self.stuck.any():
            return why_frozen(self)
        groups: list[Any] = self.classes or [None] * len(self.observed)
        if all(map(loses_sides, self.observed, groups)):
            return (
                "the graph is bipartite but does not say so, and its samples will have edges "
                "within a side; pass bipartite=True (--bipartite) to keep the sides"
            )
        return None

    def watch(self, graphs: EdgeLists, indices: Tensor, run: Run) -> Tensor:
        """[k, 3]: the share of the movable edges that is kept, that of chance, and the steps."""
        count = min(len(graphs), _WATCHED, max(2**14 // (self.typical_edges + 1), 1))
        sources = indices[:count].cpu() % len(self.starts)
        starts, fixed = self.starts[sources], torch.zeros_like(sources)
        if self.rule.fixed is not None:
            owners = self.starts.owners[self.rule.fixed]
            fixed = torch.bincount(owners, minlength=len(self.starts))[sources]
        movable = starts.edge_counts - fixed
        overlap = (shared_edges(graphs[:count].to("cpu"), starts) - fixed) / movable
        # A run that the user cut short is meant to stay close; a frozen one had its warning.
        judged, is_probed = movable > 0, self.typical_edges <= _PROBED_EDGES
        if run.steps is not None and is_slow(float(overlap.nanmean()), 0):
            is_default = is_probed and run.steps >= self.length(0)
            judged &= is_default | (run.steps >= 2 * _JUDGED_SWEEPS * starts.edge_counts)
        if is_probed:
            judged &= ~self.stuck[sources]
        steps = torch.full_like(overlap, self.length(0) if run.steps is None else run.steps)
        return torch.stack([overlap, self.chance[sources], steps], dim=1)[judged]

    def warn_after(self, watched: Tensor) -> None:
        overlap, chance, steps = watched.double().mean(0).tolist()
        if is_slow(overlap, chance):
            if steps not in self._ways_to_hasten:
                self._ways_to_hasten[steps] = ways_to_hasten(self, round(steps))
            advice = self._ways_to_hasten[steps]
            warn(f"the chain is slow: samples keep {overlap:.0%} of the observed edges; {advice}")

    @cached_property
    def _ways_to_hasten(self) -> dict[float, str]:
        return {}
