"""``steingen test``."""

import json
from typing import Any

import click

from steingen_torch.cli.options import json_option, reading_options, take_read_options

__all__ = ["test"]


@click.command()
@click.argument("graph")
@click.argument("names", metavar="[STATISTIC]...", nargs=-1)
@click.option(
    "--statistic",
    "more_names",
    metavar="NAME",
    multiple=True,
    help="The same as naming it after GRAPH.",
)
@click.option(
    "--samples",
    "num_samples",
    type=click.IntRange(1),
    metavar="N",
    default=999,
    help="The null graphs.",
)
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
    help="What is given: degrees and triangles, or degrees alone.",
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
    "--steps", type=click.IntRange(0), metavar="N", help="Of each chain.  [default: by size]"
)
@click.option("--seed", type=int, default=0, help="For the null graphs.")
@reading_options
@json_option
def test(
    graph: str,
    names: tuple[str, ...],
    more_names: tuple[str, ...],
    groups: tuple[str, ...],
    as_json: bool,
    **given: Any,
) -> None:
    """Is a statistic of GRAPH surprising, given its degrees and triangles?

    A STATISTIC is homophily, or a summary of `evaluate` such as modularity, four_cycles,
    assortativity, mean_shortest_path or largest_core. The default is modularity and four_cycles,
    and the homophily of each attribute. Each is tested on its own, and exactly.
    """
    from steingen_torch.evaluation.conditional import conditional_test, default_statistics
    from steingen_torch.io.read import read_files

    graphs = read_files([graph], take_read_options(given, weights=True))
    results = []
    for name in names + more_names or default_statistics(graphs[0], groups):
        results.append(
            conditional_test(graphs, name, groups=list(groups) or None, progress=True, **given)
        )
        if not as_json:
            click.echo(results[-1])
    if as_json:
        listed = [result.to_dict() for result in results]
        click.echo(
            json.dumps(listed[0] if len(names + more_names) == 1 else listed, allow_nan=False)
        )
