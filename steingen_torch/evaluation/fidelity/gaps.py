"""How far a typical sample is from the observed graph, and what counts as close."""

import math
from dataclasses import dataclass

from steingen_torch.evaluation.display.tables import show_number, show_share
from steingen_torch.evaluation.fidelity.comparison import DISTANCES

__all__ = ["Gap"]

_CLOSE, _CLOSE_IF_ABSOLUTE = 0.1, 0.05
_IMPLIED = ("density", "transitivity", "reciprocity")  # by measures that are judged themselves


@dataclass(frozen=True)
class Gap:
    """Of one measure. A pair of errors is a typical sample's, then a random graph's."""

    name: str
    observed: float
    mean: float
    relative_errors: tuple[float, float]
    absolute_errors: tuple[float, float]
    num_nodes: int

    @property
    def is_judged(self) -> bool:
        return self.name not in _IMPLIED and not self.name.startswith("triads_")

    @property
    def _is_absolute(self) -> bool:
        """A share of 0 means nothing, and nor does one of a coefficient that may be near 0."""
        return self.name == "assortativity" or (self.observed == 0 and self.name not in DISTANCES)

    @property
    def limit(self) -> float:
        """The largest error that counts as close."""
        if self.name == "degree_tv":  # two draws from one model differ by about this much
            return max(_CLOSE, 1 / math.sqrt(math.pi * self.num_nodes))
        return _CLOSE_IF_ABSOLUTE if self._is_absolute else _CLOSE

    def error(self, random: bool = False) -> float:
        return (self.absolute_errors if self._is_absolute else self.relative_errors)[random]

    def show(self, random: bool = False) -> str:
        error = self.error(random)
        return show_number(error) if math.isnan(error) or self._is_absolute else show_share(error)
