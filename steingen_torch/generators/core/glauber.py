"""Generators that run Glauber dynamics: lengths, and conditional probabilities."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.generators.core.chains import ChainGenerator
from steingen_torch.generators.core.model import Model
from steingen_torch.graphs.edge_lists import num_pairs
from steingen_torch.graphs.limits import check_fits
from steingen_torch.graphs.measures.change import PairView, all_pairs
from steingen_torch.io.inputs import as_edge_lists

__all__ = ["GlauberGenerator", "default_steps"]


def default_steps(num_nodes: int) -> int:
    """The paper's r: about the steps it takes to visit each of the N pairs."""
    pairs = num_pairs(num_nodes)
    return math.ceil(pairs * math.log(pairs) + np.euler_gamma * pairs + 0.5) if pairs else 0


class GlauberGenerator(ChainGenerator[Model]):
    @property
    def default_steps(self) -> int:
        return default_steps(self.num_nodes)

    def plateau_steps(
        self, *, device: torch.device | str | None = None, engine: str = "auto"
    ) -> int:
        """The steps after which the mean Hamming distance from the start has levelled off.

        That is the first quarter of a sweep at which the last sweep (N steps) added under 1%, and
        at most ``default_steps``. Pilot chains with a fixed seed find it, so every sample gets
        the same length, whatever its batch.
        """
        return self._sampler.plateau_steps(self._sampler.plan(0, 0, device, engine))

    def edge_probabilities(self, graphs: Any) -> Tensor:
        """The chance that each pair is an edge, given the rest of its graph: float64 [B, n, n]."""
        batch = self._sampler.check_size(as_edge_lists(graphs))
        count, n = len(batch), self.num_nodes
        check_fits("these probabilities", 64 * count * n * n, batch.device, "pass fewer graphs")
        view = PairView.shared(batch, all_pairs(n, batch.device))
        upper = torch.zeros(count, n, n, dtype=torch.float64, device=batch.device)
        upper[view.owners, view.first, view.second] = self._sampler.probabilities(view)
        return upper + upper.mT
