"""Fidelity and diversity of samples, against the observed graph."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from steingen_torch.errors import check_choice
from steingen_torch.evaluation.display.tables import label, show_number, text_table, wrapped
from steingen_torch.evaluation.fidelity.advice import Advice
from steingen_torch.evaluation.fidelity.comparison import COUNTS, DISTANCES
from steingen_torch.evaluation.fidelity.gaps import Evidence, Gap
from steingen_torch.evaluation.fidelity.verdict import aim, verdict

__all__ = ["SHARES", "Evaluation", "Row", "evidence_of", "gaps_of"]

SHARES = ("distinct", "distinct_unlabelled", "novel_unlabelled")  # of all the samples together


class Row(NamedTuple):
    """NaN stands for a value that is undefined; the mean and deviation leave such samples out."""

    observed: float
    mean: float
    std: float
    undefined: int


def _json(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Mapping[str, Row]):
    """What :func:`evaluate` returns. Each measure has an ``observed``, ``mean`` and ``std``.

    Attributes:
        verdict: A few plain sentences.
        advice: The ``options`` of :class:`ConservedSteinGen` to try next and the measures that it
            ``mends``, or ``None``.
        errors: A sample's mean absolute error, as a share of the observed value. Where that is 0,
            the error is absolute.
        baseline_errors: The same for plain rewiring, which keeps only each vertex's degree.
        baseline_overlap: The share of the observed edges that plain rewiring keeps.
        per_vertex: Whether counts are per vertex, as the samples are of another size.
        p_values: Twice the smaller tail of the samples at the observed value.
        by_construction: The measures that the generator has ``"fixed"`` or ``"banded"``.
        per_sample: Each measure's value in each sample.
        num_samples: How many samples were evaluated, of ``num_available``.
    """

    num_samples: int
    num_available: int
    num_nodes: int
    per_sample: dict[str, np.ndarray]
    _rows: dict[str, Row]
    _distributions: dict[str, tuple[np.ndarray, np.ndarray]]  # observed [k], samples [B, k]
    errors: dict[str, float] = field(default_factory=dict)
    baseline_errors: dict[str, float] = field(default_factory=dict)
    absolute_errors: dict[str, tuple[float, float]] = field(default_factory=dict)  # and baseline's
    p_values: dict[str, float] = field(default_factory=dict)
    by_construction: dict[str, str] = field(default_factory=dict)
    _estimates: tuple[str, ...] = ()  # what was not counted in full
    _origin: Any = None  # unused, but released programs may pass it
    baseline_overlap: float = math.nan
    per_vertex: bool = False
    _advise: Callable[[Evidence], Advice | None] | None = None  # it draws samples, so it waits
    _is_decided: bool = False  # whether each sample's shape is proven new, or proven not to be

    def __getstate__(self) -> dict[str, Any]:
        advice = self.advice and tuple(self.advice)  # a pickle then names nothing private
        return vars(self) | {"_advise": None, "advice": advice}

    def __setstate__(self, state: dict[str, Any]) -> None:
        added = ("errors", "baseline_errors", "absolute_errors", "p_values", "by_construction")
        vars(self).update({name: {} for name in added} | state)  # release 0.1 had none of them
        vars(self)["advice"] = Advice(*state["advice"]) if state.get("advice") else None

    def __getitem__(self, name: str) -> Row:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def advice(self) -> Advice | None:
        return None if self._advise is None else self._advise(evidence_of(self))

    @property
    def verdict(self) -> str:
        if not self.errors:
            return ""
        evidence, call = evidence_of(self), self.advice.call() if self.advice else ""
        last = f"{aim(evidence, self.advice, self.by_construction)} {call}"
        is_advised = bool(self._advise or self.advice)  # an old pickle is not
        return "\n".join(verdict(evidence) + [last] * is_advised).strip()

    @property
    def distributions(self) -> list[str]:
        return list(self._distributions)

    def distribution(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """The observed shares [k], and those of each sample [B, k]."""
        return self._distributions[check_choice("kind", kind, self._distributions)]

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, with ``None`` where a value is undefined."""
        tables = ("errors", "baseline_errors", "p_values", "by_construction")
        return {
            "verdict": self.verdict,
            "num_samples": self.num_samples,
            "num_available": self.num_available,
            "measures": {
                name: {key: _json(value) for key, value in row._asdict().items()}
                for name, row in self.items()
            },
            **{
                table: {name: _json(value) for name, value in getattr(self, table).items()}
                for table in tables
            },
            "baseline_overlap": _json(self.baseline_overlap),
            "per_vertex": self.per_vertex,
            "advice": self.advice and {"options": self.advice.named, "mends": self.advice.mends},
            "estimates": list(self._estimates),
        }

    def cells(self) -> list[list[str]]:
        """The table, as text."""
        rows = [["", "observed", "mean", "std", "error", "if rewired", "p", ""]]
        gaps = gaps_of(self)
        for name, row in self.items():
            observed = "" if name in ("hamming_between", *SHARES) else show_number(row.observed)
            spread = "" if math.isnan(row.std) else show_number(row.std)
            errors = [
                gaps[name].percent(random) if name in gaps else "" for random in (False, True)
            ]
            p, held = self.p_values.get(name, math.nan), self.by_construction.get(name, "")
            shown_p = "" if name in DISTANCES or held or math.isnan(p) else f"{p:.2g}"
            title = label(name) + " per vertex" * (self.per_vertex and name in COUNTS)
            rows.append([title, observed, show_number(row.mean), spread, *errors, shown_p, held])
        return rows

    def notes(self) -> list[str]:
        """What a reader of the table needs to know."""
        seen, available = f"{self.num_samples:,}", f"{self.num_available:,}"
        counted = f"{seen} of {available} samples"
        if self.num_samples < self.num_available:
            counted = f"A random subsample of {seen} of the {available} samples"
        marked = ' "Fixed" and "banded" mark what the generator holds by construction.'
        return [
            f"{counted}. Hamming distances are shares of all pairs.",
            "The error is a typical sample's, in percent of the observed value, or of 1 for the "
            'assortativity and the distances. "If rewired" is that of plain rewiring, which keeps '
            "only each vertex's degree. A small p says that the observed value is unlike the "
            "samples'; a wide spread makes it large." + marked * bool(self.by_construction),
            *self._estimates,
            *(
                f"The {label(name)} is undefined for {row.undefined:,} samples, which are left out."
                for name, row in self.items()
                if row.undefined
            ),
        ]

    def __repr__(self) -> str:
        parts = [wrapped(self.verdict), text_table(self.cells()), wrapped("\n".join(self.notes()))]
        return "\n\n".join(parts).lstrip()


def gaps_of(result: Evaluation) -> dict[str, Gap]:
    gaps = {}
    for name, error in result.errors.items():
        row, absolute = result[name], result.absolute_errors[name]
        relative = (error, result.baseline_errors[name])
        size = (result.num_nodes, result.per_vertex)
        gaps[name] = Gap(name, row.observed, row.mean, relative, absolute, *size)
    return gaps


def evidence_of(result: Evaluation) -> Evidence:
    means = {name: row.mean for name, row in result.items()}
    is_decided = result._is_decided  # noqa: SLF001
    return Evidence(gaps_of(result), means, result.num_samples, result.baseline_overlap, is_decided)
