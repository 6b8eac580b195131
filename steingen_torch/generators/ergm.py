"""Exponential random graph models with edges, two-stars and triangles."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.rules import FixedTable
from steingen_torch.errors import SteinGenError, check_choice, check_integer, check_number
from steingen_torch.generators.core.base import State, fitted
from steingen_torch.generators.core.glauber import GlauberGenerator, default_steps
from steingen_torch.generators.core.health import FAITHFUL
from steingen_torch.generators.core.model import Model
from steingen_torch.generators.fitting import ergm as ergm_fit
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs
from steingen_torch.graphs.graph import Graph, stack
from steingen_torch.graphs.keys import Statistics
from steingen_torch.graphs.limits import check_pair_vertices
from steingen_torch.graphs.measures.change import PairView
from steingen_torch.io.inputs import as_observations

__all__ = ["ERGM"]

_NAMES = ("edges", "two_stars", "triangles")
_SIMULATED = 1000


class ERGM(GlauberGenerator):
    """The law proportional to ``exp(edges * E + two_stars * S2 + triangles * T)``.

    The statistics are raw counts. Chains start from the empty graph, and run twice SteinGen's
    default length.

    Args:
        num_nodes: The number of vertices.
        edges: The coefficient of the edge count. (default: 0)
        two_stars: The coefficient of the two-star count. (default: 0)
        triangles: The coefficient of the triangle count. (default: 0)

    Example:
        >>> round(sg.ERGM.fit("karate", "E").edges, 2)
        -1.82
    """

    def __init__(
        self, num_nodes: int, edges: float = 0.0, two_stars: float = 0.0, triangles: float = 0.0
    ) -> None:
        self.num_nodes = check_pair_vertices(check_integer("num_nodes", num_nodes, least=1))
        self._coefficients = tuple(
            check_number(name, value, -1e4, 1e4)
            for name, value in zip(_NAMES, (edges, two_stars, triangles), strict=True)
        )
        self._rule = FixedTable.from_ergm(*self._coefficients)
        self._method = "ergm"
        self._observed: list[Graph] = []
        self._fit_options: dict[str, Any] | None = None

    @classmethod
    def fit(
        cls,
        graph: Any,
        statistics: str = "E2ST",
        method: str = "mple",
        *,
        seed: int = 0,
        state: State | None = None,
    ) -> "ERGM":
        """Fit to one graph or several. A fit that separates, degenerates or stalls warns.

        Args:
            graph: As for :class:`SteinGen`.
            statistics: ``"E"``, ``"E2S"``, ``"ET"`` or ``"E2ST"``. (default: ``"E2ST"``)
            method: ``"mple"`` (maximum pseudo-likelihood), ``"cd"`` (contrastive divergence) or
                ``"mle"`` (MCMC maximum likelihood). (default: ``"mple"``)
            seed: For the chains of ``"cd"`` and ``"mle"``. (default: 0)
            state: The ``state_dict()`` of an earlier fit. (default: ``None``)
        """
        chosen, seed = Statistics.named(statistics), check_integer("seed", seed)
        check_choice("method", method, ("mple", "cd", "mle"))
        observed = as_observations(graph)
        if state is None:
            coefficients = ergm_fit.fit(stack(observed), chosen, method, seed)
        else:
            coefficients = fitted(state, "coefficients", (3,))
        model = cls(observed[0].num_nodes, *coefficients.tolist())
        model._method, model._observed = method, observed
        model._fit_options = {"statistics": chosen.name, "seed": seed}
        return model

    @property
    def edges(self) -> float:
        return self._coefficients[0]

    @property
    def two_stars(self) -> float:
        return self._coefficients[1]

    @property
    def triangles(self) -> float:
        return self._coefficients[2]

    @property
    def default_steps(self) -> int:
        return 2 * default_steps(self.num_nodes)

    @property
    def standard_errors(self) -> dict[str, float]:
        """Of each fitted coefficient. :meth:`summary` says how they were found."""
        return {name: error for name, error in self._errors.items() if not math.isnan(error)}

    def summary(self) -> str:
        """A table of the fitted coefficients, with standard errors, z scores and p-values."""
        lines = [f"{'':10} {'estimate':>10} {'std. error':>10} {'z':>8} {'p':>8}"]
        for name, error in self.standard_errors.items():
            z = (estimate := getattr(self, name)) / error
            p_value = math.erfc(abs(z) / math.sqrt(2))
            lines.append(f"{name:10} {estimate:10.4f} {error:10.4f} {z:8.2f} {p_value:8.2g}")
        source = (
            f"{_SIMULATED} graphs of the fitted model, and mean little if it is degenerate"
            if self._method == "mle"
            else "the pseudo-likelihood, and are too small where edges depend on each other"
        )
        return "\n".join([*lines, f"{self._method.upper()}. The errors come from {source}."])

    @cached_property
    def _errors(self) -> dict[str, float]:
        if self._fit_options is None:
            raise SteinGenError("only a model from ERGM.fit has standard errors")
        simulated, sampler = None, self._sampler
        if self._method == "mle":
            run = sampler.plan(self._fit_options["seed"], device="cpu")
            simulated = EdgeLists.concatenate(list(sampler.batches(torch.arange(_SIMULATED), run)))
        statistics, beta = (
            Statistics.named(self._fit_options["statistics"]),
            np.array(self._coefficients),
        )
        errors = ergm_fit.standard_errors(stack(self._observed), statistics, beta, simulated)
        return dict(zip(_NAMES, errors.tolist(), strict=True))

    def hamming_limit(self) -> float:
        """The paper's limit 2a(1 - a) of the Hamming distance between two samples, over N."""
        density = self._mean_field_density()
        return 2 * density * (1 - density)

    def state_dict(self) -> dict[str, Tensor]:
        return {"coefficients": torch.tensor(self._coefficients, dtype=torch.float64)}

    def __repr__(self) -> str:
        named = zip(_NAMES, self._coefficients, strict=True)
        return f"ERGM({self.num_nodes}, {', '.join(f'{k}={v:g}' for k, v in named)})"

    def _mean_field_density(self) -> float:
        """The a that equals q at a Bernoulli(a) graph's expected key, sought from a = 0."""
        density, others = 0.0, max(self.num_nodes - 2, 0)
        for number in range(2000):
            logit = self.edges + others * density * (2 * self.two_stars + density * self.triangles)
            # Shrinking steps settle even where a strongly negative coefficient would oscillate.
            density += ((1 + math.tanh(logit / 2)) / 2 - density) / (1 + number / 10)
        return density

    def _probabilities(self, view: PairView) -> Tensor:
        logits = self.edges + self.two_stars * view.two_stars.double()
        return torch.sigmoid(logits + self.triangles * view.triangles.double())

    def _new_sampler(self) -> Model:
        named = dict(zip(_NAMES, self._coefficients, strict=True))
        parameters = self._fit_options or {"num_nodes": self.num_nodes} | named
        stored = (self._method, self.num_nodes, self._observed, parameters, self.state_dict())
        chain = (self._rule, self._probabilities, self.default_steps)
        return _FromEmpty(*stored, *chain, density=self._mean_field_density())


@dataclass(frozen=True, eq=False, kw_only=True)
class _FromEmpty(Model):
    """Its chains start from the empty graph."""

    density: float
    advice: str = f"the model is degenerate; try fewer statistics, or {FAITHFUL}"

    @cached_property
    def starts(self) -> EdgeLists:
        return EdgeLists.single(self.num_nodes, torch.empty(0, 2))

    @cached_property
    def typical_edges(self) -> int:
        return round(self.density * num_pairs(self.num_nodes))

    def diagnose(self, edge_counts: Tensor) -> str | None:
        if self.observed:
            return super().diagnose(edge_counts)
        full = float((edge_counts > 0.95 * num_pairs(self.num_nodes)).double().mean())
        surprising = self.parameters["edges"] < 0 and self.num_nodes > 5 and full >= 0.1
        return f"exploded ({full:.0%} are nearly complete)" if surprising else None
