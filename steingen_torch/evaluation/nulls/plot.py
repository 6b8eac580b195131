"""A test's result as a plot."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from steingen_torch.errors import SteinGenError
from steingen_torch.evaluation.display.plots import BLUE, ORANGE, new_figure, open_axis, plain_text
from steingen_torch.evaluation.display.tables import label, show_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from steingen_torch.evaluation.conditional import ConditionalTest

__all__ = ["check_picture", "plot_test", "save_plots"]

_PALE, _MOST_BINS = "#a9c8e6", 40
_PICTURES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")


def _histogram(test: "ConditionalTest", null: np.ma.MaskedArray, ax: "Axes") -> None:
    values = null.compressed()
    bins: Any = min(int(len(values) ** 0.5) + 1, _MOST_BINS)
    if len(values) and (values % 1 == 0).all():  # each bin takes equally many whole numbers
        width = np.ptp(values) // bins + 1
        bins = np.arange(values.min() - 0.5, values.max() + width, width)
    ax.hist(values, bins, color=_PALE, edgecolor=BLUE, linewidth=0.5, label="null graphs")
    ax.axvline(float(test.observed), 0, 0.85, color="k", label=f"observed, p = {test.p_value:.2g}")
    ax.set(xlabel=plain_text(label(test.statistic)), ylabel="null graphs")


def _band(test: "ConditionalTest", null: np.ma.MaskedArray, ax: "Axes") -> None:
    is_club = test.statistic == "rich_club"
    scale = np.ma.masked_equal(null.mean(0), 0) if is_club else 1
    low, high = np.quantile(null.filled(np.nan), [0.025, 0.975], axis=0) / scale
    places, observed = np.arange(len(low)), np.asarray(test.observed) / scale
    ax.fill_between(places, low, high, color=_PALE, linewidth=0, label="95% of null graphs")
    ax.plot(places, observed, "k", marker="." if len(places) < 30 else "", label="observed")
    if (found := np.asarray(test.adjusted_p_value) <= 0.05).any():
        ax.plot(places[found], observed[found], ".", color=ORANGE, label="adjusted p ≤ 0.05")
    ax.set_xlabel("degree that the club's members exceed" if is_club else "column")
    ax.set_ylabel("rich club, as a ratio to the null" if is_club else plain_text(test.statistic))


def _bars(test: "ConditionalTest", ax: "Axes") -> None:
    z, found = np.asarray(test.z_score), np.asarray(test.adjusted_p_value) <= 0.05
    places = np.arange(len(z))
    for chosen, colour, text in ((found, ORANGE, "adjusted p ≤ 0.05"), (~found, _PALE, "others")):
        if chosen.any():
            ax.bar(places[chosen], np.nan_to_num(z[chosen]), color=colour, label=text)
    is_world = test.statistic == "small_world"
    for place, (score, ratio) in enumerate(zip(z, np.asarray(test.ratio), strict=True)):
        if is_world or np.isnan(score):
            text = f"ratio {show_number(ratio)}" if is_world else " no spread"
            ax.text(place, 0, text, ha="center", va="bottom", rotation=90 * (not is_world), size=8)
    names = [plain_text(label(each)) for each in test.labels or ()]
    ax.set_xticks(places, names, rotation=90 * (len(z) > 4))
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlabel=plain_text(label(test.statistic)), ylabel="z-score")


def plot_test(test: "ConditionalTest", ax: Any) -> "Axes":
    ax = open_axis(ax)
    if test.labels and isinstance(test.labels[0], str):
        _bars(test, ax)
    else:
        (_band if test.labels else _histogram)(test, np.ma.masked_invalid(test.null.numpy()), ax)
    ax.set_title(f"given {test.given}" + " (still drifting)" * test.drifting, size="medium")
    ax.use_sticky_edges = not test.labels
    ax.set_ylim(top=ax.get_ylim()[1] + 0.25 * np.ptp(ax.get_ylim()))  # room for the legend
    ax.legend(loc="upper center", ncols=3, fontsize="small", edgecolor="none", framealpha=1)
    return ax


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _PICTURES or path.is_dir():
        raise SteinGenError(f"a plot needs a file such as .png, .svg or .pdf, not {str(path)!r}")


def save_plots(answers: list[list["ConditionalTest"]], path: Path) -> None:
    """A column for each null, and a row for each statistic."""
    figure = new_figure(5.2 * len(answers), 3.2 * len(answers[0]))
    axes = figure.subplots(len(answers[0]), len(answers), sharex="row", squeeze=False)
    for tests, column in zip(answers, axes.T, strict=True):
        for test, ax in zip(tests, column, strict=True):
            plot_test(test, ax)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
