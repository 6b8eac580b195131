"""Values as the cells of a CSV file."""

import math
from typing import Any

__all__ = ["as_cell"]


def as_cell(value: Any) -> Any:
    """An apostrophe keeps a name such as =A1 from running as a formula."""
    if isinstance(value, str) and value.lstrip("'").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return "" if isinstance(value, float) and math.isnan(value) else value
