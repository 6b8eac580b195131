"""Evaluate and test a stored dataset, and write the report."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from steingen_torch.engines.dispatch import resolve_device
from steingen_torch.errors import SteinGenError
from steingen_torch.evaluation.metrics import Evaluation, evaluate, subsample
from steingen_torch.evaluation.monte_carlo import SteinTest, gkss_test
from steingen_torch.evaluation.report import render_report
from steingen_torch.generators.registry import METHODS
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.io.atomic import write_atomically
from steingen_torch.storage.samples import StoredSamples

__all__ = ["write_report"]

_EDGES_SUMMARISED, _EDGES_TESTED = 5_000_000, 1_000_000


class Report(NamedTuple):
    evaluation: Evaluation
    test: SteinTest | None
    statistics: str
    tested: list[int]

    def to_dict(self) -> dict[str, Any]:
        scope = {"statistics": self.statistics, "samples": self.tested}
        return self.evaluation.to_dict() | {"test": self.test and self.test.to_dict() | scope}

    def __repr__(self) -> str:
        scope = ", on a random subsample" * (len(self.tested) < self.evaluation.num_available)
        outcome = f"\n\nAgraSSt ({self.statistics}{scope}): {self.test}"
        return f"{self.evaluation}{outcome if self.test else ''}"


def write_report(
    folder: str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    max_samples: int | None = None,
    test: bool = True,
    statistics: str | None = None,
    seed: int = 0,
    device: Any = None,
    **options: Any,
) -> Report:
    """What ``steingen evaluate`` does. The further options are those of :func:`gkss_test`."""
    samples, device, path = StoredSamples(Path(folder)), resolve_device(device), Path(path)
    manifest, observed = samples.manifest, samples.observed
    if not observed:
        raise SteinGenError(
            f"{folder} was drawn from a plain ERGM, so it has no observed graph; use gkss_test"
        )
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise SteinGenError(f"{path} exists and is no HTML file; choose another --report")
    size = observed[0].num_edges + manifest.num_nodes
    most = max_samples or min(_EDGES_SUMMARISED // size + 1, 10_000)
    statistics = statistics or manifest.parameters.get("statistics", "E2ST")
    report = Report(evaluate(samples, max_samples=most, seed=seed), None, statistics, [])
    if test and manifest.num_nodes > 1:
        most = max_samples or min(max(_EDGES_TESTED // size, 100), 1000)
        tested, indices, _ = subsample(samples, most, seed, observed[0])
        model = SteinGen(observed, statistics, None, manifest.parameters.get("groups"))
        result = gkss_test(tested.to(device), model, seed=seed, **options)
        report = report._replace(test=result, tested=indices.tolist())

    settings = {"method": METHODS[manifest.method].label, "vertices": manifest.num_nodes}
    settings |= {k: v for k, v in manifest.parameters.items() if k not in ("groups", "seed")}
    settings |= {"steps": manifest.steps, "seed": manifest.seed}
    shown = {key.replace("_", " "): value for key, value in settings.items() if value is not None}
    examples = samples.read(range(0, len(samples), len(observed))[:3])
    page = render_report(Path(folder).resolve().name, shown, *report[:2], observed[0], examples)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, page.encode(errors="replace"))
    except OSError as error:
        raise SteinGenError(
            f"cannot write {path} ({error.strerror}); choose another --report"
        ) from None
    return report
