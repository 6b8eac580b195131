"""Find what is to be evaluated: some of the samples, and the graphs that they stand for."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, check_integer, warn
from steingen_torch.evaluation.fidelity.construction import Origin
from steingen_torch.generators.core.sampler import sampler_of
from steingen_torch.generators.registry import takes_whole_graphs
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph, match_vertices, stack
from steingen_torch.graphs.lazy import LazySamples, lazy_samples
from steingen_torch.io.inputs import as_edge_lists, as_graphs, may_omit_vertices, on_same_vertices

__all__ = ["Subject", "subject_of"]


class Subject(NamedTuple):
    """What is evaluated. Sample i stands for observed graph i mod c, and has its vertex order."""

    source: LazySamples | EdgeLists
    observed: list[Graph]  # all directed, or none
    origin: Origin | None  # the method that drew the samples, if that is known
    carriers: Sequence[Graph] = ()  # sample i has the labels and weights of entry i mod their count

    def subsample(self, most: int | None, seed: int) -> tuple[EdgeLists, torch.Tensor]:
        """At most ``most`` of the samples, on the CPU, and their generator's indices."""
        total = len(self.source)
        chosen = torch.arange(total)
        random = np.random.default_rng(check_integer("seed", seed))
        if most is not None and total > check_integer("max_samples", most, least=1):
            chosen = torch.from_numpy(np.sort(random.choice(total, most, replace=False)))
        if isinstance(self.source, EdgeLists):
            return self.source[chosen].to("cpu"), chosen
        return self.source.read(chosen.tolist()).to("cpu"), self.source.drawn_as(chosen)


def subject_of(graphs: Any, observed: Any, generator: Any = None) -> Subject:
    """Load the samples and the observed graphs, and line their vertices and direction up."""
    stored = lazy_samples(graphs)
    origin = None if stored is None else stored.origin()
    made_from = [] if stored is None else stored.observed
    if generator is not None:
        sampler = sampler_of(generator)
        origin = (sampler.method, sampler.parameters)
        made_from = sampler.observed if stored is None else made_from
    if observed is None and not made_from:
        raise SteinGenError("evaluate needs the observed graph to compare the samples with")
    references = as_graphs(made_from if observed is None else observed, keep=True)
    if min(graph.num_nodes for graph in references) == 0:
        raise SteinGenError("the observed graph has no vertices")

    samples = _load_samples(graphs, references) if stored is None else stored
    if len(samples) == 0:
        raise SteinGenError("no graphs were given")
    if len(references) > 1 and not (origin and takes_whole_graphs(origin[0])):
        references = _on_shared_vertices(references, observed, samples, bool(origin or made_from))
    if made_from:  # whose vertex order the samples have
        references = _each_matched(references, made_from, may_omit_vertices(observed))
    carriers = made_from if stored is None else stored.attribute_sources
    if isinstance(samples, list):
        carriers = _each_matched(samples, references, may_omit_vertices(graphs))
        samples = _stacked(carriers)
    directed = (samples if isinstance(samples, EdgeLists) else samples.read([0])).directed
    return Subject(samples, _with_direction(references, directed), origin, carriers)


def _stacked(graphs: list[Graph]) -> EdgeLists:
    """Each edge carries its own values."""
    origins = [2 * torch.arange(graph.num_edges, dtype=torch.int32) for graph in graphs]
    return replace(stack(graphs), origins=torch.cat(origins))


def _load_samples(graphs: Any, references: list[Graph]) -> EdgeLists | list[Graph]:
    directed = any(graph.directed for graph in references)
    if isinstance(graphs, EdgeLists):
        return replace(graphs, origins=None)
    is_weighted = any(graph.edge_attributes for graph in references)
    if isinstance(graphs, torch.Tensor) and (graphs.dtype == torch.bool or not is_weighted):
        return as_edge_lists(graphs, directed=directed)
    loaded = as_graphs(graphs, keep=True, directed=directed)
    if directed or not any(graph.directed for graph in loaded):
        return loaded
    return as_graphs([replace(graph, edge_attributes=None) for graph in loaded])


def _on_shared_vertices(
    references: list[Graph],
    observed: Any,
    samples: LazySamples | EdgeLists | list[Graph],
    is_origin_known: bool,
) -> list[Graph]:
    """As the generators other than the conserved one hold several observed graphs."""
    if is_origin_known or isinstance(samples, LazySamples):
        return on_same_vertices(references, may_omit_vertices(observed))
    if isinstance(samples, list):
        sizes, named = [graph.num_nodes for graph in samples], samples[0].names is not None
    else:
        sizes, named = samples.sizes.tolist(), False
    # Samples that are as large as their own observed graphs were given no further vertices.
    grown = any(size != graph.num_nodes for size, graph in zip(sizes, references, strict=False))
    shared = on_same_vertices(references, grown and may_omit_vertices(observed))
    if not (named or grown) and any(map(operator.is_not, shared, references)):
        warn(
            "the observed graphs list their vertices in different orders, and the samples are "
            "taken to have the first one's; pass `generator` to settle it"
        )
    return shared


def _each_matched(graphs: list[Graph], references: list[Graph], pad: bool) -> list[Graph]:
    """Graph i in the vertex order of reference i mod c, if it has the same names."""
    matched, count = list(graphs), len(references)
    for at, reference in enumerate(references):
        own = graphs[at::count]
        is_enlarged = all(reference.num_nodes >= 2 * graph.num_nodes for graph in own)
        matched[at::count] = match_vertices(own, reference, pad and not is_enlarged)
    return matched


def _with_direction(references: list[Graph], directed: bool) -> list[Graph]:
    """All directed if the samples are, and otherwise none."""
    if not any(graph.directed for graph in references):
        if directed:
            raise SteinGenError(
                "the samples are directed, and the observed graph is not; read it with "
                "directed=True"
            )
        return references
    if not directed:
        warn("the samples are undirected, so the observed graph's direction is ignored")
        return [replace(graph, roles=None) for graph in references]
    return [replace(graph, roles=graph.roles_as_directed) for graph in references]
