"""Generators that learn a score for every pair, and assemble samples from the scores."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.dispatch import resolve_device
from steingen_torch.engines.stream import chain_keys, uniforms
from steingen_torch.errors import SteinGenError, check_integer, check_number, warn
from steingen_torch.generators.core.base import Generator, State, fitted
from steingen_torch.generators.core.sampler import Run, Sampler, progress_bar
from steingen_torch.generators.registry import METHODS, Held
from steingen_torch.graphs.devices import with_float64
from steingen_torch.graphs.edge_lists import EdgeLists, shared_edges
from steingen_torch.graphs.limits import check_fits
from steingen_torch.io.inputs import as_observed

__all__ = ["ScoredGenerator", "held"]

_ENTRIES_AT_ONCE = 2**21


class ScoredGenerator(Generator[Sampler]):
    """Trains until samples share ``overlap`` of the observed edges, or the budget is spent."""

    _method: str

    def __init__(
        self,
        graph: Any,
        overlap: float,
        max_iterations: int,
        seed: int,
        state: State | None,
        device: Any,
    ) -> None:
        self._overlap = check_number("overlap", overlap, 0, 1)
        self._max_iterations = check_integer("max_iterations", max_iterations, least=1)
        self._seed = check_integer("seed", seed)
        self._observed = [as_observed(graph)]
        self.num_nodes = n = self._observed[0].num_nodes
        if self._observed[0].num_edges == 0:
            raise SteinGenError(
                f"{type(self).__name__} learns from random walks, so the graph needs an edge"
            )
        if state is None:
            self._fit(with_float64(resolve_device(device)))
        else:
            self._scores = fitted(state, "scores", (n, n))

    @abstractmethod
    def _train(self, adjacency: Tensor) -> Iterator[tuple[int, Tensor]]:
        """Yield the iterations done and the [n, n] scores, now and then and at the end."""

    def _fit(self, device: torch.device) -> None:
        name, observed = type(self).__name__, self._observed[0].edge_lists()
        check_fits(f"training {name}", 64 * self.num_nodes**2, device, "use ConservedSteinGen")
        trials = torch.arange(8 if self.num_nodes < 500 else 1)
        with (
            torch.random.fork_rng([device.index] if device.type == "cuda" else []),
            torch.inference_mode(False),
            torch.enable_grad(),
            progress_bar(self._max_iterations, f"training {name}", True, delay=5) as progress,
        ):
            torch.default_generator.manual_seed(self._seed)
            if device.type == "cuda":
                torch.cuda.manual_seed(self._seed)
            reported = 0
            for done, scores in self._train(observed.adjacency()[0].to(device).float()):
                self._scores = (scores + scores.T).float().fill_diagonal_(0).cpu()
                sampler = self._new_sampler()
                samples = sampler.draw(trials, sampler.plan(self._seed, device="cpu"))
                kept = float(shared_edges(samples, observed).double().mean())
                overlap = kept / len(observed.pairs)
                progress(done - reported)
                reported = done
                if overlap >= self._overlap:
                    return
        warn(
            f"{name} did not converge: after {self._max_iterations:,} "
            f"iterations its edge overlap is {overlap:.2f}, not "
            f"{self._overlap:g}; raise max_iterations"
        )

    def state_dict(self) -> dict[str, Tensor]:
        return {"scores": self._scores.clone()}

    def _parameters(self) -> dict[str, Any]:
        return {
            "overlap": self._overlap,
            "max_iterations": self._max_iterations,
            "seed": self._seed,
        }

    def _new_sampler(self) -> Sampler:
        stored = (self._method, self.num_nodes, self._observed, self._parameters())
        return _ScoreSampler(*stored, {"scores": self._scores})


def held(parameters: Mapping[str, Any], directed: bool) -> Held:
    return Held(exact=("edges", "density"))


class _ScoreSampler(Sampler):
    def resolve_steps(self, steps: Any, engine: str, device: torch.device) -> None:
        if steps is not None or engine != "auto":
            name = METHODS[self.method].label
            raise SteinGenError(f"{name} runs no chain, so it takes no steps or engine")

    def draw(self, indices: Tensor, run: Run) -> EdgeLists:
        """Each vertex draws one edge from its row; the rest are drawn without replacement."""
        n, edges, device = self.num_nodes, self.typical_edges, with_float64(run.device)
        scores = self.state["scores"].to(device).double()
        running, vertex = scores.cumsum(1), torch.arange(n, device=device)
        first, second = torch.triu_indices(n, n, 1, device=device)
        rates, parts = scores[first, second] + 1e-200, []
        for part in indices.to(device).split(max(_ENTRIES_AT_ONCE // n**2, 1)):
            draws = uniforms(chain_keys(run.seed, part), 2 * n + len(rates))
            # The E smallest exponential clocks are a weighted sample without replacement.
            clocks = -draws[:, 2 * n :].log() / rates
            spots = (draws[:, :n] * running[:, -1]).T.contiguous()
            partner = torch.searchsorted(running, spots).T
            i, j = torch.minimum(vertex, partner), torch.maximum(vertex, partner)
            slots = (i * (2 * n - i - 3) // 2 + j - 1).clamp(0, len(rates) - 1)
            early = torch.where(running[:, -1] > 0, -draws[:, n : 2 * n], torch.inf)
            clocks.scatter_reduce_(1, slots, early, "amin")
            chosen = clocks.topk(edges, largest=False).indices.sort().values.flatten()
            offsets = torch.arange(len(part) + 1, device=device) * edges
            pairs = torch.stack([first[chosen], second[chosen]], dim=1).int()
            parts.append(EdgeLists(torch.full_like(part, n), offsets, pairs))
            run.progress(len(part))
        return EdgeLists.concatenate(parts).to(run.device)
