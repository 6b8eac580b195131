"""A feature matrix of any library and layout, read and written a few rows at a time."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.copies import bytes_of, in_layout_of
from steingen_torch.graphs.limits import check_fits

__all__ = ["ROWS_AT_ONCE", "Entries", "Matrix"]

ROWS_AT_ONCE = 1024  # so that a chain stays in the cache, and time grows as the rows do


class Entries(NamedTuple):
    """Those that are not zero. Rows are numbered among those read, and columns among those used."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def at(self, which: np.ndarray) -> "Entries":
        return Entries(*(part[which] for part in self))


class Matrix:
    def __init__(self, x: Any) -> None:
        from scipy import sparse

        if not (isinstance(x, Tensor | np.ndarray) or sparse.issparse(x)):
            raise SteinGenError(f"x must be a torch, NumPy or SciPy matrix, not {type(x).__name__}")
        self.given = x
        self.is_sparse = sparse.issparse(x) or getattr(x, "layout", torch.strided) != torch.strided
        if x.ndim != 2 and (x.ndim != 1 or self.is_sparse):
            raise SteinGenError(f"x must have a row for each vertex, not the shape {list(x.shape)}")
        if x.is_complex() if isinstance(x, Tensor) else x.dtype.kind not in "biuf":
            raise SteinGenError(f"x must hold real numbers, not {x.dtype}")
        check_fits("new features", bytes_of(x), "cpu", "make x sparse, or take it in parts")
        if isinstance(x, Tensor):
            x = x.detach().cpu()
            x = x.float() if x.is_floating_point() and x.itemsize < 4 else x
            if self.is_sparse:
                x = x.to_dense().to_sparse() if x.dense_dim() else x
                x = (x if x.layout == torch.sparse_csr else x.to_sparse_coo()).to_sparse_csr()
                parts = (x.values(), x.col_indices(), x.crow_indices())
                x = sparse.csr_matrix(tuple(part.numpy() for part in parts), shape=x.shape)
        x = x.tocsr() if self.is_sparse else np.asarray(x if x.ndim == 2 else x[:, None])
        self.array = x
        self.num_rows, self.num_columns = self.array.shape
        # Hashed features have millions of columns, nearly all of them empty.
        if self.is_sparse:
            self.used = np.unique(x.indices[x.data != 0])
        else:
            self.used = np.flatnonzero(x.any(0))

    def check_writable(self) -> None:
        x = self.given
        if self.is_sparse:
            raise SteinGenError("inplace needs a dense x")
        strides = x.stride() if isinstance(x, Tensor) else x.strides
        repeats = any(size > 1 and not step for size, step in zip(x.shape, strides, strict=True))
        if self.array.size and (repeats or not self.array.flags.writeable):
            raise SteinGenError("inplace cannot overwrite a read-only or expanded x")

    def read(self, rows: np.ndarray | slice) -> Entries:
        """Sorted by row, and then by column."""
        part = self.array[rows]
        if self.is_sparse:
            part.sum_duplicates()
            part = part.tocoo()
            found = Entries(part.row, part.col, part.data).at(part.data != 0)
        else:
            cells = np.flatnonzero(part != 0)
            found = Entries(*np.divmod(cells, self.num_columns), part.ravel()[cells])
        return found._replace(columns=self.used.searchsorted(found.columns))

    def rebuilt(self, pieces: Iterable[tuple[np.ndarray, Entries]], inplace: bool) -> Any:
        """A matrix like the given one, from the new entries of each of some sets of rows."""
        x = self.given
        pieces = ((rows, new._replace(columns=self.used[new.columns])) for rows, new in pieces)
        if self.is_sparse:
            return self._rebuilt_sparse(pieces)
        array = self.array if inplace else np.empty(self.array.shape, self.array.dtype)
        for rows, entries in pieces:
            array[rows] = 0
            array[rows[entries.rows], entries.columns] = entries.values
        array = array.reshape(x.shape)
        if not isinstance(x, Tensor):
            return x if inplace else array
        new = torch.from_numpy(array).to(x.device, x.dtype)
        return x.detach().copy_(new) if inplace else new

    def _rebuilt_sparse(self, pieces: Iterable[tuple[np.ndarray, Entries]]) -> Any:
        from scipy import sparse

        x, parts, order = self.given, [self.array[:0]], [np.arange(0)]
        for rows, new in pieces:
            shape = (len(rows), self.num_columns)
            parts.append(sparse.csr_matrix((new.values, (new.rows, new.columns)), shape))
            order.append(rows)
        matrix = sparse.vstack(parts, "csr")
        parts.clear()
        matrix = matrix[np.concatenate(order).argsort()]
        if not isinstance(x, Tensor):
            return type(x)(matrix)
        starts, columns = (torch.from_numpy(a).long() for a in (matrix.indptr, matrix.indices))
        values = torch.from_numpy(matrix.data).to(x.dtype)
        tensor = torch.sparse_csr_tensor(starts, columns, values, x.shape, check_invariants=False)
        return in_layout_of(x, tensor).to(x.device)
