"""The findings on one set of samples or several, as text, JSON or one self-contained HTML page."""

import base64
import io
import warnings
from dataclasses import dataclass
from importlib import resources
from typing import TYPE_CHECKING, Any

from steingen_torch.evaluation.display import plots
from steingen_torch.evaluation.display.tables import (
    label,
    show_number,
    show_share,
    text_table,
    wrapped,
)
from steingen_torch.evaluation.fidelity.verdict import aim, faults, headline, novelty, verdict
from steingen_torch.evaluation.metrics import SHARES, Evaluation, evidence_of, gaps_of
from steingen_torch.evaluation.monte_carlo import SteinTest
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Findings", "Report"]

_DRAWN_EDGES = 200_000
_LINES = 14  # that are printed, before the one that names the page


@dataclass(frozen=True, eq=False)
class Findings:
    """On one set of samples."""

    settings: dict[str, object]
    evaluation: Evaluation | None  # None without an observed graph
    observed: Graph | None
    examples: EdgeLists
    test: SteinTest | None = None
    test_name: str = "AgraSSt"
    test_scope: dict[str, Any] | None = None  # for the JSON
    no_test: str | None = None  # why not, if one was wanted
    is_test_asked: bool = True  # if not, a test that does not apply goes unmentioned
    command: str | None = None  # that follows the advice or, without any, exports the samples

    def to_dict(self) -> dict[str, Any]:
        outcome = self.test and self.test.to_dict() | (self.test_scope or {})
        measured = {} if self.evaluation is None else self.evaluation.to_dict()
        return measured | {"next_command": self.command, "test": outcome}

    @property
    def verdict(self) -> list[str]:
        result = self.evaluation  # one pickled by release 0.1 has no errors
        return verdict(evidence_of(result)) if result and result.errors else []

    @property
    def next_step(self) -> list[str]:
        """For a stored dataset it ends in a command, and otherwise in a call."""
        if (result := self.evaluation) is None:
            return []
        if self.command is None:
            return result.verdict.split("\n")[len(self.verdict) :]
        lead = aim(evidence_of(result), result.advice, result.by_construction)
        lead += " To use the samples elsewhere:" * (not result.advice)
        return [*lead.strip().split("\n"), f"  {self.command}"]

    @property
    def test_line(self) -> str:
        if not self.is_test_asked and (self.test is None or self.test.problem):
            return ""
        outcome = self.test or (self.no_test and f"not run, as {self.no_test}")
        return f"{self.test_name}: {outcome}." if outcome else ""


def _subsample(result: Evaluation) -> str:
    counts = f"{result.num_samples:,} of the {result.num_available:,}"
    return f"This is a subsample of {counts} samples." * (result.num_samples < result.num_available)


def _embedded(figure: "Figure") -> str:
    return _data_url(figure, "png", "png", dpi=150)


def _with_live_text(figure: "Figure") -> str:
    """The browser sets its text, since users' names may be in a script that our font lacks."""
    import matplotlib

    style: Any = {"svg.fonttype": "none", "svg.hashsalt": ""}  # the salt fixes the ids
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        return _data_url(figure, "svg", "svg+xml", metadata={"Date": None})


def _data_url(figure: "Figure", kind: str, media: str, **options: Any) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, **options)
    return f"data:image/{media};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _graphs(findings: Findings) -> str | None:
    drawn = [("sample", Graph(each.num_nodes, each.pairs)) for each in findings.examples.chunks(1)]
    drawn = [("observed", findings.observed), *drawn] if findings.observed else drawn
    if max(graph.num_edges + graph.num_nodes for _, graph in drawn) > _DRAWN_EDGES:
        return None
    figure = plots.new_figure(12, 3.2)
    axes = figure.subplots(1, len(drawn), squeeze=False)[0]
    for (name, graph), ax in zip(drawn, axes, strict=True):
        plots.draw(graph, plots.layout(graph), findings.observed, ax)
        ax.set_title(f"{name}: {graph.num_edges:,} edges", fontsize=11)
    return _embedded(figure)


