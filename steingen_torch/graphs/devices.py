"""Where tensors live when the caller has not said."""

import functools
import inspect
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import torch

from steingen_torch.errors import SteinGenError

__all__ = ["CPU", "OnCuda", "ignores_default_device", "with_float64"]

CPU = torch.device("cpu")
_Target = TypeVar("_Target", bound=Callable[..., Any])
_SPECIAL = ("__init__", "__call__", "__iter__", "__getitem__", "__getitems__")


class OnCuda(list[Any]):
    """A list of graphs that tells a forked worker why it cannot have them."""

    def __init__(self, graphs: list[Any]) -> None:
        super().__init__(graphs)
        self._process = os.getpid()

    def __getitem__(self, which: Any) -> Any:
        if os.getpid() != self._process:
            raise SteinGenError(
                "these samples are on CUDA, which a forked worker cannot use; call "
                "sample_pyg(device='cpu'), or load them with num_workers=0"
            )
        chosen = super().__getitem__(which)
        return OnCuda(chosen) if isinstance(which, slice) else chosen

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def with_float64(device: torch.device) -> torch.device:
    """The device itself or, as Apple's lacks that type, the CPU."""
    return CPU if device.type == "mps" else device


def ignores_default_device(target: _Target) -> _Target:
    """Keep the bookkeeping of a function, or of a class's methods, on the CPU.

    Under ``with torch.device("cuda")`` it would otherwise land where NumPy cannot read it.
    """
    if isinstance(target, type):
        for name, member in list(vars(target).items()):
            if not name.startswith("_") or name in _SPECIAL:
                setattr(target, name, _member(member))
        return target

    @functools.wraps(target)
    def call(*arguments: Any, **options: Any) -> Any:
        if torch.empty(0).is_cpu:
            return target(*arguments, **options)
        with CPU:
            return target(*arguments, **options)

    @functools.wraps(target)
    def iterate(*arguments: Any, **options: Any) -> Iterator[Any]:
        items, end = target(*arguments, **options), object()
        while (item := _next(items, end)) is not end:
            yield item

    return iterate if inspect.isgeneratorfunction(target) else call  # type: ignore[return-value]


_next = ignores_default_device(next)


def _member(member: Any) -> Any:
    if isinstance(member, property) and member.fget:
        return member.getter(ignores_default_device(member.fget))
    if isinstance(member, classmethod):
        return classmethod(ignores_default_device(member.__func__))
    return ignores_default_device(member) if inspect.isfunction(member) else member
