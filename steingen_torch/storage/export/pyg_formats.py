"""The two formats that PyG's datasets load: a collated torch file, and a TU folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert.columns import narrowed
from steingen_torch.graphs.convert.names import OFFSET_NAME, RECORD
from steingen_torch.graphs.convert.outputs import pyg_graphs
from steingen_torch.graphs.copies import bytes_of
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits
from steingen_torch.storage.export.content import ROWS_AT_ONCE, Content, is_numeric

__all__ = ["write_pyg", "write_tu"]


def _bytes_as_data(source: Graph) -> int:
    values = [*source.attributes.values(), *(source.edge_attributes or {}).values()]
    return 1500 + 64 * source.num_edges + 2 * sum(map(bytes_of, filter(is_numeric, values)))


def _can_collate(key: str, values: list[Any]) -> bool:
    return all(value is not None for value in values)


def write_pyg(content: Content, path: Path) -> None:
    from torch_geometric.data import InMemoryDataset

    needed = content.count * max(map(_bytes_as_data, content.sources))
    check_fits("an InMemoryDataset", needed, "cpu", "export fewer with --samples")
    content = content.keeping(_can_collate, _can_collate)
    named = content.has_names
    content = content.changing(lambda graph: replace(graph, names=graph.labels if named else None))
    listed = [data for _, graphs, source in content.runs() for data in pyg_graphs(graphs, source)]
    columns = getattr(listed[0], RECORD, {})
    if shifted := [k for k in columns if OFFSET_NAME.search(k) and is_numeric(listed[0][k])]:
        warn(f"PyG will add offsets to {', '.join(shifted)} in a batch; rename after loading")
    try:
        data, slices = InMemoryDataset.collate(listed)
    except (RuntimeError, TypeError, ValueError) as error:
        raise SteinGenError(
            f"the observed graphs have different attributes, so PyG cannot collate their samples "
            f"({error}); export as graphml"
        ) from None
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


def _are_alike(key: str, columns: list[Any]) -> bool:
    return all(map(is_numeric, columns)) and len({column.shape[1:] for column in columns}) == 1


def _tu_part(content: Content, key: str) -> str | None:
    """The file that holds ``x`` or ``y``, if any can."""
    values = [source.attributes.get(key) for source in content.sources]
    if not _are_alike(key, values):
        return None
    tensors = [source.attributes[key] for source in content.sources]
    is_whole = not any(value.is_floating_point() for value in tensors)
    if all(source.attributes[key].shape[:1] == (source.num_nodes,) for source in content.sources):
        return "node_attributes" if key == "x" else "node_labels" if is_whole else None
    # PyG's reader fails on the label of a single graph.
    if key == "x" or content.count == 1 or len({value.numel() for value in tensors}) > 1:
        return None
    return "graph_labels" if is_whole and tensors[0].numel() == 1 else "graph_attributes"


def _with_tensor_label(source: Graph) -> Graph:
    if isinstance(label := source.attributes.get("y"), int | float):
        return replace(source, attributes=source.attributes | {"y": torch.tensor(np.array(label))})
    return source


def _is_rounded(column: torch.Tensor) -> bool:
    if column.is_floating_point():
        return narrowed(column.double().numpy()).dtype != np.float32
    return not column.float().to(column.dtype).equal(column)


def _warn_of_rounding(content: Content) -> None:
    rounded = {
        key
        for source in content.sources
        for key, column in (source.attributes | (source.edge_attributes or {})).items()
        if _is_rounded(torch.as_tensor(column).to_dense())
    }
    if rounded:
        warn(f"TUDataset reads float32, so it will round {', '.join(sorted(rounded))}")


def write_tu(content: Content, path: Path) -> None:
    """Each file has a row for every arc, vertex or sample. All are numbered from 1."""
    content = content.changing(_with_tensor_label)
    parts = {key: part for key in ("x", "y") if (part := _tu_part(content, key))}
    content = content.keeping(lambda key, _: key in parts, _are_alike, names=False)
    if len(keys := list(content.sources[0].edge_attributes or {})) > 1:
        warn(f"this format joins the edge attributes in one matrix, in the order {', '.join(keys)}")
    if parts.get("y") == "node_labels":
        warn("TUDataset will append the vertex labels y to x, one-hot; pyg keeps them apart")
    _warn_of_rounding(content)
    (path / "raw").mkdir(parents=True)

    def append(part: str, rows: torch.Tensor) -> None:
        _append_rows(path / "raw" / f"{content.name}_{part}.txt", rows)

    vertices_before, classes = 0, set()
    for first, graphs, source in content.runs():
        n, numbers = source.num_nodes, first + torch.arange(len(graphs))
        append("A", torch.stack(graphs.arcs(), dim=1) + vertices_before + 1)
        append("graph_indicator", numbers.repeat_interleave(n) + 1)
        for key, part in parts.items():
            value = source.attributes[key].to_dense()
            for _ in numbers:
                append(part, value if part.startswith("node") else value.reshape(1, -1))
            classes |= {int(value)} if part == "graph_labels" else set()
        if len(graphs.pairs) and (of_arcs := source.values_at(graphs.traced_arcs()[1])):
            columns = [torch.as_tensor(c).double().reshape(len(c), -1) for c in of_arcs.values()]
            append("edge_attributes", torch.cat(columns, dim=1))
        vertices_before += len(graphs) * n
    if classes != set(range(len(classes))):
        warn("the graph labels are written as they are, but TUDataset renumbers them from 0")
    if graphs.edge_counts[-1] == 0:
        warn("the last sample has no edge, and PyG's TUDataset reader drops such graphs at the end")
