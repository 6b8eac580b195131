"""``steingen experiment``."""

from pathlib import Path

import click

from steingen_torch.cli.options import PATH, count_option, path_option
from steingen_torch.experiments.named import config_path, listing
from steingen_torch.generators.registry import METHODS

__all__ = ["experiment"]


def _limits(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, int]:
    parts = [text.partition("=") for text in texts]
    for method, _sign, count in parts:
        if method not in METHODS or not count.isdecimal():
            raise click.BadParameter("write a method and a number of trials, as in netgan=2")
    return {method: int(count) for method, _sign, count in parts}


@click.command(short_help="Run one of the paper's experiments, or list them.")
@click.argument("config", metavar="[NAME]", required=False, type=PATH)
@path_option(
    "--out", metavar="DIR", help="For the CSV, the table and the figure.  [default: out/NAME]"
)
@click.option(
    "--network",
    "networks",
    multiple=True,
    metavar="GRAPH",
    help="Run on this file, name or model instead; may be repeated.",
)
@count_option("--trials", help="Instead of the config's.")
@count_option("--samples", help="Instead of the config's.")
@click.option(
    "--limit",
    "limits",
    multiple=True,
    metavar="METHOD=N",
    callback=_limits,
    help="At most N trials of a slow method; 0 leaves it out. May be repeated.",
)
@click.option("--quick", is_flag=True, help="Tiny sizes and no downloads, to see that it runs.")
def experiment(
    config: Path | None,
    out: Path | None,
    networks: tuple[str, ...],
    trials: int | None,
    samples: int | None,
    limits: dict[str, int],
    quick: bool,
) -> None:
    """Run one of the paper's experiments, or a TOML file of your own. Without NAME, list them."""
    if config is None:
        click.echo(listing())
        return
    config = config_path(config)
    from dataclasses import replace

    from steingen_torch.experiments.config import Config
    from steingen_torch.experiments.results import write_results
    from steingen_torch.experiments.runner import run_experiment

    settings = Config.read(config)
    settings = settings.quick() if quick else settings
    settings = replace(
        settings,
        networks=list(networks) or settings.networks,
        trials=trials or settings.trials,
        samples=samples or settings.samples,
    ).limited(limits)
    out = out or Path("out") / (config.stem + "-quick" * quick)
    records = run_experiment(settings, out)
    click.echo(write_results(settings, records, out))
    click.echo(f"Wrote results.csv, table.md and figure.png to {out}")
