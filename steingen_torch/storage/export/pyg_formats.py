"""The two formats that PyG's datasets load: a collated torch file, and a TU folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert.outputs import edge_values, pyg_graphs
from steingen_torch.graphs.limits import check_fits
from steingen_torch.storage.export.content import ROWS_AT_ONCE, Content, is_numeric

__all__ = ["write_pyg", "write_tu"]


def write_pyg(content: Content, path: Path) -> None:
    from torch_geometric.data import InMemoryDataset

    content = content.keeping(is_numeric, lambda column: True)
    largest = max(
        sum(value.nbytes for value in source.attributes.values()) + 64 * source.num_edges
        for source in content.sources
    )
    needed = len(content.samples) * (1500 + largest)
    check_fits("an InMemoryDataset", needed, "cpu", "export fewer with --samples")
    listed = []
    for _, graphs, source in content.runs():
        listed += pyg_graphs(graphs, replace(source, names=None))
    if len({frozenset(data.keys()) for data in listed}) > 1:
        raise SteinGenError(
            "the observed graphs have different attributes, so PyG cannot collate their samples; "
            "export as graphml"
        )
    data, slices = InMemoryDataset.collate(listed)
    with open(path, "wb") as stream:
        try:  # PyG's own third entry is a class, which torch refuses to load as weights
            torch.save((data.to_dict(), slices and dict(slices)), stream)
        except RuntimeError as error:  # torch hides the system's error behind its own
            if isinstance(error.__context__, OSError):
                raise error.__context__ from None
            raise OSError("the write failed; is the disk full?") from None


def _append_rows(path: Path, rows: torch.Tensor) -> None:
    rows = rows.reshape(len(rows), -1) if rows.ndim != 2 else rows
    line = ", ".join(["%r"] * rows.shape[1]) + "\n"
    with open(path, "ab") as stream:
        for part in rows.split(ROWS_AT_ONCE):
            numbers = part if part.is_floating_point() else part.long()  # True is written as 1
            stream.write(((line * len(part)) % tuple(numbers.flatten().tolist())).encode())


def write_tu(content: Content, path: Path) -> None:
    """Each file has a row for every arc or vertex of all samples, which are numbered from 1."""
    (path / "raw").mkdir(parents=True)

    def append(part: str, rows: torch.Tensor) -> None:
        _append_rows(path / "raw" / f"{content.name}_{part}.txt", rows)

    vertices_before = 0
    for first, graphs, source in content.keeping(is_numeric, is_numeric).runs():
        n, numbers = source.num_nodes, first + torch.arange(len(graphs))
        append("A", torch.stack(graphs.arcs(), dim=1) + vertices_before + 1)
        append("graph_indicator", numbers.repeat_interleave(n) + 1)
        for key, part in (("x", "node_attributes"), ("y", "node_labels")):
            value = source.attributes.get(key, np.empty(0))
            if value.shape[:1] == (n,) and (key == "x" or not value.is_floating_point()):
                for _ in numbers:
                    append(part, value)
        if len(graphs.pairs) and (of_arcs := edge_values(source, graphs.traced_arcs()[1])):
            columns = [torch.as_tensor(c).double().reshape(len(c), -1) for c in of_arcs.values()]
            append("edge_attributes", torch.cat(columns, dim=1))
        vertices_before += len(graphs) * n
    if graphs.edge_counts[-1] == 0:
        warn("the last sample has no edge, and PyG's TUDataset reader drops such graphs at the end")
