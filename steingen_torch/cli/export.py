"""``steingen export``."""

from pathlib import Path

import click

from steingen_torch.cli.options import PATH, count_option, path_option, was_given
from steingen_torch.errors import warn

__all__ = ["export"]

_ENDINGS = {  # of the name that an export gets without --out
    "pyg": ".pt",
    "tu": "_tu",
    "graph6": ".g6",
    "edgelist": "_edgelists",
    "graphml": "_graphml",
    "csv": ".csv",
    "parquet": ".parquet",
}
_BY_SUFFIX = {".pt": "pyg", ".pth": "pyg", ".g6": "graph6", ".pq": "parquet"}
_BY_SUFFIX |= {f".{kind}": kind for kind in _ENDINGS}


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--format",
    "kind",
    type=click.Choice(list(_ENDINGS), case_sensitive=False),
    default="pyg",
    help="Without it, the suffix of --out decides.",
)
@path_option("--out", metavar="PATH", help="The file or folder to create.  [default: beside DIR]")
@count_option("--samples", help="Export only the first N graphs.")
@click.option(
    "--new-features",
    is_flag=True,
    help="For pyg and tu: give each sample its own x, made within the dataset's groups and "
    "communities. This is not privacy.",
)
def export(
    folder: Path, kind: str, out: Path | None, samples: int | None, new_features: bool
) -> None:
    """Write a dataset in a format that other tools read.

    \b
    pyg       one file, for InMemoryDataset.load or torch.load(weights_only=True)
    tu        a folder ROOT/NAME, for TUDataset(ROOT, NAME)
    graph6    one file, with a graph on each line
    edgelist  a folder with a tab-separated file for each graph, by vertex name
    graphml   a folder with a file for each graph, by vertex name
    csv       one table of sample, source, target and edge attributes
    parquet   the same table, with its types
    """
    from steingen_torch.evaluation.display.tables import show_count
    from steingen_torch.storage.export import files
    from steingen_torch.storage.samples import StoredSamples

    if out and not was_given("kind"):
        if out.suffix and out.suffix.lower() not in _BY_SUFFIX:
            advice = "--format chooses another"
            warn(f"{out.suffix} names no format, so this writes a torch file; {advice}")
        kind = _BY_SUFFIX.get(out.suffix.lower(), kind)
    stored = StoredSamples(folder, samples)
    folder = folder if folder.name not in ("", "..") else folder.resolve()
    out = out or folder.with_name(folder.name + _ENDINGS[kind])
    files.export(stored, kind, out, new_features)
    where = f"the folder {out}" if out.is_dir() else out
    click.echo(f"Wrote {show_count(len(stored), 'graph')} to {where}, as {kind}")
