"""Write an experiment's results as CSV, a Markdown table and a figure."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from steingen_torch.evaluation.display.tables import label, show_number
from steingen_torch.experiments.aggregate import Cell, Results, Rows, aggregate, row_name
from steingen_torch.experiments.config import Config
from steingen_torch.experiments.figures import draw_figure
from steingen_torch.experiments.runner import Record
from steingen_torch.io.spreadsheet import as_cell

__all__ = ["write_results"]


def _for_markdown(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&#$~]|\b_|_\b)", r"\\\1", " ".join(str(text).split()))


def _markdown(rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(map(_for_markdown, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]]) + "\n"


def _shown(cell: Cell | None) -> str:
    if cell is None:
        return ""
    return show_number(cell.mean) + ("" if math.isnan(cell.std) else f" ({show_number(cell.std)})")


def _table(corner: str, columns: list[str], rows: Rows, title: Callable[[str], str]) -> str:
    body = [[row_name(*key), *map(_shown, map(row.get, columns))] for key, row in rows.items()]
    return _markdown([[corner, *map(title, columns)], *body])


def _tables(config: Config, results: Results) -> list[str]:
    """One for each network, or a single measure's with the networks as its columns."""
    if len(config.measures) > 1:
        return [_table(network, config.measures, rows, label) for network, rows in results.items()]
    (measure,) = config.measures
    by_network: Rows = defaultdict(dict)
    for network, rows in results.items():
        for key, row in rows.items():
            by_network[key][network] = row[measure]
    return [_table(label(measure), list(results), by_network, str)]


def _notes(config: Config, records: list[Record]) -> str:
    notes = [
        f"Means, with standard deviations in brackets; trials: {config.trials}, samples "
        f"in each: {config.samples}."
    ]
    for entry in config.methods:
        if entry.trials is not None and entry.trials < config.trials:
            notes.append(f"{entry.label} ran only {entry.trials} of the trials.")
    warned = defaultdict(set)
    for record in records:
        if record.warnings:
            warned[record.method, record.network, record.warnings].add(record.trial)
    notes += [
        f"{method} on {network} warned in {len(trials)} of its trials: {kinds}."
        for (method, network, kinds), trials in warned.items()
    ]
    return "".join(f"- {_for_markdown(note)}\n" for note in notes)


def write_results(config: Config, records: list[Record], out: Path) -> str:
    """Returns the Markdown."""
    with open(out / "results.csv", "w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([Record._fields, *(map(as_cell, row) for row in records)])
    results = aggregate(records)
    page = "\n".join(
        [f"# {_for_markdown(config.title)}\n", *_tables(config, results), _notes(config, records)]
    )
    (out / "table.md").write_text(page, encoding="utf-8")
    draw_figure(config, results).savefig(out / "figure.png", dpi=130)
    return page
