"""The names that ``keep`` takes. The command's help reads them, so torch is not imported."""

from collections.abc import Iterable
from typing import Any

from steingen_torch.errors import SteinGenError

__all__ = ["KEEPS", "checked_keep"]

KEEPS = ("degrees", "components", "four_cycles", "lengths", "strengths")


def checked_keep(keep: Any, known: Iterable[str] = KEEPS) -> list[str] | None:
    """In one form for each meaning: in order, and without "degrees" where another implies it."""
    if keep is None:
        return None
    listed = [keep] if isinstance(keep, str) else keep
    is_names = isinstance(listed, list | tuple | set | frozenset) and len(listed) > 0
    if not is_names or not all(isinstance(each, str) for each in listed):
        raise SteinGenError(f"keep must be one or more of {', '.join(known)}, not {keep!r:.60}")
    names = {name.strip().replace("-", "_") for each in listed for name in each.split(",")}
    if unknown := sorted(names.difference(known)):
        raise SteinGenError(f"keep does not know {unknown[0]!r}; choose from {', '.join(known)}")
    return [name for name in KEEPS[1:] if name in names] or ["degrees"]
