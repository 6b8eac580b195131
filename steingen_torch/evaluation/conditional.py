"""An exact test of any statistic, given a graph's degrees and triangles (Besag and Clifford)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.stream import chain_keys
from steingen_torch.errors import SteinGenError, check_choice, check_integer, suggestion, warn
from steingen_torch.evaluation.display.tables import label, show_number, show_share, wrapped
from steingen_torch.evaluation.measures.summaries import (
    HOMOPHILY,
    Summarised,
    Summary,
    homophily,
    summaries_for,
)
from steingen_torch.evaluation.nulls.tails import ALTERNATIVES, p_value
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.core.health import is_slow
from steingen_torch.generators.core.sampler import progress_bar, sampler_of
from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, shared_edges
from steingen_torch.graphs.graph import Graph, stack
from steingen_torch.graphs.groups import group_numbers, labelings
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io.inputs import as_graphs

__all__ = ["ConditionalTest", "conditional_test", "default_statistics"]

_CELLS_AT_ONCE = 2**26


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalTest:
    """What :func:`conditional_test` returns.

    Attributes:
        observed: The statistic of the graph.
        null: float64 [num_samples]: those of the null graphs.
        p_value: Valid whether or not the chains have mixed.
        z_score: The null's standard deviations from its mean to ``observed``; NaN if it has none.
        overlap: The share of the graph's edges that a null graph keeps.
        problem: Why the test has little power, or ``None``.
    """

    statistic: str
    observed: float
    null: Tensor
    p_value: float
    z_score: float
    alternative: str
    given: str
    steps: int
    overlap: float
    problem: str | None

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, with ``None`` where a value is undefined."""
        null = [None if math.isnan(value) else value for value in self.null.tolist()]
        defined = {
            k: None if isinstance(v, float) and math.isnan(v) else v for k, v in vars(self).items()
        }
        return defined | {"null": null}

    def __repr__(self) -> str:
        null = self.null[~self.null.isnan()]
        mean, spread = (show_number(float(each)) for each in (null.mean(), null.std(correction=0)))
        way = "high" if self.observed > null.mean() else "low"
        finding = f"surprisingly {way}" if self.p_value <= 0.05 else "no surprise"
        return wrapped(
            f"{label(self.statistic)}: {show_number(self.observed)}, against {mean} +/- {spread} "
            "in "
            f"{len(self.null):,} graphs with the same {self.given}.\n"
            f"p = {self.p_value:.3g} ({self.alternative}), z = {show_number(self.z_score)}: "
            + (
                f"the test has little power, as {self.problem}."
                if self.problem and self.p_value > 0.05
                else f"{finding} at level 0.05."
            )
        )


def default_statistics(graph: Graph, groups: tuple[str, ...]) -> list[str]:
    """Those that are worth asking about, and that the groups do not fix."""
    given = [HOMOPHILY + key for key in (*groups, SIDES)]
    kinds = [
        name for name in summaries_for(graph) if name.startswith(HOMOPHILY) and name not in given
    ]
    return ["modularity", "four_cycles", *kinds]


def _named(name: str, graph: Graph, attribute: Any) -> tuple[str, Summary]:
    known = summaries_for(graph)
    name = name if name in known else name.replace("-", "_")
    if name == "homophily" and attribute is not None:
        (labels, *_), title = (
            labelings(attribute, graph.attributes, graph.num_nodes),
            attribute if isinstance(attribute, str) else "the labels",
        )
        return HOMOPHILY + title, partial(homophily, group_numbers(labels, graph.num_nodes).numpy())
    if name == "homophily":
        kinds = [key for key in known if key.startswith(HOMOPHILY)]
        if len(kinds) != 1:
            listed = (
                ", ".join(key.removeprefix(HOMOPHILY) for key in kinds)
                or "none that sorts vertices into kinds"
            )
            raise SteinGenError(f"homophily needs an `attribute`; the graph has {listed}")
        name = kinds[0]
    if name not in known:
        raise SteinGenError(
            f"unknown statistic {name!r}; {suggestion(name, [*known, 'homophily'])}"
        )
    return name, known[name]


