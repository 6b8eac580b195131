"""Read an export back, to tell the user now what would return changed.

A reader has to guess: it takes 1e5 for a number, and a column called "score" for the weights.
Asking it is surer than a list of such cases.
"""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert.outputs import as_list, listed_edges
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.entries import ReadOptions
from steingen_torch.io.read import read_file
from steingen_torch.storage.export.content import Content

__all__ = ["warn_of_changes"]

_MOST_READ_BACK = 200_000  # vertices and edges


def _facts(graph: EdgeLists, source: Graph) -> dict[str, dict[Any, Any]]:
    """The names, the edges and each attribute, as what stands at each vertex or edge."""
    names = list(map(str, source.labels))
    _, ends, of_edges = listed_edges(graph, source)
    in_order = tuple if graph.directed else sorted
    edges = [tuple(in_order((names[i], names[j]))) for i, j in ends.tolist()]
    facts: dict[str, Any] = {"vertices": {v: v for v in names}, "edges": {e: e for e in edges}}
    for kind, places, columns in (("vertex", names, source.attributes), ("edge", edges, of_edges)):
        for key, column in columns.items():
            title = key.removeprefix(f"{kind}_")  # reading adds it to a name that PyG has taken
            unsaid = (None, "", 1) if title == "weight" else (None, "")
            values = zip(
                places, [column] if isinstance(column, str) else as_list(column), strict=False
            )
            said = {at: value for at, value in values if value == value and value not in unsaid}
            facts[f"{kind} values of {title!r}"] = said
    return facts


def _read(content: Content, path: Path) -> Iterator[Graph]:
    """As the manual says to."""
    directed = any(source.directed for source in content.sources)
    files = sorted(path.glob("sample-*")) if path.is_dir() else [path]
    for file, (_, _, source) in zip(files, content.each(), strict=False):
        vertices = path / content.vertex_file(source) if file.suffix == ".edgelist" else None
        options = ReadOptions(vertices=vertices, directed=directed, weights=True)
        yield from (reading.graph for reading in read_file(file, options))


def _changes(content: Content, path: Path) -> str | None:
    """In words, for the first sample that has any."""
    try:
        graphs = list(_read(content, path))
    except SteinGenError as error:
        return f"refuse it ({str(error).replace(str(path), content.name)})"
    for (_, sample, source), graph in zip(content.each(), graphs, strict=False):
        found, changes = _facts(graph.edge_lists(), graph), []
        for what, written in _facts(sample, source).items():
            read = found.get(what, {})
            if odd := [v for at, v in (read | written).items() if read.get(at) != written.get(at)]:
                changes.append(f"{what} (such as {odd[0]!r:.60})")
        if changes:
            return f"not return the same {', '.join(changes)}"
    return None


def warn_of_changes(write: Callable[[Content, Path], object], content: Content) -> None:
    """One sample of each observed graph has all the names and values, so only those are tried."""
    largest = max(source.num_nodes + source.num_edges for source in content.sources)
    if count := min(content.count, len(content.sources), _MOST_READ_BACK // largest):
        trial = replace(content, count=count, show_progress=False)
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            write(trial, Path(folder, "trial"))
            changes = _changes(trial, Path(folder, "trial"))
        if changes:
            warn(f"the export is written, but read_graphs would {changes}")
