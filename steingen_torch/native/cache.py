"""The cache of compiled kernels on disk: when it is stale, and what happens when it fails."""

import hashlib
import logging
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np

__all__ = ["forgive_cache", "sources_digest"]


def _defining_module(value: Any) -> str:
    """Of a value that a kernel can use: a module, a compiled function or a named tuple."""
    if isinstance(value, ModuleType):
        return value.__name__
    is_compiled = type(value).__module__.startswith("numba")
    is_tuple = isinstance(value, type) and issubclass(value, tuple)
    return value.__module__ if is_compiled or is_tuple else ""


@cache
def sources_digest(module: str) -> str:
    """Of the module, and of the kernel code and constants that it has imported, by any route."""
    digest, modules = hashlib.sha256(repr(numba.config.BOUNDSCHECK).encode()), [module]
    for name in modules:
        if not name.startswith("steingen_torch."):
            continue
        with suppress(OSError):
            digest.update(Path(sys.modules[name].__file__ or "").read_bytes())
        for key, value in vars(sys.modules[name]).items():
            if isinstance(value, int | np.integer):
                digest.update(f"{key}={value}".encode())
            elif (origin := _defining_module(value)) not in modules:
                modules.append(origin)
    return digest.hexdigest()[:8]


def forgive_cache(compiled: Any) -> None:
    """Let a cache that is full or damaged cost only a compilation, and announce that.

    numba has no public hooks for this. Where its private ones do not fit, nothing is cached.
    """
    store: Any = getattr(compiled, "_cache", None)

    def load(signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            # The public loader first imports all of the compiler, which takes a second.
            rtsys.initialize(context)
            found = store._load_overload(signature, context)  # noqa: SLF001
        except Exception:  # unpickling a damaged file can raise anything
            found = None
            with suppress(Exception):
                store.flush()  # or a damaged index would refuse the new entry too
        if found is None:
            logging.getLogger("steingen_torch").info(
                "compiling kernels, which later runs will load"
            )
        return found

    def save(*arguments: Any) -> None:
        with suppress(Exception):
            type(store).save_overload(store, *arguments)

    with suppress(AttributeError):
        store.load_overload, store.save_overload = load, save
