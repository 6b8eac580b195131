"""What a caller asks of a dataset's folder. Whatever it leaves out is taken from the folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from torch import Tensor

from steingen_torch.engines.stream import resolve_seed
from steingen_torch.errors import SteinGenError
from steingen_torch.generators import registry
from steingen_torch.generators.core.sampler import Run, Sampler, sampler_of
from steingen_torch.generators.larger.enlarge import enlarged
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.entries import ReadOptions
from steingen_torch.io.inputs import as_observations
from steingen_torch.io.read import read_files
from steingen_torch.storage.format.recipe import restore_parameters, with_prefix
from steingen_torch.storage.manifest import Manifest

__all__ = ["Request"]


@dataclass(frozen=True)
class Request:
    """Python gives a generator's ``sampler``; the command gives ``paths`` and a ``method``."""

    sampler: Sampler | None = None
    paths: Sequence[str] = ()
    reading: ReadOptions = field(default_factory=ReadOptions)
    method: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    num_samples: int | None = None
    default_samples: int | None = None  # of a new dataset
    seed: int | None = None
    steps: int | str | None = None
    candidates: int | None = None
    select_by: str | None = None
    scale: int | None = None
    device: Any = None
    engine: str = "auto"
    batch_size: int | None = None
    progress: bool = True

    def run(self, sampler: Sampler, seed: int | None, steps: int | str | None) -> Run:
        return sampler.plan(seed, steps, self.device, self.engine, self.batch_size)

    def graphs(self, manifest: Manifest | None = None) -> list[Graph] | None:
        """The observed graphs, if it names any."""
        if self.sampler is not None:
            return self.sampler.observed
        if not self.paths:
            return None
        if not registry.takes_whole_graphs(method := self.method_for(manifest)):
            if self.scale:
                raise SteinGenError(
                    f"--scale does not apply to the method {method}, only to conserved"
                )
            if self.reading.directed:
                raise SteinGenError(
                    f"the method {method} makes undirected graphs; use --keep components"
                )
            return as_observations(read_files(self.paths, replace(self.reading, weights=False)))
        stored = manifest.observed if manifest and manifest.version > 1 else []
        directed = self.reading.directed or any(size["directed"] for size in stored)
        weights = self.reading.weights is not False
        reading = replace(self.reading, directed=directed, weights=weights)
        graphs = read_files(self.paths, reading, unite=False)
        if (scale := self.scale_for(manifest)) is None:
            return graphs
        seed = manifest.seed if manifest else resolve_seed(self.seed)
        return [enlarged(graph, scale, seed) for graph in graphs]

    def scale_for(self, manifest: Manifest | None) -> int | None:
        stored = manifest.observed[0] if manifest and manifest.version > 1 else {}
        return self.scale or stored.get("scale")

    def method_for(self, manifest: Manifest | None) -> str:
        if self.sampler is not None:
            return self.sampler.method
        return self.method or (manifest.method if manifest else "steingen")

    def build(
        self,
        graphs: list[Graph],
        manifest: Manifest | None = None,
        tensors: dict[str, Tensor] | None = None,
    ) -> Sampler:
        """The manifest supplies the options that were left out, and its tensors spare a fit."""
        if self.sampler is not None:
            return self.sampler
        registry.check_options(method := self.method_for(manifest), self.options)
        stored = {} if manifest is None else restore_parameters(manifest, tensors or {})
        options = dict(self.options)
        if isinstance(options.get("groups"), list) and not registry.takes_whole_graphs(method):
            options["groups"] = options["groups"][-1]  # as with any option that is given twice
        state = with_prefix(tensors or {}, "state.") or None
        options = ({"keep": "components"} if self.scale else {}) | stored | options
        sampler = sampler_of(
            registry.build(method, graphs, options, state, self.progress, self.device)
        )
        is_as_stored = not self.paths and self.options.keys().isdisjoint(("groups", "bipartite"))
        if "groups" in stored and is_as_stored:
            # A generator adds the graph's node_type to them, which earlier releases did not.
            return replace(sampler, parameters=sampler.parameters | {"groups": stored["groups"]})
        return sampler
