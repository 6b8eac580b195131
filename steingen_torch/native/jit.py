"""How kernels are compiled and cached, and the machine instructions that numba lacks.

Kernels allocate nothing and run without the GIL. Their callers own all the arrays.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from steingen_torch.errors import SteinGenError
from steingen_torch.native.cache import forgive_cache, sources_digest

__all__ = [
    "MATCHED",
    "Array",
    "address",
    "drop_lowest",
    "helper",
    "hot_loop",
    "int64",
    "kernel",
    "lowest_bit",
    "matches",
    "not_inlined",
    "poll",
    "popcount",
    "prefetch",
    "raw",
    "scalar",
    "short_loops",
]

Array = Any  # a NumPy array, or inside a kernel the pointer that `raw` makes of one
int64: Any = numba.int64  # in a kernel it converts to the integer that type checkers know as int
_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

if numba.config.DISABLE_JIT:
    raise SteinGenError(
        "NUMBA_DISABLE_JIT is set, but these kernels use machine instructions that Python lacks; "
        "unset it, and pass engine='torch' to step through a rule in a debugger"
    )


def kernel(function: _Function) -> _Function:
    """Compile an entry point, cached on disk where some folder is writable."""
    # numba's cache notices edits to the kernel's own file, but not to the helpers it calls.
    function.__qualname__ += "_" + sources_digest(function.__module__ or "")
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)
    forgive_cache(compiled)
    return compiled


def _called_by_kernels(function: _Function, inline: bool) -> _Function:
    compiled: Any = numba.njit(forceinline=inline, no_cpython_wrapper=True, **_OPTIONS)(function)
    template = compiled.get_call_template
    # numba would compile it again for each constant that it is passed, such as a loop's first 0.
    compiled.get_call_template = lambda given, named: template(
        tuple(map(types.unliteral, given)), named
    )
    return compiled


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    return _called_by_kernels(function, inline=True)


def hot_loop(function: _Function) -> _Function:
    """Compile a small loop over pointers that starts with ``not_inlined()``."""
    return _called_by_kernels(function, inline=False)


def _marking(*attributes: str) -> Any:
    """An intrinsic that gives its calling function these LLVM attributes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in attributes:
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return intrinsic(lambda _: (types.none(), generate))


# Keep the calling function whole. Inlined into a kernel, its loop would spill registers.
not_inlined = _marking("noinline")
scalar = _marking("noimplicitfloat")  # it gains nothing from vectors
# Nor from unrolling, as its loops run a few times, and how often is not known in advance.
short_loops = _marking("noimplicitfloat", "optsize")


def address(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> Any:
    """In an intrinsic: the address of ``value[index]``, for whatever `raw` returned."""
    if isinstance(kind, types.Array):
        value = context.make_array(kind)(context, builder, value).data
    return builder.gep(value, [index])


@intrinsic
def prefetch(_: Any, pointer: Any, index: Any) -> Any:
    """Start to load ``pointer[index]``. An index out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte_pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        target = builder.bitcast(address(context, builder, pointer, *arguments), byte_pointer)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [target, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.none(pointer, types.int64), generate


MATCHED = 8


@intrinsic
def matches(_: Any, pointer: Any, index: Any, value: Any) -> Any:
    """Bit k is whether ``pointer[index + k] == value``, for ``MATCHED`` int32 at once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, first = ir.VectorType(ir.IntType(32), MATCHED), ir.IntType(32)(0)
        place = address(context, builder, pointer, *arguments[:2])
        items = builder.load(builder.bitcast(place, vector.as_pointer()), align=4)
        wanted = builder.insert_element(vector(None), arguments[2], first)
        equal = builder.icmp_signed(
            "==", items, builder.shuffle_vector(wanted, wanted, vector(None))
        )
        return builder.zext(builder.bitcast(equal, ir.IntType(MATCHED)), ir.IntType(64))

    return types.int64(pointer, types.int64, types.int32), generate


@intrinsic
def raw(_: Any, array: Any) -> Any:
    """A contiguous array as a pointer, which spares each index its test for a negative value.

    Under ``NUMBA_BOUNDSCHECK=1`` a flat array stays an array, so that tests can check its bounds.
    """
    if isinstance(array, types.CPointer) or (numba.config.BOUNDSCHECK and array.ndim == 1):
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
lowest_bit = _word_operation(lambda builder, word: builder.cttz(word, ir.IntType(1)(0)))  # 64 for 0
drop_lowest = _word_operation(
    lambda builder, word: builder.and_(word, builder.sub(word, word.type(1)))
)
