"""Measure graphs against the one observed graph that they stand for."""

from typing import NamedTuple

import numpy as np
import torch

from steingen_torch.engines.stream import mix
from steingen_torch.evaluation.fidelity.shapes import shape_hashes
from steingen_torch.evaluation.measures import structure
from steingen_torch.evaluation.measures.summaries import Summarised, summaries_for
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, shared_arcs
from steingen_torch.graphs.graph import Graph, stack
from steingen_torch.graphs.measures.communities import detect_communities

__all__ = ["COSTLY", "DISTANCES", "Measured", "Reference", "hamming", "padded"]

COSTLY = ("modularity", "spectral_distance")
DISTANCES = ("degree_tv", "spectral_distance", "triad_error")  # each is 0 at the observed graph
_COUNTED_TRIADS = 30  # a rarer class is mostly noise


class Measured(NamedTuple):
    values: dict[str, np.ndarray]  # each [B]
    distributions: dict[str, np.ndarray]  # each [B, k]
    labelled: np.ndarray  # [B]: a hash of each graph
    unlabelled: np.ndarray  # and one that relabelling does not change


def padded(arrays: list[np.ndarray]) -> list[np.ndarray]:
    """Histograms [B, k], all as wide as the widest."""
    width = max(array.shape[1] for array in arrays)
    return [np.pad(array, ((0, 0), (0, width - array.shape[1]))) for array in arrays]


def hamming(graphs: EdgeLists, others: EdgeLists, shared: torch.Tensor | None = None) -> np.ndarray:
    """As a share of all pairs; ``others`` has one graph, or one for each.

    ``shared`` is their ``shared_arcs``, if those are already counted.
    """
    shared = shared_arcs(graphs, others) if shared is None else shared
    differing = graphs.arc_counts + others.arc_counts - 2 * shared
    return (differing.double() / (2 * num_pairs(graphs.sizes)).clamp(min=1)).cpu().numpy()


def _hashes(graphs: EdgeLists) -> np.ndarray:
    hashes = mix(4 * graphs.pair_codes() + (1 if graphs.roles is None else graphs.roles + 1))
    return mix(graphs.sizes).index_add_(0, graphs.owners, hashes).numpy()


class Reference:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.summaries = stack([graph]), summaries_for(graph)
        self.spectrum = structure.leading_eigenvalues(self.graph)
        batch = Summarised(self.graph)
        self.distributions = batch.distributions()
        self.own = self.measure(batch, torch.ones(1, dtype=torch.bool))

    def measure(self, batch: Summarised, costly: torch.Tensor) -> Measured:
        """The measures in ``COSTLY`` are NaN where ``costly`` is false."""
        graphs, distributions = batch.graphs, batch.distributions()
        values = {
            name: np.full(len(graphs), np.nan) if name in COSTLY else summary(batch).astype(float)
            for name, summary in self.summaries.items()
        }
        kept, arcs = shared_arcs(graphs, self.graph).double(), self.graph.arc_counts
        new = graphs.arc_counts - kept
        degree_gap = np.subtract(*padded([distributions["degree"], self.distributions["degree"]]))
        values |= {
            "hamming": hamming(graphs, self.graph, kept),
            "edge_overlap": (kept / arcs).numpy(),
            "new_edges": (new / graphs.arc_counts.maximum(arcs).clamp(min=1)).numpy(),
            "degree_tv": np.abs(degree_gap).sum(1) / 2,
            "spectral_distance": np.full(len(graphs), np.nan),
        }
        if costly.any():
            chosen = costly.numpy()
            some = graphs if costly.all() else graphs[costly.nonzero()[:, 0]]
            values["modularity"][chosen] = detect_communities(some)[1]
            is_observed = graphs.pairs is self.graph.pairs
            spectra = self.spectrum if is_observed else structure.leading_eigenvalues(some)
            gaps = np.linalg.norm(spectra - self.spectrum, axis=1)
            values["spectral_distance"][chosen] = gaps / max(np.linalg.norm(self.spectrum), 1)
        if graphs.directed:
            (observed,) = self.distributions["triads"]
            counted = observed >= min(_COUNTED_TRIADS, max(observed.max(), 1))
            gaps = np.abs(distributions["triads"] - observed)[:, counted] / observed[counted]
            values["triad_error"] = gaps.sum(1) / max(counted.sum(), 1)
        unlabelled = shape_hashes(batch, values["four_cycles"])
        return Measured(values, distributions, _hashes(graphs), unlabelled)
