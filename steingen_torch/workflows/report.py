"""Evaluate and test one set of samples or several, and write the report."""

import os
import re
import shlex
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import torch

from steingen_torch.engines.dispatch import resolve_device
from steingen_torch.errors import (
    SteinGenError,
    SteinGenWarning,
    check_choice,
    check_flag,
    check_path,
)
from steingen_torch.evaluation.fidelity.advice import Advice
from steingen_torch.evaluation.fidelity.assess import assess
from steingen_torch.evaluation.fidelity.subsample import Subject, subject_of
from steingen_torch.evaluation.monte_carlo import draw_null, gkss_test
from steingen_torch.evaluation.report import Findings, Report
from steingen_torch.generators import registry
from steingen_torch.generators.core.glauber import GlauberGenerator, default_steps
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.lazy import SomeSamples, lazy_samples
from steingen_torch.io import networks
from steingen_torch.io.atomic import write_atomically
from steingen_torch.io.inputs import as_graphs
from steingen_torch.storage.samples import StoredSamples
from steingen_torch.workflows.evaluate import largest_size, opened

__all__ = ["write_report"]

_EDGES_SUMMARISED, _EDGES_TESTED = 5_000_000, 1_000_000
_NULL = 200  # graphs, by default
_SLOW_NULL, _VERY_SLOW_NULL = 10**9, 2 * 10**10  # steps in all: many seconds, and many minutes
_BUILT_IN_VERTICES, _DEFAULT_SAMPLES = 100, 1000
_TEST_OPTIONS = ("alpha", "kernel", "levels", "pairs", "two_sided", "null")


@dataclass(frozen=True)
class _TestRequest:
    """What :func:`write_report` was told of the Stein test."""

    wanted: bool | None  # None leaves it to the size of the graph
    against: str
    statistics: str | None
    device: torch.device
    options: dict[str, Any]  # those of gkss_test

    @property
    def is_asked(self) -> bool:
        return bool(self.wanted or self.against == "own" or self.statistics or self.options)


def _stored(source: Any) -> StoredSamples | None:
    while isinstance(source, SomeSamples):
        source = source.whole
    return source if isinstance(source, StoredSamples) else None


def _settings(subject: Subject) -> dict[str, object]:
    method, parameters = subject.origin or (None, {})
    name = registry.METHODS[method].label if method in registry.METHODS else method
    settings: dict[str, Any] = {"method": name}
    for key, value in parameters.items():
        if key == "groups" and value is not None:
            value = len(torch.as_tensor(value).unique())
        if isinstance(value, list | tuple):
            value = ", ".join(map(str, value))
        settings[key] = value.shape[-1] if isinstance(value, torch.Tensor) else value
    if stored := _stored(subject.source):
        manifest = stored.manifest
        settings |= {"vertices": manifest.num_nodes, "steps": manifest.steps, "seed": manifest.seed}
    return {key.replace("_", " "): value for key, value in settings.items() if value is not None}


def _built_in_name(observed: list[Graph]) -> str | None:
    graph, *others = observed
    if others or graph.num_nodes > _BUILT_IN_VERTICES or graph.edge_attributes or graph.directed:
        return None
    for name in (name for name in networks.NAMES if name not in networks.DOWNLOADS):
        (known,) = as_graphs(name)
        has_attributes = known.attributes.keys() >= graph.attributes.keys()
        if has_attributes and known.labels == graph.labels and known.pairs.equal(graph.pairs):
            return name
    return None


def _next_command(advice: Advice | None, stored: StoredSamples) -> str:
    root, here = stored.root.resolve(), Path.cwd()
    root = root.relative_to(here) if here in root.parents else root
    if advice is None:
        return shlex.join(["steingen", "export", str(root)])
    stem = re.sub(r"-\d$", "", root.name)
    out = next(path for k in count(2) if not (path := root.parent / f"{stem}-{k}").exists())
    samples = f" --samples {len(stored)}" * (len(stored) < _DEFAULT_SAMPLES)
    # A dataset does not say which file it came from, but its folder can stand for its graph.
    folder = f"./{root}" if str(root) in networks.NAMES else str(root)
    return advice.command(_built_in_name(stored.observed) or folder, str(out)) + samples


