"""SteinGen, as Reinert and Xu define it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from torch import Tensor

from steingen_torch.engines.rules import table_counts, table_rule
from steingen_torch.errors import check_integer
from steingen_torch.generators.core.glauber import GlauberGenerator
from steingen_torch.generators.core.model import Model
from steingen_torch.generators.core.sides import sides_objection
from steingen_torch.graphs.graph import stack
from steingen_torch.graphs.groups import group_numbers, in_vertex_order, labelings
from steingen_torch.graphs.listed_statistics import (
    ListedStatistics,
    StatisticsLike,
    chosen_statistics,
)
from steingen_torch.graphs.measures.change import PairView
from steingen_torch.io.inputs import as_observations

__all__ = ["SteinGen"]

_NEARLY_FROZEN = 0.1


class SteinGen(GlauberGenerator):
    """Glauber dynamics whose edge probabilities are re-estimated as the chain runs.

    Args:
        graph: The observed graph: a PyG ``Data``, a networkx graph, a matrix or a path. Several
            graphs on the same vertices come as a list or a [c, n, n] array.
        statistics: ``"E"``, ``"E2S"``, ``"ET"`` or ``"E2ST"``: edges, with or without two-stars
            and triangles. Or a list of functions and of the names ``"two_stars"``,
            ``"triangles"``, ``"four_cycles"``, ``"degree_pair"`` and ``"group_pair"``. A function
            takes bool [B, n, n], and returns what each pair's edge adds, as integers [B, n, n].
            (default: ``"E2ST"``)
        reestimate_every: Re-estimate after this many changes of a chain. ``None`` never does,
            which is SteinGen_nr. (default: 1)
        groups: A label for each vertex, or the name of a vertex attribute. It adds the statistic
            "both ends have the same label". (default: ``None``)

    Example:
        >>> sg.SteinGen("karate", ["two_stars", "four_cycles"]).sample(5, steps=100, seed=0).shape
        torch.Size([5, 34, 34])
    """

    _described: list[Any] | None = None  # listed statistics, as a dataset stores them

    def __init__(
        self,
        graph: Any,
        statistics: StatisticsLike = "E2ST",
        reestimate_every: int | None = 1,
        groups: Any = None,
    ) -> None:
        self._statistics = chosen_statistics(statistics)
        self._observed = as_observations(graph)
        self.num_nodes = self._observed[0].num_nodes
        if isinstance(groups, str):
            (groups,) = labelings(groups, self._observed[0].attributes, self.num_nodes)
        groups = in_vertex_order(groups, self._observed[0].names)
        self._groups = None if groups is None else group_numbers(groups, self.num_nodes)
        every, several = reestimate_every, len(self._observed) > 1
        every = None if every is None else check_integer("reestimate_every", every, least=1)
        self._method = "steingen" if every else "nr"
        pooled = self._counts if several or not every else None
        self._rule = table_rule(self._statistics, every, pooled, pooled_has_start=several)
        if isinstance(self._statistics, ListedStatistics):
            _ = self._counts  # which checks each function
            self._described = self._statistics.describe(stack(self._observed[:1]).adjacency()[0])

    @property
    def statistics(self) -> str:
        """The name of the set, or the listed names with commas between them."""
        return self._statistics.name

    @property
    def reestimate_every(self) -> int | None:
        return getattr(self._rule, "every", None)

    @property
    def frozen(self) -> bool:
        """Whether no step can change the observed graph, so that every sample is a copy."""
        return self._counts.frozen

    @cached_property
    def _counts(self) -> Any:
        groups = None if self._groups is None else self._groups.repeat(len(self._observed))
        return table_counts(stack(self._observed), self._statistics, groups)

    def _probabilities(self, view: PairView) -> Tensor:
        return self._counts.probabilities(view, self._statistics, self._groups)

    def _new_sampler(self) -> Model:
        parameters = {
            "statistics": self._described or self.statistics,
            "reestimate_every": self.reestimate_every,
            "groups": None if self._groups is None else self._groups.tolist(),
        }
        stored = (self._method, self.num_nodes, self._observed, parameters, self.state_dict())
        chain = (self._rule, self._probabilities, self.default_steps, self._groups)
        return _TableModel(*stored, *chain, counts=lambda: self._counts, name=self.statistics)


@dataclass(frozen=True, eq=False, kw_only=True)
class _TableModel(Model):
    counts: Callable[[], Any]  # of the observed graphs
    name: str  # of the statistics

    @cached_property
    def objection(self) -> str | None:
        if self.counts().frozen:
            return (
                f"the chain is frozen: under {self.name} every pair has probability 0 or 1, "
                "so each sample is a copy of the observed graph; try fewer statistics (such as "
                "'E'), several observed graphs, or AnchoredSteinGen (--method anchored)"
            )
        is_listed = isinstance(self.parameters["statistics"], list)
        if is_listed and (movable := self.counts().movable) < _NEARLY_FROZEN:
            return (
                f"the chain is nearly frozen: the keys of {self.name} are so fine that an edge "
                f"goes at only {movable:.1%} of its visits; try fewer statistics, or wider bins"
            )
        # The table never joins two vertices of a group if no observed edge does.
        is_two = self.groups is not None and self.groups.max() == 1
        return sides_objection(self.observed, self.groups if is_two else None)
