"""One self-contained HTML page about a set of samples."""

import base64
import io
from collections.abc import Mapping
from importlib import resources

import jinja2
from matplotlib.figure import Figure

from steingen_torch.evaluation import plots
from steingen_torch.evaluation.metrics import Evaluation
from steingen_torch.evaluation.monte_carlo import SteinTest
from steingen_torch.evaluation.summaries import DISTRIBUTIONS
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph

__all__ = ["render_report"]


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _graphs(observed: Graph, samples: EdgeLists) -> Figure:
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    drawn = [observed, *(Graph(observed.num_nodes, sample.pairs) for sample in samples.chunks(1))]
    for number, (graph, ax) in enumerate(zip(drawn, figure.subplots(1, len(drawn)), strict=True)):
        plots.draw(graph, plots.layout(graph), observed, ax)
        ax.set_title(
            f"{'sample' if number else 'observed'}: {graph.num_edges:,} edges", fontsize=11
        )
    return figure


def render_report(
    title: str,
    settings: Mapping[str, object],
    evaluation: Evaluation,
    test: SteinTest | None,
    observed: Graph,
    examples: EdgeLists,
) -> str:
    fit = Figure(figsize=(12, 3.4), layout="constrained")
    for kind, ax in zip(DISTRIBUTIONS, fit.subplots(1, 3), strict=True):
        plots.plot_goodness_of_fit(evaluation, kind, ax)
    frontier = Figure(figsize=(6, 4.4), layout="constrained")
    plots.plot_fidelity_diversity(evaluation, frontier.subplots())
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return jinja2.Template(source, autoescape=True).render(
        title=title,
        settings=settings,
        cells=evaluation.cells(),
        notes=evaluation.notes(),
        test=test,
        graphs=_embedded(_graphs(observed, examples)),
        fit=_embedded(fit),
        frontier=_embedded(frontier),
    )
