"""What ConservedSteinGen holds, with given options."""

from collections.abc import Mapping
from typing import Any

from steingen_torch.generators.registry import Held

__all__ = ["held"]


def held(parameters: Mapping[str, Any], directed: bool) -> Held:
    exact, banded = ["edges", "density"], []
    if directed:
        exact += ["arcs", "mutual_pairs", "reciprocity"]
    else:
        exact += ["two_stars", "max_degree", "degree_tv"]
    if parameters["statistics"] == "E2ST":
        exact += ["triangles"] if directed else ["triangles", "transitivity"]
    if parameters["tolerance"] is not None:
        banded += ["mean_local_clustering", "two_stars" if directed else "assortativity"]
    return Held(tuple(exact), tuple(banded), parameters["groups"])
