"""Turn a request into a manifest, or hold it against the manifest that a folder already has."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from torch import Tensor

from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.evaluation.selection import best_indices
from steingen_torch.generators.base import Generator, State
from steingen_torch.generators.sampler import Run, Sampler, sampler_of
from steingen_torch.graphs.graph import Graph
from steingen_torch.storage.checked_files import digest
from steingen_torch.storage.manifest import (
    Manifest,
    describe_attributes,
    describe_graphs,
    with_prefix,
)

__all__ = ["Request", "check_count", "check_same_job", "new_manifest"]

# A shard is what a crash loses and what memory holds, so both its steps and its edges are bounded.
_SHARD_GRAPHS, _SHARD_STEPS, _SHARD_EDGES, _SHARD_AT_LEAST = 10_000, 4 * 10**9, 2**22, 16


@dataclass(frozen=True)
class Request:
    method: str
    observed: list[Graph]
    make_generator: Callable[[State | None], Generator]  # given the stored fit, if there is one
    num_samples: int | None
    seed: int | None = None
    steps: int | str | None = None
    candidates: int | None = None
    device: Any = None
    engine: str = "auto"
    batch_size: int | None = None
    progress: bool = True

    def run(self, sampler: Sampler, manifest: Manifest | None = None) -> Run:
        seed, steps = (
            (self.seed, self.steps) if manifest is None else (manifest.seed, manifest.steps)
        )
        return sampler.plan(seed, steps, self.device, self.engine, self.batch_size)


def check_count(num_samples: int | None) -> int:
    if num_samples is None:
        raise SteinGenError("a new dataset needs num_samples")
    return check_integer("num_samples", num_samples, least=1, most=10**10)


def new_manifest(request: Request) -> tuple[Manifest, dict[str, Tensor]]:
    """Fits the generator, and makes the selection if one is asked for."""
    count = check_count(request.num_samples)
    sampler = sampler_of(request.make_generator(None))
    run = request.run(sampler)
    attributes, tensors = describe_attributes(request.observed)
    tensors |= {f"state.{name}": value for name, value in sampler.state_dict().items()}
    if request.candidates is not None:
        tensors["selection"] = best_indices(
            sampler, count, request.candidates, run, request.progress
        ).clone()
    limits = (
        _SHARD_STEPS // (run.steps or sampler.num_nodes**2),
        _SHARD_EDGES // (sampler.typical_edges() + 1),
    )
    manifest = Manifest(
        num_samples=count,
        num_nodes=sampler.num_nodes,
        shard_size=max(min(_SHARD_GRAPHS, *limits), _SHARD_AT_LEAST),
        method=request.method,
        parameters=sampler.parameters(),
        seed=run.seed,
        steps=run.steps,
        candidates=request.candidates,
        attributes=attributes,
        tensors_sha256=digest(tensors, ""),
        **describe_graphs(request.observed),
    )
    return manifest, tensors


def check_same_job(
    root: Path, manifest: Manifest, tensors: dict[str, Tensor], request: Request
) -> None:
    def compare(name: str, stored: Any, asked: Any, show: bool = True) -> None:
        if json.dumps(stored, sort_keys=True) != json.dumps(asked, sort_keys=True):
            detail = (
                f" ({stored!r}, not {asked!r})"
                if show and not isinstance(stored or asked, list)
                else ""
            )
            raise SteinGenError(
                f"{root} holds a dataset with different parameters: it differs in {name}{detail}. "
                "Nothing was changed; choose another folder"
            )

    compare("the method", manifest.method, request.method)
    graphs = describe_graphs(request.observed)
    sizes = [graph.num_nodes for graph in request.observed]
    stored_sizes = [manifest.num_nodes] * len(manifest.observed)
    compare("the observed graph", [manifest.observed, stored_sizes], [graphs["observed"], sizes])
    compare("the vertex names", manifest.vertex_names, graphs["vertex_names"])
    attributes, features = describe_attributes(request.observed)
    stored_features = digest(with_prefix(tensors, "attribute."), "")
    asked_features = digest(with_prefix(features, "attribute."), "")
    compare(
        "the vertex features", [manifest.attributes, stored_features], [attributes, asked_features]
    )
    sampler = sampler_of(request.make_generator(with_prefix(tensors, "state.")))
    for name, value in sampler.parameters().items():
        compare(name, manifest.parameters.get(name), value)
    if request.seed is not None:
        compare("the seed", manifest.seed, check_integer("seed", request.seed, most=2**64 - 1))
    steps = sampler.plan(0, request.steps, request.device, request.engine).steps
    compare("the steps", manifest.steps, steps)
    compare("the candidates", manifest.candidates, request.candidates)
    if manifest.candidates is not None:
        compare("the number selected", manifest.num_samples, request.num_samples)