def _call(function: Callable[[Tensor], Any], batch: Summarised) -> np.ndarray:
    check_fits(
        "one dense graph for your function",
        8 * batch.n**2,
        torch.device("cpu"),
        "use a named statistic",
    )
    parts = []
    for graphs in batch.graphs.chunks(_CELLS_AT_ONCE // 8 // batch.n**2):
        result = function(graphs.adjacency())
        try:
            values = torch.as_tensor(result, dtype=torch.float64).detach().cpu()
        except (TypeError, ValueError, RuntimeError):
            raise SteinGenError(
                f"the statistic must return numbers, not a {type(result).__name__}"
            ) from None
        if values.shape != (len(graphs),):
            raise SteinGenError(
                f"the statistic must return one number for each of the {len(graphs)} graphs in its "
                f"bool [B, n, n], not the shape {list(values.shape)}"
            )
        parts.append(values)
    return torch.cat(parts).numpy()


def _problem(graph: Graph, observed: float, null: np.ndarray, overlap: float) -> str | None:
    chance = graph.num_edges / max(num_pairs(graph.num_nodes), 1)
    if not overlap < 1:
        return (
            "the chain is frozen, and every null graph is a copy; try statistics='E2S' or fewer "
            "groups"
        )
    if np.allclose(null, observed, rtol=1e-9, atol=0):
        return "the statistic is the same in every null graph; what the test is given may fix it"
    if is_slow(overlap, chance):
        return (
            f"the chain is slow, and null graphs keep {show_share(overlap)} of the edges; try more "
            "steps or statistics='E2S'"
        )
    return None


@ignores_default_device
def conditional_test(
    graph: Any,
    statistic: str | Callable[[Tensor], Any],
    num_samples: int = 999,
    alternative: str = "two-sided",
    seed: int | None = None,
    *,
    groups: Any = None,
    statistics: str = "E2ST",
    attribute: Any = None,
    bipartite: bool = False,
    steps: int | None = None,
    progress: bool = False,
) -> ConditionalTest:
    """Is a statistic of this graph surprising, given its degree distribution and triangles?

    The conserving chain runs from the graph to a hub, and from the hub to each null graph. Under
    the null the graph is exchangeable with them, so slow mixing costs power and never the level.

    Args:
        graph: One graph, in any form that :class:`ConservedSteinGen` takes.
        statistic: A summary of :func:`evaluate`, such as ``"modularity"``, ``"four_cycles"`` or
            ``"homophily"``; or a function from bool [B, n, n] to [B].
        num_samples: The null graphs. (default: 999)
        alternative: ``"two-sided"``, ``"greater"`` or ``"less"``. (default: ``"two-sided"``)
        seed: ``None`` draws one from torch's global generator. (default: ``None``)
        groups, statistics, bipartite: What the test is given, as for :class:`ConservedSteinGen`.
        attribute: For ``"homophily"``: labels, or an attribute's name. (default: the only one)
        steps: Of each chain. (default: 16 to 64 sweeps, by the number of edges alone)
        progress: Whether to show a progress bar. (default: ``False``)

    Example:
        >>> sg.conditional_test("karate", "homophily", num_samples=99, seed=0).p_value
        0.02
    """
    count, alternative = (
        check_integer("num_samples", num_samples, least=1),
        check_choice("alternative", alternative, ALTERNATIVES),
    )
    first, *others = as_graphs(graph, keep=True)
    if others:
        raise SteinGenError(f"one graph is needed here, but {1 + len(others)} were given")
    first = replace(first, edge_attributes=None)
    if isinstance(statistic, str):
        name, summary = _named(statistic, first, attribute)
    elif callable(statistic):
        name, summary = getattr(statistic, "__name__", "statistic"), partial(_call, statistic)
    else:
        raise SteinGenError(
            f"statistic must be a name or a function, not a {type(statistic).__name__}"
        )
    generator = ConservedSteinGen(first, statistics, groups, tolerance=None, bipartite=bipartite)
    start, sweep, observed_graph = sampler_of(generator), 2 * first.num_edges, stack([first])
    if math.isnan(observed := float(summary(Summarised(observed_graph))[0])):
        raise SteinGenError(f"the {label(name)} of this graph is undefined")
    length = (
        min(64 * sweep, max(2**17, 16 * sweep)) if steps is None else check_integer("steps", steps)
    )
    run = start.plan(seed, length, "cpu")
    if not generator.frozen:
        start.warn_before()

    hub = start.draw(
        torch.arange(1), replace(run, seed=int(chain_keys(run.seed, torch.tensor(-1))) % 2**63)
    )
    kept_groups = start.parameters["groups"]
    centre = Graph(first.num_nodes, hub.pairs, roles=hub.roles)
    spokes = sampler_of(ConservedSteinGen(centre, statistics, kept_groups, tolerance=None))
    values: list[np.ndarray] = []
    kept = 0
    with progress_bar(count, "null graphs", progress, delay=1) as advance:
        for batch in spokes.batches(torch.arange(count), replace(run, progress=advance)):
            # Louvain stops by the gain of a whole batch, so the graph is measured within one.
            together = batch if values else EdgeLists.concatenate([observed_graph, batch])
            values.append(summary(Summarised(together)).astype(float))
            kept += int(shared_edges(batch, observed_graph).sum())
    observed, null = float(values[0][0]), np.concatenate(values)[1:]

    overlap = kept / (count * first.num_edges) if first.num_edges else 1.0
    if problem := _problem(first, observed, null, overlap):
        warn(f"this test has little power, as {problem}")
    defined = null[~np.isnan(null)]
    varies = len(defined) > 1 and not np.allclose(defined, defined[0], rtol=1e-9, atol=0)
    z_score = float((observed - defined.mean()) / defined.std(ddof=1)) if varies else math.nan
    given = "degrees and triangles" if generator.statistics == "E2ST" else "degrees"
    given += ", and edges between groups" * (kept_groups is not None)
    p = p_value(observed, null, alternative)
    return ConditionalTest(
        name,
        observed,
        torch.from_numpy(null),
        p,
        z_score,
        alternative,
        given,
        length,
        overlap,
        problem,
    )
