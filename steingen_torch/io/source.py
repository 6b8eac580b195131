"""From a path or standard input to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from steingen_torch.graphs.limits import check_fits, show_bytes
from steingen_torch.io.entries import FormatError, faults_as

__all__ = ["MAX_BYTES", "check_size", "decode", "decompressed", "read_bytes", "read_limited"]

MAX_BYTES = 4_000_000_000
_ALWAYS_UNPACKED, _MOST_PACKED = 500_000_000, 20  # a small file that unpacks to more is no graph
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(size: int, packed: int | None = None) -> None:
    """``packed`` is the size of what it comes out of."""
    limit = MAX_BYTES
    if packed is not None:
        limit = min(limit, max(_ALWAYS_UNPACKED, _MOST_PACKED * packed))
    if size > limit:
        raise FormatError(f"its decompressed size is over the limit of {show_bytes(limit)}")


def read_limited(stream: Any, packed: int | None = None) -> bytes:
    buffer = io.BytesIO()
    while piece := stream.read(2**22):
        check_size(buffer.tell() + len(piece), packed)
        buffer.write(piece)
    return buffer.getvalue()


def decompressed(content: bytes, packed: int) -> bytes:
    for magic, opener in _COMPRESSIONS.items():
        if re.match(magic, content):
            with faults_as("the compressed file is truncated or damaged"):
                return read_limited(opener(io.BytesIO(content)), packed)
    return content


def read_bytes(path: str) -> bytes:
    """The content, decompressed. ``-`` is standard input."""
    try:
        if path == "-":
            content = read_limited(sys.stdin.buffer)
        else:
            check_size(size := Path(path).stat().st_size)
            check_fits("this file", 2 * size, "cpu", "take a part of the graph")
            with open(path, "rb") as stream:
                content = read_limited(stream)
    except OSError as error:
        raise FormatError(f"cannot be read: {error.strerror}") from None
    return decompressed(content, len(content))


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > min(len(content), 400) / 8 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", content[:200])
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text with ``\\n`` line ends, and any doubt about its encoding."""
    encoding, doubts = encoding or _marked_encoding(content), []
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise FormatError(f"{encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        if encoding:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise FormatError(
                f"binary, truncated or not {encoding} text; set `encoding`", line
            ) from None
        # Any single-byte code page gives the same graph; only the spelling of names can differ.
        text = content.decode("latin-1").translate(_WINDOWS_1252)
        doubts.append("read the names as Windows-1252, as the file is not UTF-8 (set `encoding`)")
    text = text.rstrip("\x1a").replace("\ufeff", "")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if control := re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise FormatError(
            "this is binary data, not a graph file", text.count("\n", 0, control.start()) + 1
        )
    if not text.strip():
        raise FormatError("the file is empty", 1)
    return text, doubts


_WINDOWS_1252 = {
    byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)
}
