"""What every parser returns, and how it reports a fault."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.limits import MAX_VERTICES

__all__ = [
    "MAX_NESTING",
    "Entries",
    "FormatError",
    "ReadOptions",
    "declared_vertices",
    "number",
    "plain_labels",
    "weight",
    "whole_number",
]

MAX_NESTING = 64
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ ,.'])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)


class FormatError(SteinGenError):
    """A fault at a line of a file. The reader puts the file's name in front."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class ReadOptions:
    """See :func:`steingen_torch.read_graph`."""

    format: str | None = None
    columns: Sequence[str | int] | None = None
    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    threshold: float | None = None
    vertices: Any = None
    largest_component: bool = False
    directed: bool = False
    weights: bool | None = None


@dataclass
class Entries:
    """One graph as its file lists it."""

    num_nodes: int
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None = None
    names: list[Any] | None = None
    directed: bool = False  # a pair that is listed once is then an arc
    attributes: dict[str, list[Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # how the file was understood
    doubts: list[str] = field(default_factory=list)  # guesses that the user must hear of


def number(text: str) -> float | None:
    """The value of a decimal number, written with a point or a comma."""
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def whole_number(text: str) -> int | None:
    """The exact value of an integer, also one that was saved as 7.0 or 1e+05."""
    if len(text) > 100 or not _NUMBER.fullmatch(text):
        return None
    if text.isdigit():
        return int(text)
    value = Decimal(text.replace(",", "."))
    return int(value) if value == value.to_integral_value() else None


def weight(text: str, line: int) -> float:
    value = number(text.strip())
    if value is None and (grouped := _THOUSANDS.fullmatch(text.strip())):
        value = number(grouped[0].replace(grouped[1], ""))
    if value is None or math.isinf(value):
        raise FormatError(f"the weight {text[:40]!r} is NaN, infinite or not a number", line)
    return value


def declared_vertices(count: int, line: int | None = None) -> int:
    if count > MAX_VERTICES:
        raise FormatError(f"{count:,} vertices are over the limit of {MAX_VERTICES:,}", line)
    return count


def plain_labels(labels: Sequence[str]) -> list[Any]:
    """Distinct labels as integers if all are, so that 7 and 7.0 are one vertex.

    Labels stay as they are where their spelling carries meaning, as in 007 or in 1.1 and 1.10.
    """
    values = [whole_number(label) for label in labels]
    for label, value in zip(labels, values, strict=True):
        padded = value is not None and label[0] == "0" and label[1:2].isdigit()
        if padded or (value is None and number(label) is not None):
            return list(labels)
    if None not in values:
        return values
    # Among words, 2E5 is more likely a name than a number.
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in labels]
