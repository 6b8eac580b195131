"""Monte Carlo p-values."""

import numpy as np

__all__ = ["ALTERNATIVES", "p_value"]

ALTERNATIVES = ("two-sided", "greater", "less")
_TIE = 1e-9  # equal statistics can differ by this share, through the order of their sums


def p_value(observed: float, null: np.ndarray, alternative: str) -> float:
    """A tie counts as extreme, and so does an undefined value, so neither makes p too small."""
    slack = _TIE * abs(observed)
    tails = {"greater": ~(null < observed - slack), "less": ~(null > observed + slack)}
    shares = {name: (1 + int(tail.sum())) / (1 + len(null)) for name, tail in tails.items()}
    return shares.get(alternative, min(2 * min(shares.values()), 1.0))
