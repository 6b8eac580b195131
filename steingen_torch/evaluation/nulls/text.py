"""A test's result in words."""

from typing import TYPE_CHECKING

import numpy as np

from steingen_torch.evaluation.display.tables import label, show_number, text_table, wrapped

if TYPE_CHECKING:
    from steingen_torch.evaluation.conditional import ConditionalTest

__all__ = ["describe"]

_LEVEL, _MOST_ROWS = 0.05, 15


def _way(test: "ConditionalTest", observed: float, mean: float) -> str:
    return "surprising" if test.drifting else f"surprisingly {'high' if observed > mean else 'low'}"


def _least_p(test: "ConditionalTest") -> float:
    return (2 if test.alternative == "two-sided" else 1) / (len(test.null) + 1)


def _number(test: "ConditionalTest", means: np.ndarray, spreads: np.ndarray, null: str) -> str:
    observed, p, mean, spread = map(float, (test.observed, test.p_value, means[0], spreads[0]))
    finding = f"{_way(test, observed, mean) if p <= _LEVEL else 'no surprise'} at level {_LEVEL}."
    is_blind = test.problem or _least_p(test) > _LEVEL
    return wrapped(
        f"{label(test.statistic)}: {show_number(observed)}, against {show_number(mean)} +/- "
        f"{show_number(spread)} in {null}.\np = {p:.3g} ({test.alternative}), "
        f"z = {show_number(float(test.z_score))}"
        + ("." if is_blind and p > _LEVEL else f": {finding}")
    )


def _table(test: "ConditionalTest", means: np.ndarray, spreads: np.ndarray, null: str) -> str:
    columns = (test.observed, means, spreads, test.ratio, test.z_score, test.p_value)
    table, labels = np.column_stack([*columns, test.adjusted_p_value]), test.labels or []
    is_curve, count = test.statistic == "rich_club", len(table)
    spaced = np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int)
    rows = [
        ["degree over" * is_curve, "observed", "null", "+/-", "ratio", "z", "p", "adjusted", ""]
    ]
    for at in sorted({*spaced, *table[:, -1].argsort(kind="stable")[:1]}):
        finding = _way(test, *table[at, :2]) if table[at, -1] <= _LEVEL else ""
        rows.append([label(str(labels[at])), *map(show_number, table[at]), finding])
    total = f"{(table[:, -1] <= _LEVEL).sum()} of {count} are surprising at level {_LEVEL}"
    total += f" ({test.alternative}, adjusted for {count} tests)."
    if len(rows) - 1 < count:
        total += f" The table shows {len(rows) - 1}."
    title = wrapped(f"{label(test.statistic)}, against {null}:")
    return f"{title}\n{text_table(rows)}\n{total}"


def describe(test: "ConditionalTest") -> str:
    values = np.ma.masked_invalid(test.null.numpy().reshape(len(test.null), -1))
    means, spreads = values.mean(0).filled(np.nan), values.std(0).filled(np.nan)
    spreads[spreads < 1e-9 * np.abs(means)] = 0  # only rounding
    null = f"{len(values):,} graphs with the same {test.given}"
    lines = [(_table if test.labels else _number)(test, means, spreads, null)]
    if (least := _least_p(test)) > _LEVEL:
        lines.append(f"With so few null graphs, p cannot fall below {min(least, 1):.2g}.")
    if test.problem:
        lines.append(wrapped(f"The test has little power, as {test.problem}."))
    if not test.exact:
        lines.append("The p-value is approximate, as null graphs keep the strengths only nearly.")
    return "\n".join(lines)
