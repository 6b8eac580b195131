"""``steingen bench``."""

import json
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

import click

from steingen_torch import benchmarks
from steingen_torch.cli.options import device_option, json_option

__all__ = ["bench"]

_NOT_SUITES = ("measure", "workloads")
SUITES = [each.name for each in iter_modules(benchmarks.__path__) if each.name not in _NOT_SUITES]


@click.command()
@click.argument("suites", nargs=-1, metavar="[SUITE]...", type=click.Choice(SUITES))
@device_option
@click.option(
    "--engine",
    "engines",
    multiple=True,
    metavar="NAME",
    help="For engines; may be repeated.  [default: all that the device has]",
)
@click.option(
    "--vertices",
    "sizes",
    multiple=True,
    type=click.IntRange(4),
    metavar="N",
    help="For engines, scaling and million; may be repeated.",
)
@click.option(
    "--batch-size",
    "batches",
    multiple=True,
    type=click.IntRange(1),
    metavar="N",
    help="For engines; may be repeated.",
)
@click.option(
    "--graph",
    "graphs",
    multiple=True,
    metavar="GRAPH",
    help="For large, conserved and augment; may be repeated. To conserved, a file named "
    "NAME.directed.SUFFIX is directed.  [default: a random one]",
)
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="For augment: a folder with tu/PROTEINS and planetoid/Cora.  "
    "[default: random graphs of their sizes]",
)
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="For scaling: also draw the results.",
)
@click.option(
    "--quick", is_flag=True, help="Tiny sizes, to see that it runs; its figures mean nothing."
)
@json_option
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="FILE", help="Also write the JSON here."
)
def bench(
    suites: tuple[str, ...], as_json: bool, out: Path | None, device: str | None, **given: Any
) -> None:
    """Measure speed and memory. The default suites are engines and peers.

    \b
    engines  graphs and steps a second, and peak memory, by engine, n and batch size
    peers    one core beside ergmx; threads; recounting; time to forget the start
    gkss     the exact statistic beside GraKeL's Gram matrix
    augment  the transforms beside a training step
    large    full-length samples of large graphs, beside ergmx
    scaling  time and memory against n and density
    dataset  writing and reading a million graphs
    writing  the writer alone, and a million conserved samples
    reading  graph files of 100,000 and a million edges
    conserved  ConservedSteinGen's quality and time, beside rewiring and LFR
    million  a million vertices: a step, reading, generate and evaluate
    startup  a new process's time for a small job

    The peers come with the `bench` extra, and are left out without it.
    """
    from importlib import import_module

    from steingen_torch.benchmarks.measure import Settings, hardware, show_table
    from steingen_torch.engines.dispatch import resolve_device

    settings = Settings(device=resolve_device(device), **given)
    results: dict[str, Any] = {"hardware": hardware(settings.device), "tables": {}}
    if not as_json:
        click.echo(", ".join(f"{key}: {value}" for key, value in results["hardware"].items()))
    for suite in suites or ("engines", "peers"):
        for title, rows in import_module(f"steingen_torch.benchmarks.{suite}").run(settings):
            results["tables"][title] = rows
            if not as_json:
                click.echo(f"\n{title}\n{show_table(rows)}")
    if as_json:
        click.echo(json.dumps(results, indent=1))
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(json.dumps(results, indent=1) + "\n")
