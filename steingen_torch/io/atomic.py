"""Write files so that each is either whole or absent."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

__all__ = ["TEMPORARY_PREFIX", "appearing_whole", "write_atomically"]

TEMPORARY_PREFIX = ".steingen-partial-"


@contextmanager
def appearing_whole(path: Path) -> Iterator[Path]:
    """A name to write a file or a folder under. It becomes ``path`` unless something fails."""
    temporary = path.with_name(f"{TEMPORARY_PREFIX}{uuid.uuid4().hex}")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
        temporary.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes) -> None:
    with appearing_whole(path) as temporary, open(temporary, "wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
