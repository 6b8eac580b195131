"""The sampler of the swap, which ConservedSteinGen runs when it is told what to ``keep``."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import torch
from torch import Tensor

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.swap.rule import FAR, MIXED, NEAR, UNSETTLED, SwapRule
from steingen_torch.engines.swap.slots import lay_out
from steingen_torch.generators.conserving.bands import band_slack
from steingen_torch.generators.conserving.kinds import negative_ends
from steingen_torch.generators.conserving.length import Pilots, swap_length
from steingen_torch.generators.conserving.sampler import ConservingSampler
from steingen_torch.generators.core.sampler import Run
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.measures.census import census

__all__ = ["SwapSampler"]

_SMALL = 512  # vertices


class SwapSampler(ConservingSampler):
    @cached_property
    def rule(self) -> SwapRule:
        fields, keep = self.constraints(), self.parameters["keep"]
        kinds = [
            fields.get("roles"),
            negative_ends(self.observed),
            self.parameters.get("edge_groups"),
        ]
        groups = torch.cat(self.classes) if self.classes else None
        slots = lay_out(
            self.starts, groups, [k for k in kinds if k is not None], fields.get("fixed")
        )
        if (tolerance := self.parameters["tolerance"]) is not None:
            graphs = list(self.starts.undirected().chunks(1))
            fields["slack"] = torch.tensor([band_slack(graph, tolerance) for graph in graphs])
            if fields["triangles"]:
                fields["spare"] = torch.tensor([_spare_triangles(graph) for graph in graphs])
        is_classical = keep == ["degrees"] and not fields["triangles"] and tolerance is None
        walks = NEAR if "components" in keep else FAR if is_classical else MIXED
        return SwapRule(**fields, slots=slots, walks=walks)

    def find_length(self, graph: Graph, run_pilots: Pilots) -> int:
        return swap_length(graph.num_edges, run_pilots)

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
        return torch.bincount(starts.owners, shares, len(starts)) / starts.edge_counts

    def looser(self) -> Iterator[tuple[str, ConservingSampler]]:
        yield from super().looser()
        if self.parameters.get("edge_groups") is not None:
            yield "no edge_groups", self.with_options(edge_groups=None)
        for name in (keep := self.parameters["keep"]):
            if name != "degrees":
                others = [each for each in keep if each != name] or ["degrees"]
                yield f"keep without {name!r}", self.with_options(keep=others)


def _spare_triangles(graph: EdgeLists) -> int:
    """In a dense graph, hardly any swap leaves the triangles exactly as they are.

    A large sparse graph gains little from spare ones, and would gather four-cycles.
    """
    triangles = int(census(graph).triangles.sum()) // 3
    is_sparse = graph.num_nodes > _SMALL and triangles < 2 * len(graph.pairs)
    return 0 if is_sparse else max(8, triangles // 200)
