"""ConservedSteinGen: every sample has the observed statistics, and nothing is fitted."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.engines.dispatch import move_edges
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.stream import chain_keys
from steingen_torch.errors import (
    SteinGenError,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    warn,
)
from steingen_torch.generators.conserving.bands import band_slack
from steingen_torch.generators.conserving.constraints import (
    checked_pairs,
    fixed_edges,
    vertex_groups,
)
from steingen_torch.generators.conserving.length import default_length
from steingen_torch.generators.core.base import State, fitted
from steingen_torch.generators.core.chains import ChainGenerator
from steingen_torch.generators.core.sampler import Run
from steingen_torch.generators.core.sides import loses_sides
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, opposite, shared_edges
from steingen_torch.graphs.graph import Graph, stack
from steingen_torch.graphs.groups import crossed
from steingen_torch.graphs.limits import check_fits
from steingen_torch.graphs.measures.communities import detect_communities
from steingen_torch.graphs.sorting import sort_edges
from steingen_torch.io.inputs import as_graphs

__all__ = ["ConservedSteinGen"]

_PROBE_SWEEPS, _PROBED_EDGES = 64, 2**18  # a larger graph is judged by its samples alone
_BYTES_PER_EDGE = 100  # or per vertex: for one chain, with its sorted result
_SLOW = 0.6  # the share of the edges kept, beyond those that chance would keep
_JUDGED_SWEEPS = 16
_WATCHED = 64  # samples of each batch


class ConservedSteinGen(ChainGenerator):
    """Samples with exactly the observed edges, degree distribution and triangles.

    A step takes an edge out, and moves one of its ends to a vertex that had the same degree and as
    many common neighbours. Which vertex has which degree changes. A directed graph stays directed,
    declared sides are kept, and edge attributes travel with their edges.

    Args:
        graph: The observed graph: a PyG ``Data``, a networkx graph, a matrix or a path. With a
            list or a dataset of c graphs, of any sizes, sample i starts from graph i mod c.
        statistics: ``"E2ST"``, or ``"E2S"`` to let the triangles change. (default: ``"E2ST"``)
        groups: A label for each vertex, the name of a vertex attribute, or a list of either, which
            are crossed. Each group keeps its degree distribution, and each two groups the edges
            between them. (default: ``None``)
        communities: Whether to split the groups further, by the graph's Louvain communities.
            (default: ``False``)
        tolerance: How far the mean local clustering may drift, relatively, and the degree
            assortativity, absolutely. ``None`` lets both go. (default: 0.02)
        fixed: Edges that never move, as vertex numbers [2, k]. (default: ``None``)
        forbidden: Pairs that no edge moves to, likewise. (default: ``None``)
        bipartite: Whether to find and keep two sides that the graph does not declare.
            (default: ``False``)
        state: The ``state_dict()`` of an earlier generator, with its communities.
            (default: ``None``)

    Example:
        >>> graphs = sg.ConservedSteinGen("karate", groups="club").sample(100, seed=0)
        >>> graphs.sum((1, 2)).unique() // 2
        tensor([78])
    """

    _method = "conserved"

    def __init__(
        self,
        graph: Any,
        statistics: str = "E2ST",
        groups: Any = None,
        communities: bool = False,
        tolerance: float | None = 0.02,
        fixed: Any = None,
        forbidden: Any = None,
        *,
        bipartite: bool = False,
        state: State | None = None,
    ) -> None:
        name = statistics.upper() if isinstance(statistics, str) else statistics
        self._statistics = check_choice(
            "statistics (degrees are always kept)", name, ("E2ST", "E2S")
        )
        self._tolerance = (
            None if tolerance is None else check_number("tolerance", tolerance, 0, 1e6)
        )
        communities, bipartite = (
            check_flag("communities", communities),
            check_flag("bipartite", bipartite),
        )
        self._observed = as_graphs(graph, keep=True)
        self._starts = stack(self._observed)
        self.num_nodes, smallest = self._starts.num_nodes, int(self._starts.sizes.min())
        if smallest == 0:
            raise SteinGenError("the observed graph has no vertices")
        needed = _BYTES_PER_EDGE * (len(self._starts.pairs) + self.num_nodes)
        check_fits(f"a chain on {len(self._starts.pairs):,} edges", needed, CPU, "use a subgraph")
        self._fixed = checked_pairs("fixed", fixed, smallest)
        self._forbidden = checked_pairs("forbidden", forbidden, smallest)
        self._groups = self._given_groups(groups, bipartite)
        self._communities = self._find_communities(state) if communities else None
        self._unbanded = self._make_rule()
        self._lengths: dict[int, int] = {}

    @property
    def statistics(self) -> str:
        return self._statistics

    @property
    def tolerance(self) -> float | None:
        return self._tolerance

    @property
    def communities(self) -> Tensor | None:
        """The detected community of each vertex, one observed graph after another."""
        return None if self._communities is None else self._communities.clone()

    @property
    def default_steps(self) -> int:
        """Enough for the overlap to level off, up to a cap. Of several graphs, the longest's."""
        return max(map(self._length, range(len(self._observed))))

    @property
    def frozen(self) -> bool:
        """Whether no edge can move, so that every sample is a copy."""
        return bool(self._stuck.all())

    def state_dict(self) -> dict[str, Tensor]:
        return {} if self._communities is None else {"communities": self._communities.clone()}

    def __repr__(self) -> str:
        shown: dict[str, Any] = {"num_nodes": self.num_nodes} | self._parameters()
        shown["groups"] = None if self._groups is None else len(self._groups.unique())
        shown |= {
            key: shown[key].shape[1] for key in ("fixed", "forbidden") if shown[key] is not None
        }
        shown |= {"directed": True} if self._starts.directed else {}
        return f"ConservedSteinGen({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    def _parameters(self) -> dict[str, Any]:
        return {
            "statistics": self._statistics,
            "groups": self._groups,
            "communities": self._communities is not None,
            "tolerance": self._tolerance,
            "fixed": self._fixed,
            "forbidden": self._forbidden,
        }

    @property
    def _likes(self) -> list[Graph]:
        return self._observed

    def _given_groups(self, groups: Any, bipartite: bool) -> Tensor | None:
        sizes = self._starts.sizes.tolist()
        in_a_row = isinstance(groups, Tensor) and groups.shape[:1] == (sum(sizes),)
        own = groups.split(sizes) if in_a_row else [groups] * len(sizes)
        parts = [
            vertex_groups(g, labels, bipartite)
            for g, labels in zip(self._observed, own, strict=True)
        ]
        if all(part is None for part in parts):
            return None
        ungrouped = (torch.zeros(graph.num_nodes, dtype=torch.long) for graph in self._observed)
        return torch.cat(
            [zeros if part is None else part for part, zeros in zip(parts, ungrouped, strict=True)]
        )

    def _find_communities(self, state: State | None) -> Tensor:
        if state is not None:
            return fitted(state, "communities", (int(self._starts.sizes.sum()),)).long()
        return torch.cat([detect_communities(graph)[0][0] for graph in self._starts.chunks(1)])

    @cached_property
    def _classes(self) -> list[Tensor] | None:
        """For each graph: the groups that its chain keeps, numbered from 0."""
        sizes = self._starts.sizes.tolist()
        parts = [
            each.split(sizes) for each in (self._groups, self._communities) if each is not None
        ]
        numbered = (
            crossed([labels.unique(return_inverse=True)[1] for labels in own])
            for own in zip(*parts, strict=True)
        )
        return list(numbered) if parts else None

    def _make_rule(self) -> ConservingRule:
        graphs, roles = self._observed, self._starts.roles
        rule = ConservingRule(triangles=self._statistics == "E2ST")
        if roles is not None:
            rule = replace(rule, roles=torch.stack([roles, opposite(roles)], dim=1))
        if self._fixed is not None or self._forbidden is not None:
            rule = replace(
                rule,
                fixed=torch.cat([fixed_edges(g, self._fixed, self._forbidden) for g in graphs]),
            )
        if self._forbidden is not None:
            pairs = self._forbidden.T.int().contiguous()
            rule = replace(rule, forbidden=stack([Graph(g.num_nodes, pairs) for g in graphs]))
        return rule

    @cached_property
    def _rule(self) -> ConservingRule:
        """The bands take a count of all triangles, which a job that only plans can do without."""
        if self._tolerance is None:
            return self._unbanded
        slack = [band_slack(graph, self._tolerance) for graph in self._starts.chunks(1)]
        return replace(self._unbanded, slack=torch.tensor(slack))

    def _chains(self, sources: Tensor, keys: Tensor, checkpoints: Tensor) -> Chains:
        groups = None if self._classes is None else torch.cat(self._classes)
        return Chains(self._starts, sources, keys, checkpoints, groups)

    def _length(self, source: int) -> int:
        if source not in self._lengths:
            graph = self._observed[source]
            pilots = partial(self._run_pilots, source)
            self._lengths[source] = default_length(graph.num_nodes, graph.num_edges, pilots)
        return self._lengths[source]

    def _run_pilots(self, source: int, count: int, marks: list[int]) -> np.ndarray:
        keys, checkpoints = (
            ~chain_keys(0, torch.arange(count)),
            torch.tensor([marks]).repeat(len(self._starts), 1),
        )
        records = move_edges(
            self._rule, self._chains(torch.full_like(keys, source), keys, checkpoints), CPU
        )
        kept = shared_edges(sort_edges(records), self._starts[source : source + 1])
        return kept.view(count, -1).sum(0).numpy()

    @cached_property
    def _stuck(self) -> Tensor:
        return self._stuck_under(self._rule)

    def _stuck_under(self, rule: ConservingRule, grouped: bool = True) -> Tensor:
        """For each graph: whether a chain that stops at its first move makes none."""
        sources, edges = torch.arange(len(self._starts)), self._starts.edge_counts
        chains = self._chains(sources, ~chain_keys(0, sources), 2 * _PROBE_SWEEPS * edges[:, None])
        chains = chains if grouped else replace(chains, groups=None)
        after = move_edges(replace(rule, quotas=torch.ones_like(edges)), chains, CPU)
        moved = after.owners[(after.pairs != self._starts.pairs).any(1)]
        return torch.bincount(moved, minlength=len(sources)) == 0

    def _resolve_steps(self, steps: Any, engine: str, device: torch.device) -> int | None:
        if isinstance(steps, str) and steps != "plateau":
            raise SteinGenError(f"steps must be a whole number or 'plateau', not {steps!r}")
        if steps is None or isinstance(steps, str):
            return self._length(0) if len(self._observed) == 1 else None
        return check_integer("steps", steps)

    def _draw(self, indices: Tensor, run: Run) -> EdgeLists:
        if run.steps is not None:
            return self._record(indices, [run.steps], run)
        checkpoints = torch.zeros(len(self._starts), 1, dtype=torch.long)
        for source in (indices % len(self._starts)).unique().tolist():
            checkpoints[source] = self._length(source)
        return self._advance(indices, checkpoints, run)

    def _record(self, indices: Tensor, marks: list[int], run: Run) -> EdgeLists:
        return self._advance(indices, torch.tensor([marks]).repeat(len(self._starts), 1), run)

    def _advance(self, indices: Tensor, checkpoints: Tensor, run: Run) -> EdgeLists:
        chains = self._chains(
            indices % len(self._starts), chain_keys(run.seed, indices), checkpoints
        )
        graphs = sort_edges(move_edges(self._rule, chains, run.device, run.engine, run.progress))
        if self._rule.roles is not None and graphs.origins is not None:
            first_ends = 2 * self._starts.offsets[chains.start_of].repeat_interleave(
                checkpoints.shape[1]
            )
            ends = first_ends.to(run.device)[graphs.owners] + graphs.origins
            graphs = replace(graphs, roles=self._rule.roles.to(run.device).flatten()[ends])
        carries = any(graph.edge_attributes for graph in self._observed)
        return graphs if carries else replace(graphs, origins=None)

    def _looser(self) -> dict[str, tuple[ConservingRule, bool]]:
        """What the user could give up: each with its rule, and whether the groups stay."""
        rule, unbanded, options = self._rule, self._unbanded, {}
        if self._classes is not None:
            options["fewer groups" if self._communities is None else "no communities"] = (
                rule,
                False,
            )
        if rule.slack is not None:
            options["a larger tolerance"] = (unbanded, True)
        if rule.triangles:
            options["statistics='E2S' with tolerance=None"] = (
                replace(unbanded, triangles=False),
                True,
            )
        return options

    @cached_property
    def _way_out(self) -> str:
        stuck = self._stuck.sum()
        freeing = [
            text for text, how in self._looser().items() if self._stuck_under(*how).sum() < stuck
        ]
        return ", or ".join([*freeing, "AnchoredSteinGen, which lets the counts vary a little"])

    def _warn_before(self, run: Run) -> None:
        stuck = int(self._stuck.sum()) if self._typical_edges() <= _PROBED_EDGES else 0
        if stuck:
            scope = f" for {stuck} of the {len(self._starts)} graphs" * (len(self._starts) > 1)
            warn(
                f"the chain is frozen{scope}: no edge can move without changing what is kept, so "
                f"each sample is a copy; try {self._way_out}"
            )
        elif self._loses_sides:
            warn(
                "the graph is bipartite but does not say so, and its samples will have edges "
                "within a side; pass bipartite=True (--bipartite) to keep the sides"
            )

    @cached_property
    def _loses_sides(self) -> bool:
        groups: list[Any] = self._classes or [None] * len(self._observed)
        return all(map(loses_sides, self._observed, groups))

    def _watch(self, graphs: EdgeLists, indices: Tensor, run: Run) -> Tensor:
        """[k, 2]: the share of the movable edges that is kept, and what chance would keep."""
        count = min(len(graphs), _WATCHED, max(2**20 // (self._typical_edges() + 1), 1))
        sources = indices[:count].cpu() % len(self._starts)
        starts, fixed = self._starts[sources], torch.zeros_like(sources)
        if self._rule.fixed is not None:
            fixed = torch.bincount(
                self._starts.owners[self._rule.fixed], minlength=len(self._starts)
            )[sources]
        movable = starts.edge_counts - fixed
        overlap = (shared_edges(graphs[:count].to("cpu"), starts) - fixed) / movable
        # A run that the user cut short is meant to stay close; a frozen one had its warning.
        judged = movable > 0
        if run.steps is not None and overlap.nanmean() > _SLOW:
            is_default = self._typical_edges() <= _PROBED_EDGES and run.steps >= self._length(0)
            judged &= is_default | (run.steps >= 2 * _JUDGED_SWEEPS * starts.edge_counts)
        if self._typical_edges() <= _PROBED_EDGES:
            judged &= ~self._stuck[sources]
        return torch.stack([overlap, movable / (num_pairs(starts.sizes) - fixed)], dim=1)[judged]

    def _warn_after(self, watched: Tensor) -> None:
        overlap, chance = watched.mean(0).tolist()
        if overlap - chance > _SLOW * (1 - chance):
            warn(
                f"the chain is slow: samples keep {overlap:.0%} of the observed edges; "
                f"try {', or '.join(['more steps', *self._looser()])}"
            )
