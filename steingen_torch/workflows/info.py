"""What ``steingen info`` tells of a graph: how it is read, and what sampling it takes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steingen_torch.engines.dispatch import bytes_needed
from steingen_torch.evaluation.display.tables import label, show_number, text_table
from steingen_torch.evaluation.measures.distances import searched_sources
from steingen_torch.evaluation.measures.summaries import SUMMARIES, Summarised, summaries_for
from steingen_torch.generators.conserving.length import swap_length
from steingen_torch.generators.core.model import model_of
from steingen_torch.generators.core.sides import loses_sides
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.graph import Graph, unite_vertices
from steingen_torch.graphs.limits import MAX_PAIR_VERTICES, show_bytes
from steingen_torch.graphs.listed_statistics import chosen_statistics
from steingen_torch.io.entries import ReadOptions
from steingen_torch.io.read import Reading, read_file
from steingen_torch.storage.format.shards import stored_bytes

__all__ = ["as_text", "facts_about"]

_COSTLY = ("four_cycles", "largest_core", "modularity")  # on a large graph
_SHOWN = [name for name in SUMMARIES if name not in _COSTLY]
_SHOWN += ["arcs", "mutual_pairs", "reciprocity"]


def _most_swap_steps(edges: int) -> int:
    """The default length if the overlap never levels off. Real pilot chains would take seconds."""
    return swap_length(
        edges,
        is_quick=False,
        run_pilots=lambda pilots, marks: pilots * edges * (1 - np.divide(marks, marks[-1])),
    )


def _sampling_facts(graphs: list[Graph], statistics: str) -> dict[str, Any]:
    """SteinGen's ``default_steps`` and ``frozen`` are ``None`` if it refuses the graph."""
    first = graphs[0]
    sizes = {
        "dense_sample": first.num_nodes**2,
        "stored_sample": stored_bytes(first.num_nodes, first.num_edges),
    }
    facts = {
        "swap_steps_at_most": _most_swap_steps(first.num_edges),
        "default_steps": None,
        "bytes": sizes,
        "statistics": chosen_statistics(statistics).name,
        "frozen": None,
    }
    if first.num_nodes > MAX_PAIR_VERTICES or first.directed:
        return facts
    generator = SteinGen([replace(graph, edge_attributes=None) for graph in graphs], statistics)
    sizes |= bytes_needed(model_of(generator).rule, first.edge_lists())
    return facts | {"default_steps": generator.default_steps, "frozen": generator.frozen}


def _file_facts(path: str, readings: list[Reading]) -> dict[str, Any]:
    """Of a file with several graphs, the first is described."""
    return {
        "path": path,
        "format": readings[0].format,
        "graphs": len(readings),
        "notes": readings[0].notes,
        "entries": readings[0].reduction.entries,
        "changes": readings[0].changes,
    }


def _sides(graph: Graph) -> str | None:
    if SIDES in graph.attributes:
        return "declared"
    return "undeclared" if loses_sides(graph, None) else None


def facts_about(paths: Sequence[str], options: ReadOptions, statistics: str) -> dict[str, Any]:
    """What ``--json`` prints. Several graphs are put on the same vertices, as SteinGen does."""
    files = [read_file(path, options) for path in paths]
    graphs = unite_vertices([reading.graph for file in files for reading in file])
    first = graphs[0]
    one_size = all(other.num_nodes == first.num_nodes for other in graphs)
    sampling = _sampling_facts(graphs if one_size else [first], statistics)
    batch = Summarised(first.edge_lists())
    summaries = summaries_for(replace(first, attributes={}))
    values = {name: float(summaries[name](batch)[0]) for name in _SHOWN if name in summaries}
    return {
        "files": list(map(_file_facts, paths, files)),
        "graphs": len(graphs),
        "same_size": one_size,
        "vertices": first.num_nodes,
        "isolated_vertices": int((batch.census.degrees == 0).sum()),
        "first_names": first.labels[:5],
        "attributes": list(first.attributes),
        "directed": first.directed,
        "looks_directed": files[0][0].looks_directed,
        "bipartite": _sides(first),
        "summaries": {name: None if math.isnan(value) else value for name, value in values.items()},
    } | sampling


def as_text(facts: dict[str, Any]) -> str:
    """The facts as a table in three parts: the files, the graph, and sampling."""
    rows = []
    for file in facts["files"]:
        several = f", {file['graphs']} graphs" * (file["graphs"] > 1)
        rows.append(["file", file["path"]])
        rows.append(["read as", "; ".join([file["format"] + several, *file["notes"]])])
        rows.append(["entries", f"{file['entries']:,}"])
        rows.append(["changes", "; ".join(file["changes"]) or "none"])
    rows.append(["", ""])
    if facts["graphs"] > 1:
        count = f"{facts['graphs']}, of which the first is summarised"
        if not facts["same_size"]:
            count += "; their sizes differ, so only --keep components takes them together"
        rows.append(["graphs", count])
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
    if sources := searched_sources(facts["vertices"]):
        rows.append(["", f"(the mean shortest path is estimated from {sources} starting vertices)"])
    if facts["looks_directed"] and not facts["directed"]:
        advice = "the file looks directed, as some arcs have no reverse; --directed keeps that"
        rows.append(["direction", advice])
    if facts["bipartite"]:
        keeps = "--keep components" + " --bipartite" * (facts["bipartite"] == "undeclared")
        rows.append(["bipartite", f"yes, {facts['bipartite']}; {keeps} keeps the sides"])
    return text_table([*rows, ["", ""], *_sampling_rows(facts)], left=2)


def _sampling_rows(facts: dict[str, Any]) -> list[list[str]]:
    size = {name: show_bytes(count) for name, count in facts["bytes"].items()}
    stored = f"{size['stored_sample']} stored, or {size['dense_sample']} as a dense tensor"
    swap = f"at most {facts['swap_steps_at_most']:,} steps a sample"
    rows = [
        ["size of a sample", stored],
        ["the swap (recommended)", f"{swap}, with --keep components --communities"],
    ]
    if facts["default_steps"] is None:
        why = "is directed" if facts["directed"] else f"has over {MAX_PAIR_VERTICES:,} vertices"
        return [*rows, ["the paper's SteinGen", f"does not apply, as the graph {why}"]]
    memory = f"about {size['numba_thread']} a CPU thread, or {size['dense_chain']} a chain on a GPU"
    frozen = "yes: every sample would be a copy; try fewer statistics, or --keep degrees"
    return [
        *rows,
        ["the paper's SteinGen", f"{facts['default_steps']:,} steps a sample"],
        ["  its memory", memory],
        [f"  frozen under {facts['statistics']}", frozen if facts["frozen"] else "no"],
    ]
