"""CELL (Rendsburg, Heidrich and von Luxburg, 2020): low-rank logits of a random walk."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from steingen_torch.errors import check_integer
from steingen_torch.generators.core.base import State
from steingen_torch.generators.core.scored import ScoredGenerator

__all__ = ["CELL"]


class CELL(ScoredGenerator):
    """A baseline. Every sample has exactly the observed number of edges.

    Args:
        graph: The observed graph: a PyG ``Data``, a networkx graph, a matrix or a path.
        rank: Of the logits. (default: 9)
        overlap: Stop training once samples keep this share of the edges. (default: 0.5)
        max_iterations: Stop, and warn, after this many. (default: 500)
        seed: For the training. (default: 0)
        state: The ``state_dict()`` of an earlier fit. (default: ``None``)
        device: Where to train. (default: CUDA if present, else the CPU)

    Example:
        >>> int(sg.CELL("florentine").sample().sum()) // 2
        20
    """

    _method = "cell"

    def __init__(
        self,
        graph: Any,
        *,
        rank: int = 9,
        overlap: float = 0.5,
        max_iterations: int = 500,
        seed: int = 0,
        state: State | None = None,
        device: torch.device | str | None = None,
    ) -> None:
        self._rank = check_integer("rank", rank, least=1)
        super().__init__(graph, overlap, max_iterations, seed, state, device)

    def _parameters(self) -> dict[str, Any]:
        return {"rank": self._rank} | super()._parameters()

    def _train(self, adjacency: Tensor) -> Iterator[tuple[int, Tensor]]:
        n, device = len(adjacency), adjacency.device
        factors = torch.randn(2, n, self._rank, device=device) * (2 / (n + self._rank)) ** 0.5
        optimiser = torch.optim.Adam([factors.requires_grad_()], lr=0.1, weight_decay=1e-7)
        check_every = 1 if n < 500 else 5  # a check solves for the stationary law, in n^3 time
        for done in range(1, self._max_iterations + 1):
            log_walk = (factors[0] @ factors[1].T).log_softmax(1)
            optimiser.zero_grad()
            (-(adjacency * log_walk).sum() / adjacency.sum()).backward()
            optimiser.step()
            if done % check_every == 0 or done == self._max_iterations:
                walk = (factors[0] @ factors[1].T).detach().double().softmax(1)
                system = torch.eye(n, device=device) * (1 + 1e-6) - walk.T + 1 / n
                stationary = torch.linalg.solve(system, torch.full_like(walk[0], 1 / n))
                yield done, stationary.clamp(min=0)[:, None] * walk
