"""Numbers and tables as text."""

import math
from collections.abc import Sequence

__all__ = ["show_number", "text_table"]


def show_number(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    if value == 0 or (abs(value) >= 1 and abs(value - round(value)) < 1e-9) or abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.1f}" if abs(value) >= 10 else f"{value:.3g}"


def text_table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first ``left`` columns are set flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if at < left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )
