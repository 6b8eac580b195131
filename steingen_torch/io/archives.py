"""The one graph in a zip or tar archive. It is read in memory, so no name ever becomes a path."""

import io
import re
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from steingen_torch.io.entries import FormatError, faults_as
from steingen_torch.io.source import check_size, decompressed, read_limited

__all__ = ["is_tar", "members", "unpack"]

_BESIDE_THE_GRAPH = re.compile(
    r"(^|/)(\.[^/]*$|__macosx/|(readme|licen[cs]e|copying|citation|meta\.|ent\.|rel\.)[^/]*$)|\.(html?|pdf|md|png|jpe?g|bib|docx?)$",
    re.IGNORECASE,
)
_PLAIN_SUFFIXES = ("", ".txt")  # these may be the description of a graph that has a format's suffix
_GRAPH_SUFFIXES = (".gml", ".net", ".paj", ".graphml", ".gexf", ".mtx")
_DAMAGED = "the archive is truncated, damaged or encrypted"


def is_tar(content: bytes) -> bool:
    return content[257:262] == b"ustar"


def _is_extra(other: PurePosixPath, graph: PurePosixPath) -> bool:
    """SuiteSparse adds name_coord.mtx and the like, and Network Repository adds labels."""
    if graph.suffix == ".mtx":
        return other.name.startswith(f"{graph.stem}_") and other.suffix == ".mtx"
    return graph.suffix == ".edges" and other.suffix.startswith((".node", ".graph_"))


def _choose(names: list[str]) -> str:
    paths = [PurePosixPath(name) for name in names if not _BESIDE_THE_GRAPH.search(name)]
    paths = [path for path in paths if path.name.startswith("out.")] or paths  # KONECT
    typed = [path for path in paths if path.suffix.lower() not in _PLAIN_SUFFIXES]
    are_graphs = all(path.suffix.lower() in _GRAPH_SUFFIXES for path in typed)
    if len({path.stem for path in paths}) == 1 and are_graphs:
        paths = typed or paths  # as Newman's graph.gml beside graph.txt
    for path in paths if len(paths) <= 100 else ():
        if all(_is_extra(other, path) for other in paths if other != path):
            return next(name for name in names if PurePosixPath(name) == path)
    listed = ", ".join(path.name[:40] for path in paths[:8]) or "none"
    raise FormatError(
        f"an archive must hold one graph file, but this has {listed}; unpack the one that you want"
    )


@faults_as(_DAMAGED)
def members(content: bytes) -> dict[str, tuple[int, Callable[[], Any]]]:
    """Each plain file's size, and a call that opens it. Links are left out."""
    if is_tar(content):
        tar = tarfile.open(fileobj=io.BytesIO(content), mode="r:")  # noqa: SIM115
        return {
            info.name: (info.size, partial(tar.extractfile, info)) for info in tar if info.isfile()
        }
    archive = zipfile.ZipFile(io.BytesIO(content))
    files = (info for info in archive.infolist() if not info.is_dir())
    return {info.filename: (info.file_size, partial(archive.open, info)) for info in files}


@faults_as(_DAMAGED)
def unpack(content: bytes) -> tuple[str, bytes]:
    """The graph file's name and content."""
    files = members(content)
    size, opened = files[name := _choose(list(files))]
    check_size(size, len(content))
    return name, decompressed(read_limited(opened(), len(content)), len(content))
