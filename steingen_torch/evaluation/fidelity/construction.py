"""What a generator fixes by construction, and so earns no credit for."""

from typing import Any

import numpy as np

from steingen_torch.evaluation.measures.summaries import HOMOPHILY, categories
from steingen_torch.generators import registry
from steingen_torch.graphs.graph import Graph

__all__ = ["BANDED", "FIXED", "Origin", "by_construction"]

FIXED, BANDED = "fixed", "banded"
Origin = tuple[str, dict[str, Any]]  # a method and its parameters


def by_construction(origin: Origin | None, observed: list[Graph]) -> dict[str, str]:
    method, parameters = origin or ("", {})
    held = registry.held(method, parameters, any(graph.directed for graph in observed))
    first, fixed, groups = observed[0], list(held.exact), held.groups
    if groups is not None and len(groups) >= first.num_nodes:
        own = groups[: first.num_nodes].numpy()
        for key, labels in categories(first.attributes, first.num_nodes).items():
            if len(np.unique(own * (labels.max() + 2) + labels + 1)) == len(np.unique(own)):
                fixed.append(HOMOPHILY + key)
    return dict.fromkeys(fixed, FIXED) | dict.fromkeys(held.banded, BANDED)
