"""SteinGen, as Reinert and Xu define it."""

from functools import cached_property
from typing import Any

from torch import Tensor

from steingen_torch.engines.rules import FixedTable, LiveTable
from steingen_torch.errors import check_integer, warn
from steingen_torch.generators.glauber import GlauberGenerator
from steingen_torch.generators.sampler import Run
from steingen_torch.generators.sides import loses_sides
from steingen_torch.graphs.change import PairView
from steingen_torch.graphs.groups import group_numbers, labelings
from steingen_torch.graphs.keys import KeyCounts, Statistics, count_keys
from steingen_torch.io.inputs import as_observations

__all__ = ["SteinGen"]


class SteinGen(GlauberGenerator):
    """Glauber dynamics whose edge probabilities are re-estimated as the chain runs.

    Args:
        graph: The observed graph: a PyG ``Data``, a networkx graph, a matrix or a path. Several
            graphs on the same vertices come as a list or a [c, n, n] array.
        statistics: ``"E"``, ``"E2S"``, ``"ET"`` or ``"E2ST"``: edges, with or without two-stars
            and triangles. (default: ``"E2ST"``)
        reestimate_every: Re-estimate after this many changes of a chain. ``None`` never does,
            which is SteinGen_nr. (default: 1)
        groups: A label for each vertex, or the name of a vertex attribute. It adds the statistic
            "both ends have the same label". (default: ``None``)
    """

    def __init__(
        self,
        graph: Any,
        statistics: str = "E2ST",
        reestimate_every: int | None = 1,
        groups: Any = None,
    ) -> None:
        self._statistics = Statistics.named(statistics)
        self._observed = as_observations(graph)
        self.num_nodes = self._observed[0].num_nodes
        if isinstance(groups, str):
            (groups,) = labelings(groups, self._observed[0].attributes, self.num_nodes)
        self._groups = None if groups is None else group_numbers(groups, self.num_nodes)
        if reestimate_every is None:
            self._method = "nr"
            self._rule = FixedTable.from_counts(self._statistics, self._counts)
        else:
            every = check_integer("reestimate_every", reestimate_every, least=1)
            several = len(self._observed) > 1
            pooled = self._counts if several else KeyCounts.empty()
            self._method = "steingen"
            self._rule = LiveTable(self._statistics, every, pooled, pooled_has_start=several)

    @property
    def statistics(self) -> str:
        return self._statistics.name

    @property
    def reestimate_every(self) -> int | None:
        return self._rule.every if isinstance(self._rule, LiveTable) else None

    @property
    def frozen(self) -> bool:
        """Whether no step can change the observed graph, so that every sample is a copy."""
        return self._counts.frozen

    @cached_property
    def _counts(self) -> KeyCounts:
        groups = None if self._groups is None else self._groups.repeat(len(self._observed))
        return count_keys(self._starts(), self._statistics, groups)

    def _probabilities(self, view: PairView) -> Tensor:
        return self._counts.probabilities(view, self._statistics, self._groups)

    def _parameters(self) -> dict[str, Any]:
        return {
            "statistics": self.statistics,
            "reestimate_every": self.reestimate_every,
            "groups": None if self._groups is None else self._groups.tolist(),
        }

    def _warn_before(self, run: Run) -> None:
        if self.frozen:
            warn(
                f"the chain is frozen: under {self.statistics} every pair has probability 0 or 1, "
                "so each sample is a copy of the observed graph; try fewer statistics (such as "
                "'E'), several observed graphs, or AnchoredSteinGen (--method anchored)"
            )
        else:
            super()._warn_before(run)

    @cached_property
    def _loses_sides(self) -> bool:
        # The table never joins two vertices of a group if no observed edge does.
        groups = self._groups if self._groups is not None and self._groups.max() == 1 else None
        return all(loses_sides(graph, groups) for graph in self._observed)
