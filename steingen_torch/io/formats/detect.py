"""Recognise a file's format by its content, then by its name, and parse it."""

import re
from collections.abc import Callable
from pathlib import PurePath

from steingen_torch.io.entries import Entries, ReadOptions
from steingen_torch.io.formats.arrays import parse_npy, parse_npz
from steingen_torch.io.formats.edge_list import parse_edge_list
from steingen_torch.io.formats.gml import parse_gml
from steingen_torch.io.formats.graph6 import GRAPH6_HEADER, parse_graph6
from steingen_torch.io.formats.matrix_market import BANNER, has_size_line, parse_matrix_market
from steingen_torch.io.formats.matrix_text import is_matrix, parse_matrix
from steingen_torch.io.formats.pajek import parse_pajek
from steingen_torch.io.formats.xml_formats import parse_xml
from steingen_torch.io.parsing.headers import drop_titles
from steingen_torch.io.parsing.rows import split_rows
from steingen_torch.io.source import decode

__all__ = ["FORMATS", "parse"]

_TEXT_PARSERS: dict[str, Callable[[str], list[Entries]]] = {
    "mtx": parse_matrix_market,
    "graphml": parse_xml,
    "gexf": parse_xml,
    "gml": parse_gml,
    "pajek": parse_pajek,
    "graph6": parse_graph6,
}
FORMATS = ("edgelist", "matrix", *_TEXT_PARSERS, "npy", "npz")
_SUFFIXES = {".mtx": "mtx", ".gml": "gml", ".g6": "graph6", ".graphml": "graphml", ".gexf": "gexf"}


def parse(content: bytes, name: str, options: ReadOptions) -> tuple[str, list[Entries]]:
    """The format, and the graphs in the file."""
    kind = options.format
    if kind == "npy" or (kind is None and content.startswith(b"\x93NUMPY")):
        return "npy", parse_npy(content)
    if kind == "npz" or (kind is None and content.startswith(b"PK\x03\x04")):
        return "npz", parse_npz(content)
    text, doubts = decode(content, options.encoding)
    kind = kind or _recognise(text, name)
    if kind in _TEXT_PARSERS:
        graphs = _TEXT_PARSERS[kind](text)
    else:
        kind, graphs = _parse_table(text, kind, options)
    graphs[0].doubts += doubts
    return kind, graphs


def _recognise(text: str, name: str) -> str | None:
    head = text[:10_000]
    if BANNER.search(head):
        return "mtx"
    lines = [line.strip() for line in head.split("\n")]
    lines = [line for line in lines if line and line[0] not in "#%"] or [""]
    if re.match(r"<(\?xml|!|(\w+:)?(graphml|gexf|html)\b)", lines[0], re.IGNORECASE):
        return "gexf" if re.search(r"<(\w+:)?gexf", head, re.IGNORECASE) else "graphml"
    if re.match(r"\*(vertices|network)\b", lines[0], re.IGNORECASE):
        return "pajek"
    if re.search(r"(^|\s)graph\s*\[", "\n".join(lines[:20]), re.IGNORECASE):
        return "gml"
    if lines[0].startswith(GRAPH6_HEADER):
        return "graph6"
    suffixes = [_SUFFIXES[s] for s in PurePath(name.lower()).suffixes[-2:] if s in _SUFFIXES]
    if suffixes:
        return suffixes[-1]
    if all(re.fullmatch(r"[?-~]+", line) for line in lines):
        size = ord(lines[0][0]) - 63
        if size == 63 or len(lines[0]) == 1 + -(-size * (size - 1) // 12):
            return "graph6"
    return None


def _parse_table(text: str, kind: str | None, options: ReadOptions) -> tuple[str, list[Entries]]:
    rows = split_rows(text, options.separator)
    if options.header is not False:
        drop_titles(rows)
    guess = kind is None and options.columns is None
    if guess and rows.spaced and options.header is None and has_size_line(rows.fields):
        return "mtx", parse_matrix_market(text)
    if kind == "matrix" or (guess and is_matrix(rows)):
        kind, entries = "matrix", parse_matrix(rows)
    else:
        kind, entries = "edgelist", parse_edge_list(rows, options)
    entries.notes, entries.doubts = rows.notes, rows.doubts
    return kind, [entries]
