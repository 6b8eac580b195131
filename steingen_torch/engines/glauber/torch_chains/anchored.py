"""The anchored rule: each vertex is tied to a degree and a triangle count."""

from torch import Tensor

from steingen_torch.engines.glauber.logistic import sigmoid_knots, threshold
from steingen_torch.engines.glauber.torch_chains.state import DenseChains, Pair, Start
from steingen_torch.engines.rules import AnchoredRule
from steingen_torch.graphs.measures.change import vertex_triangles

__all__ = ["AnchoredChains"]


class AnchoredChains(DenseChains):
    def __init__(self, rule: AnchoredRule, start: Start) -> None:
        super().__init__(start)
        self.rule = rule
        self.weights = rule.weights.to(self.keys.device).contiguous()
        self.knots = sigmoid_knots().to(self.keys.device)
        self.triangles = vertex_triangles(start.adjacency)

    def wants_edge(self, pair: Pair, uniform: Tensor) -> Tensor:
        a, kd, b, kt = self.weights
        present, gain = pair.present[:, None], self._triangles_gained(pair)
        # Both are counted without the pair's own edge.
        degrees = self.degrees.gather(1, pair.ends) - present
        triangles = self.triangles - present * gain
        from_degrees = a[pair.ends] - kd[pair.ends] * (2 * degrees + 1)
        from_triangles = gain * (b - kt * (2 * triangles + gain))
        return uniform < threshold(from_degrees.sum(1) + from_triangles.sum(1), self.knots)

    def on_flip(self, pair: Pair, new_rows: Tensor, new_degrees: Tensor, sign: Tensor) -> None:
        self.triangles += sign[:, None] * self._triangles_gained(pair)

    @staticmethod
    def _triangles_gained(pair: Pair) -> Tensor:
        """[B, n]: the triangles that the pair's edge gives each vertex."""
        shared = pair.rows[:, 0] & pair.rows[:, 1] & 1
        return shared.scatter(1, pair.ends, pair.common[:, None].expand(-1, 2))
