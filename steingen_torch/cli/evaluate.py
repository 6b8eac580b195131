"""``steingen evaluate``."""

import json
from pathlib import Path
from typing import Any

import click

from steingen_torch.cli.options import (
    PATH,
    STATISTICS,
    count_option,
    device_option,
    json_option,
    path_option,
    was_given,
)

__all__ = ["evaluate"]


@click.command(short_help="Judge a dataset against its observed graph.")
@click.argument("folder", metavar="DIR...", nargs=-1, required=True, type=PATH)
@path_option(
    "--report", help="The HTML report.  [default: DIR/report.html, or comparison.html in the first]"
)
@click.option("--table", is_flag=True, help="Also print every measure.")
@json_option
@count_option(
    "--max-samples",
    help="Evaluate a random subsample of this size.  [default: 10,000, and 1,000 for the "
    "test; fewer for large graphs]",
)
@click.option(
    "--test/--no-test",
    default=True,
    help="Whether to run a Stein test. Unless asked for, a very slow or unsound one is left out.",
)
@click.option(
    "--against",
    type=click.Choice(["agrasst", "own"]),
    default="agrasst",
    help="The test's model: one estimated on the observed graph, or the dataset's own.",
)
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
    folder: tuple[Path, ...], report: Path | None, as_json: bool, table: bool, **given: Any
) -> None:
    """Judge a dataset against its observed graph, and write a report.

    Several datasets of one graph are put side by side.
    """
    from steingen_torch.storage.samples import StoredSamples
    from steingen_torch.workflows.report import write_report

    path = report or folder[0] / ("comparison.html" if len(folder) > 1 else "report.html")
    given["pairs"] = int(given["pairs"]) if given["pairs"].isdecimal() else given["pairs"]
    given = {key: value for key, value in given.items() if was_given(key)}
    result = write_report([StoredSamples(each) for each in folder], path, progress=True, **given)
    click.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)
    if table and not as_json:
        click.echo(f"\n{result.table()}\n")
    click.echo(f"Report: {path}", err=as_json)
