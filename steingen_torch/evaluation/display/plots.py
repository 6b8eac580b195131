"""Plots of graphs and evaluations. Each draws on a matplotlib axis, and returns it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from steingen_torch.errors import SteinGenError
from steingen_torch.evaluation.display.tables import label
from steingen_torch.evaluation.fidelity.gaps import degree_guideline
from steingen_torch.evaluation.measures.triads import CONNECTED_TRIADS
from steingen_torch.evaluation.metrics import Evaluation, gaps_of
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.graph import Graph, match_vertices
from steingen_torch.io.inputs import as_graph

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "BLUE",
    "ORANGE",
    "draw",
    "layout",
    "new_figure",
    "open_axis",
    "plain_text",
    "plot_errors",
    "plot_fidelity_diversity",
    "plot_goodness_of_fit",
    "plot_graph",
]

BLUE, ORANGE, _GREY = "#2a6fb0", "#d9731a", "#555555"
_AXES = {
    "degree": ("degree", "share of vertices"),
    "shared_partners": ("edgewise shared partners", "share of edges"),
    "distance": ("shortest-path distance", "share of pairs"),
    "in_degree": ("in-degree", "share of vertices"),
    "out_degree": ("out-degree", "share of vertices"),
}
_BOX: dict[str, Any] = {"facecolor": "#cfe0f1", "edgecolor": BLUE, "linewidth": 0.8}
_MOST_BOXES, _LONGEST_NAME = 30, 36


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def open_axis(ax: "Axes | None") -> "Axes":
    """The given axis or the current one, without its top and right borders."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    if not hasattr(ax, "spines"):
        raise SteinGenError(f"ax must be a matplotlib axis, not a {type(ax).__name__}")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain_text(text: Any) -> str:
    """Users' text, kept from matplotlib's maths parser."""
    return str(text).replace("$", r"\$")


def _short(text: str) -> str:
    """A long name would squeeze the plot. Its end may be all that tells it from another."""
    half = _LONGEST_NAME // 2
    text = "".join(each if each.isprintable() else " " for each in text)  # SVG cannot hold them
    return plain_text(text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[-half:]}")


def layout(graph: Graph) -> np.ndarray:
    """Positions [n, 2], by stress majorisation or, for large graphs, from distances to pivots."""
    from scipy.sparse import csgraph

    n, random = graph.num_nodes, np.random.default_rng(0)
    if n < 3:
        return np.eye(2)[:n]
    matrix = graph.edge_lists().sparse_matrix()
    pivots = np.arange(n) if n <= 400 else random.choice(n, 100, replace=False)
    distances = csgraph.shortest_path(matrix, directed=False, unweighted=True, indices=pivots).T
    apart = np.isinf(distances)
    distances[apart] = max(0.6 * distances[~apart].max(), 1) + 1
    squares = distances**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    positions = np.linalg.svd(centred, full_matrices=False)[0][:, :2] * math.sqrt(n)
    positions = positions + random.normal(0, 0.05, (n, 2))
    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    for _ in range(150 if n <= 400 else 15):
        offsets = positions[:, None] - positions[pivots]
        lengths = np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
        wanted = positions[pivots] + offsets * (distances / lengths)[:, :, None]
        mean = (weights[:, :, None] * wanted).sum(1) / weights.sum(1)[:, None]
        positions = (positions + mean) / 2
    return positions


def draw(graph: Graph, positions: np.ndarray, observed: Graph | None, ax: "Axes") -> "Axes":
    from matplotlib.collections import LineCollection

    pairs, n = graph.pairs.numpy().astype(np.int64), graph.num_nodes
    new = np.zeros(len(pairs), dtype=bool)
    if observed is not None and observed.num_nodes == n:
        new = ~np.isin(pairs @ [n, 1], observed.pairs.numpy().astype(np.int64) @ [n, 1])
    width = float(np.clip(10 / math.sqrt(len(pairs) + 1), 0.1, 1))
    for chosen, colour in ((new, ORANGE), (~new, _GREY)):
        lines = LineCollection(positions[pairs[chosen]].tolist(), colors=colour, linewidths=width)
        lines.set(alpha=0.7, rasterized=n > 500)
        ax.add_collection(lines)
    size = float(np.clip(900 / max(n, 1), 0.5, 30))
    ax.scatter(positions[:, 0], positions[:, 1], s=size, color=BLUE, linewidths=0, zorder=3)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