def _fit(evaluation: Evaluation | None) -> str | None:
    if evaluation is None:
        return None
    rows = len(evaluation.distributions) // 3
    figure = plots.new_figure(12, 3.4 * rows)
    for kind, ax in zip(evaluation.distributions, figure.subplots(rows, 3).flat, strict=True):
        plots.plot_goodness_of_fit(evaluation, kind, ax)
    return _embedded(figure)


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What :func:`write_report` returns. It prints as ``steingen evaluate`` does.

    Attributes:
        evaluations: The :class:`Evaluation` of each set of samples, by name.
        tests: Likewise each :class:`SteinTest`, or ``None`` where none was run.
    """

    _findings: dict[str, Findings]

    @property
    def evaluations(self) -> dict[str, Evaluation]:
        return {name: each.evaluation for name, each in self._findings.items() if each.evaluation}

    @property
    def tests(self) -> dict[str, SteinTest | None]:
        return {name: each.test for name, each in self._findings.items()}

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values. Several sets of samples come by name, under ``"datasets"``."""
        each = {name: findings.to_dict() for name, findings in self._findings.items()}
        return {"datasets": each} if len(each) > 1 else next(iter(each.values()))

    def _side_by_side(self) -> list[list[str]]:
        results = list(self.evaluations.values())
        rows = [["error of a typical sample", "observed", *self.evaluations, "if rewired"]]
        gaps = [gaps_of(each) for each in results]
        for name, first in gaps[0].items():
            if all(name in each for each in results):
                row = [label(name), show_number(first.observed)]
                for result, own in zip(results, gaps, strict=True):
                    row.append(
                        f"{result.by_construction.get(name, '')} {own[name].percent()}".strip()
                    )
                rows.append([*row, first.percent(random=True)])
        for name in ("edge_overlap", "new_edges", *SHARES):
            shares = (show_share(each[name].mean) if name in each else "" for each in results)
            rows.append([label(name), "", *shares, ""])
        return rows

    def table(self) -> str:
        """Every measure, as ``steingen evaluate --table`` prints them after the verdict."""
        if len(self._findings) > 1:
            return text_table(self._side_by_side())
        return "".join(
            text_table(each.cells()) + "\n\n" + wrapped("\n".join(each.notes()))
            for each in self.evaluations.values()
        )

    def __repr__(self) -> str:
        if len(self._findings) == 1:
            (findings,) = self._findings.values()
            lines = [*map(_subsample, self.evaluations.values()), *findings.verdict]
            lines += [findings.test_line, *findings.next_step]
            return "\n".join(filter(None, lines))
        lines = []
        for name, result in self.evaluations.items():
            evidence, test = evidence_of(result), self._findings[name].test_line
            details = [*faults(evidence)[:1], novelty(evidence)[0], test, _subsample(result)]
            own = [f"{name}: {headline(evidence)}", *(f"  {line}" for line in details if line)]
            lines += own[: max(_LINES // len(self._findings), 1)]
        return "\n".join(lines)

    def to_html(self) -> str:
        """One page that needs no other file."""
        import jinja2

        errors = None
        if results := self.evaluations:
            measures = next(iter(results.values())).errors
            figure = plots.new_figure(
                10, 1 + 0.24 * sum(not name.startswith("triads") for name in measures)
            )
            plots.plot_errors(results, figure.subplots())
            errors = _with_live_text(figure)
        sections = [
            {"name": name, "findings": each, "graphs": _graphs(each), "fit": _fit(each.evaluation)}
            for name, each in self._findings.items()
        ]
        source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
        return jinja2.Template(source, autoescape=True).render(
            title=", ".join(self._findings),
            sections=sections,
            errors=errors,
            comparison=self._side_by_side() if len(sections) > 1 else None,
        )
