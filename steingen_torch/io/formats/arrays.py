"""NumPy ``.npy`` and SciPy ``.npz`` files. Nothing is unpickled, and no header is trusted."""

import io
import math
from typing import Any

import numpy as np

from steingen_torch.graphs.convert.matrices import check_matrix, matrix_entries, two_mode_entries
from steingen_torch.graphs.limits import check_fits, check_vertices
from steingen_torch.io import archives
from steingen_torch.io.entries import Entries, FormatError, faults_as, two_mode
from steingen_torch.io.formats.named_arrays import add_arrays, listed_entries, with_usual_names
from steingen_torch.io.source import check_size

__all__ = ["entries_of", "parse_npy", "parse_npz"]

_PARTS = (
    "format",
    "shape",
    "data",
    "indices",
    "indptr",
    "coords",
    "row",
    "col",
    "offsets",
    "_is_array",
)


def _array(content: bytes) -> np.ndarray:
    """Pickled objects are never loaded: an empty array of that type stands for them."""
    stream = io.BytesIO(content)
    with faults_as("the array's header is truncated or damaged"):
        old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read(stream)
    if dtype.hasobject:
        return np.empty(0, object)
    if len(shape) > 1 and shape[-1] == shape[-2]:
        check_vertices(shape[-1])
    count = math.prod(shape)
    if min(shape, default=0) < 0 or count * max(dtype.itemsize, 1) > len(content) - stream.tell():
        raise FormatError(f"the array is truncated: its header declares the shape {list(shape)}")
    with faults_as("the array is damaged"):
        array = np.frombuffer(content, dtype, count, stream.tell())
        return array.reshape(shape, order="F" if fortran else "C")


def entries_of(matrix: Any, is_two_mode: bool = False) -> Entries:
    """A rectangular matrix is two-mode, unless it could as well be a list of edges."""
    shape = matrix.shape
    if len(shape) != 2 or (shape[0] == shape[1] and not is_two_mode):
        check_matrix(shape, matrix.dtype)
        return Entries(shape[0], *matrix_entries(matrix), directed=True)
    return two_mode(Entries(sum(shape), *two_mode_entries(matrix, is_two_mode)), shape[0])


def _graphs(array: Any) -> list[Entries]:
    if array.dtype.hasobject:
        raise FormatError("the array holds pickled objects, which are never loaded; save numbers")
    if array.ndim == 3 and array.size:
        return [entries_of(matrix) for matrix in array]
    return [entries_of(array)]


def parse_npy(content: bytes) -> list[Entries]:
    return _graphs(_array(content))


def parse_npz(content: bytes) -> list[Entries]:
    """One matrix, or named arrays among which are the edges or the adjacency matrix."""
    members = {name: _array(member) for name, member in _members(content).items()}
    arrays = with_usual_names(_with_sparse_joined(members))
    lists_edges = "adj" not in arrays and "edge_index" in arrays
    if lists_edges and arrays["edge_index"].ndim == 2 and len(arrays) == 1:
        lists_edges = 2 in arrays["edge_index"].shape
    if len(arrays) == 1 and not lists_edges:
        return _graphs(*arrays.values())
    if not lists_edges and "adj" not in arrays:
        raise FormatError(
            "an .npz file must hold one matrix, or an array called edge_index or adj, but this "
            f"archive holds {', '.join(list(members)[:8]) or 'no array'}"
        )
    matrix = arrays.pop("adj", None)
    arrays = {key: _dense(key, array) for key, array in arrays.items()}
    if lists_edges:
        return [add_arrays(listed_entries(arrays), arrays, lists_edges)]
    graphs = _graphs(matrix)
    if len(graphs) > 1:
        graphs[0].doubts.append(f"left out {', '.join(arrays)}, as there are several graphs")
        return graphs
    return [add_arrays(graphs[0], arrays, lists_edges)]


def _with_sparse_joined(members: dict[str, Any]) -> dict[str, Any]:
    """The parts of a sparse matrix share a prefix, such as adj_, or have none in SciPy's files."""
    arrays = dict(members)
    for prefix in (name.removesuffix("shape") for name in members if name.endswith("shape")):
        if prefix + "data" in arrays:
            parts = {part: arrays.pop(prefix + part) for part in _PARTS if prefix + part in arrays}
            arrays[prefix.rstrip("_.") or "adj"] = _sparse(parts)
    return arrays


def _dense(key: str, array: Any) -> np.ndarray:
    if isinstance(array, np.ndarray):
        return array
    check_fits(f"the matrix {key!r}", 16 * math.prod(array.shape), "cpu", "save the edges alone")
    return array.toarray()


@faults_as("the archive is truncated or damaged")
def _members(content: bytes) -> dict[str, bytes]:
    files = {
        name: file for name, file in archives.members(content).items() if name.endswith(".npy")
    }
    check_size(sum(size for size, _ in files.values()), len(content))
    return {name[:-4]: opened().read(size) for name, (size, opened) in files.items()}


def _sparse(parts: dict[str, np.ndarray]) -> Any:
    from scipy import sparse

    try:
        kind = parts["format"].item() if "format" in parts else "csr"
        kind = kind.decode() if isinstance(kind, bytes) else kind
        shape, data = tuple(parts["shape"].tolist()), parts["data"]
        check_matrix((max(shape),) * len(shape), data.dtype)
        if kind == "coo":
            ends = tuple(parts["coords"]) if "coords" in parts else (parts["row"], parts["col"])
            return sparse.coo_array((data, ends), shape=shape)
        if kind == "dia":
            return sparse.dia_array((data, parts["offsets"]), shape=shape).tocoo()
        build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[kind]
        matrix = build((data, parts["indices"], parts["indptr"]), shape=shape, copy=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its row pointers fall")
        matrix.check_format(full_check=True)  # compiled code follows these indices unchecked
        return matrix
    except (KeyError, TypeError, ValueError, IndexError, ZeroDivisionError) as error:
        raise FormatError(f"the sparse matrix cannot be used: {error}") from None
