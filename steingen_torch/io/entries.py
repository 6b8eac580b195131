"""What every parser returns, and how it reports a fault."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.graph import take
from steingen_torch.graphs.limits import MAX_VERTICES, check_fits

__all__ = [
    "MAX_NESTING",
    "Entries",
    "FormatError",
    "Link",
    "ReadOptions",
    "declared_vertices",
    "distinct_labels",
    "faults_as",
    "linked_entries",
    "matrix_cell",
    "not_a_number",
    "number",
    "plain_labels",
    "two_mode",
    "vertex_number",
    "weight",
    "whole_number",
]

Link = tuple[int, int, float, bool]  # source, target, weight, and whether it goes both ways

MAX_NESTING = 64
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ ,.'])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)


class FormatError(SteinGenError):
    """A fault at a line of a file. The reader puts the file's name in front."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@contextmanager
def faults_as(cause: str, line: int | None = None) -> Iterator[None]:
    """Around another library's reader, which passes on whatever its parts raise."""
    try:
        yield
    except (SteinGenError, MemoryError):
        raise
    except Exception as error:
        raise FormatError(f"{cause} ({error})", line) from None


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
    sum_duplicates: bool = False
    density: float | None = None
    absolute: bool = False

    @property
    def selects_edges(self) -> bool:
        """Whether the weights decide which edges are kept."""
        return self.threshold is not None or self.density is not None


@dataclass
class Entries:
    """One graph as its file lists it."""

    num_nodes: int
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None = None  # NaN where one is missing or is no number
    names: list[Any] | None = None
    directed: bool = False  # a pair that is listed once is then an arc
    attributes: dict[str, Any] = field(default_factory=dict)  # lists, or finished tensors
    two_way: np.ndarray | bool = False  # the entries that the file says have no direction
    edge_attributes: dict[str, Any] = field(default_factory=dict)  # besides the weights
    graph_values: dict[str, Any] = field(default_factory=dict)
    weight_gaps: Sequence[tuple[Any, Any]] = ()  # as in Graph
    notes: list[str] = field(default_factory=list)  # how the file was understood
    doubts: list[str] = field(default_factory=list)  # guesses that the user must hear of

    def only(self, rows: np.ndarray) -> "Entries":
        """With just the entries at these positions."""
        return replace(
            self,
            sources=self.sources[rows],
            targets=self.targets[rows],
            weights=None if self.weights is None else self.weights[rows],
            two_way=self.two_way if isinstance(self.two_way, bool) else self.two_way[rows],
            attributes=dict(self.attributes),
            edge_attributes={
                key: take(column, rows) for key, column in self.edge_attributes.items()
            },
        )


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


def weight(text: str) -> float:
    """NaN for what is no number: that stops nothing unless the weights are used."""
    text = text.strip()
    if (value := number(text)) is not None:
        return value
    if grouped := _THOUSANDS.fullmatch(text):
        return weight(grouped[0].replace(grouped[1], ""))
    if re.fullmatch(r"[+-]?inf(inity)?", text, re.IGNORECASE):
        return float(text)
    value = number(text.upper().replace("D", "E"))  # as Fortran writes exponents
    return math.nan if value is None else value


def not_a_number(word: str, line: int) -> FormatError:
    return FormatError(f"the entry {word[:40]!r} is NaN or not a number; write 0 for no edge", line)


def matrix_cell(word: str, line: int) -> float:
    if math.isnan(value := weight(word)):
        raise not_a_number(word, line)
    return value


def vertex_number(word: str, count: int, line: int) -> int:
    """A number from 1, as an index from 0."""
    value = whole_number(word)
    if value is None or not 1 <= value <= count:
        raise FormatError(f"{word[:40]!r} is not a vertex number from 1 to {count}", line)
    return value - 1


def linked_entries(count: int, links: Sequence[Link]) -> Entries:
    """Of vertices that are called 1 to ``count``."""
    sources, targets, weights, two_way = np.array(links).reshape(-1, 4).T
    ends, names = (sources.astype(np.int64), targets.astype(np.int64)), list(range(1, count + 1))
    return Entries(count, *ends, weights, names, not two_way.all(), two_way=two_way > 0)


def two_mode(entries: Entries, left: int) -> Entries:
    """Declare that the first ``left`` vertices are one side, and the others the other."""
    right = entries.num_nodes - left
    entries.attributes[SIDES], entries.directed = [0] * left + [1] * right, False
    if entries.names is None or len(set(entries.names)) < entries.num_nodes:
        own = entries.names or [*range(1, left + 1), *range(1, right + 1)]
        entries.names = [f"{'left' if v < left else 'right'} {name}" for v, name in enumerate(own)]
    entries.notes.append(f"two-mode, with {left:,} and {right:,} vertices")
    return entries


def declared_vertices(count: int, line: int | None = None) -> int:
    if count > MAX_VERTICES:
        raise FormatError(f"{count:,} vertices are over the limit of {MAX_VERTICES:,}", line)
    check_fits(f"{count:,} vertices", 100 * count, "cpu", "take a part of the graph")
    return count


def distinct_labels(labels: Sequence[str], otherwise: Iterable[Any]) -> list[Any]:
    """The plain labels, unless two of them are the same."""
    plain = plain_labels(labels)
    return plain if len(set(plain)) == len(plain) else list(otherwise)


def plain_labels(labels: Sequence[str]) -> list[Any]:
    """Distinct labels as integers if all are, so that 7 and 7.0 are one vertex.

    Labels stay as they are where their spelling carries meaning, as in 007 or in 1.1 and 1.10.
    """
    if not re.search(r"^[\d+.,-]", "\n".join(labels), re.MULTILINE) and len(labels):
        return list(labels)
    values = [whole_number(label) for label in labels]
    for label, value in zip(labels, values, strict=True):
        padded = value is not None and label[0] == "0" and label[1:2].isdigit()
        if padded or (value is None and number(label) is not None):
            return list(labels)
    if None not in values:
        return values
    # Among words, 2E5 is more likely a name than a number.
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in labels]
