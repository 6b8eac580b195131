"""The one graph in a zip or tar archive. It is read in memory, so no name ever becomes a path."""

import io
import re
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from steingen_torch.errors import SteinGenError
from steingen_torch.io.entries import FormatError
from steingen_torch.io.source import check_size, decompressed, read_limited

__all__ = ["is_tar", "unpack", "zip_names"]

_BESIDE_THE_GRAPH = re.compile(
    r"(^|/)(\.[^/]*$|__macosx/|(readme|licen[cs]e|copying|citation|meta\.|ent\.|rel\.)[^/]*$)|\.(html?|pdf|md|png|jpe?g|bib|docx?)$",
    re.IGNORECASE,
)
_PLAIN_SUFFIXES = ("", ".txt")  # these may be the description of a graph that has a format's suffix


def is_tar(content: bytes) -> bool:
    return content[257:262] == b"ustar"


def zip_names(content: bytes) -> list[str]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.namelist()
    except Exception as error:  # zipfile passes on whatever its parts raise
        raise FormatError(f"the archive is truncated or damaged ({error})") from None


def _choose(names: list[str]) -> str:
    paths = [PurePosixPath(name) for name in names if not _BESIDE_THE_GRAPH.search(name)]
    paths = [path for path in paths if path.name.startswith("out.")] or paths  # KONECT
    typed = [path for path in paths if path.suffix.lower() not in _PLAIN_SUFFIXES]
    if len({path.stem for path in paths}) == 1:  # as Newman's graph.gml beside graph.txt
        paths = (
            typed
            if all(
                path.suffix.lower() in (".gml", ".net", ".paj", ".graphml", ".gexf", ".mtx")
                for path in typed
            )
            and typed
            else paths
        )
    for path in paths:  # SuiteSparse adds name_coord.mtx and the like; Network Repository, labels
        extras = (
            other.name.startswith(f"{path.stem}_") and other.suffix == ".mtx"
            if path.suffix == ".mtx"
            else path.suffix == ".edges" and other.suffix.startswith((".node", ".graph_"))
            for other in paths[:100]
            if other != path
        )
        if len(paths) <= 100 and all(extras):
            return next(name for name in names if PurePosixPath(name) == path)
    listed = ", ".join(path.name[:40] for path in paths[:8]) or "none"
    raise FormatError(
        f"an archive must hold one graph file, but this has {listed}; unpack the one that you want"
    )


def _members(content: bytes) -> dict[str, tuple[int, Callable[[], Any]]]:
    """Each plain file's size, and a call that opens it. Links are left out."""
    if is_tar(content):
        tar = tarfile.open(fileobj=io.BytesIO(content), mode="r:")  # noqa: SIM115
        return {
            info.name: (info.size, partial(tar.extractfile, info)) for info in tar if info.isfile()
        }
    archive = zipfile.ZipFile(io.BytesIO(content))
    files = (info for info in archive.infolist() if not info.is_dir())
    return {info.filename: (info.file_size, partial(archive.open, info)) for info in files}


def unpack(content: bytes) -> tuple[str, bytes]:
    """The graph file's name and content."""
    try:
        members = _members(content)
        size, opened = members[name := _choose(list(members))]
        check_size(size, len(content))
        return name, decompressed(read_limited(opened(), len(content)), len(content))
    except SteinGenError:
        raise
    except Exception as error:
        raise FormatError(f"the archive is truncated, damaged or encrypted ({error})") from None
