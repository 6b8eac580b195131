"""Tell whether samples have left the observed graph behind, or have hardly left it at all."""

import numpy as np
from torch import Tensor

__all__ = ["FAITHFUL", "diagnose", "is_slow"]

FAITHFUL = (
    "ConservedSteinGen (--keep components), which keeps a real network's degrees and triangles; "
    "AnchoredSteinGen keeps each vertex near its own degree"
)
_ALARMING_SHARE = 0.1
_SLOW = 0.6


def is_slow(overlap: float, chance: float) -> bool:
    """Whether samples keep most of the observed edges that ``chance`` alone would not keep."""
    return overlap - chance > _SLOW * (1 - chance)


def diagnose(edge_counts: Tensor, observed: list[int], pairs: int) -> str | None:
    """A phrase that follows "the samples have", or ``None`` if they look sound."""
    counts, fewest, most = edge_counts.cpu().numpy().astype(float), min(observed), max(observed)
    collapsed = np.count_nonzero(counts < fewest / 4) / max(len(counts), 1)
    too_many = (counts > 3 * most) | (pairs - counts < (pairs - most) / 4)
    exploded = np.count_nonzero(too_many) / max(len(counts), 1)
    findings = []
    if collapsed >= _ALARMING_SHARE:
        findings.append(f"collapsed ({collapsed:.0%} have under a quarter of the observed edges)")
    if exploded >= _ALARMING_SHARE:
        findings.append(
            f"exploded ({exploded:.0%} have over three times the "
            "observed edges, or are nearly complete)"
        )
    if findings:
        return " or ".join(findings)
    if len(counts) < 10:
        return None
    beyond = counts - counts.clip(fewest, most)
    if (beyond**2).mean() ** 0.5 > 0.4 * most + most**0.5:
        return (
            f"drifted (they have {counts.mean():.0f} +/- {counts.std(ddof=1):.0f} edges, "
            f"against {sum(observed) / len(observed):.0f} observed)"
        )
    return None
