"""Write files so that each is either whole or absent."""

import os
import uuid
from pathlib import Path

__all__ = ["TEMPORARY_PREFIX", "temporary_beside", "write_atomically"]

TEMPORARY_PREFIX = ".steingen-partial-"


def temporary_beside(path: Path) -> Path:
    return path.with_name(f"{TEMPORARY_PREFIX}{uuid.uuid4().hex}")


def write_atomically(path: Path, content: bytes) -> None:
    temporary = temporary_beside(path)
    try:
        with open(temporary, "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