def _own_model(subject: Subject, generator: Any) -> GlauberGenerator:
    if generator is None and (stored := _stored(subject.source)):
        generator = stored.generator()
    if not isinstance(generator, GlauberGenerator):
        raise SteinGenError(
            "only an ERGM, AnchoredSteinGen or SteinGen gives the edge probabilities that a test "
            "against the samples' own model needs; test against agrasst"
        )
    return generator


def _obstacle(subject: Subject, per_vertex: bool, request: _TestRequest) -> str | None:
    """Why no Stein test is run."""
    n = subject.observed[0].num_nodes
    if any(graph.directed for graph in subject.observed):
        return "it takes undirected graphs only"
    if n < 2 or per_vertex or any(graph.num_nodes != n for graph in subject.observed):
        return "it needs graphs of one size, with 2 vertices or more"
    if n >= 2**16:
        return "its null visits every pair of vertices, and there are too many"
    # The swap's samples share their graph's counts, so their test says too little to wait for.
    is_swap = subject.origin is not None and subject.origin[1].get("keep")
    most = _SLOW_NULL if is_swap and not request.is_asked else _VERY_SLOW_NULL
    null = request.options.get("null", _NULL)
    if not request.wanted and isinstance(null, int) and null * default_steps(n) > most:
        return "its null graphs would take minutes at this size; --test runs it all the same"
    return None


