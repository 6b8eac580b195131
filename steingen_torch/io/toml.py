"""Settings from TOML files."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from steingen_torch.errors import SteinGenError, suggestion

__all__ = ["check_keys", "read_toml"]


def check_keys(where: object, table: Mapping[str, Any], known: Iterable[str]) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            raise SteinGenError(f"{where}: unknown key {key!r}; {suggestion(key, known)}")


def read_toml(path: Path, known: Iterable[str]) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        table = tomllib.loads(content.decode(encoding))
    except OSError as error:
        raise SteinGenError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise SteinGenError(f"{path}: not valid TOML in UTF-8: {error}") from None
    check_keys(path, table, known)
    return table
