"""``steingen bench``."""

import json
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

import click

from steingen_torch import benchmarks
from steingen_torch.cli.options import count_option, device_option, json_option, path_option
from steingen_torch.errors import SteinGenError

__all__ = ["bench"]

_NOT_SUITES = ("measure", "workloads")
_WITH_GRAPH = ("overview", "swap", "conserved", "nulls", "engines", "large", "million", "augment")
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
@count_option("--batch-size", "batches", multiple=True, help="For engines; may be repeated.")
@click.option(
    "--graph",
    "graphs",
    multiple=True,
    metavar="GRAPH",
    help="May be repeated; a suite that cannot use it refuses it. A file named "
    "NAME.directed.SUFFIX is directed, and NAME.attributes.tsv beside it is its vertex table.",
)
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="For augment and enlarged: a folder with tu/PROTEINS and planetoid/Cora.  "
    "[default: random graphs of their sizes]",
)
@path_option("--plot", help="For scaling: also draw the results.")
@click.option(
    "--quick", is_flag=True, help="Tiny sizes, to see that it runs; its figures mean nothing."
)
@json_option
@path_option("--out", help="Also write the JSON here.")
def bench(
    suites: tuple[str, ...], as_json: bool, out: Path | None, device: str | None, **given: Any
) -> None:
    """Measure speed and memory. The default suite is overview, which takes under a minute.

    \b
    overview   graphs a second on each device, beside the peers
    swap       beside igraph, NetworKit, the shift and netneurotools; threads
    conserved  ConservedSteinGen's quality and time, beside rewiring and LFR
    nulls      a null test beside igraph
    enlarged   a dataset at 10 and 100 times its size, beside LFR
    augment    the transforms beside a training step
    million    a million vertices: a step, reading, generate and evaluate
    engines    SteinGen's speed and peak memory, by engine, n and batch size
    peers      SteinGen beside ergmx; threads; recounting; time to forget the start
    large      SteinGen's full-length samples of large graphs, beside ergmx
    scaling    SteinGen's time and memory against n and density
    gkss       the exact statistic beside GraKeL's Gram matrix
    dataset    writing and reading a million graphs
    writing    the writer alone, and a million conserved samples
    reading    graph files of 100,000 and a million edges
    startup    a new process's time for a small job

    The peers come with the `bench` extra, and are left out without it.
    """
    if given["graphs"] and (others := [suite for suite in suites if suite not in _WITH_GRAPH]):
        raise SteinGenError(
            f"the suite {others[0]} makes its own graphs; --graph is for {', '.join(_WITH_GRAPH)}"
        )
    if given["graphs"] and given["sizes"]:
        raise SteinGenError("--vertices is the size of a random graph; give it or --graph")
    from steingen_torch.benchmarks.measure import Settings, hardware, show_table
    from steingen_torch.engines.dispatch import resolve_device

    settings = Settings(device=resolve_device(device), has_device=device is not None, **given)
    results: dict[str, Any] = {"hardware": hardware(settings.device), "tables": {}}
    if not as_json:
        click.echo(", ".join(f"{key}: {value}" for key, value in results["hardware"].items()))
    has_engine_options = any(given[name] for name in ("engines", "sizes", "batches"))
    for suite in suites or ("engines" if has_engine_options else "overview",):
        for title, rows in import_module(f"steingen_torch.benchmarks.{suite}").run(settings):
            results["tables"][title] = rows
            if not as_json:
                click.echo(f"\n{title}\n{show_table(rows)}")
    if as_json:
        click.echo(json.dumps(results, indent=1))
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(json.dumps(results, indent=1) + "\n")
