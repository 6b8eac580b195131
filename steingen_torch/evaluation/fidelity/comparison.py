"""Measure graphs against the one observed graph that they stand for."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import torch

from steingen_torch.engines.stream import mix
from steingen_torch.errors import SteinGenError
from steingen_torch.evaluation.fidelity.shapes import shape_hashes
from steingen_torch.evaluation.measures import by_vertex, structure
from steingen_torch.evaluation.measures.summaries import Summarised, summaries_for
from steingen_torch.evaluation.measures.triads import CONNECTED_TRIADS
from steingen_torch.generators.conserving.kinds import weights_of
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, shared_arcs
from steingen_torch.graphs.graph import Graph, stack
from steingen_torch.graphs.measures.communities import detect_communities
from steingen_torch.graphs.measures.geometry import places_of

__all__ = ["COSTLY", "COUNTS", "DISTANCES", "Measured", "Reference", "hamming", "padded"]

COSTLY = ("modularity", "spectral_distance")
# Each is 0 at the observed graph.
DISTANCES = (
    *("degree_tv", "spectral_distance", "triad_error"),
    *("own_degrees", "signed_degrees", "strengths", "edge_lengths"),
)
# Between graphs of different sizes these are taken per vertex, and the next ones left out.
COUNTS = (
    *("edges", "two_stars", "triangles", "four_cycles", "largest_component"),
    *("arcs", "mutual_pairs", *(f"triads_{name}" for name in CONNECTED_TRIADS)),
)
_OF_ALL_PAIRS = ("density", "triads_003", "triads_012", "triads_102")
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


def _carried_weights(graphs: EdgeLists, carriers: list[Graph]) -> torch.Tensor | None:
    if graphs.origins is None:
        return None
    arcs = torch.stack([graphs.origins, graphs.origins ^ 1], dim=1)
    parts = [torch.empty(0, 2, dtype=torch.float64)]
    for carrier, own in zip(carriers, arcs.split(graphs.edge_counts.tolist()), strict=True):
        if (weights := weights_of(carrier)) is not None:
            parts.append(weights.flatten()[own])
        elif len(own):
            return None
    return torch.cat(parts)


class Reference:
    def __init__(self, graph: Graph, positions: Any, per_vertex: bool) -> None:
        self.observed, self.graph, self.per_vertex = graph, stack([graph]), per_vertex
        self.summaries, self.weights, self.places = summaries_for(graph), weights_of(graph), None
        if self.weights is not None and not 0 < self.weights.max() - self.weights.min() < np.inf:
            self.weights = None  # equal weights say no more than the degrees, and NaN says nothing
        with suppress(SteinGenError):  # most graphs have no positions
            self.places = places_of(graph, positions) if graph.num_edges else None
        self.spectrum = None if per_vertex else structure.leading_eigenvalues(self.graph)
        batch = Summarised(graph.edge_lists())
        self.distributions = batch.distributions()
        self.own = self.measure(batch, torch.ones(1, dtype=torch.bool), [graph])

    def measure(self, batch: Summarised, costly: torch.Tensor, carriers: list[Graph]) -> Measured:
        """The measures in ``COSTLY`` are NaN where ``costly`` is false.

        Each graph has the labels and weights of its entry in ``carriers``.
        """
        graphs, distributions = batch.graphs, batch.distributions()
        summaries = self.summaries
        if batch.n != self.graph.num_nodes:  # so the observed labels do not fit
            is_own = carriers[0].num_nodes == batch.n
            summaries = summaries_for(
                carriers[0] if is_own else Graph(0, graphs.pairs, roles=graphs.roles)
            )
        values = {
            name: np.full(len(graphs), np.nan) if name in COSTLY else summary(batch).astype(float)
            for name, summary in summaries.items()
        }
        unlabelled = shape_hashes(batch, values["four_cycles"])
        degree_gap = np.subtract(*padded([distributions["degree"], self.distributions["degree"]]))
        values["degree_tv"] = np.abs(degree_gap).sum(1) / 2
        some = graphs if costly.all() else graphs[costly.nonzero()[:, 0]]
        if costly.any():
            values["modularity"][costly.numpy()] = detect_communities(some)[1]
        if self.spectrum is not None:
            values["spectral_distance"] = np.full(len(graphs), np.nan)
        if self.spectrum is not None and costly.any():
            is_observed = graphs.pairs is self.observed.pairs
            spectra = self.spectrum if is_observed else structure.leading_eigenvalues(some)
            gaps = np.linalg.norm(spectra - self.spectrum, axis=1)
            values["spectral_distance"][costly.numpy()] = gaps / max(
                np.linalg.norm(self.spectrum), 1
            )
        if graphs.directed:
            (observed,) = self.distributions["triads"]
            counted = observed >= min(_COUNTED_TRIADS, max(observed.max(), 1))
            distributions["triads"] = distributions["triads"] * (self.graph.num_nodes / batch.n)
            gaps = np.abs(distributions["triads"] - observed)[:, counted] / observed[counted]
            values["triad_error"] = gaps.sum(1) / max(counted.sum(), 1)
        if self.per_vertex:
            values = {
                name: value / batch.n if name in COUNTS else value
                for name, value in values.items()
                if name not in _OF_ALL_PAIRS
            }
        else:
            values |= self._on_same_vertices(graphs, carriers)
        return Measured(values, distributions, _hashes(graphs), unlabelled)

    def _on_same_vertices(self, graphs: EdgeLists, carriers: list[Graph]) -> dict[str, np.ndarray]:
        kept, arcs = shared_arcs(graphs, self.graph).double(), self.graph.arc_counts
        new = graphs.arc_counts - kept
        values = {
            "hamming": hamming(graphs, self.graph, kept),
            "edge_overlap": (kept / arcs).numpy(),
            "new_edges": (new / graphs.arc_counts.maximum(arcs).clamp(min=1)).numpy(),
            "own_degrees": by_vertex.other_degrees(graphs, self.graph),
        }
        if self.weights is not None and (weights := _carried_weights(graphs, carriers)) is not None:
            values |= by_vertex.compare_weights(graphs, weights, self.graph, self.weights)
        if self.places is not None:
            values |= by_vertex.compare_lengths(graphs, self.graph, self.places)
        return values