def _sparing_null(
    model: GlauberGenerator, options: dict[str, Any], seed: int, device: torch.device
) -> dict[str, Any]:
    """Where null graphs are slow to draw, a tenth of them can show that they are useless."""
    if options.get("null", _NULL) == _NULL and _NULL * model.default_steps > _SLOW_NULL:
        design = {key: options[key] for key in ("kernel", "levels", "pairs") if key in options}
        if (null := draw_null(model, _NULL // 10, seed, device, **design)).problem:
            return options | {"null": null}
    return options


def _findings(
    graphs: Any,
    observed: Any,
    generator: Any,
    most: int | None,
    seed: int,
    progress: bool,
    request: _TestRequest,
) -> Findings:
    lazy = lazy_samples(graphs)
    if observed is None and lazy is not None and not lazy.observed:
        if request.against != "own":
            raise SteinGenError(
                "these samples are of a plain ERGM, so there is no observed graph; "
                "try --against own"
            )
        subject, evaluation, size = Subject(lazy, [], lazy.origin()), None, 1000
    else:
        subject = subject_of(graphs, observed, generator)
        size = largest_size(subject)
        summarised = most or min(_EDGES_SUMMARISED // size + 2, 10_000)
        evaluation = assess(subject, summarised, seed, progress)
    examples, indices = subject.subsample(3 if size < 10**6 else 1, seed)
    sources = indices % max(len(subject.observed), 1)
    like = subject.observed[sources[0]] if subject.observed else None
    examples = examples[(sources == sources[0]).nonzero()[:, 0]]
    findings = Findings(
        _settings(subject), evaluation, like, examples, is_test_asked=request.is_asked
    )
    if evaluation and (folder := _stored(subject.source)):
        findings = replace(findings, command=_next_command(evaluation.advice, folder))
    if request.wanted is False:
        return findings
    if evaluation and (obstacle := _obstacle(subject, evaluation.per_vertex, request)):
        return replace(findings, no_test=obstacle)
    most_tested = most or min(max(_EDGES_TESTED // size, 100), 1000)
    return _with_test(findings, subject, generator, most_tested, seed, request)


def _with_test(
    findings: Findings,
    subject: Subject,
    generator: Any,
    most: int,
    seed: int,
    request: _TestRequest,
) -> Findings:
    method, parameters = subject.origin or (None, {})
    if request.against == "own":
        model, name = _own_model(subject, generator), "gKSS against the samples' own model"
        statistics = parameters.get("statistics")
    else:
        stored = parameters.get("statistics")  # a list would make the null very slow to simulate
        statistics = request.statistics or (stored if isinstance(stored, str) else "E2ST")
        groups = None if registry.takes_whole_graphs(method or "") else parameters.get("groups")
        unweighted = [replace(graph, edge_attributes=None) for graph in subject.observed]
        model = SteinGen(unweighted, statistics, None, groups)
        name = f"AgraSSt ({statistics})"
    tested, indices = subject.subsample(most, seed)
    with warnings.catch_warnings():
        # The report's text says so.
        warnings.filterwarnings("ignore", "this test is unsound", SteinGenWarning)
        options = _sparing_null(model, request.options, seed, request.device)
        result = gkss_test(tested.to(request.device), model, seed=seed, **options)
    if len(tested) < len(subject.source):
        name += f", on {len(tested):,} of the {len(subject.source):,} samples"
    scope = {"statistics": statistics, "samples": indices.tolist(), "against": request.against}
    return replace(findings, test=result, test_name=name, test_scope=scope)


def _named(samples: Any) -> dict[str, Any]:
    if isinstance(samples, Mapping):
        return {str(name): opened(graphs) for name, graphs in samples.items()}
    each = [opened(graphs) for graphs in samples[:1]] if isinstance(samples, list | tuple) else []
    if each and lazy_samples(each[0]) is not None:
        each += map(opened, samples[1:])
    else:
        each = [opened(samples)]
    stores = [_stored(lazy_samples(one)) for one in each]
    names = [stored.root.resolve().name if stored else "memory" for stored in stores]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, each, strict=True))


def _check_one_graph(named: dict[str, Any]) -> None:
    graphs = {
        name: [(graph.num_nodes, graph.pairs.numpy().tobytes()) for graph in lazy.observed]
        for name, samples in named.items()
        if (lazy := lazy_samples(samples)) is not None
    }
    for (first, one), (second, other) in pairwise(graphs.items()):
        if one != other or not one:
            raise SteinGenError(
                f"{first} and {second} are not samples of one observed graph; evaluate each alone"
            )


@ignores_default_device
def write_report(
    samples: Any,
    path: str | os.PathLike[str],
    observed: Any = None,
    *,
    generator: Any = None,
    max_samples: int | None = None,
    test: bool | None = None,
    against: str = "agrasst",
    statistics: str | None = None,
    seed: int = 0,
    device: Any = None,
    progress: bool = False,
    **options: Any,
) -> Report:
    """Write the HTML page of ``steingen evaluate``, and return what that command prints.

    Args:
        samples: As for :func:`evaluate`. A list of datasets or folders, or a dict of any samples
            by name, puts them side by side.
        path: The HTML file.
        observed, generator, seed, progress: As for :func:`evaluate`.
        max_samples: (default: 10,000, and 1,000 for the test; fewer for large graphs)
        test: Whether to run a Stein test. (default: unless its null would take many minutes;
            and it is mentioned only where it is sound)
        against: ``"agrasst"``, or ``"own"`` for the model that made the samples.
            (default: ``"agrasst"``)
        statistics: Of AgraSSt's model. (default: the dataset's, or ``"E2ST"``)
        device: Where the test runs. (default: CUDA if present, else the CPU)
        **options: Those of :func:`gkss_test`.

    Example:
        >>> graphs = sg.ConservedSteinGen("karate").sample(100)
        >>> report = sg.write_report(graphs, "report.html", "karate", test=False)
    """
    page, named = check_path("path", path), _named(samples)
    if page.exists() and page.suffix.lower() not in (".html", ".htm"):
        raise SteinGenError(f"{page} exists and is no HTML file; choose another for the report")
    for name in options:
        check_choice("an option of the test", name, _TEST_OPTIONS)
    if not named:
        raise SteinGenError("no graphs were given")
    if observed is None:
        _check_one_graph(named)
    against = check_choice("against", against, ("agrasst", "own"))
    request = _TestRequest(test, against, statistics, resolve_device(device), options)
    progress = check_flag("progress", progress)
    findings = {
        name: _findings(graphs, observed, generator, max_samples, seed, progress, request)
        for name, graphs in named.items()
    }
    report = Report(findings)
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(page, report.to_html().encode(errors="replace"))
    except OSError as error:
        raise SteinGenError(
            f"cannot write {page} ({error.strerror}); choose another place for the report"
        ) from None
    return report
