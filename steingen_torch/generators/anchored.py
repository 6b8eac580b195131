"""AnchoredSteinGen: Glauber dynamics that ties each vertex to its degree and triangles.

The quadratic terms keep the law from collapsing to an empty or a full graph. Each vertex has its
own anchor, since a single dense core would satisfy one anchor on the total of the triangles.
"""

from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.glauber.logistic import ONE
from steingen_torch.engines.rules import AnchoredRule
from steingen_torch.errors import check_number
from steingen_torch.generators.core.base import State, fitted
from steingen_torch.generators.core.glauber import GlauberGenerator
from steingen_torch.generators.core.model import Model
from steingen_torch.generators.fitting.anchored import fit_weights
from steingen_torch.graphs.graph import stack
from steingen_torch.graphs.measures.census import census
from steingen_torch.graphs.measures.change import PairView
from steingen_torch.io.inputs import as_observed

__all__ = ["AnchoredSteinGen"]


class AnchoredSteinGen(GlauberGenerator):
    """Samples that keep the observed edges, two-stars, triangles and clustering at any length.

    The law is ``log p = sum over v of a d - kd d^2 + b t - kt t^2``, where d is the degree of v
    and t its triangle count. ``state_dict()["weights"] / 2**24`` holds a, kd, b and kt. The fit
    is deterministic, and warns if it does not converge.

    Args:
        graph: The observed graph: a PyG ``Data``, a networkx graph, a matrix or a path.
        fidelity: How tightly each vertex is held, from 0.1 to 10. Higher gives a smaller spread
            and keeps more of the observed edges; lower gives more diverse samples. (default: 1)
        progress: Whether a fit that takes over two seconds shows a bar. (default: ``True``)
        state: The ``state_dict()`` of an earlier fit. (default: ``None``)

    Example:
        >>> sg.AnchoredSteinGen("florentine").sample(3).shape
        torch.Size([3, 15, 15])
    """

    def __init__(
        self,
        graph: Any,
        fidelity: float = 1.0,
        *,
        progress: bool = True,
        state: State | None = None,
    ) -> None:
        self._fidelity = check_number("fidelity", fidelity, 0.1, 10)
        self._observed = [as_observed(graph)]
        self.num_nodes = self._observed[0].num_nodes
        if state is None:
            self._rule = AnchoredRule(fit_weights(stack(self._observed), self._fidelity, progress))
        else:
            self._rule = AnchoredRule(fitted(state, "weights", (4, self.num_nodes)).long())

    @property
    def fidelity(self) -> float:
        return self._fidelity

    def state_dict(self) -> dict[str, Tensor]:
        return {"weights": self._rule.weights.clone()}

    def _new_sampler(self) -> Model:
        stored = (self._observed, {"fidelity": self._fidelity}, self.state_dict())
        chain = (self._rule, self._probabilities, self.default_steps)
        return Model("anchored", self.num_nodes, *stored, *chain, advice="try a higher fidelity")

    def _probabilities(self, view: PairView) -> Tensor:
        weights = self._rule.weights.to(view.first.device).double() / ONE
        a, kd, b, kt = weights[:, None, :].expand(-1, len(view.graphs), -1)
        triangles = torch.from_numpy(census(view.graphs).triangles).to(view.first.device)
        edge_gain, triangle_gain = a - kd * (2 * view.degrees + 1), b - kt * (2 * triangles + 1)

        def at_both_ends(values: Tensor) -> Tensor:
            return torch.add(*view.at_ends(values))

        # The gains count the pair's own edge where it is present, and the x terms take it out.
        x, common = view.present, view.triangles
        logits = at_both_ends(edge_gain) + 2 * x * at_both_ends(kd)
        curvature = (1 + common * (2 * x - 1)) * at_both_ends(kt)
        logits += common * (at_both_ends(triangle_gain) + curvature)
        logits += view.sum_over_common(triangle_gain) + 2 * x * view.sum_over_common(kt)
        return torch.sigmoid(logits)
