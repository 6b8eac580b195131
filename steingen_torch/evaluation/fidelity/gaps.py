"""How far a typical sample is from the observed graph, and what counts as close."""

import math
from dataclasses import dataclass

from steingen_torch.evaluation.display.tables import show_share
from steingen_torch.evaluation.fidelity.comparison import DISTANCES
from steingen_torch.generators.core.health import is_slow

__all__ = ["CORE", "Evidence", "Gap", "degree_guideline"]

CORE = ("edges", "arcs", "two_stars", "triangles", "degree_tv", "mean_local_clustering")
_CLOSE, _CLOSE_IF_ABSOLUTE = 0.1, 0.05
# Others, which are judged, imply these.
_IMPLIED = ("density", "transitivity", "reciprocity", "strength_correlation")
_GROW_WITH_SIZE = ("mean_shortest_path", "modularity")


def degree_guideline(num_nodes: int) -> float:
    """The paper's figure for the total variation between the degrees of two draws from a model."""
    return 1 / math.sqrt(math.pi * num_nodes)


@dataclass(frozen=True)
class Gap:
    """Of one measure. A pair of errors is a typical sample's, then that of plain rewiring."""

    name: str
    observed: float
    mean: float
    relative_errors: tuple[float, float]
    absolute_errors: tuple[float, float]
    num_nodes: int
    per_vertex: bool

    @property
    def is_judged(self) -> bool:
        if self.per_vertex and self.name in _GROW_WITH_SIZE:
            return False
        return self.name not in _IMPLIED and not self.name.startswith("triads_")

    @property
    def is_absolute(self) -> bool:
        """A share of 0 means nothing, and nor does one of a coefficient that may be near 0."""
        return self.name == "assortativity" or (self.observed == 0 and self.name not in DISTANCES)

    @property
    def limit(self) -> float:
        """The largest error that counts as close."""
        if self.name == "degree_tv":
            return max(_CLOSE, degree_guideline(self.num_nodes))
        return _CLOSE_IF_ABSOLUTE if self.is_absolute else _CLOSE

    def error(self, random: bool = False) -> float:
        return (self.absolute_errors if self.is_absolute else self.relative_errors)[random]

    def percent(self, random: bool = False) -> str:
        """Of the observed value, or of 1 for assortativity; nothing if there is no such share."""
        error = self.error(random)
        has_share = self.name == "assortativity" or not self.is_absolute or error == 0
        return show_share(error) if has_share and not math.isnan(error) else ""


@dataclass(frozen=True)
class Evidence:
    """What the verdict and the advice rest on."""

    gaps: dict[str, Gap]
    means: dict[str, float]  # over the samples, of every row of the table
    num_samples: int
    baseline_overlap: float
    is_decided: bool  # otherwise the shares by shape are only lower bounds

    @property
    def errors(self) -> dict[str, float]:
        return {name: gap.error() for name, gap in self.gaps.items() if gap.is_judged}

    @property
    def off(self) -> list[str]:
        """The measures that are not close: the core ones first, and then the worst."""
        excess = {name: error / self.gaps[name].limit for name, error in self.errors.items()}
        off = [name for name in excess if excess[name] > 1]
        return sorted(off, key=lambda name: (name not in CORE, -excess[name]))

    def is_stale(self, margin: float = 0) -> bool:
        """Whether the samples are hardly new. Hubs' edges recur by chance, so those are no sign."""
        if self.is_decided and self.means["novel_unlabelled"] < 0.5 + 4 * margin:
            return True
        return is_slow(self.means.get("edge_overlap", 0) + margin, self.baseline_overlap)
