"""``steingen generate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from steingen_torch.cli.options import STATISTICS, device_option, reading_options, take_read_options
from steingen_torch.errors import SteinGenError
from steingen_torch.generators import registry
from steingen_torch.io.toml import read_toml

if TYPE_CHECKING:
    from steingen_torch.storage.job import Outcome

__all__ = ["generate"]

_SUMMARISED_EDGES = 2_000_000


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0].lower().endswith(".toml"):
            args = ["--config", *args]
        return super().parse_args(ctx, args)


def _load_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """The file's values become the defaults, so that the command line overrides them."""
    if path is None:
        return
    table = read_toml(
        path, [str(option.name) for option in ctx.command.params if option.expose_value]
    )
    ctx.default_map = {}
    for key, value in table.items():
        items = [str(item) for item in value] if isinstance(value, list) else [str(value)]
        if isinstance(value, dict) or (isinstance(value, list) and key not in ("graph", "columns")):
            raise SteinGenError(f"{path}: {key} takes a single value")
        ctx.default_map[key] = items if key == "graph" else ",".join(items)


def _steps(_: click.Context, __: click.Parameter, text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


@click.command(cls=_Command)
@click.argument("graph", nargs=-1)
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The dataset's folder.",
)
@click.option(
    "--samples",
    type=click.IntRange(1),
    metavar="N",
    help="How many graphs.  [default: as stored, or 1000]",
)
@click.option("--seed", type=int, help="[default: as stored, or random]")
@click.option(
    "--method",
    type=click.Choice(list(registry.METHODS), case_sensitive=False),
    default="steingen",
    help="The generator. anchored is the most faithful.",
)
@click.option(
    "--statistics", metavar=STATISTICS, help="Edges, two-stars, triangles.  [default: E2ST]"
)
@click.option(
    "--reestimate-every",
    type=int,
    metavar="K",
    help="Changes between re-estimations.  [default: 1]",
)
@click.option(
    "--groups",
    metavar="ATTRIBUTE",
    help="Keep the edges within these groups of vertices, in the mean.",
)
@click.option(
    "--fidelity",
    type=float,
    help="For anchored: from 0.1 (diverse) to 10 (faithful).  [default: 1]",
)
@click.option("--max-iterations", type=int, help="The training budget of cell and netgan.")
@click.option(
    "--steps",
    metavar="N|plateau",
    callback=_steps,
    help="For each sample; plateau stops where the Hamming distance "
    "levels off.  [default: the paper's]",
)
@click.option(
    "--candidates",
    type=int,
    metavar="M",
    help="Draw M graphs, and keep the --samples with the smallest Stein statistic.",
)
@device_option
@click.option("--engine", metavar="NAME", default="auto", help="auto, numba, torch or triton.")
@click.option("--batch-size", type=int, help="The most chains at once; it changes no result.")
@reading_options
@click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
@click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    is_eager=True,
    expose_value=False,
    callback=_load_config,
    help="A TOML file with any of these options, and `graph`.",
)
def generate(graph: tuple[str, ...], out: Path, method: str, quiet: bool, **given: Any) -> None:
    """Write samples of GRAPH to a dataset.

    GRAPH is a file, - for standard input, or a name: karate, lesmis, davis, florentine, teenager,
    lazega, padgett, ebv or yeast. Several graphs are several observations. A job can also be a
    TOML file: steingen generate JOB.toml.

    The same command finishes an interrupted job and repairs a damaged one. More --samples extend
    the dataset.
    """
    if not graph:
        raise SteinGenError("no GRAPH was given; try: steingen generate karate --out out/karate")
    from steingen_torch.io.inputs import as_observations
    from steingen_torch.io.read import read_files
    from steingen_torch.storage import job
    from steingen_torch.storage.manifest import MANIFEST
    from steingen_torch.storage.plan import Request
    from steingen_torch.storage.team import launched_team

    reading = take_read_options(given)
    options = {name: value for name in registry.OPTIONS if (value := given.pop(name)) is not None}
    registry.check_options(method, options)
    count = given.pop("samples") or (None if (out / MANIFEST).exists() else 1000)
    with launched_team() as team:
        observed = as_observations(read_files(graph, reading)) if team.rank == 0 else []
        request = Request(
            method,
            observed,
            lambda state: registry.build(method, observed, options, state, progress=not quiet),
            count,
            progress=not quiet,
            **given,
        )
        try:
            outcome = job.generate(out, request, team)
        except KeyboardInterrupt:
            click.echo("\nFinished shards are kept; run the same command to go on.", err=True)
            raise
    if team.rank == 0 and not quiet:
        _summarise(out, count, outcome)


def _summarise(out: Path, count: int | None, outcome: "Outcome") -> None:
    import numpy as np
    import torch

    from steingen_torch.evaluation.metrics import hamming
    from steingen_torch.evaluation.tables import show_number, text_table
    from steingen_torch.graphs.census import census
    from steingen_torch.graphs.graph import stack
    from steingen_torch.storage.samples import StoredSamples

    samples = StoredSamples(out, count, verify=False)
    manifest, observed = samples.manifest, stack(samples.observed)
    if outcome.generated:
        rate = outcome.generated / outcome.seconds
        steps = (
            f", {show_number(rate * manifest.steps / 1e6)} million steps/s"
            if manifest.steps
            else ""
        )
        click.echo(
            f"Generated {outcome.generated:,} graphs in {outcome.seconds:.2f} s: "
            f"{show_number(rate)} graphs/s{steps}"
        )
    else:
        click.echo("Nothing to generate.")
    each = f", {manifest.steps:,} steps each" if manifest.steps is not None else ""
    click.echo(
        f"{out} holds {manifest.num_samples:,} graphs on {manifest.num_nodes:,} vertices "
        f"(seed {manifest.seed}{each})\n"
    )

    per_graph = int(observed.edge_counts.max()) + manifest.num_nodes
    shown = min(len(samples), 10_000, max(_SUMMARISED_EDGES // per_graph, 2))
    graphs = samples.read(range(shown))
    sources = observed[samples.drawn_as(torch.arange(shown)) % len(observed)]
    table = np.column_stack([census(graphs).counts(), hamming(graphs, sources)])
    names = ("edges", "two-stars", "triangles", "Hamming distance / pairs")
    rows = [
        [name, show_number(truth), show_number(column.mean()), show_number(column.std())]
        for name, truth, column in zip(
            names, (*census(observed).counts().mean(0), 0), table.T, strict=True
        )
    ]
    click.echo(text_table([["", "observed", "generated mean", "std"], *rows]))
    if shown < manifest.num_samples:
        click.echo(f"(over the first {shown:,} graphs)")
