"""Monte Carlo p-values, for one test and for several at once."""

import numpy as np

__all__ = ["ALTERNATIVES", "adjusted", "p_values", "varies"]

ALTERNATIVES = ("two-sided", "greater", "less")
_TIE = 1e-9  # equal statistics can differ by this share, through the order of their sums


def varies(values: np.ndarray) -> bool:
    """By more than rounding."""
    defined = values[~np.isnan(values)]
    return len(defined) > 1 and not np.allclose(defined, defined[0], rtol=_TIE, atol=0)


def p_values(values: np.ndarray, alternative: str, null: np.ndarray | None = None) -> np.ndarray:
    """Of each value among all of them, or among itself and the ``null``.

    A tie counts as extreme, and so does an undefined value, so neither makes p too small.
    """
    others, total = (values, len(values)) if null is None else (null, len(null) + 1)
    slack = _TIE * np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    ordered = np.sort(others[~np.isnan(others)])
    below = ordered.searchsorted(values - slack)
    above = len(ordered) - ordered.searchsorted(values + slack, "right")
    milder = {"greater": below, "less": above, "two-sided": np.maximum(below, above)}[alternative]
    shares = (total - milder * ~np.isnan(values)) / total
    return np.minimum(2 * shares, 1) if alternative == "two-sided" else shares


def adjusted(table: np.ndarray, p: np.ndarray) -> np.ndarray:
    """For each column of row 0: the share of rows whose least p is as small (Westfall and Young).

    Many rows hold the least possible p of some column. Their distance from its mean breaks the tie.
    """
    values = np.ma.masked_invalid(table)
    distance = np.abs((values - values.mean(0)) / values.std(0)).filled(0).round(6)
    scores = np.rint(p * len(p)) + 0.5 / (1 + distance)
    return np.maximum(np.sort(scores.min(1)).searchsorted(scores[0], "right") / len(p), p[0])
