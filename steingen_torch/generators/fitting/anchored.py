"""Fit the anchored rule's weights by stochastic approximation on pilot chains.

The first stage moves each vertex's a and b until its mean degree and triangle count meet their
targets. The second freezes those and corrects the four totals on fresh chains of the default
length, which is what users draw.

Exact targets would miss two totals: fluctuating degrees add two-stars, and cost low-degree
vertices their clustering. So the degree targets are drawn slightly towards their mean, and the
triangle targets are tilted towards low-degree vertices. Neither changes the sum of the targets.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.glauber.logistic import fixed_point
from steingen_torch.engines.rules import AnchoredRule, Chains
from steingen_torch.engines.stream import chain_keys
from steingen_torch.errors import warn
from steingen_torch.generators.core.glauber import default_steps
from steingen_torch.generators.core.model import warn_of_long_run
from steingen_torch.generators.core.sampler import progress_bar
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, shared_edges
from steingen_torch.graphs.measures.census import census

__all__ = ["fit_weights"]

_SEED = 0x5EED
_TOTALS = ("edges", "two-stars", "triangles", "mean local clustering")
_TOLERANCES = np.array([0.02, 0.08, 0.07, 0.15])
_LOOSER = (1, 0.87, 0.75, 0.62, 0.5, 0.4)  # tried in turn while samples copy too many edges
_PAIRS_PER_ROUND = 6e5  # small graphs run more pilot chains
_ROUNDS, _CORRECTIONS = 60, 4  # doubled for small graphs, which are cheap and noisy


@dataclass
class _Pilots:
    """Means over some chains."""

    graphs: EdgeLists
    degrees: np.ndarray
    triangles: np.ndarray
    totals: np.ndarray
    error: np.ndarray  # the standard error of the totals

    @classmethod
    def of(cls, graphs: EdgeLists) -> "_Pilots":
        counted = census(graphs)
        totals = np.column_stack([counted.counts(), counted.clustering()])
        error = totals.std(0) / np.sqrt(len(graphs))
        degrees, triangles = counted.degrees.mean(0), counted.triangles.mean(0)
        return cls(graphs, degrees, triangles, totals.mean(0), error)


class _Fit:
    """Each vertex has a pull and a stiffness: a and kd for its degree, b and kt for triangles."""

    def __init__(self, graph: EdgeLists, fidelity: float, scale: float = 1) -> None:
        self.observed = observed = _Pilots.of(graph)
        degrees, triangles = observed.degrees, observed.triangles
        self.a = np.log((degrees + 0.1) / np.sqrt(degrees.sum() + 1))
        self.b = np.zeros_like(self.a)
        # Low-degree vertices decide the clustering and hubs the overlap, so hubs are held loosely.
        # A vertex has more ways to stray in a larger graph, and so needs a stiffness of order ln n.
        entropy = np.log(len(degrees) + 1)
        self.kd = np.minimum(fidelity * _degree_stiffness(degrees, observed.totals[1]), 2 * entropy)
        self.kd *= scale ** (1 + 0.4 * np.log(np.maximum(degrees / 3, 1)))
        stiffness = np.maximum(0.85 * entropy / np.sqrt(triangles + 1), 0.7)
        self.kt = fidelity * stiffness / (triangles + 1)
        self.kt *= scale ** (1 + 0.2 * np.log(np.maximum(triangles / 3, 1)))
        self.shrink = self.tilt = 0.0
        self.shrinking = _sum_preserving(degrees, -np.log(np.maximum(degrees, 1)))
        self.stars = np.maximum(degrees * (degrees - 1) / 2, 1)
        room = np.minimum(triangles, self.stars - triangles)
        self.tilting = _sum_preserving(room, self.stars**-0.5)
        self.chains_run = 0

    def weights(self) -> Tensor:
        """Expand ``a d - kd (d - d0)^2 / 2``, and likewise for triangles, in fixed point."""
        weights = np.stack([self.a, self.kd / 2, self.b, self.kt / 2])
        a, kd, b, kt = fixed_point(torch.from_numpy(weights))
        d0 = torch.from_numpy(self.observed.degrees).long()
        t0 = torch.from_numpy(self.observed.triangles).long()
        return torch.stack([a + 2 * kd * d0, kd, b + 2 * kt * t0, kt])

    def run(self, label: str, show_progress: bool) -> _Pilots:
        """Fit, and return the last samples of the default length."""
        graph = self.observed.graphs
        sweep, length = num_pairs(graph.num_nodes), default_steps(graph.num_nodes)
        count = int(np.clip(_PAIRS_PER_ROUND / sweep, 1, 96))
        effort = 2 if graph.num_nodes < 1000 else 1
        rounds, corrections = effort * _ROUNDS, effort * _CORRECTIONS
        percent = 100 / (rounds * sweep + corrections * length)
        warn_of_long_run(label, 100 / percent, count)
        # Loads the kernel, whose compiling would otherwise pass for the pace of the fit.
        none = torch.zeros(1, dtype=torch.long)
        run_chains(AnchoredRule(self.weights()), Chains(graph, none, none, none[None]), CPU)
        with progress_bar(100, label, show_progress, delay=2) as progress:
            pilots, late = self.observed, []
            for number in range(rounds):
                pilots = self._simulate(pilots.graphs, count, sweep)
                settling = number >= 0.6 * rounds
                self._reshape_targets(pilots, 0.15 if number >= 5 else 0)
                self._move_vertices(pilots, 0.17 if settling else 0.5)
                if settling:
                    late.append((self.a.copy(), self.b.copy()))
                progress(sweep * percent)
            self.a, self.b = np.mean(late, axis=0)
            for number in range(corrections):
                pilots = self._simulate(graph, count, length)
                self._move_totals(pilots, 0.8 if number < corrections / 2 else 0.4)
                progress(length * percent)
        return pilots

    def _simulate(self, starts: EdgeLists, count: int, steps: int) -> _Pilots:
        keys = chain_keys(_SEED, self.chains_run + torch.arange(count))
        self.chains_run += count
        start_of = torch.arange(count) % len(starts)
        chains = Chains(starts, start_of, keys, torch.full((len(starts), 1), steps))
        return _Pilots.of(run_chains(AnchoredRule(self.weights()), chains, CPU))

    def _shortfall(self, pilots: _Pilots) -> np.ndarray:
        """Of each total, as a share of the observed one; 0 where that is 0."""
        wanted = self.observed.totals
        return np.divide(wanted - pilots.totals, wanted, out=np.zeros(4), where=wanted > 0)

    def _pull(self, degrees: np.ndarray, triangles: np.ndarray) -> None:
        """Move the means by about this much. A vertex's variance is about 1 over its stiffness."""
        stiffness = self.kd + 1 / (self.observed.degrees + 1)
        self.a += np.clip(np.minimum(stiffness, 2) * degrees, -1, 1)
        self.b += np.clip(np.minimum(self.kt, 2) * triangles, -1, 1)

    def _move_vertices(self, pilots: _Pilots, gain: float) -> None:
        degrees = self.observed.degrees + self.shrink * self.shrinking
        triangles = self.observed.triangles + self.tilt * self.tilting
        self._pull(gain * (degrees - pilots.degrees), gain * (triangles - pilots.triangles))

    def _move_totals(self, pilots: _Pilots, gain: float) -> None:
        edges, _, triangles, _ = gain * self._shortfall(pilots)
        shrink, tilt = self.shrink, self.tilt
        self._reshape_targets(pilots, gain)
        self._pull(
            edges * self.observed.degrees + (self.shrink - shrink) * self.shrinking,
            triangles * self.observed.triangles + (self.tilt - tilt) * self.tilting,
        )

    def _reshape_targets(self, pilots: _Pilots, gain: float) -> None:
        """Correct the part of the two-stars and clustering that the other totals do not explain."""
        edges, stars, triangles, clustering = gain * self._shortfall(pilots)
        _, observed_stars, _, observed_clustering = self.observed.totals
        if (effect := -self.shrinking @ self.observed.degrees) > 1e-9:
            change = (2 * edges - stars) * observed_stars / effect
            self.shrink = np.clip(self.shrink + change, -0.1, 0.15)
        if (effect := (self.tilting / self.stars).mean()) > 1e-9:
            change = np.clip((clustering - triangles) * observed_clustering / effect, -0.4, 0.4)
            self.tilt = np.clip(self.tilt + change, -0.5, 3)


