"""``steingen generate``."""

import math
from pathlib import Path
from typing import Any

import click

from steingen_torch.cli.options import (
    STATISTICS,
    count_option,
    device_option,
    path_option,
    reading_options,
    take_read_options,
    was_given,
)
from steingen_torch.errors import SteinGenError
from steingen_torch.generators import registry
from steingen_torch.generators.conserving.keep import KEEPS, checked_keep
from steingen_torch.io.toml import read_toml

__all__ = ["generate"]

_REPEATABLE = ("graph", "groups", "keep")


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
        if isinstance(value, dict) or (
            isinstance(value, list) and key not in (*_REPEATABLE, "columns", "positions")
        ):
            raise SteinGenError(f"{path}: {key} takes a single value")
        ctx.default_map[key] = items if key in _REPEATABLE else ",".join(items)


def _steps(_: click.Context, __: click.Parameter, text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


def _groups(_: click.Context, __: click.Parameter, names: tuple[str, ...]) -> Any:
    return list(names) if len(names) > 1 else names[0] if names else None


def _tolerance(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    """Infinity stands for none, as ``None`` says that the option was not given."""
    if text is None:
        return None
    return math.inf if text.lower() == "none" else click.FLOAT(text)


@click.command(cls=_Command)
@click.argument("graph", nargs=-1)
@path_option("--out", required=True, metavar="DIR", help="The dataset's folder.")
@count_option(
    "--samples", help="How many graphs.  [default: as stored, or 1000; 1 a graph with --scale]"
)
@click.option("--seed", type=int, help="[default: as stored, or random]")
@click.option(
    "--method",
    type=click.Choice(list(registry.METHODS), case_sensitive=False),
    default="steingen",
    help="The generator; steingen is the paper's. For real networks, use --keep components.",
)
@click.option(
    "--keep",
    metavar="NAME,...",
    multiple=True,
    callback=lambda _, __, names: checked_keep(names or None),
    help=f"Swap edges, and keep these: {', '.join(KEEPS)}. It implies --method conserved.",
)
@count_option(
    "--scale",
    metavar="K",
    help="Make the graph K times as large first. It implies --method conserved, and "
    "--keep components unless --keep is given.",
)
@click.option(
    "--edge-groups",
    metavar="ATTRIBUTE",
    help="With --keep: keep each vertex's degree in each value of this edge attribute.",
)
@click.option(
    "--positions",
    metavar="COLUMN,...",
    help="For --keep lengths: vertex attributes.  [default: pos; latitude,longitude; or x,y,z]",
)
@click.option(
    "--statistics",
    metavar=STATISTICS,
    help="Edges, two-stars, triangles. For steingen and nr, also any of two_stars, "
    "triangles, four_cycles, degree_pair and group_pair.  [default: E2ST]",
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
    multiple=True,
    callback=_groups,
    help="Keep the edges within these groups of vertices: exactly with conserved, which crosses "
    "several, and otherwise in the mean.",
)
@click.option(
    "--communities",
    is_flag=True,
    default=None,
    help="For conserved: also keep the graph's communities.",
)
@click.option(
    "--bipartite",
    is_flag=True,
    default=None,
    help="For conserved: keep two sides that the file does not declare.",
)
@click.option(
    "--tolerance",
    metavar="T|none",
    callback=_tolerance,
    help="For conserved: how far clustering and assortativity may drift.  [default: 0.02]",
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
    "levels off.  [default: the method's own]",
)
@click.option(
    "--candidates", type=int, metavar="M", help="Draw M graphs, and keep the best --samples."
)
@click.option(
    "--select-by",
    type=click.Choice(["stein", "fidelity"]),
    help="What is best among --candidates.  [default: stein]",
)
@device_option
@click.option("--engine", metavar="NAME", default="auto", help="auto, numba, torch or triton.")
@click.option("--batch-size", type=int, help="The most chains at once; it changes no result.")
@reading_options
@click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
@path_option(
    "--config",
    is_eager=True,
    expose_value=False,
    callback=_load_config,
    help="A TOML file with any of these options, and `graph`.",
)
def generate(graph: tuple[str, ...], out: Path, method: str, quiet: bool, **given: Any) -> None:
    """Write samples of GRAPH to a dataset.

    GRAPH is a file, - for standard input, or a name: karate, lesmis, davis, florentine, teenager,
    lazega, padgett, ebv or yeast. A dataset's folder stands for its observed graph. Several graphs
    are several observations. A job can also be a TOML file: steingen generate JOB.toml.

    With --out alone, it finishes an interrupted job or repairs a damaged one. More --samples extend
    the dataset. Whatever is left out is then as stored.
    """
    from_file = click.get_current_context().default_map or {}
    graph = graph or tuple(from_file.get("graph", ()))  # click 8.2.0 does not do this itself
    if not graph and not (out / "manifest.json").exists():
        raise SteinGenError("no GRAPH was given; try: steingen generate karate --out out/karate")
    from steingen_torch.storage.jobs import job
    from steingen_torch.storage.jobs.team import launched_team
    from steingen_torch.workflows.from_dataset import DatasetRequest

    reading, count = take_read_options(given), given.pop("samples")
    options = {name: value for name in registry.OPTIONS if (value := given.pop(name)) is not None}
    if options.get("tolerance") == math.inf:
        options["tolerance"] = None
    implied = "conserved" if "keep" in options or given["scale"] else None
    given |= {"method": method if was_given("method") else implied, "options": options}
    given |= {"num_samples": count, "default_samples": len(graph) if given["scale"] else 1000}
    request = DatasetRequest(paths=graph, reading=reading, progress=not quiet, **given)
    with launched_team() as team:
        try:
            outcome = job.generate(out, request, team)
        except KeyboardInterrupt:
            click.echo("\nFinished shards are kept; run the same command to go on.", err=True)
            raise
    if team.rank == 0 and not quiet:
        from steingen_torch.workflows.job_summary import summary

        click.echo(summary(out, count, outcome))
