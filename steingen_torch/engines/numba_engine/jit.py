"""How kernels are compiled and cached, and the machine instructions that numba lacks.

Kernels allocate nothing and run without the GIL. Their callers own all the arrays.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

__all__ = ["Array", "drop_lowest", "helper", "kernel", "lowest_bit", "poll", "popcount", "raw"]

Array = Any  # a NumPy array, or inside a kernel the pointer that `raw` makes of one
_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _sources_digest() -> str:
    here = Path(__file__).parent
    paths = [*sorted(here.glob("*.py")), here.parent / "stream.py", here.parent / "logistic.py"]
    text = b"".join(path.read_bytes() for path in paths if path.exists())
    return hashlib.sha256(text + repr(numba.config.BOUNDSCHECK).encode()).hexdigest()[:8]


def kernel(function: _Function) -> _Function:
    """Compile an entry point, cached on disk where some folder is writable."""
    # numba's cache notices edits to the kernel's own file, but not to the helpers it calls.
    function.__qualname__ += "_" + _sources_digest()
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


@intrinsic
def raw(_: Any, array: Any) -> Any:
    """A contiguous array as a pointer, which spares each index its test for a negative value.

    Under ``NUMBA_BOUNDSCHECK=1`` a flat array stays an array, so that tests can check its bounds.
    """
    if numba.config.BOUNDSCHECK and array.ndim == 1:
        return array(array), lambda context, builder, signature, arguments: arguments[0]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return (types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


@intrinsic
def poll(_: Any, flags: Any) -> Any:
    """``flags[0]``, read afresh each time, since another thread writes it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(flags)(context, builder, arguments[0]).data
        return builder.load_atomic(data, "monotonic", 8)

    return types.int64(flags), generate


def _word_operation(emit: Callable[[Any, Any], Any]) -> Any:
    def define(_: Any, word: Any) -> Any:
        return types.int64(types.int64), lambda context, builder, _, words: emit(builder, words[0])

    return intrinsic(define)


popcount = _word_operation(lambda builder, word: builder.ctpop(word))
lowest_bit = _word_operation(lambda builder, word: builder.cttz(word, ir.IntType(1)(1)))
drop_lowest = _word_operation(
    lambda builder, word: builder.and_(word, builder.sub(word, word.type(1)))
)
