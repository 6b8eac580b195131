"""``steingen info``."""

import json
import math
from typing import Any

import click

from steingen_torch.cli.options import STATISTICS, json_option, reading_options, take_read_options

__all__ = ["info"]


@click.command()
@click.argument("graph", nargs=-1, required=True)
@click.option(
    "--statistics",
    metavar=STATISTICS,
    default="E2ST",
    help="For which to tell whether the chain is frozen.",
)
@reading_options
@json_option
def info(graph: tuple[str, ...], statistics: str, as_json: bool, **given: Any) -> None:
    """Show how GRAPH is read, and what sampling it takes.

    GRAPH is a file, - for standard input, or a name, as for `generate`.
    """
    from steingen_torch.engines.dispatch import bytes_needed
    from steingen_torch.evaluation.summaries import SUMMARIES, Summarised
    from steingen_torch.generators.sampler import model_of
    from steingen_torch.generators.steingen import SteinGen
    from steingen_torch.graphs.graph import unite_vertices
    from steingen_torch.io.read import read_file
    from steingen_torch.storage.shards import stored_bytes

    options = take_read_options(given)
    files = [(path, read_file(path, options)) for path in graph]
    graphs = unite_vertices([reading.graph for _, readings in files for reading in readings])
    first = graphs[0]
    one_size = all(other.num_nodes == first.num_nodes for other in graphs)
    generator = SteinGen(graphs if one_size else first, statistics)
    batch = Summarised(first.edge_lists())
    values = {name: float(SUMMARIES[name](batch)[0]) for name in list(SUMMARIES)[:10]}
    facts = {
        "files": [
            {
                "path": path,
                "format": readings[0].format,
                "graphs": len(readings),
                "notes": readings[0].notes,
            }
            | {"entries": readings[0].reduction.entries, "changes": readings[0].changes}
            for path, readings in files
        ],
        "graphs": len(graphs),
        "same_size": one_size,
        "vertices": first.num_nodes,
        "isolated_vertices": first.num_nodes - len(first.pairs.unique()),
        "first_names": first.labels[:5],
        "attributes": list(first.attributes),
        "summaries": {name: None if math.isnan(value) else value for name, value in values.items()},
        "default_steps": generator.default_steps,
        "bytes": {
            **bytes_needed(model_of(generator).rule, first.num_nodes, first.num_edges),
            "dense_sample": first.num_nodes**2,
            "stored_sample": stored_bytes(first.num_nodes, first.num_edges),
        },
        "statistics": generator.statistics,
        "frozen": generator.frozen,
    }
    click.echo(json.dumps(facts) if as_json else _as_text(facts))


def _as_text(facts: dict[str, Any]) -> str:
    from steingen_torch.evaluation.tables import label, show_number, text_table
    from steingen_torch.graphs.limits import show_bytes

    rows = []
    for file in facts["files"]:
        several = f", {file['graphs']} graphs" * (file["graphs"] > 1)
        rows.append(["file", file["path"]])
        rows.append(["read as", "; ".join([file["format"] + several, *file["notes"]])])
        rows.append(["entries", f"{file['entries']:,}"])
        rows.append(["changes", "; ".join(file["changes"]) or "none"])
    rows.append(["", ""])
    if facts["graphs"] > 1:
        unusable = (
            "" if facts["same_size"] else "; their sizes differ, so they cannot be used together"
        )
        rows.append(["graphs", f"{facts['graphs']}, of which the first is summarised{unusable}"])
    names = ", ".join(map(repr, facts["first_names"])) + ", ..." * (facts["vertices"] > 5)
    rows.append(
        ["vertices", f"{facts['vertices']:,} ({facts['isolated_vertices']:,} isolated): {names}"]
    )
    if facts["attributes"]:
        rows.append(["vertex attributes", ", ".join(map(repr, facts["attributes"]))])
    rows += [
        [label(name), show_number(math.nan if v is None else v)]
        for name, v in facts["summaries"].items()
    ]
    size = {name: show_bytes(count) for name, count in facts["bytes"].items()}
    frozen = "yes: every sample would be a copy; try fewer statistics, or --method anchored"
    rows += [
        ["", ""],
        ["default steps", f"{facts['default_steps']:,}"],
        [
            "memory to sample",
            f"about {size['numba_thread']} a CPU thread, or {size['dense_chain']} a chain on a GPU",
        ],
        [
            "size of a sample",
            f"{size['stored_sample']} stored, or {size['dense_sample']} as a dense tensor",
        ],
        [f"frozen under {facts['statistics']}", frozen if facts["frozen"] else "no"],
    ]
    return text_table(rows, left=2)