@ignores_default_device
def plot_graph(graph: Any, like: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Draw a graph, without its direction.

    Args:
        graph: In any form that :class:`SteinGen` takes.
        like: The observed graph. Edges that it lacks are orange. (default: ``None``)
        ax: (default: the current axis)

    Example:
        >>> ax = sg.plot_graph(sg.ConservedSteinGen("karate").sample()[0], like="karate")
    """
    observed = None if like is None else as_graph(like)
    drawn = as_graph(graph) if observed is None else match_vertices([as_graph(graph)], observed)[0]
    return draw(drawn, layout(drawn), observed, open_axis(ax))


def _checked(evaluation: Any) -> Evaluation:
    if not isinstance(evaluation, Evaluation):
        raise SteinGenError(f"this plots what evaluate returns, not a {type(evaluation).__name__}")
    return evaluation


def _plot_triads(observed: np.ndarray, samples: np.ndarray, ax: "Axes") -> "Axes":
    places = np.arange(len(observed))
    low, middle, high = np.quantile(samples, [0.025, 0.5, 0.975], axis=0)
    ax.bar(places, middle, label="samples (median and 95%)", **_BOX)
    ax.vlines(places, low, high, color=BLUE)
    ax.plot(places, observed, "k.", label="observed", zorder=3)
    ax.set_xticks(places, CONNECTED_TRIADS, rotation=90)
    ax.set(yscale="symlog", xlabel="connected triads", ylabel="count")
    ax.set_ylim(0, 30 * max(high.max(), observed.max(), 1))
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    return ax


def plot_errors(evaluations: Mapping[str, Evaluation], ax: "Axes") -> "Axes":
    """Each measure's error in a typical sample, as a multiple of what counts as close."""
    first = next(iter(evaluations.values()))
    judged = [name for name, gap in gaps_of(first).items() if gap.is_judged]
    names = [name for name in judged if all(name in each for each in evaluations.values())]
    ax, places = open_axis(ax), np.arange(len(names))

    def multiples(result: Evaluation, random: bool = False) -> np.ndarray:
        gaps = gaps_of(result)
        return np.array([gaps[name].error(random) / gaps[name].limit for name in names])

    ax.axvspan(-0.15, 1, color="#e8f3e8", label="close")
    ax.plot(multiples(first, True), places, "x", color=_GREY, label="plain rewiring")
    for number, (name, result) in enumerate(evaluations.items()):
        shift = 0.5 * (number - (len(evaluations) - 1) / 2) / len(evaluations)
        legend = f" {_short(name)}"
        ax.plot(multiples(result), places + shift, f"C{number}o", markersize=5, label=legend)
    ax.set_xscale("symlog", linthresh=1)
    ax.set_xlim(-0.15, 1.3 * max(ax.get_xlim()[1], 10))
    ticks = [tick for tick in (0, 1, 3, 10, 30, 100, 1000) if tick <= ax.get_xlim()[1]]
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_yticks(places, [_short(label(name)) for name in names])
    ax.set_xlabel("error, in multiples of what counts as close (mostly 10%)")
    ax.grid(axis="y", color="#eeeeee")
    ax.invert_yaxis()
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


@ignores_default_device
def plot_goodness_of_fit(
    evaluation: Evaluation, kind: str = "degree", ax: "Axes | None" = None
) -> "Axes":
    """Box plots of the samples' distribution under the observed one, as in statnet's ``gof``.

    Args:
        evaluation: What :func:`evaluate` returned.
        kind: ``"degree"``, ``"shared_partners"`` or ``"distance"``; for directed graphs also
            ``"in_degree"``, ``"out_degree"`` or ``"triads"``. (default: ``"degree"``)
        ax: (default: the current axis)

    Example:
        >>> result = sg.evaluate(sg.ConservedSteinGen("karate").sample(50), "karate")
        >>> ax = sg.plot_goodness_of_fit(result, "distance")
    """
    observed, samples = _checked(evaluation).distribution(kind)
    if kind == "triads":
        return _plot_triads(observed, samples, open_axis(ax))
    first = int(kind == "distance")  # its column 0 holds the pairs that are not connected
    both = np.vstack([observed, samples])
    seen = np.flatnonzero((observed > 0) | (np.quantile(samples, 0.975, axis=0) > 0))
    last = max(min(seen.max(initial=0), first + _MOST_BOXES - 1), first)
    columns = [both[:, value] for value in range(first, last)] + [both[:, last:].sum(1)]
    labels = [str(value) for value in range(first, last)]
    labels.append(f"{last}+" if both[:, last + 1 :].any() else str(last))
    connected = len(columns)
    if first:
        columns, labels = [*columns, both[:, 0]], [*labels, "none"]
    table, places = np.column_stack(columns), np.arange(len(columns))
    ax = open_axis(ax)
    line: dict[str, Any] = {"color": BLUE, "linewidth": 0.8}
    ax.boxplot(
        table[1:],
        positions=places,
        widths=0.6,
        whis=(2.5, 97.5),
        showfliers=False,
        patch_artist=True,
        boxprops=dict(_BOX),
        medianprops=line,
        whiskerprops=line,
        capprops=line,
    )["boxes"][0].set_label("samples (50% and 95%)")
    curve = (places[:connected], table[0, :connected])
    ax.plot(*curve, "k.-", linewidth=1.5, label="observed", zorder=3)
    ax.plot(places[connected:], table[0, connected:], "k.", zorder=3)
    stride = -(-len(places) // 9)
    ticks = [*places[: max(len(places) - stride, 0) : stride], places[-1]]
    ax.set_xticks(ticks, [labels[tick] for tick in ticks])
    ax.set(xlabel=_AXES[kind][0], ylabel=_AXES[kind][1])
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    return ax


@ignores_default_device
def plot_fidelity_diversity(
    evaluations: Evaluation | Mapping[str, Evaluation], ax: "Axes | None" = None
) -> "Axes":
    """The paper's plot of fidelity against diversity. Its distance counts lost edges too.

    Args:
        evaluations: What :func:`evaluate` returned, or several of them by name.
        ax: (default: the current axis)

    Example:
        >>> result = sg.evaluate(sg.SteinGen("karate").sample(50), "karate")
        >>> ax = sg.plot_fidelity_diversity({"SteinGen": result})
    """
    is_named = isinstance(evaluations, Mapping) and not isinstance(evaluations, Evaluation)
    given: Any = evaluations if is_named else {"samples": evaluations}
    named = {name: _checked(evaluation) for name, evaluation in given.items()}
    if any(evaluation.per_vertex for evaluation in named.values()):
        raise SteinGenError("samples of another size have no Hamming distance to plot")
    ax = open_axis(ax)
    for number, (name, evaluation) in enumerate(named.items()):
        x, y = evaluation.per_sample["hamming"], 1 - evaluation.per_sample["degree_tv"]
        ax.scatter(x[:500], y[:500], s=8, alpha=0.3, color=f"C{number}", linewidths=0)
        legend = f"{plain_text(name)} (mean)"
        ax.plot(x.mean(), y.mean(), f"C{number}o", markeredgecolor="k", label=legend)
    for evaluation in list(named.values())[:1]:
        guideline = 1 - degree_guideline(evaluation.num_nodes)
        ax.axhline(guideline, color=_GREY, linestyle=":", label="the paper's guideline")
    ax.plot(0, 1, "k*", markersize=9, label="observed")
    ax.set_xlabel("diversity: Hamming distance to observed")
    ax.set_ylabel("fidelity: 1 - degree total variation")
    ax.legend(frameon=False, fontsize="small", loc="lower left")
    return ax
