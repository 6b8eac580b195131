"""``steingen evaluate``."""

import json
from pathlib import Path
from typing import Any

import click

from steingen_torch.cli.options import STATISTICS, device_option, json_option

__all__ = ["evaluate"]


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
def evaluate(folder: Path, report: Path | None, as_json: bool, pairs: str, **given: Any) -> None:
    """Compare a dataset with its observed graph, and write a report."""
    from steingen_torch.storage.report import write_report

    path = report or folder / "report.html"
    result = write_report(folder, path, pairs=int(pairs) if pairs.isdecimal() else pairs, **given)
    click.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)
    click.echo(f"Report: {path}", err=as_json)
