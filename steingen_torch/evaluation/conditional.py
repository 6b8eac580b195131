"""An exact test of any statistic, given each vertex's degree and perhaps more."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.stream import chain_keys, resolve_seed, uniforms
from steingen_torch.errors import SteinGenError, check_choice, check_integer, warn
from steingen_torch.evaluation.display.tables import in_words, label
from steingen_torch.evaluation.measures.summaries import HOMOPHILY, Summarised, summaries_for
from steingen_torch.evaluation.nulls.chain import NullChain
from steingen_torch.evaluation.nulls.mixing import diagnose
from steingen_torch.evaluation.nulls.plot import plot_test
from steingen_torch.evaluation.nulls.statistics import SMALL_WORLD, Statistic, resolve
from steingen_torch.evaluation.nulls.tails import ALTERNATIVES, adjusted, p_values, varies
from steingen_torch.evaluation.nulls.text import describe
from steingen_torch.evaluation.nulls.tree import Tree
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.conserving.keep import checked_keep
from steingen_torch.generators.conserving.kinds import weights_of
from steingen_torch.generators.core.sampler import progress_bar, sampler_of
from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, shared_edges
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io.inputs import as_graphs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["ConditionalTest", "conditional_test", "conditional_tests", "default_statistics"]

_COMPARED_EDGES = 2**16  # of each batch, for the overlap
_BYTES_PER_VALUE = 80  # with the arrays that rank it


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalTest:
    """What :func:`conditional_test` returns. With k ``labels``, the first six have a last axis k.

    Attributes:
        observed: The statistic of the graph.
        null: float64 [num_samples]: those of the null graphs.
        p_value: Valid whether or not the chains have mixed.
        adjusted_p_value: Adjusted for the k tests, by Westfall and Young's method.
        z_score: The null's standard deviations from its mean to ``observed``; NaN if it has none.
        ratio: Of ``observed`` to the null's mean; NaN if that is 0.
        labels: What each of the k numbers is, or ``None`` for a single number.
        overlap: The share of the graph's edges that a null graph keeps.
        problem: Why the test has little power, or ``None``.
        drifting: Whether the null has yet to settle, so that only p can be trusted.
        exact: False with ``keep="strengths"``, where p is approximate.
    """

    statistic: str
    observed: float | Tensor
    null: Tensor
    p_value: float | Tensor
    z_score: float | Tensor
    alternative: str
    given: str
    steps: int
    overlap: float
    problem: str | None
    labels: list[Any] | None = None
    adjusted_p_value: float | Tensor = math.nan
    ratio: float | Tensor = math.nan
    drifting: bool = False
    exact: bool = True

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, with ``None`` where a value is undefined."""
        return json.loads(
            json.dumps(vars(self), default=Tensor.tolist), parse_constant=lambda _: None
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A histogram for a number, a band for a curve, and bars of z for named numbers."""
        return plot_test(self, ax)

    def __repr__(self) -> str:
        return describe(self)


def default_statistics(graph: Graph, groups: tuple[str, ...]) -> list[str]:
    """Those that are worth asking about, and that the groups do not fix."""
    given = [HOMOPHILY + key for key in (*groups, SIDES)]
    kinds = [
        name for name in summaries_for(graph) if name.startswith(HOMOPHILY) and name not in given
    ]
    return ["modularity", "four_cycles", *kinds]


@ignores_default_device
def conditional_test(
    graph: Any,
    statistic: str | Callable[[Tensor], Any] | Sequence[Any],
    num_samples: int = 999,
    alternative: str = "two-sided",
    seed: int | None = None,
    *,
    groups: Any = None,
    statistics: str = "E2ST",
    keep: str | Sequence[str] | None = None,
    positions: Any = "pos",
    attribute: Any = None,
    bipartite: bool = False,
    steps: int | None = None,
    progress: bool = False,
) -> ConditionalTest:
    """Is a statistic of this graph surprising, given each vertex's degree and the triangles?

    The graph takes a random place in a tree of swap chains, and the null graphs take the others.
    Slow mixing then costs power and never the level, and the test warns of it.

    Args:
        graph: One graph, in any form that :class:`ConservedSteinGen` takes.
        statistic: A summary of :func:`evaluate`, such as ``"modularity"`` or ``"homophily"``;
            ``"rich_club"``, ``"triads"`` or ``"small_world"``; a function from bool [B, n, n] to
            [B], [B, k] or a dict of [B]; or a list of these. With ``keep="strengths"``, a function
            gets the weights, as float64.
        num_samples: The null graphs. (default: 999)
        alternative: ``"two-sided"``, ``"greater"`` or ``"less"``. (default: ``"two-sided"``)
        seed: ``None`` draws one from torch's global generator. (default: ``None``)
        groups, statistics, keep, positions, bipartite: What the test is given, as for
            :class:`ConservedSteinGen`. ``statistics="E2S"`` is the classical null of degrees alone.
        attribute: For ``"homophily"``: labels, or an attribute's name. (default: the only one)
        steps: Between two graphs of the tree. (default: by the edges and ``num_samples``)
        progress: Whether to show a progress bar. (default: ``False``)

    Example:
        >>> sg.conditional_test("karate", "homophily", 99, seed=0, statistics="E2S").p_value
        0.02
    """
    given = {"groups": groups, "statistics": statistics}
    given |= {"positions": positions, "bipartite": bipartite}
    (result,) = conditional_tests(
        graph,
        [statistic],
        num_samples,
        alternative,
        seed,
        keep,
        attribute,
        steps,
        progress,
        **given,
    )
    return result


def conditional_tests(
    graph: Any,
    wanted: Sequence[Any],
    num_samples: int,
    alternative: str,
    seed: int | None,
    keep: Any,
    attribute: Any,
    steps: int | None,
    progress: bool,
    **given: Any,
) -> list[ConditionalTest]:
    """A test of each statistic, all from one set of null graphs."""
    count = check_integer("num_samples", num_samples, least=1)
    check_choice("alternative", alternative, ALTERNATIVES)
    keep = checked_keep("degrees" if keep is None else keep)
    graph = _observed(graph, wanted, "strengths" in keep)
    statistics = [resolve(each, graph, attribute) for each in wanted]
    sampler: Any = sampler_of(ConservedSteinGen(graph, tolerance=None, keep=keep, **given))
    width = sum(_width(each, graph) for each in statistics)
    needed = _BYTES_PER_VALUE * count * (width + 1)
    check_fits(f"{count:,} null graphs' statistics", needed, "cpu", "lower num_samples (--samples)")
    seed = resolve_seed(seed)
    place, offset = uniforms(chain_keys(seed, torch.tensor([-1])), 2)[0].tolist()
    tree, chain = Tree.draw(count + 1, graph.num_edges, place), NullChain(sampler, offset)
    steps = chain.default_steps(count) if steps is None else check_integer("steps", steps, 0, 2**40)
    if not sampler.stuck.all():
        sampler.warn_before()
    tables, overlap = _measure(statistics, chain, tree, steps, seed, progress)

    held = ["degrees", *["triangles"] * (sampler.parameters["statistics"] == "E2ST")]
    held += [name.replace("_", "-") for name in keep if name != "degrees"]
    text = in_words(held) + ", and edges between groups" * (chain.groups is not None)
    results = []
    for statistic, table in zip(statistics, tables, strict=True):
        problem, drifting = diagnose(table.reshape(tree.size, -1), tree, chain, steps, overlap)
        if problem:
            warn(f"the test of {label(statistic.name)} has little power, as {problem}")
        about = {"given": text, "steps": steps, "overlap": overlap, "problem": problem}
        about |= {"drifting": drifting, "exact": "strengths" not in keep}
        results.append(_result(statistic, table, tree.observed, alternative, about))
    return results


def _observed(graph: Any, wanted: Sequence[Any], keeps_weights: bool) -> Graph:
    """Without the weights that play no part, whose signs the swap would otherwise keep."""
    first, *others = as_graphs(graph, keep=True)
    if others:
        raise SteinGenError(f"one graph is needed here, but {1 + len(others)} were given")
    weights, are_names = weights_of(first), all(isinstance(each, str) for each in wanted)
    if weights is not None and (weights != 1).any() and (are_names or not keeps_weights):
        is_dense = 2 * first.num_edges > num_pairs(first.num_nodes)
        advice = "; a threshold drops the weak edges: read_graph(threshold=) or --threshold"
        warn(
            "the edges' weights play no part in what this test measures; only a function of your "
            "own sees them, with keep='strengths'" + advice * is_dense
        )
    return first if keeps_weights else replace(first, edge_attributes=None)


def _width(statistic: Statistic, graph: Graph) -> int:
    values = statistic.measure(Summarised(graph.edge_lists()))
    if np.isnan(values).all():
        raise SteinGenError(f"the {label(statistic.name)} of this graph is undefined")
    return values.size


def _measure(
    statistics: list[Statistic], chain: NullChain, tree: Tree, steps: int, seed: int, show: bool
) -> tuple[list[np.ndarray], float]:
    """Each statistic at each place of the tree, and the null graphs' overlap."""
    observed, kept = chain.sampler.observed[0].edge_lists(), 0.0
    tables: list[np.ndarray] = []
    with progress_bar(tree.size - 1, "null graphs", show, delay=1) as advance:
        for places, graphs in tree.graphs(chain, steps, seed):
            some = graphs[torch.arange(0, len(graphs), len(graphs.pairs) // _COMPARED_EDGES + 1)]
            kept += len(graphs) * float(shared_edges(some, observed).double().mean())
            advance(len(graphs))
            if not tables:  # a function may round one graph otherwise than a batch
                places = np.append(places, tree.observed)
                graphs = EdgeLists.concatenate([graphs, observed])
            batch = Summarised(graphs)
            values = [each.measure(batch) for each in statistics]
            tables = tables or [np.empty((tree.size, *each.shape[1:])) for each in values]
            for table, each in zip(tables, values, strict=True):
                table[places] = each
    return tables, kept / ((tree.size - 1) * len(observed.pairs)) if len(observed.pairs) else 1.0


def _result(
    statistic: Statistic, table: np.ndarray, place: int, alternative: str, about: dict[str, Any]
) -> ConditionalTest:
    observed, null = table[place].reshape(-1), np.delete(table, place, axis=0)
    both = np.vstack([observed, null.reshape(len(null), -1)])
    p = np.column_stack([p_values(column, alternative) for column in both.T])
    defined = np.ma.masked_invalid(both[1:])
    spread = np.ma.masked_where([not varies(each) for each in both[1:].T], defined.std(0, ddof=1))
    ratio = (observed / defined.mean(0)).filled(np.nan)
    if statistic.labels is SMALL_WORLD:
        ratio[2] = ratio[0] / ratio[1]
    numbers = {"observed": observed, "p_value": p[0], "adjusted_p_value": adjusted(both, p)}
    numbers |= {"z_score": ((observed - defined.mean(0)) / spread).filled(np.nan), "ratio": ratio}
    fields: dict[str, Any] = about | {
        k: torch.tensor(v) if table.ndim > 1 else v.item() for k, v in numbers.items()
    }
    labels = list(statistic.labels or range(len(observed))) if table.ndim > 1 else None
    fields |= {"alternative": alternative, "labels": labels}
    return ConditionalTest(statistic.name, null=torch.from_numpy(null), **fields)
