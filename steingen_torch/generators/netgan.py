"""NetGAN (Bojchevski, Shchur, Zuegner and Guennemann, 2018): a GAN over random walks."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from steingen_torch.generators.core.base import State
from steingen_torch.generators.core.scored import ScoredGenerator

__all__ = ["NetGAN"]

_LENGTH, _NOISE, _EMBEDDING, _WALKS = 16, 16, 32, 64
_CRITIC_STEPS, _PENALTY, _RATE = 3, 10, 0.01
_CHECK_EVERY = 50


class _Walker(nn.Module):
    def __init__(self, n: int, hidden: int = 40) -> None:
        super().__init__()
        self.begin = nn.Sequential(
            nn.Linear(_NOISE, hidden), nn.Tanh(), nn.Linear(hidden, 2 * hidden), nn.Tanh()
        )
        self.cell = nn.LSTMCell(_EMBEDDING, hidden)
        self.up = nn.Linear(hidden, n)
        self.down = nn.Parameter(torch.randn(n, _EMBEDDING))

    def forward(self, count: int) -> Iterator[Tensor]:
        """Each step of ``count`` walks, one-hot, through a straight-through Gumbel softmax."""
        state = self.begin(torch.randn(count, _NOISE, device=self.down.device)).chunk(2, dim=1)
        embedded = self.down.new_zeros(count, _EMBEDDING)
        for _ in range(_LENGTH):
            state = self.cell(embedded, state)
            vertices = functional.gumbel_softmax(self.up(state[0]), hard=True)
            embedded = vertices @ self.down
            yield vertices


class _Critic(nn.Module):
    def __init__(self, n: int, hidden: int = 30) -> None:
        super().__init__()
        self.down = nn.Parameter(torch.randn(n, _EMBEDDING))
        self.cell = nn.LSTMCell(_EMBEDDING, hidden)  # the fused nn.LSTM has no second derivative
        self.score = nn.Linear(hidden, 1)

    def forward(self, walks: Tensor) -> Tensor:
        state, outputs = None, []
        for embedded in walks @ self.down:
            state = self.cell(embedded, state)
            outputs.append(state[0])
        return self.score(torch.stack(outputs).sum(0))[:, 0]


def _real_walks(adjacency: Tensor) -> Tensor:
    vertices = [torch.multinomial(adjacency.sum(1), _WALKS, replacement=True)]
    for _ in range(_LENGTH - 1):
        vertices.append(torch.multinomial(adjacency[vertices[-1]], 1)[:, 0])
    return functional.one_hot(torch.stack(vertices), len(adjacency)).float()


def _critic_loss(critic: _Critic, real: Tensor, fake: Tensor) -> Tensor:
    between = torch.lerp(real, fake, torch.rand_like(real[:1, :, :1])).requires_grad_()
    (slope,) = torch.autograd.grad(critic(between).sum(), between, create_graph=True)
    penalty = (slope.square().sum((0, 2)).add(1e-12).sqrt() - 1).square().mean()
    on_real, on_fake = critic(torch.cat([real, fake], dim=1)).chunk(2)
    return on_fake.mean() - on_real.mean() + _PENALTY * penalty


@torch.no_grad()
def _transition_counts(walker: _Walker, n: int, edges: int) -> Tensor:
    counts = walker.down.new_zeros(n * n)
    for _ in range(1 + edges // 200):
        walks = torch.stack([step.argmax(1) for step in walker(2000)])
        counts += torch.bincount((walks[:-1] * n + walks[1:]).flatten(), minlength=n * n)
    return counts.view(n, n)


class NetGAN(ScoredGenerator):
    """A baseline, sized so that a CPU trains it on a graph of some dozens of vertices.

    Args:
        graph: The observed graph: a PyG ``Data``, a networkx graph, a matrix or a path.
        overlap: Stop training once samples keep this share of the edges. (default: 0.5)
        max_iterations: Stop, and warn, after this many. (default: 2000)
        seed: For the training. (default: 0)
        state: The ``state_dict()`` of an earlier fit. (default: ``None``)
        device: Where to train. (default: CUDA if present, else the CPU)
    """

    _method = "netgan"

    def __init__(
        self,
        graph: Any,
        *,
        overlap: float = 0.5,
        max_iterations: int = 2000,
        seed: int = 0,
        state: State | None = None,
        device: torch.device | str | None = None,
    ) -> None:
        super().__init__(graph, overlap, max_iterations, seed, state, device)

    def _train(self, adjacency: Tensor) -> Iterator[tuple[int, Tensor]]:
        n = len(adjacency)
        walker, critic = _Walker(n).to(adjacency.device), _Critic(n).to(adjacency.device)
        for_walker, for_critic = (
            torch.optim.Adam(model.parameters(), lr=_RATE, betas=(0.5, 0.9))
            for model in (walker, critic)
        )
        for done in range(1, self._max_iterations + 1):
            with torch.no_grad():
                fakes = torch.stack(list(walker(_CRITIC_STEPS * _WALKS)))
            for fake in fakes.chunk(_CRITIC_STEPS, dim=1):
                for_critic.zero_grad()
                _critic_loss(critic, _real_walks(adjacency), fake).backward()
                for_critic.step()
            for_walker.zero_grad()
            (-critic(torch.stack(list(walker(_WALKS)))).mean()).backward()
            for_walker.step()
            if done % _CHECK_EVERY == 0 or done == self._max_iterations:
                yield done, _transition_counts(walker, n, self._observed[0].num_edges)
