"""Evaluate samples wherever they are kept, test them, and write the report."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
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
from steingen_torch.evaluation.fidelity.assess import assess
from steingen_torch.evaluation.fidelity.subsample import Subject, subject_of
from steingen_torch.evaluation.metrics import Evaluation
from steingen_torch.evaluation.monte_carlo import draw_null, gkss_test
from steingen_torch.evaluation.report import Findings, Report
from steingen_torch.generators import registry
from steingen_torch.generators.core.glauber import GlauberGenerator, default_steps
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.lazy import LazySamples, SomeSamples, lazy_samples
from steingen_torch.io.atomic import write_atomically
from steingen_torch.io.inputs import is_path
from steingen_torch.storage.samples import StoredSamples

__all__ = ["evaluate", "write_report"]

_EDGES_HELD, _EDGES_SUMMARISED, _EDGES_TESTED = 2**27, 5_000_000, 1_000_000
_NULL, _NULL_STEPS = 200, 2 * 10**10  # the default null graphs; the steps of some minutes


def _opened(graphs: Any) -> Any:
    """A folder as its dataset."""
    return (
        StoredSamples(Path(graphs).expanduser())
        if is_path(graphs) and Path(graphs).expanduser().is_dir()
        else graphs
    )


def _size(subject: Subject) -> int:
    return max(graph.num_edges + graph.num_nodes for graph in subject.observed)


@ignores_default_device
def evaluate(
    graphs: Any,
    observed: Any = None,
    *,
    max_samples: int | None = 10_000,
    seed: int = 0,
    generator: Any = None,
    progress: bool = False,
) -> Evaluation:
    """Compare samples with the observed graph. The result prints as a verdict and a table.

    Args:
        graphs: The samples, in any form that :class:`SteinGen` takes; or a dataset, a ``Subset``
            of one, or its folder.
        observed: The observed graph. With several, sample i is compared with graph i mod c, and
            the observed column is their mean. (default: the dataset's or the generator's own)
        max_samples: Evaluate a random subsample of this size, and say so; ``None`` takes all.
            (default: 10,000, or fewer of a stored graph that is very large)
        seed: For that subsample. (default: 0)
        generator: What made the samples, so that what it fixes can be marked. A dataset knows its
            own. (default: ``None``)
        progress: Whether to show a progress bar, if the work is long. (default: ``False``)

    Example:
        >>> result = sg.evaluate(sg.ConservedSteinGen("karate").sample(100), "karate")
        >>> result.errors["triangles"], result["triangles"].observed
        (0.0, 45.0)
    """
    subject = subject_of(_opened(graphs), observed, generator)
    if max_samples == 10_000 and isinstance(subject.source, LazySamples):
        max_samples = max(min(10_000, _EDGES_HELD // _size(subject)), 2)
    return assess(subject, max_samples, seed, check_flag("progress", progress))


def _stored(source: Any) -> StoredSamples | None:
    while isinstance(source, SomeSamples):
        source = source.whole
    return source if isinstance(source, StoredSamples) else None


def _settings(subject: Subject) -> dict[str, object]:
    method, parameters = subject.origin or (None, {})
    settings: dict[str, Any] = {
        "method": registry.METHODS[method].label if method in registry.METHODS else method
    }
    for key, value in parameters.items():
        if key == "groups" and value is not None:
            value = len(torch.as_tensor(value).unique())
        settings[key] = value.shape[-1] if isinstance(value, torch.Tensor) else value
    if stored := _stored(subject.source):
        settings |= {
            "vertices": stored.manifest.num_nodes,
            "steps": stored.manifest.steps,
            "seed": stored.manifest.seed,
        }
    return {key.replace("_", " "): value for key, value in settings.items() if value is not None}


def _own_model(subject: Subject, generator: Any) -> GlauberGenerator:
    if generator is None and (stored := _stored(subject.source)):
        generator = stored.generator()
    if not isinstance(generator, GlauberGenerator):
        raise SteinGenError(
            "only an ERGM, AnchoredSteinGen or SteinGen gives the edge probabilities that a test "
            "against the samples' own model needs; test against agrasst"
        )
    return generator


def _obstacle(subject: Subject, null: Any, insist: bool) -> str | None:
    """Why no Stein test is run."""
    n = subject.observed[0].num_nodes
    if any(graph.directed for graph in subject.observed):
        return "it takes undirected graphs only"
    if n < 2 or any(graph.num_nodes != n for graph in subject.observed):
        return "it needs graphs of one size, with 2 vertices or more"
    if n >= 2**16:
        return "its null visits every pair of vertices, and there are too many"
    if not insist and isinstance(null, int) and null * default_steps(n) > _NULL_STEPS:
        return "its null graphs would take many minutes at this size; --test runs it all the same"
    return None


def _sparing_null(
    model: GlauberGenerator, options: dict[str, Any], seed: int, device: torch.device
) -> dict[str, Any]:
    """Where null graphs are slow to draw, a tenth of them can show that they are useless."""
    if options.get("null", _NULL) == _NULL and _NULL * model.default_steps > _NULL_STEPS / 20:
        design = {key: options[key] for key in ("kernel", "levels", "pairs") if key in options}
        if (null := draw_null(model, _NULL // 10, seed, device, **design)).problem:
            return options | {"null": null}
    return options


def _findings(
    graphs: Any,
    observed: Any,
    generator: Any,
    most: int | None,
    test: bool | None,
    against: str,
    statistics: str | None,
    seed: int,
    device: torch.device,
    progress: bool,
    options: dict[str, Any],
) -> Findings:
    lazy = lazy_samples(graphs)
    if observed is None and lazy is not None and not lazy.observed:
        if against != "own":
            raise SteinGenError(
                "these samples are of a plain ERGM, so there is no observed graph; try --against "
                "own"
            )
        subject, evaluation, size = Subject(lazy, [], lazy.origin()), None, 1000
    else:
        subject = subject_of(graphs, observed, generator)
        size = _size(subject)
        evaluation = assess(
            subject, most or min(_EDGES_SUMMARISED // size + 2, 10_000), seed, progress
        )
    examples, indices = subject.subsample(3 if size < 10**6 else 1, seed)
    sources = indices % max(len(subject.observed), 1)
    like = subject.observed[sources[0]] if subject.observed else None
    findings = Findings(
        _settings(subject), evaluation, like, examples[(sources == sources[0]).nonzero()[:, 0]]
    )
    if test is False:
        return findings
    if subject.observed and (
        obstacle := _obstacle(subject, options.get("null", _NULL), bool(test))
    ):
        return replace(findings, no_test=obstacle)

    method, parameters = subject.origin or (None, {})
    if against == "own":
        model, name = _own_model(subject, generator), "gKSS against the samples' own model"
        statistics = parameters.get("statistics")
    else:
        stored = parameters.get("statistics")  # a list would make the null very slow to simulate
        statistics = statistics or (stored if isinstance(stored, str) else "E2ST")
        groups = None if registry.takes_whole_graphs(method or "") else parameters.get("groups")
        model, name = (
            SteinGen(subject.observed, statistics or "", None, groups),
            f"AgraSSt ({statistics})",
        )
    tested, indices = subject.subsample(most or min(max(_EDGES_TESTED // size, 100), 1000), seed)
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "this test is unsound", SteinGenWarning
        )  # the text says so
        options = _sparing_null(model, options, seed, device)
        result = gkss_test(tested.to(device), model, seed=seed, **options)
    name += f", on {len(tested):,} of the {len(subject.source):,} samples" * (
        len(tested) < len(subject.source)
    )
    scope = {"statistics": statistics, "samples": indices.tolist(), "against": against}
    return replace(findings, test=result, test_name=name, test_scope=scope)


def _named(samples: Any) -> dict[str, Any]:
    if isinstance(samples, Mapping):
        return {str(name): _opened(graphs) for name, graphs in samples.items()}
    each = [_opened(graphs) for graphs in samples[:1]] if isinstance(samples, list | tuple) else []
    if each and lazy_samples(each[0]) is not None:
        each += map(_opened, samples[1:])
    else:
        each = [_opened(samples)]
    roots = [
        stored and stored.root.resolve() for stored in (_stored(lazy_samples(one)) for one in each)
    ]
    names = [root.name if root else "memory" for root in roots]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, each, strict=True))


def _check_one_graph(named: dict[str, Any]) -> None:
    graphs = {
        name: [(graph.num_nodes, graph.pairs.numpy().tobytes()) for graph in lazy.observed]
        for name, samples in named.items()
        if (lazy := lazy_samples(samples)) is not None
    }
    for (first, one), (second, other) in zip(
        graphs.items(), list(graphs.items())[1:], strict=False
    ):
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
        test: Whether to run a Stein test. (default: unless its null would take many minutes)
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
        check_choice(
            "an option of the test",
            name,
            ("alpha", "kernel", "levels", "pairs", "two_sided", "null"),
        )
    if not named:
        raise SteinGenError("no graphs were given")
    if observed is None:
        _check_one_graph(named)
    how = (
        check_choice("against", against, ("agrasst", "own")),
        statistics,
        seed,
        resolve_device(device),
        check_flag("progress", progress),
        options,
    )
    report = Report(
        {
            name: _findings(graphs, observed, generator, max_samples, test, *how)
            for name, graphs in named.items()
        }
    )
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(page, report.to_html().encode(errors="replace"))
    except OSError as error:
        raise SteinGenError(
            f"cannot write {page} ({error.strerror}); choose another place for the report"
        ) from None
    return report
