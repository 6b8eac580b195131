"""What ConservedSteinGen holds, with given options."""

from collections.abc import Mapping
from typing import Any

from steingen_torch.generators.registry import Held

__all__ = ["held"]


def held(parameters: Mapping[str, Any], directed: bool) -> Held:
    exact, banded = ["edges", "density"], []
    keep = parameters.get("keep") or ()
    knows_degrees = bool(keep) or not directed  # the shift holds each role's degrees on their own
    exact += ["arcs", "mutual_pairs", "reciprocity"] * directed
    exact += ["two_stars", "max_degree", "degree_tv"] * knows_degrees
    exact += ["own_degrees", "signed_degrees"] * bool(keep)
    exact += ["largest_component"] * ("components" in keep)
    banded += ["four_cycles"] * ("four_cycles" in keep)
    banded += ["edge_lengths", "mean_edge_length"] * ("lengths" in keep)
    if parameters["statistics"] == "E2ST":
        exact += ["triangles", "transitivity"] if knows_degrees else ["triangles"]
    if parameters["tolerance"] is not None:
        banded += ["mean_local_clustering", "assortativity" if knows_degrees else "two_stars"]
    return Held(tuple(exact), tuple(banded), parameters["groups"])
