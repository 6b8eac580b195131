"""NumPy ``.npy`` and SciPy ``.npz`` files. Nothing is unpickled, and no header is trusted."""

import io
import math
import zipfile
from typing import Any

import numpy as np

from steingen_torch.graphs.convert.matrices import check_matrix, matrix_entries, two_mode_entries
from steingen_torch.io.entries import Entries, FormatError, two_mode
from steingen_torch.io.source import check_size

__all__ = ["entries_of", "parse_npy", "parse_npz"]


def _array(content: bytes) -> np.ndarray:
    stream = io.BytesIO(content)
    try:
        old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read(stream)
    except Exception as error:  # the header is Python syntax, which can fail in many ways
        raise FormatError(f"the array's header is truncated or damaged ({error})") from None
    if dtype.hasobject:
        raise FormatError("the array holds pickled objects, which are never loaded; save numbers")
    if len(shape) > 1 and shape[-1] == shape[-2]:
        check_matrix(shape[-2:], dtype)
    count = math.prod(shape)
    if min(shape, default=0) < 0 or count * max(dtype.itemsize, 1) > len(content) - stream.tell():
        raise FormatError(f"the array is truncated: its header declares the shape {list(shape)}")
    try:
        array = np.frombuffer(content, dtype, count, stream.tell())
        return array.reshape(shape, order="F" if fortran else "C")
    except (ValueError, TypeError) as error:
        raise FormatError(f"the array is damaged ({error})") from None


def entries_of(matrix: Any) -> Entries:
    """A rectangular matrix is two-mode, unless it could as well be a list of edges."""
    shape = matrix.shape
    if len(shape) != 2 or shape[0] == shape[1]:
        check_matrix(shape, matrix.dtype)
        return Entries(shape[0], *matrix_entries(matrix), directed=True)
    return two_mode(Entries(sum(shape), *two_mode_entries(matrix)), shape[0])


def _graphs(array: np.ndarray) -> list[Entries]:
    if array.ndim == 3 and array.size:
        return [entries_of(matrix) for matrix in array]
    return [entries_of(array)]


def parse_npy(content: bytes) -> list[Entries]:
    return _graphs(_array(content))


def parse_npz(content: bytes) -> list[Entries]:
    members = _members(content)
    # The graph benchmarks of Bojchevski and Guennemann put a prefix on the parts of the matrix.
    for prefix in ("", "adj_", "adj_matrix."):
        if prefix + "shape" in members and prefix + "data" in members:
            own = {
                name.removeprefix(prefix): members[name]
                for name in members
                if name.startswith(prefix)
            }
            return [entries_of(_sparse(own))]
    if len(members) != 1:
        raise FormatError(
            "an .npz file must hold a SciPy sparse matrix or one array, but this archive holds "
            + (", ".join(list(members)[:8]) or "no array")
        )
    return _graphs(_array(*members.values()))


def _members(content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            listed = [info for info in archive.infolist() if info.filename.endswith(".npy")]
            check_size(sum(info.file_size for info in listed), len(content))
            return {info.filename[:-4]: archive.open(info).read(info.file_size) for info in listed}
    except FormatError:
        raise
    except Exception as error:  # zipfile passes on whatever its decompressors raise
        raise FormatError(f"the archive is truncated or damaged ({error})") from None


def _sparse(members: dict[str, bytes]) -> Any:
    from scipy import sparse

    def part(name: str) -> np.ndarray:
        return _array(members[name])

    try:
        kind = part("format").item() if "format" in members else "csr"
        kind = kind.decode() if isinstance(kind, bytes) else kind
        shape, data = tuple(part("shape").tolist()), part("data")
        check_matrix((max(shape),) * len(shape), data.dtype)
        if kind == "coo":
            ends = tuple(part("coords")) if "coords" in members else (part("row"), part("col"))
            return sparse.coo_array((data, ends), shape=shape)
        if kind == "dia":
            return sparse.dia_array((data, part("offsets")), shape=shape).tocoo()
        build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[kind]
        matrix = build((data, part("indices"), part("indptr")), shape=shape, copy=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its row pointers fall")
        matrix.check_format(full_check=True)  # compiled code follows these indices unchecked
        return matrix
    except (KeyError, TypeError, ValueError, IndexError, ZeroDivisionError) as error:
        raise FormatError(f"the sparse matrix cannot be used: {error}") from None
