"""``steingen evaluate``."""

import json
from pathlib import Path

import click

from steingen_torch.cli.options import STATISTICS, device_option, json_option
from steingen_torch.errors import SteinGenError

__all__ = ["evaluate"]

_EDGES_SUMMARISED, _EDGES_TESTED = 5_000_000, 1_000_000


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--report",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The HTML report.  [default: DIR/report.html]",
)
@json_option
@click.option(
    "--max-samples",
    type=click.IntRange(1),
    metavar="N",
    help="Evaluate a random subsample of this size.  [default: 10,000, and 1,000 for the "
    "test; fewer for large graphs]",
)
@click.option("--test/--no-test", default=True, help="Whether to run the AgraSSt test.")
@click.option(
    "--statistics",
    metavar=STATISTICS,
    help="Of the test's model.  [default: the dataset's, or E2ST]",
)
@click.option("--kernel", metavar="NAME", default="wl", help="wl, sp, gveh or constant.")
@click.option(
    "--pairs", metavar="N|auto|all", default="auto", help="How many pairs the test resamples."
)
@click.option("--null", type=int, default=200, help="The test's null graphs.")
@click.option("--alpha", type=float, default=0.05, help="The test's level.")
@click.option(
    "--two-sided",
    is_flag=True,
    help="Also reject small statistics, as of graphs that are too sparse.",
)
@click.option(
    "--seed", type=click.IntRange(0), metavar="N", default=0, help="For the subsample and the test."
)
@device_option
def evaluate(
    folder: Path,
    report: Path | None,
    as_json: bool,
    max_samples: int | None,
    test: bool,
    statistics: str | None,
    kernel: str,
    pairs: str,
    null: int,
    alpha: float,
    two_sided: bool,
    seed: int,
    device: str | None,
) -> None:
    """Compare a dataset with its observed graph, and write a report."""
    import torch

    from steingen_torch.engines.dispatch import resolve_device
    from steingen_torch.evaluation import metrics
    from steingen_torch.evaluation.monte_carlo import gkss_test
    from steingen_torch.evaluation.report import render_report
    from steingen_torch.generators.registry import METHODS
    from steingen_torch.generators.steingen import SteinGen
    from steingen_torch.io.atomic import write_atomically
    from steingen_torch.pyg.storage.samples import StoredSamples

    samples, chosen_device = StoredSamples(folder), resolve_device(device)
    manifest, observed = samples.manifest, samples._observed
    if not observed:
        raise SteinGenError(
            f"{folder} was drawn from a plain ERGM, so it has no observed graph; use gkss_test"
        )
    report = report or folder / "report.html"
    if report.exists() and report.suffix.lower() not in (".html", ".htm"):
        raise SteinGenError(f"{report} exists and is no HTML file; choose another --report")
    size = observed[0].num_edges + manifest.num_nodes
    evaluation = metrics.evaluate(
        samples, max_samples=max_samples or min(_EDGES_SUMMARISED // size + 1, 10_000), seed=seed
    )
    result, tested_indices = None, torch.empty(0)
    if test and manifest.num_nodes > 1:
        most = max_samples or min(max(_EDGES_TESTED // size, 100), 1000)
        tested, tested_indices, _ = metrics.subsample(samples, most, seed, observed[0])
        statistics = statistics or manifest.parameters.get("statistics", "E2ST")
        model = SteinGen(observed, statistics, None, manifest.parameters.get("groups"))
        result = gkss_test(
            tested.to(chosen_device),
            model,
            alpha,
            kernel=kernel,
            pairs=int(pairs) if pairs.isdecimal() else pairs,
            two_sided=two_sided,
            null=null,
            seed=seed,
        )

    if as_json:
        outcome = result and result.to_dict() | {
            "statistics": statistics,
            "samples": tested_indices.tolist(),
        }
        click.echo(json.dumps(evaluation.to_dict() | {"test": outcome}, allow_nan=False))
    else:
        click.echo(evaluation)
        if result:
            scope = ", on a random subsample" * (len(tested_indices) < len(samples))
            click.echo(f"\nAgraSSt ({statistics}{scope}): {result}")

    settings = {"method": METHODS[manifest.method].label, "vertices": manifest.num_nodes}
    settings |= {
        key: value for key, value in manifest.parameters.items() if key not in ("groups", "seed")
    }
    settings |= {"steps": manifest.steps, "seed": manifest.seed}
    shown = {key.replace("_", " "): value for key, value in settings.items() if value is not None}
    examples = samples.read(range(0, len(samples), len(observed))[:3])
    page = render_report(folder.resolve().name, shown, evaluation, result, observed[0], examples)
    try:
        report.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(report, page.encode(errors="replace"))
    except OSError as error:
        raise SteinGenError(
            f"cannot write {report} ({error.strerror}); choose another --report"
        ) from None
    click.echo(f"Report: {report}", err=as_json)
