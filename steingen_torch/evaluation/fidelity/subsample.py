"""Find what is to be evaluated: some of the samples, and the graphs that they stand for."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, check_integer, warn
from steingen_torch.evaluation.fidelity.construction import Origin
from steingen_torch.generators.core.sampler import sampler_of
from steingen_torch.generators.registry import takes_whole_graphs
from steingen_torch.graphs.convert.objects import convert
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph, match_vertices, stack, unite_vertices
from steingen_torch.graphs.lazy import LazySamples, lazy_samples
from steingen_torch.io.inputs import as_edge_lists, as_graphs, is_path

__all__ = ["Subject", "subject_of"]


class Subject(NamedTuple):
    source: LazySamples | EdgeLists
    observed: list[Graph]  # without edge attributes; all directed, or none
    origin: Origin | None

    def subsample(self, most: int | None, seed: int) -> tuple[EdgeLists, torch.Tensor]:
        """At most ``most`` of the samples, on the CPU, and their generator's indices."""
        total, chosen = len(self.source), torch.arange(len(self.source))
        random = np.random.default_rng(check_integer("seed", seed))
        if most is not None and total > check_integer("max_samples", most, least=1):
            chosen = torch.from_numpy(np.sort(random.choice(total, most, replace=False)))
        if isinstance(self.source, EdgeLists):
            return self.source[chosen].to("cpu"), chosen
        graphs = replace(self.source.read(chosen.tolist()).to("cpu"), origins=None)
        return graphs, self.source.drawn_as(chosen)


def _observed(observed: Any) -> list[Graph]:
    graphs = as_graphs(observed, keep=True)
    if isinstance(observed, list | tuple) and all(map(is_path, observed)):
        graphs = unite_vertices(graphs)
    if min(graph.num_nodes for graph in graphs) == 0:
        raise SteinGenError("the observed graph has no vertices")
    return [replace(graph, edge_attributes=None) for graph in graphs]


def _in_memory(graphs: Any, observed: list[Graph]) -> EdgeLists:
    directed = any(graph.directed for graph in observed)
    if len({graph.num_nodes for graph in observed}) > 1 and not isinstance(graphs, EdgeLists):
        return stack(as_graphs(graphs, keep=directed))
    if isinstance(graphs, EdgeLists):
        return replace(graphs, origins=None)
    if isinstance(graphs, list) and not directed:  # weights play no part, so they need no warning
        whole = as_graphs(graphs, keep=True)
        graphs = [replace(graph, edge_attributes=None) for graph in whole]
    return as_edge_lists(graphs, observed[0], directed)


def subject_of(graphs: Any, observed: Any, generator: Any = None) -> Subject:
    stored, sampler = lazy_samples(graphs), None if generator is None else sampler_of(generator)
    if observed is None:
        known = stored if stored is not None else sampler
        if known is None or not (observed := known.observed):
            raise SteinGenError("evaluate needs the observed graph to compare the samples with")
    origin = (
        (sampler.method, sampler.parameters)
        if sampler
        else stored.origin()
        if stored is not None
        else None
    )
    references = _observed(observed)
    if origin is None or not takes_whole_graphs(origin[0]):  # else each has its own vertices
        references = match_vertices(references, references[0])
    source = _in_memory(graphs, references) if stored is None else stored
    if len(source) == 0:
        raise SteinGenError("no graphs were given")
    directed = source.directed if isinstance(source, EdgeLists) else source.read([0]).directed
    if directed and not any(graph.directed for graph in references):
        raise SteinGenError(
            "the samples are directed, and the observed graph is not; read it with directed=True"
        )
    if directed:
        mutual = (torch.zeros(graph.num_edges, dtype=torch.int8) for graph in references)
        references = [
            g if g.directed else replace(g, roles=roles)
            for g, roles in zip(references, mutual, strict=True)
        ]
    elif any(graph.directed for graph in references):
        warn("the samples are undirected, so the observed graph's direction is ignored")
        references = [convert(graph)[0] for graph in references]
    return Subject(source, references, origin)
