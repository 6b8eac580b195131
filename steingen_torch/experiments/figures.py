"""The four kinds of figure that experiments draw, with a panel for each network."""

from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from steingen_torch.evaluation.display.plots import new_figure, open_axis, plain_text
from steingen_torch.evaluation.display.tables import label
from steingen_torch.evaluation.fidelity.gaps import degree_guideline
from steingen_torch.experiments.aggregate import Cell, Results, Rows, row_name
from steingen_torch.experiments.config import Config
from steingen_torch.experiments.runner import OBSERVED, paper_model

__all__ = ["draw_figure"]

_MARKERS = "osD^vPpXh<"


def _style(config: Config, method: str) -> dict[str, Any]:
    """The same colour and marker in every panel."""
    if method == OBSERVED:
        return {"color": "black", "marker": "*", "label": method}
    number = [entry.label for entry in config.methods].index(method) % 10
    return {"color": f"C{number}", "marker": _MARKERS[number], "label": plain_text(method)}


def _series(rows: Rows, measure: str) -> dict[str, list[tuple[int | None, Cell]]]:
    series: dict[str, list[tuple[int | None, Cell]]] = {}
    for (method, steps), row in rows.items():
        if measure in row:
            series.setdefault(method, []).append((steps, row[measure]))
    return series


def _bars(ax: Axes, config: Config, rows: Rows, measure: str) -> None:
    shown = [(key, row[measure]) for key, row in rows.items() if measure in row]
    names = [plain_text(row_name(*key)) for key, _ in shown]
    colours = [_style(config, method)["color"] for (method, _), _ in shown]
    bars = ax.barh(names, [cell.mean for _, cell in shown], color=colours)
    ax.bar_label(bars, fmt="%.2g", fontsize=8, padding=2)
    ax.invert_yaxis()
    ax.set_xlabel(label(measure))
    if measure.startswith("rejected"):
        ax.axvline(0.05, color="grey", linestyle=":")
        ax.set_xlim(0, 1.12)
    elif measure in ("fit_seconds", "sample_ms"):
        ax.set_xscale("log")
        ax.margins(x=0.2)


def _hamming(ax: Axes, config: Config, network: str, rows: Rows) -> None:
    for method, points in _series(rows, "hamming").items():
        style = _style(config, method)
        means, stds = np.array([(cell.mean, cell.std) for _, cell in points]).T
        if points[0][0] is None:
            ax.axhline(means[0], linestyle="--", linewidth=1, **style).set_marker("")
            continue
        steps, colour = np.array([steps for steps, _ in points]), style["color"]
        ax.plot(steps, means, markersize=3, **style)
        ax.fill_between(steps, means - stds, means + stds, color=colour, alpha=0.12, linewidth=0)
    if model := paper_model(network, config.vertices):
        ax.axhline(model.hamming_limit(), color="black", linestyle=":", label="limit 2a(1 - a)")
    ax.set(xlabel="steps", ylabel="Hamming distance to observed")


def _frontier(ax: Axes, config: Config, network: str, rows: Rows) -> None:
    variations = _series(rows, "degree_tv")
    for method, points in _series(rows, "hamming").items():
        x, y = [cell.mean for _, cell in points], [1 - cell.mean for _, cell in variations[method]]
        ax.plot(x, y, markersize=5, linewidth=1, **_style(config, method))
    if paper_model(network, config.vertices):
        guideline = 1 - degree_guideline(config.vertices)
        ax.axhline(guideline, color="grey", linestyle=":", label="the paper's guideline")
    ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel="diversity: Hamming distance", ylabel="fidelity: 1 - degree total variation")


def _estimates(ax: Axes, config: Config, network: str, rows: Rows) -> None:
    model = paper_model(network, config.vertices)
    second = "triangles" if model and not model.two_stars else "two_stars"
    for (method, _), row in rows.items():
        if "beta_edges" in row:
            x, y = row["beta_edges"].values, row[f"beta_{second}"].values
            ax.scatter(x, y, s=14, alpha=0.6, **_style(config, method))
    if model:
        ax.plot(model.edges, getattr(model, second), "k*", markersize=12, label="true value")
    ax.set(xlabel="edge coefficient", ylabel=f"{second[:-1].replace('_', '-')} coefficient")


_PANELS = {"hamming": _hamming, "frontier": _frontier, "estimates": _estimates}


def draw_figure(config: Config, results: Results) -> Figure:
    measures = config.measures if config.figure == "bars" else [""]
    panels = [(network, measure) for network in results for measure in measures]
    columns = len(panels) if len(panels) <= 4 else 3
    height = -(-len(panels) // columns)
    figure = new_figure(max(3.8 * columns, 7), 3.4 * height + 0.9)
    legend: dict[str, Any] = {}
    for number, (network, measure) in enumerate(panels, 1):
        ax = figure.add_subplot(height, columns, number, title=plain_text(PurePath(network).name))
        open_axis(ax)
        if measure:
            _bars(ax, config, results[network], measure)
        else:
            _PANELS[config.figure](ax, config, network, results[network])
        handles, names = ax.get_legend_handles_labels()
        legend |= dict(zip(names, handles, strict=True))
    if legend:
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": min(2 * columns, 5)}
        figure.legend(legend.values(), legend.keys(), frameon=False, **place)
    figure.suptitle(plain_text(config.title))
    return figure
