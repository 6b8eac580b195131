"""What a generator fixes by construction, and so earns no credit for."""

from typing import Any

import numpy as np

from steingen_torch.evaluation.measures.summaries import HOMOPHILY, categories
from steingen_torch.graphs.graph import Graph

__all__ = ["BANDED", "FIXED", "Origin", "by_construction"]

FIXED, BANDED = "fixed", "banded"
Origin = tuple[str, dict[str, Any]]  # a method and its parameters


def by_construction(origin: Origin | None, observed: list[Graph]) -> dict[str, str]:
    method, parameters = origin or ("", {})
    if method in ("cell", "netgan"):
        return dict.fromkeys(("edges", "density"), FIXED)
    if method != "conserved":
        return {}
    directed = any(graph.directed for graph in observed)
    fixed, banded = ["edges", "density"], []
    fixed += (
        ["arcs", "mutual_pairs", "reciprocity"]
        if directed
        else ["two_stars", "max_degree", "degree_tv"]
    )
    if parameters["statistics"] == "E2ST":
        fixed += ["triangles"] if directed else ["triangles", "transitivity"]
    if parameters["tolerance"] is not None:
        banded += ["mean_local_clustering", "two_stars" if directed else "assortativity"]
    first, groups = observed[0], parameters["groups"]
    if groups is not None and len(groups) >= first.num_nodes:
        own = groups[: first.num_nodes].numpy()
        for key, labels in categories(first.attributes, first.num_nodes).items():
            if len(np.unique(own * (labels.max() + 2) + labels + 1)) == len(np.unique(own)):
                fixed.append(HOMOPHILY + key)
    return dict.fromkeys(fixed, FIXED) | dict.fromkeys(banded, BANDED)
