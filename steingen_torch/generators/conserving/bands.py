"""How far the conserving rule may let each of its banded sums drift.

Without the bands, a chain that keeps the number of triangles would gather them in one dense core.
"""

from fractions import Fraction

import numpy as np
import torch

from steingen_torch.engines.conserving import BANDS, clustering_weights
from steingen_torch.graphs.measures.census import Census

__all__ = ["band_slack"]


def band_slack(counted: Census, by_role: np.ndarray | None, tolerance: float) -> list[int]:
    """In exact arithmetic, so that every machine finds the same.

    With a graph's degrees ``by_role``, their products stand in for the assortativity.
    """
    share = Fraction(tolerance)
    degrees, triangles = counted.degrees[0], counted.triangles[0]
    clustering = int(triangles @ clustering_weights(torch.from_numpy(degrees)).numpy())
    # The weights are rounded down, by less than 1 for each corner of a triangle.
    slack = [share * clustering - int(triangles.sum())]
    if by_role is None:
        slack.append(share * _degree_spread(degrees))
    else:
        slack += [share * int(by_role[a] @ by_role[b]) for a, b in ((0, 1), (0, 2), (1, 2))]
    return [min(max(int(value), 0), 2**61) for value in slack] + [0] * (BANDS - len(slack))


def _degree_spread(degrees: np.ndarray) -> Fraction:
    """What the sum over edges of the product of degrees gains as the assortativity gains 1."""
    classes = list(
        zip(*(column.tolist() for column in np.unique(degrees, return_counts=True)), strict=True)
    )
    ends, squares, cubes = (sum(count * d**power for d, count in classes) for power in (1, 2, 3))
    return (cubes - Fraction(squares**2, max(ends, 1))) / 2
