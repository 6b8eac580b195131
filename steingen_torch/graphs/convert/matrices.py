"""Dense and sparse matrices of NumPy, torch and SciPy, as :class:`Graph`."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert.names import SIDES, WEIGHT
from steingen_torch.graphs.convert.symmetry import equal_but_for_rounding
from steingen_torch.graphs.edge_lists import IN, OUT, num_pairs
from steingen_torch.graphs.graph import Converted, Graph, from_arcs, simplify
from steingen_torch.graphs.limits import check_vertices

__all__ = [
    "check_matrix",
    "from_matrix",
    "from_square",
    "is_matrix",
    "is_triangle",
    "matrix_entries",
    "two_mode_entries",
]

Cells = tuple[np.ndarray, np.ndarray, np.ndarray]  # the row, column and value of each non-zero

_AS_EDGES = (
    "wrap an edge_index in a PyG Data, and pass a list of edges as a text file or as a pandas "
    "table with the columns source and target"
)


def is_matrix(value: Any) -> bool:
    return isinstance(value, torch.Tensor | np.ndarray) or hasattr(value, "tocoo")


def check_matrix(shape: tuple[int, ...], dtype: Any) -> None:
    hint = f"; {_AS_EDGES}" if len(shape) == 2 and min(shape) in (2, 3) else ""
    if len(shape) != 2 or shape[0] != shape[1]:
        raise SteinGenError(f"an adjacency matrix must be square, not {list(shape)}{hint}")
    check_vertices(shape[0])
    if dtype.is_complex if isinstance(dtype, torch.dtype) else dtype.kind not in "biuf":
        raise SteinGenError(f"an adjacency matrix must hold real numbers, not {dtype}")


def is_triangle(rows: np.ndarray, columns: np.ndarray, n: int) -> bool:
    """Whether these distinct cells are all those on one side of the diagonal, and more than one."""
    sides = int((rows < columns).sum()), int((rows > columns).sum())
    return n > 2 and sorted(sides) == [0, num_pairs(n)]


def matrix_entries(matrix: Any) -> Cells:
    """Repeated sparse entries add up, and a masked cell is no edge.

    Nor is NaN, on the diagonal or where it fills one triangle.
    """
    if isinstance(matrix, torch.Tensor):
        if matrix.is_sparse and matrix.dense_dim():
            matrix = matrix.to_dense()
        entries = matrix.detach().to_sparse_coo().coalesce().cpu()
        (rows, columns), values = entries.indices().numpy(), entries.values().double().numpy()
    elif isinstance(matrix, np.ndarray):
        matrix = np.asarray(np.ma.filled(matrix, 0))
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    else:
        entries = matrix.tocoo(copy=True)
        if entries.dtype != bool:  # small integers would overflow in the sum
            entries.data = entries.data.astype(np.float64)
        entries = entries.tocsr().tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    missing, (height, width) = np.isnan(values), matrix.shape
    gaps = rows[missing], columns[missing]
    is_blank = height == width and (np.array_equal(*gaps) or is_triangle(*gaps, height))
    if missing.any() and not is_blank:
        raise SteinGenError("the graph holds NaN; replace each by 0 (no edge) or 1 (an edge)")
    present = (values != 0) & ~missing
    return rows[present], columns[present], values[present].astype(np.float64)


def two_mode_entries(matrix: Any, is_declared: bool = False) -> Cells:
    """Of an oblong matrix, with its columns numbered after its rows, unless it may list edges."""
    height, width = matrix.shape
    check_matrix((height + width,) * 2, matrix.dtype)
    is_dense = isinstance(matrix, np.ndarray) or getattr(matrix, "layout", None) == torch.strided
    if is_dense and not is_declared and 2 <= min(height, width) <= 8:
        ends = matrix[:, :2] if height > width else matrix[:2]
        ends = np.array(ends.tolist(), float)
        if (ends == ends.round()).all() and ends.max() > 1:
            doubt = f"an array of shape {[height, width]} may list edges, or be a two-mode matrix"
            if min(height, width) <= 3:
                raise SteinGenError(f"{doubt}; make a two-mode matrix sparse; {_AS_EDGES}")
            warn(f"{doubt}; took its rows and its columns for two sides")
    rows, columns, weights = matrix_entries(matrix)
    return rows, columns + height, weights


def from_matrix(matrix: Any, keep: bool, directed: bool) -> Converted:
    shape = tuple(matrix.shape)
    if keep and len(shape) == 2 and shape[0] != shape[1]:
        rows, columns, weights = two_mode_entries(matrix)
        values = {WEIGHT: weights} if (weights != 1).any() else {}
        graph, _ = from_arcs(sum(shape), rows, columns, False, values)
        return replace(graph, attributes={SIDES: (torch.arange(sum(shape)) >= shape[0]).long()}), []
    check_matrix(shape, matrix.dtype)
    return from_square(shape[0], matrix_entries(matrix), keep, directed)


def from_square(num_nodes: int, cells: Cells, keep: bool, directed: bool) -> Converted:
    """Undirected if it is symmetric, or if one triangle is empty and it is not ``directed``."""
    rows, columns, weights = cells
    if not keep:
        pairs, reduction = simplify(num_nodes, *cells)
        return Graph(num_nodes, pairs), reduction.changes(directed=True)
    values = {WEIGHT: weights} if (weights[rows != columns] != 1).any() else {}
    graph, reduction = from_arcs(num_nodes, rows, columns, None, values, each_way=True)
    changes = reduction.changes(directed=True)
    if not directed and (rows > columns).any() != (rows < columns).any():
        changes.append(
            "took a matrix with one empty triangle for undirected (a networkx DiGraph, or "
            "read_graph with directed=True, keeps direction)"
        )
        return replace(graph, roles=None), changes
    if not graph.edge_attributes:
        return graph, changes
    roles = graph.roles_as_directed
    forward, backward = graph.edge_attributes[WEIGHT].reshape(-1, 2).T
    upper = np.where(roles.numpy() == IN, 0, forward)
    lower = np.where(roles.numpy() == OUT, 0, backward)
    if equal_but_for_rounding(upper, lower):
        return replace(graph, roles=None, edge_attributes={WEIGHT: forward.repeat(2)}), changes
    return replace(graph, roles=roles), changes
