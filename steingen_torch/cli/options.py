"""Options that several commands share."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

if TYPE_CHECKING:
    from steingen_torch.io.entries import ReadOptions

__all__ = [
    "PATH",
    "STATISTICS",
    "count_option",
    "device_option",
    "json_option",
    "path_option",
    "reading_options",
    "take_read_options",
    "was_given",
]

# Spelt out here, since their source imports torch. A test holds them together.
FILE_FORMATS = (
    "edgelist, matrix, twomode, adjlist, mtx, graphml, gexf, gml, pajek, graph6, sparse6, "
    "digraph6, sif, metis, dimacs, dl, json, dot, npy, npz, matlab, excel, parquet"
)
STATISTICS = "E|E2S|ET|E2ST|NAME,..."

PATH = click.Path(path_type=Path)

count_option = partial(click.option, type=click.IntRange(1), metavar="N")
path_option = partial(click.option, type=PATH, metavar="FILE")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
device_option = click.option("--device", help="cpu, cuda or cuda:N.  [default: cuda if present]")

_READING = [
    click.option("--format", metavar="NAME", help=f"The file's format: {FILE_FORMATS}."),
    click.option(
        "--columns", metavar="A,B[,W]", help="Source, target and weight, by name or counted from 1."
    ),
    click.option("--header/--no-header", default=None, help="Whether the first row is a header."),
    click.option("--separator", help="One character, 'tab' or 'space'."),
    click.option("--encoding", help="The text encoding, such as cp1251."),
    click.option("--threshold", type=float, help="Keep only edges with at least this weight."),
    click.option(
        "--density", type=float, help="Keep only the strongest edges, up to this share of pairs."
    ),
    click.option(
        "--absolute", is_flag=True, help="Let --threshold and --density ignore a weight's sign."
    ),
    click.option(
        "--sum-duplicates", is_flag=True, help="Add up the weights of an edge that is repeated."
    ),
    click.option(
        "--vertices", metavar="FILE", help="A table of all vertices, with any attributes."
    ),
    click.option(
        "--largest-component", is_flag=True, help="Keep only the largest connected component."
    ),
    click.option("--directed", is_flag=True, help="Keep the direction of each edge."),
]


def was_given(name: str) -> bool:
    """Whether the user set this option of the running command, if only to its default."""
    return click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_READING):
        command = option(command)
    return command


def take_read_options(given: dict[str, Any], **defaults: Any) -> "ReadOptions":
    from steingen_torch.io.entries import ReadOptions

    taken = {f.name: given.pop(f.name) for f in fields(ReadOptions) if f.name in given}
    return ReadOptions(
        **defaults | {name: value for name, value in taken.items() if value is not None}
    )
