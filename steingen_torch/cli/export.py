"""``steingen export``."""

from pathlib import Path

import click

__all__ = ["export"]

_ENDINGS = {
    "pyg": ".pt",
    "tu": "_tu",
    "graph6": ".g6",
    "edgelist": "_edgelists",
    "graphml": "_graphml",
}


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--format", "kind", type=click.Choice(list(_ENDINGS), case_sensitive=False), default="pyg"
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="The file or folder to create.  [default: beside DIR]",
)
@click.option(
    "--samples", type=click.IntRange(1), metavar="N", help="Export only the first N graphs."
)
def export(folder: Path, kind: str, out: Path | None, samples: int | None) -> None:
    """Write a dataset in a format that other tools read.

    \b
    pyg       one file, for InMemoryDataset.load or torch.load(weights_only=True)
    tu        a folder ROOT/NAME, for TUDataset(ROOT, NAME)
    graph6    one file, with a graph on each line
    edgelist  a folder with a tab-separated file for each graph, by vertex name
    graphml   a folder with a file for each graph, by vertex name
    """
    from steingen_torch.storage import export as formats
    from steingen_torch.storage.samples import StoredSamples

    stored = StoredSamples(folder, samples)
    folder = folder if folder.name not in ("", "..") else folder.resolve()
    out = out or folder.with_name(folder.name + _ENDINGS[kind])
    formats.export(stored, kind, out, show_progress=True)
    click.echo(f"Wrote {len(stored):,} graphs to {out}")
