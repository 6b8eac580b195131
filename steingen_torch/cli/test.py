"""``steingen test``."""

import json
from pathlib import Path
from typing import Any

import click

from steingen_torch.cli.options import (
    count_option,
    json_option,
    path_option,
    reading_options,
    take_read_options,
    was_given,
)
from steingen_torch.generators.conserving.keep import KEEPS

__all__ = ["test"]


@click.command(short_help="Test whether a statistic of GRAPH is surprising.")
@click.argument("graph")
@click.argument("names", metavar="[STATISTIC]...", nargs=-1)
@click.option(
    "--statistic",
    "more_names",
    metavar="NAME",
    multiple=True,
    help="The same as naming it after GRAPH.",
)
@count_option("--samples", "num_samples", default=999, help="The null graphs.")
@click.option(
    "--alternative",
    type=click.Choice(["two-sided", "greater", "less"]),
    default="two-sided",
    help="Which values are extreme.",
)
@click.option(
    "--statistics",
    metavar="E2ST|E2S",
    default="E2ST",
    show_default="both; E2ST with --json",
    help="What is given: degrees and triangles, or degrees alone.",
)
@click.option(
    "--keep", metavar="NAME,...", multiple=True, help=f"Also take as given: {', '.join(KEEPS[1:])}."
)
@click.option(
    "--positions",
    metavar="COLUMN,...",
    default="pos",
    show_default="pos; latitude,longitude; or x,y,z",
    help="For --keep lengths: vertex attributes.",
)
@click.option(
    "--groups",
    metavar="ATTRIBUTE",
    multiple=True,
    help="Also take the edges between these groups as given.",
)
@click.option(
    "--bipartite", is_flag=True, help="Take two sides as given that the file does not declare."
)
@click.option("--attribute", help="For homophily.  [default: the graph's only one]")
@click.option(
    "--steps", type=click.IntRange(0), metavar="N", help="Between two graphs.  [default: by size]"
)
@click.option("--seed", type=int, default=0, help="For the null graphs.")
@path_option("--plot", help="Also draw the results.")
@reading_options
@json_option
def test(
    graph: str,
    names: tuple[str, ...],
    more_names: tuple[str, ...],
    groups: tuple[str, ...],
    keep: tuple[str, ...],
    statistics: str,
    plot: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Is a statistic of GRAPH surprising, given its degrees, and given its triangles too?

    A STATISTIC is rich_club, triads, small_world, homophily, or a summary of `evaluate` such as
    modularity, four_cycles, assortativity or largest_core. The default is modularity and
    four_cycles, and the homophily of each attribute. All are tested on one set of null graphs.
    """
    from steingen_torch.evaluation.conditional import conditional_tests, default_statistics
    from steingen_torch.evaluation.nulls.plot import check_picture, save_plots
    from steingen_torch.io.read import read_files

    if plot:
        check_picture(plot)
    graphs = read_files([graph], take_read_options(given, weights=True))
    wanted = names + more_names or default_statistics(graphs[0], groups)
    given |= {"groups": list(groups) or None, "keep": keep or None, "progress": True}
    answers = []
    for null in [statistics] if as_json or was_given("statistics") else ["E2S", "E2ST"]:
        answers.append(conditional_tests(graphs, wanted, statistics=null, **given))
        if not as_json:
            click.echo("\n" * (len(answers) > 1) + "\n".join(map(repr, answers[-1])))
    if as_json:
        listed = [result.to_dict() for result in answers[0]]
        click.echo(json.dumps(listed[0] if len(names + more_names) == 1 else listed))
    if plot:
        save_plots(answers, plot)