def _sum_preserving(sizes: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Changes in proportion to the sizes that rise with the scores, and sum to 0."""
    return sizes * (scores - (sizes * scores).sum() / max(sizes.sum(), 1))


def _degree_stiffness(degrees: np.ndarray, two_stars: float) -> np.ndarray:
    """Keep the degrees' variance under 4% of the two-stars, as long as edges still move."""
    stiffness, most = 10 / (degrees + 1) ** 1.25, 1.6 * np.log(len(degrees) + 1)
    for _ in range(40):
        gaussian = 1 / (stiffness + 1 / (degrees + 0.1))
        discrete = np.minimum(gaussian, 2 * np.exp(-stiffness / 2))
        variance = np.where(stiffness < 3, gaussian, discrete)
        if variance.sum() / 2 <= 0.04 * two_stars:
            break
        stiffness = np.minimum(1.1 * stiffness, most)
    return stiffness


def _misses(pilots: _Pilots, observed: _Pilots, room: np.ndarray) -> list[str]:
    return [
        f"{name} {found:.4g} against {wanted:.4g} observed"
        for name, found, wanted, most in zip(
            _TOTALS, pilots.totals, observed.totals, room, strict=True
        )
        if abs(found - wanted) > most
    ]


def fit_weights(graph: EdgeLists, fidelity: float, show_progress: bool) -> Tensor:
    """int64 [4, n], for :class:`AnchoredRule`."""
    first = _Fit(graph, fidelity)
    if graph.num_nodes < 2:
        return first.weights()
    observed, edges = first.observed, int(graph.edge_counts)
    tolerance = _TOLERANCES * observed.totals / min(fidelity, 1) + np.array([0.2, 0.5, 0.2, 0.01])
    for scale in _LOOSER:
        fit = first if scale == 1 else _Fit(graph, fidelity, scale)
        label = "fitting the anchors more loosely" if scale < 1 else "fitting the anchors"
        pilots = fit.run(label, show_progress)
        if scale == 1 and (misses := _misses(pilots, observed, tolerance + 3 * pilots.error)):
            warn(f"the anchored fit did not converge: {', '.join(misses)}; try a higher fidelity")
            break
        if scale < 1 and _misses(pilots, observed, 0.85 * tolerance + pilots.error):
            break
        overlaps = shared_edges(pilots.graphs, graph).numpy() / max(edges, 1)
        margin = max(2 * overlaps.std() / np.sqrt(len(overlaps)), 0.015)
        if overlaps.mean() + margin <= 1.1 * fidelity / (1 + fidelity):
            return fit.weights()
    return first.weights()  # diversity is out of reach, so the most faithful fit stands
