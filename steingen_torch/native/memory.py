"""Arrays that a kernel reads at random, placed where the processor finds them soonest."""

import mmap
from contextlib import suppress

import numpy as np

__all__ = ["aligned_zeros"]

_LINE, _HUGE_PAGE = 64, 2**21
_WORTH_HUGE_PAGES = 2**19  # bytes


def aligned_zeros(size: int, dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, and on Linux lie in huge pages if they are many.

    With small pages, most random reads of a large array first wait for its address to be looked
    up. NumPy asks for huge ones only from 4 MiB on, and does not align the array to them.
    """
    length = size * np.dtype(dtype).itemsize
    if length >= _WORTH_HUGE_PAGES and hasattr(mmap, "MADV_HUGEPAGE"):
        with suppress(OSError):
            pages = mmap.mmap(-1, length + 2 * _HUGE_PAGE, access=mmap.ACCESS_COPY)
            pages.madvise(mmap.MADV_HUGEPAGE)
            return _from_boundary(np.frombuffer(pages, np.uint8), _HUGE_PAGE)[:length].view(dtype)
    return _from_boundary(np.zeros(length + _LINE, np.uint8), _LINE)[:length].view(dtype)


def _from_boundary(spare: np.ndarray, boundary: int) -> np.ndarray:
    return spare[-spare.ctypes.data % boundary :]
