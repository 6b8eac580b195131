"""ConservedSteinGen: every sample has the observed statistics, and nothing is fitted."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, check_choice, check_flag, check_number
from steingen_torch.generators.conserving.constraints import checked_pairs, vertex_groups
from steingen_torch.generators.conserving.keep import checked_keep
from steingen_torch.generators.conserving.kinds import edge_labels
from steingen_torch.generators.conserving.sampler import ConservingSampler
from steingen_torch.generators.conserving.shift import ShiftSampler
from steingen_torch.generators.conserving.strengths import check_weights
from steingen_torch.generators.conserving.swap import SwapSampler
from steingen_torch.generators.core.base import State, fitted
from steingen_torch.generators.core.chains import ChainGenerator
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.graph import stack
from steingen_torch.graphs.limits import check_fits
from steingen_torch.graphs.measures.communities import detect_communities
from steingen_torch.graphs.measures.geometry import checked_positions
from steingen_torch.io.inputs import as_graphs

__all__ = ["ConservedSteinGen"]

_BYTES_PER_EDGE = 100  # or per vertex: for one chain, with its sorted result


class ConservedSteinGen(ChainGenerator[ConservingSampler]):
    """Samples with exactly the observed edges, degrees and triangles.

    With ``keep``, a step is a swap: two edges trade ends, and every vertex keeps its own degree.
    Without it, a step is a shift: one end of an edge moves, and vertices trade degrees. A directed
    graph stays directed, declared sides are kept, and edge attributes travel with their edges.

    Args:
        graph: The observed graph: a PyG ``Data``, a networkx graph, a matrix or a path. With a
            list or a dataset of c graphs, of any sizes, sample i starts from graph i mod c.
        statistics: ``"E2ST"``, or ``"E2S"`` to let the triangles change. (default: ``"E2ST"``)
        groups: A label for each vertex, the name of a vertex attribute, or a list of either, which
            are crossed. Each group keeps its degree distribution, and each two groups the edges
            between them. (default: ``None``)
        communities: Whether to split the groups further, by the graph's Louvain communities.
            (default: ``False``)
        tolerance: How far the mean local clustering may drift, relatively, and the degree
            assortativity, absolutely. ``None`` lets both go. (default: 0.02)
        fixed: Edges that never move, as vertex numbers [2, k]. (default: ``None``)
        forbidden: Pairs that no edge moves to, likewise. (default: ``None``)
        keep: One name or several. ``"degrees"`` is each vertex's degree in each kind of edge, and
            every other name implies it. ``"components"`` is the vertices of each connected
            component. ``"four_cycles"`` is their number, within ``tolerance`` or else 2%.
            ``"lengths"`` is the histogram of edge lengths. ``"strengths"`` is, nearly, each
            vertex's sum of weights. (default: ``None``)
        edge_groups: With ``keep``, more kinds of edge than direction and sign: the name of an edge
            attribute, or a label or one-hot row for each edge as the graph lists them.
            (default: ``None``)
        positions: For ``"lengths"``: an array [n, D], or the names of vertex attributes. Latitude
            and longitude mean distance on the sphere. (default: ``"pos"``, or else the columns
            latitude and longitude, or x, y and z, of a vertex table)
        bipartite: Whether to find and keep two sides that the graph does not declare.
            (default: ``False``)
        state: The ``state_dict()`` of an earlier generator, with its communities.
            (default: ``None``)

    Example:
        >>> graphs = sg.ConservedSteinGen("karate", keep="components").sample(100, seed=0)
        >>> graphs[:, 0].sum(1).unique()  # the degree of vertex 0
        tensor([16])
    """

    _keep: list[str] | None = None  # as in older pickles
    _edge_groups: Tensor | None = None
    _positions: list[str] | Tensor | None = None

    def __init__(
        self,
        graph: Any,
        statistics: str = "E2ST",
        groups: Any = None,
        communities: bool = False,
        tolerance: float | None = 0.02,
        fixed: Any = None,
        forbidden: Any = None,
        *,
        keep: str | Sequence[str] | None = None,
        edge_groups: Any = None,
        positions: Any = "pos",
        bipartite: bool = False,
        state: State | None = None,
    ) -> None:
        name = statistics.upper() if isinstance(statistics, str) else statistics
        choices = ("E2ST", "E2S")
        self._statistics = check_choice("statistics (degrees are always kept)", name, choices)
        self._tolerance = (
            None if tolerance is None else check_number("tolerance", tolerance, 0, 1e6)
        )
        check_flag("communities", communities)
        self._keep = checked_keep(keep)
        if edge_groups is not None and keep is None:
            raise SteinGenError("edge_groups needs keep, such as keep='degrees'")
        self._observed = as_graphs(graph, keep=True)
        sizes = [each.num_nodes for each in self._observed]
        self.num_nodes, edges = max(sizes), sum(each.num_edges for each in self._observed)
        if min(sizes) == 0:
            raise SteinGenError("the observed graph has no vertices")
        needed = _BYTES_PER_EDGE * (edges + self.num_nodes)
        check_fits(f"a chain on {edges:,} edges", needed, CPU, "use a subgraph")
        self._fixed = checked_pairs("fixed", fixed, min(sizes))
        self._forbidden = checked_pairs("forbidden", forbidden, min(sizes))
        self._groups = vertex_groups(self._observed, groups, check_flag("bipartite", bipartite))
        self._edge_groups = edge_labels(graph, self._observed, edge_groups)
        if "lengths" in (self._keep or ()):
            self._positions = checked_positions(self._observed, positions)
        elif not (isinstance(positions, str) and positions == "pos"):
            raise SteinGenError("positions needs keep='lengths'")
        if "strengths" in (self._keep or ()):
            check_weights(self._observed)
        self._communities = self._find_communities(state) if communities else None
        self._lengths: dict[int, int] = {}
        _ = self._sampler.constraints  # which refuses a fixed pair that is no edge

    @property
    def statistics(self) -> str:
        return self._statistics

    @property
    def tolerance(self) -> float | None:
        return self._tolerance

    @property
    def communities(self) -> Tensor | None:
        """The detected community of each vertex, one observed graph after another."""
        return None if self._communities is None else self._communities.clone()

    @property
    def default_steps(self) -> int:
        """Enough for the overlap to level off, up to a cap. Of several graphs, the longest's."""
        return max(map(self._sampler.length, range(len(self._observed))))

    @property
    def frozen(self) -> bool:
        """Whether no edge can move, so that every sample has the observed edges."""
        return bool(self._sampler.stuck.all())

    def state_dict(self) -> dict[str, Tensor]:
        return {} if self._communities is None else {"communities": self._communities.clone()}

    def __repr__(self) -> str:
        shown: dict[str, Any] = {"num_nodes": self.num_nodes} | self._sampler.parameters
        for key, value in shown.items():
            if key == "positions" and isinstance(value, Tensor):
                shown[key] = list(value.shape)
            elif isinstance(value, Tensor):  # the number of pairs, or of labels
                shown[key] = (
                    value.shape[1] if key in ("fixed", "forbidden") else len(value.unique())
                )
        shown |= {"directed": True} if self._sampler.starts.directed else {}
        return f"ConservedSteinGen({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    def _find_communities(self, state: State | None) -> Tensor:
        if state is not None:
            total = sum(graph.num_nodes for graph in self._observed)
            return fitted(state, "communities", (total,)).long()
        return torch.cat([detect_communities(stack([graph]))[0][0] for graph in self._observed])

    def _new_sampler(self) -> ConservingSampler:
        parameters: dict[str, Any] = {
            "statistics": self._statistics,
            "groups": self._groups,
            "communities": self._communities is not None,
            "tolerance": self._tolerance,
            "fixed": self._fixed,
            "forbidden": self._forbidden,
        }
        of_swap = {
            "keep": self._keep,
            "edge_groups": self._edge_groups,
            "positions": self._positions,
        }
        parameters |= {name: value for name, value in of_swap.items() if value is not None}
        stored = (self.num_nodes, self._observed, parameters, self.state_dict())
        return (SwapSampler if self._keep else ShiftSampler)("conserved", *stored, self._lengths)
