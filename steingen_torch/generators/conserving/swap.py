"""The sampler of the swap, which ConservedSteinGen runs when it is told what to ``keep``."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import torch
from torch import Tensor

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.swap.rule import (
    FAR,
    FREE,
    MIXED,
    MOSTLY_NEAR,
    NEAR,
    UNSETTLED,
    SwapRule,
)
from steingen_torch.engines.swap.slots import lay_out
from steingen_torch.generators.conserving.bands import band_slack
from steingen_torch.generators.conserving.kinds import declared_ends
from steingen_torch.generators.conserving.length import Pilots, swap_length
from steingen_torch.generators.conserving.sampler import ConservingSampler
from steingen_torch.generators.conserving.strengths import Arcs, deal
from steingen_torch.generators.core.sampler import Run
from steingen_torch.graphs.devices import with_float64
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.graph import stack
from steingen_torch.graphs.measures.census import Census, census
from steingen_torch.graphs.measures.cycles import four_cycles
from steingen_torch.graphs.measures.geometry import places_of_all

__all__ = ["SwapSampler"]

_SMALL = 512  # vertices
_LARGE = 2**17  # edges
# Percentiles. Fewer bins move more edges, but keep the distribution less well. Long edges have the
# most room to grow longer, so their bins are the narrowest.
_QUANTILES = (13, 26, 39, 51, 62, 72, 81, 88, 94, 98, 100)
_CYCLE_TOLERANCE = 0.02  # where the other bands are let go
_CHANCE_WITH_LENGTHS = 0.6  # few pairs are near enough, so this share recurs after any run


class SwapSampler(ConservingSampler):
    @cached_property
    def kinds(self) -> list[Tensor]:
        """Each [M, 2]: a labeling of the ends, in which every vertex keeps its degrees."""
        roles, labels = self.constraints.get("roles"), self.parameters.get("edge_groups")
        return [each for each in (roles, declared_ends(self.observed), labels) if each is not None]

    @cached_property
    def rule(self) -> SwapRule:
        keep, tolerance = self.parameters["keep"], self.parameters["tolerance"]
        fields, groups = dict(self.constraints), torch.cat(self.classes) if self.classes else None
        fields["slots"] = lay_out(self.starts, groups, self.kinds, fields.get("fixed"))
        graphs = [stack([graph]).undirected() for graph in self.observed]
        if tolerance is not None:
            counts = list(map(census, graphs))
            fields["slack"] = torch.tensor([band_slack(each, None, tolerance) for each in counts])
            spare = torch.tensor(list(map(_spare_triangles, counts)))
            fields["spare"] = spare if fields["triangles"] and spare.any() else None
        if "four_cycles" in keep:
            fields["cycles"] = torch.tensor([_cycle_band(graph, tolerance) for graph in graphs])
        if "lengths" in keep:
            places = places_of_all(self.observed, self.parameters["positions"])
            grids = [each.on_grid() for each in places]
            fields["positions"] = torch.cat(grids)
            fields["bins"] = torch.stack(list(map(_length_bins, graphs, grids)))
        # Far steps mix best, but hardly ever keep anything that is local.
        is_local = fields["triangles"] or not fields.keys().isdisjoint(("slack", "cycles", "bins"))
        # A long run moves the edges in no triangle either way, and the others only by near steps.
        local = torch.where(self.starts.edge_counts > _LARGE, MOSTLY_NEAR, MIXED)
        walks = NEAR if "components" in keep else local if is_local else FAR
        return SwapRule(**fields, walks=walks)

    @cached_property
    def weighted_arcs(self) -> Arcs:
        return Arcs.of(self.observed, self.rule.roles, self.kinds, self.rule.fixed)

    def finish(self, moved: EdgeLists, sources: Tensor, keys: Tensor) -> EdgeLists:
        graphs = super().finish(moved, sources, keys)
        if "strengths" not in self.parameters["keep"] or len(graphs.pairs) == 0:
            return graphs
        device = with_float64(graphs.device)
        arcs = Arcs(*(each.to(device) for each in self.weighted_arcs))
        starts, sources, keys = self.starts.to(device), sources.to(device), keys.to(device)
        return deal(graphs.to(device), arcs, starts, sources, keys).to(moved.device)

    def find_length(self, source: int, run_pilots: Pilots) -> int:
        spare = self.rule.spare
        is_quick = self.rule.all_far or (spare is not None and bool(spare[source]))
        return swap_length(self.observed[source].num_edges, is_quick, run_pilots)

    def move(self, chains: Chains, run: Run) -> EdgeLists:
        """A chain that could not give its spare triangles back runs again, without any."""
        graphs = super().move(chains, run)
        if self.rule.spare is None or not (graphs.pairs[:, 0] == UNSETTLED).any():
            return graphs
        chain_of_row = graphs.owners // chains.checkpoints.shape[1]
        failed = chain_of_row[graphs.pairs[:, 0] == UNSETTLED].unique()
        again = run_chains(
            replace(self.rule, spare=None), chains[failed.cpu()], run.device, run.engine
        )
        graphs.pairs[torch.isin(chain_of_row, failed)] = again.pairs
        return graphs

    def record(self, indices: Tensor, marks: list[int], run: Run) -> EdgeLists:
        if self.rule.spare is None or len(marks) == 1:
            return super().record(indices, marks, run)
        # A chain settles only at its end, so each mark needs a run of its own.
        records = EdgeLists.concatenate([self.record(indices, [mark], run) for mark in marks])
        return records[torch.arange(len(records)).view(len(marks), -1).T.flatten()]

    @cached_property
    def chance(self) -> Tensor:
        """A random graph with the same degrees joins u and v about d(u) d(v) / 2E of the time."""
        starts, degree = self.starts, self.rule.slots.degree.float()
        ends = starts.pairs + offsets_of(starts.sizes)[starts.owners, None]
        shares = (degree[ends].prod(1) / (2 * starts.edge_counts[starts.owners])).clamp(max=1)
        chance = torch.bincount(starts.owners, shares, len(starts)) / starts.edge_counts
        return chance.clamp(min=_CHANCE_WITH_LENGTHS * (self.rule.bins is not None))

    def looser(self) -> Iterator[tuple[str, ConservingSampler]]:
        yield from super().looser()
        if self.parameters.get("edge_groups") is not None:
            yield "no edge_groups", self.with_options(edge_groups=None)
        for name in (keep := self.parameters["keep"]):
            if name not in ("degrees", "strengths"):  # dealing holds no edge back
                others = [each for each in keep if each != name] or ["degrees"]
                yield f"keep without {name!r}", self.with_options(keep=others)


def _spare_triangles(counted: Census) -> int:
    """In a dense graph, hardly any swap leaves the triangles exactly as they are.

    A large sparse graph gains little from spare ones, and would gather four-cycles.
    """
    triangles = int(counted.triangles.sum()) // 3
    is_sparse = counted.degrees.size > _SMALL and triangles < counted.degrees.sum()
    return 0 if is_sparse else max(8, triangles // 200)


def _cycle_band(graph: EdgeLists, tolerance: float | None) -> tuple[int, int]:
    share = Fraction(_CYCLE_TOLERANCE if tolerance is None else tolerance)
    most = min(int(share * int(four_cycles(graph.sparse_matrix(), 1)[0])), FREE - 1)
    return -most, most


def _length_bins(graph: EdgeLists, grid: Tensor) -> Tensor:
    """The squared lengths that cut the edges at the percentiles. None is longer than the last."""
    squares = (grid[graph.pairs[:, 0]] - grid[graph.pairs[:, 1]]).square().sum(1).sort().values
    ranks = (torch.tensor(_QUANTILES) * len(squares) - 1) // 100
    return squares[ranks] if len(squares) else 0 * ranks
