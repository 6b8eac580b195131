"""Turn a request into a manifest, or hold it against the manifest that a folder already has."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.stream import resolve_seed
from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.evaluation.stein.selection import best_indices
from steingen_torch.generators import registry
from steingen_torch.generators.core.sampler import Run, Sampler
from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.entries import ReadOptions
from steingen_torch.storage.format import recipe
from steingen_torch.storage.format.checked_files import digest
from steingen_torch.storage.jobs.request import Request
from steingen_torch.storage.manifest import Manifest

__all__ = ["DifferentJob", "check_count", "check_same_job", "new_manifest"]

# A shard is what a crash loses and what memory holds, so both its steps and its edges are bounded.
_SHARD_GRAPHS, _SHARD_EDGES = 10_000, 2**22
_SHARD_STEPS, _SHARD_AT_LEAST = {1: 4 * 10**9, 2: 2**28}, {1: 16, 2: 1}  # by format version
_BY_FIDELITY = "selection_by_fidelity"


class DifferentJob(SteinGenError):
    """The folder holds another job than the one asked for."""


def check_count(asked: int | None, default: int | None) -> int:
    count = default if asked is None else asked
    if count is None:
        raise SteinGenError("a new dataset needs num_samples")
    return check_integer("num_samples", count, least=1, most=10**10)


def _shard_size(sampler: Sampler, run: Run, version: int) -> int:
    edges = sampler.typical_edges + 1
    steps = run.steps or (sampler.num_nodes**2 if version == 1 else 128 * edges)
    size = min(_SHARD_GRAPHS, _SHARD_STEPS[version] // steps, _SHARD_EDGES // edges)
    return max(size, _SHARD_AT_LEAST[version])


def new_manifest(
    request: Request, earlier: Manifest | None = None
) -> tuple[Manifest, dict[str, Tensor]]:
    """Fits the generator, and makes the selection if one is asked for."""
    count = check_count(request.num_samples, request.default_samples)
    if scale := request.scale_for(earlier):  # the enlarged graph needs the seed too
        request = replace(request, seed=resolve_seed(request.seed))
    if (graphs := request.graphs(earlier)) is None:
        raise SteinGenError("no graph was given, and the folder holds none to go on with")
    sampler = request.build(graphs, earlier)
    run = request.run(sampler, request.seed, request.steps)
    # The older format is written wherever it is enough, so that its readers still read it.
    version = 2 if registry.takes_whole_graphs(sampler.method) else 1
    fields, tensors = recipe.describe_graphs(sampler.observed, version, scale)
    parameters, of_parameters = recipe.describe_parameters(sampler.parameters)
    tensors |= of_parameters | {f"state.{name}": value for name, value in sampler.state.items()}
    if request.select_by and request.candidates is None:
        raise SteinGenError("--select-by needs --candidates")
    if request.select_by == "fidelity":
        tensors[_BY_FIDELITY] = torch.ones(1, dtype=torch.bool)
    if request.candidates is not None:
        rule = request.select_by or "stein"
        best = best_indices(sampler, count, request.candidates, run, request.progress, by=rule)
        tensors["selection"] = best.clone()
    manifest = Manifest(
        num_samples=count,
        num_nodes=sampler.num_nodes,
        shard_size=_shard_size(sampler, run, version),
        method=sampler.method,
        parameters=parameters,
        seed=run.seed,
        steps=run.steps,
        candidates=request.candidates,
        tensors_sha256=digest(tensors, ""),
        **fields,
    )
    return manifest, tensors


def _comparable(value: Any) -> Any:
    """With a checksum in place of each tensor or array, so that it can be compared as JSON."""
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items()}
    if hasattr(value, "dtype"):
        tensor = value if isinstance(value, Tensor) else torch.from_numpy(value)
        # Release 0.1 stored as float64 the Python floats that now become float32.
        return [digest({"": tensor.float() if tensor.dtype == torch.float64 else tensor}, "")]
    return value


def _aspects(graphs: list[Graph]) -> dict[str, list[Any]]:
    return {
        "the observed graph": [
            [g.num_nodes, _comparable(g.pairs), _comparable(g.roles)] for g in graphs
        ],
        "the vertex names": [graph.names for graph in graphs],
        "the vertex features": [_comparable(graph.attributes) for graph in graphs],
        "the edge attributes": [_comparable(graph.edge_attributes) for graph in graphs],
    }


def _as_read_then(graph: Graph, stored: Graph) -> Graph:
    """Earlier releases read no sides, ids or graph-level values, and gave fewer names a prefix."""
    kept, columns = {}, graph.vertex_attributes.keys() - {SIDES, "id"}
    for key, value in graph.attributes.items():
        old_key = key if key in stored.attributes else key.removeprefix("vertex_")
        if old_key in stored.attributes:
            kept[old_key] = value
        elif key in columns:
            kept[key] = value
    return replace(graph, attributes=kept)


def _as_stored(graphs: list[Graph], manifest: Manifest, stored: list[Graph]) -> list[Graph]:
    """The graphs as they would come back from this dataset."""
    graphs = [*map(_as_read_then, graphs, stored), *graphs[len(stored) :]]
    fields, tensors = recipe.describe_graphs(graphs, manifest.version)
    size = max((graph.num_nodes for graph in graphs), default=0)
    return recipe.restore_graphs(replace(manifest, num_nodes=size, **fields), tensors, expand=False)


def _refuse_reading_options(root: Path, reading: ReadOptions, stored: list[Graph]) -> None:
    """No file is being read, so they can do nothing. Only direction shows in a stored graph."""
    if any(graph.directed for graph in stored):
        reading = replace(reading, directed=False)
    defaults = vars(ReadOptions())
    if given := [name for name, value in vars(reading).items() if value != defaults[name]]:
        flags = ", ".join(f"--{name}".replace("_", "-") for name in given)
        raise SteinGenError(
            f"{root} holds a graph that has been read already, so {flags} cannot apply. Nothing "
            "was changed; leave that out to go on as stored, or give the graph too"
        )


def check_same_job(
    root: Path, manifest: Manifest, tensors: dict[str, Tensor], request: Request
) -> None:
    def compare(name: str, stored: Any, asked: Any) -> None:
        stored, asked = _comparable(stored), _comparable(asked)
        if json.dumps(stored, sort_keys=True) != json.dumps(asked, sort_keys=True):
            is_long = isinstance(stored, list) or isinstance(asked, list)
            raise DifferentJob(
                f"{root} holds a dataset with different parameters: it differs in {name}"
                f"{'' if is_long else f' ({stored!r}, not {asked!r})'}. "
                "Nothing was changed; choose another folder, or leave that out to go on as stored"
            )

    compare("the method", manifest.method, request.method_for(manifest))
    compare("the scale", Request().scale_for(manifest), request.scale_for(manifest))
    graphs = recipe.restore_graphs(manifest, tensors, expand=False)
    if (asked := request.graphs(manifest)) is not None:
        aspects = _aspects(_as_stored(asked, manifest, graphs))
        for name, value in _aspects(graphs).items():
            compare(name, value, aspects[name])
    else:
        _refuse_reading_options(root, request.reading, graphs)
    sampler = request.build(asked or recipe.restore_graphs(manifest, tensors), manifest, tensors)
    parameters = recipe.restore_parameters(manifest, tensors)
    for name in sampler.parameters | parameters:  # an option that is not used may be absent
        compare(name, parameters.get(name), sampler.parameters.get(name))
    if request.seed is not None:
        compare("the seed", manifest.seed, check_integer("seed", request.seed, most=2**64 - 1))
    if request.steps is not None:
        compare("the steps", manifest.steps, request.run(sampler, 0, request.steps).steps)
    if request.candidates is not None or request.sampler is not None:
        compare("the candidates", manifest.candidates, request.candidates)
    if request.select_by is not None:
        stored_rule = "fidelity" if _BY_FIDELITY in tensors else "stein"
        compare("the selection", stored_rule, request.select_by)
    if manifest.candidates is not None and request.num_samples is not None:
        compare("the number selected", manifest.num_samples, request.num_samples)
