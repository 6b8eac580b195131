"""The package's one error and one warning, and the checks that arguments share."""

import difflib
import importlib
import inspect
import math
import numbers
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

__all__ = [
    "SteinGenError",
    "SteinGenWarning",
    "check_choice",
    "check_flag",
    "check_integer",
    "check_number",
    "check_path",
    "import_extra",
    "suggestion",
    "warn",
]


class SteinGenError(ValueError):
    """Bad input. The message names the cause."""


class SteinGenWarning(UserWarning):
    """Something was changed, or a result looks wrong."""


def warn(message: str) -> None:
    """Warn at the first caller outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("steingen_torch."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SteinGenWarning, stacklevel=level)


def check_integer(name: str, value: Any, least: int = 0, most: int = 2**62) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise SteinGenError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise SteinGenError(f"{name} must be at least {least}, not {value}")
    if int(value) > most:
        raise SteinGenError(f"{name} must be at most {most:,}, not {value}")
    return int(value)


def check_number(name: str, value: Any, least: float, most: float) -> float:
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not least <= number <= most:
        raise SteinGenError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return number


def check_flag(name: str, value: Any) -> bool:
    if type(value).__name__ not in ("bool", "bool_"):  # Python's or NumPy's
        raise SteinGenError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def check_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise SteinGenError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def check_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise SteinGenError(f"{name} must be a path, not a {type(value).__name__}")
    return Path(value).expanduser()


def import_extra(module: str, purpose: str) -> Any:
    """A module of the ``tables`` extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise SteinGenError(
            f"{purpose} needs `pip install {package}` (the `tables` extra)"
        ) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest known one, or all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
