"""MATLAB files up to version 7, through SciPy."""

import io
import struct
import subprocess
import sys
import zlib
from typing import Any

import numpy as np

from steingen_torch.io.entries import Entries, FormatError, faults_as
from steingen_torch.io.formats.arrays import entries_of
from steingen_torch.io.source import check_size

__all__ = ["parse_matlab"]

_USUAL_NAMES = ("a", "problem.a", "adj", "adjacency", "net", "network", "w", "g")
_COMPRESSED = 15
_TRIAL = "import io, sys, scipy.io; scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()))"


def _check_unpacked_size(content: bytes) -> None:
    """SciPy would unpack whatever the file holds."""
    position, size, order = 128, 0, "<" if content[126:128] == b"IM" else ">"
    while position + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, position)
        stream, rest = zlib.decompressobj(), content[position + 8 : position + 8 + length]
        while kind == _COMPRESSED and rest and not stream.eof:
            check_size(size := size + len(stream.decompress(rest, 2**22)), len(content))
            rest = stream.unconsumed_tail
        position += 8 + length


def _check_survivable(content: bytes) -> None:
    """A damaged file can crash SciPy's compiled reader, so another process reads it first."""
    trial = subprocess.run([sys.executable, "-P", "-c", _TRIAL], input=content, capture_output=True)
    if trial.returncode not in (0, 1):  # 1 is an exception, which is met again here
        raise FormatError("the MATLAB file is damaged")


def _matrices(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, dict) and not prefix:  # as in SuiteSparse's Problem.A
            found |= _matrices(value, f"{name}.")
        elif getattr(value, "ndim", 0) == 2 and value.dtype.kind in "biuf" and min(value.shape) > 1:
            found[prefix + name] = value
    return found


def parse_matlab(content: bytes) -> list[Entries]:
    from scipy.io import loadmat

    with faults_as("the MATLAB file is truncated or damaged"):
        _check_unpacked_size(content)
        _check_survivable(content)
        matrices = _matrices(loadmat(io.BytesIO(content), simplify_cells=True))
        for matrix in matrices.values():
            if not isinstance(matrix, np.ndarray):
                matrix.check_format(full_check=True)  # compiled code follows its indices unchecked
    square = [name for name, matrix in matrices.items() if matrix.shape[0] == matrix.shape[1]]
    usual = [name for name in square or matrices if name.lower() in _USUAL_NAMES]
    names = usual or square or list(matrices)
    if len(names) != 1:
        raise FormatError(
            "the MATLAB file must hold one adjacency matrix, but has "
            f"{', '.join(names[:8]) or 'none'}; save that variable alone"
        )
    entries = entries_of(matrices[names[0]])
    entries.notes.append(f"the variable {names[0]}")
    return [entries]
