"""Numbers and tables as text."""

import math
import textwrap
from collections.abc import Sequence
from functools import partial

__all__ = ["in_words", "label", "show_count", "show_number", "show_share", "text_table", "wrapped"]

_LABELS = {
    "two_stars": "two-stars",
    "four_cycles": "four-cycles",
    "max_degree": "maximum degree",
    "hamming": "Hamming to observed",
    "hamming_between": "Hamming between samples",
    "degree_tv": "degree total variation",
    "own_degrees": "share with another degree",
    "signed_degrees": "share with other signed degrees",
    "strengths": "distance of strengths",
    "edge_lengths": "distance of edge lengths",
    "distinct": "share of distinct samples",
    "distinct_unlabelled": "share proven distinct in shape",
    "novel_unlabelled": "share proven new in shape",
}


def show_number(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    if value == 0 or (abs(value) >= 1 and abs(value - round(value)) < 1e-9) or abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.1f}" if abs(value) >= 10 else f"{value:.3g}"


def text_table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first ``left`` columns are set flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    flush = [str.ljust if at < left else str.rjust for at in range(len(widths))]
    cells = ([flush[at](cell, widths[at]) for at, cell in enumerate(row)] for row in rows)
    return "\n".join("  ".join(row).rstrip() for row in cells)


def label(name: str) -> str:
    """A measure's name in a sentence or a table."""
    if name.startswith("homophily_"):
        return f"homophily by {name.removeprefix('homophily_')}"
    return _LABELS.get(name, name.replace("_", " "))


def show_share(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.0995 or 0.995 <= share < 1 else f"{share:,.0%}"


def show_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def in_words(items: Sequence[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else "".join(items)


def wrapped(text: str) -> str:
    """Each line as a paragraph for the terminal."""
    fill = partial(textwrap.fill, width=100, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(map(fill, text.split("\n")))
