"""``steingen info``."""

import json
from typing import Any

import click

from steingen_torch.cli.options import STATISTICS, json_option, reading_options, take_read_options

__all__ = ["info"]


@click.command()
@click.argument("graph", nargs=-1, required=True)
@click.option(
    "--statistics",
    metavar=STATISTICS,
    default="E2ST",
    help="For which to tell whether the chain is frozen.",
)
@reading_options
@json_option
def info(graph: tuple[str, ...], statistics: str, as_json: bool, **given: Any) -> None:
    """Show how GRAPH is read, and what sampling it takes.

    GRAPH is a file, - for standard input, or a name, as for `generate`.
    """
    from steingen_torch.workflows.info import as_text, facts_about

    facts = facts_about(graph, take_read_options(given), statistics)
    click.echo(json.dumps(facts) if as_json else as_text(facts))
