"""Recognise a file's format by its content, then by its name, and parse it."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from steingen_torch.graphs.limits import check_fits
from steingen_torch.io import archives
from steingen_torch.io.entries import Entries, FormatError, ReadOptions
from steingen_torch.io.formats import matrix_text, unread
from steingen_torch.io.formats.adjacency_lists import parse_adjacency_list, parse_sif
from steingen_torch.io.formats.arrays import parse_npy, parse_npz
from steingen_torch.io.formats.dimacs import is_dimacs, parse_dimacs
from steingen_torch.io.formats.dot import DOT_OPENING, parse_dot
from steingen_torch.io.formats.edge_list import parse_edge_list
from steingen_torch.io.formats.gml import parse_gml
from steingen_torch.io.formats.graph6 import GRAPH6_HEADER, looks_like_graph6, parse_graph6
from steingen_torch.io.formats.matlab import parse_matlab
from steingen_torch.io.formats.matrix_market import BANNER, has_size_line, parse_matrix_market
from steingen_torch.io.formats.metis import is_metis, parse_metis
from steingen_torch.io.formats.node_link import parse_json
from steingen_torch.io.formats.pajek import parse_pajek
from steingen_torch.io.formats.plain_edge_list import HEAD, parse_plain_edge_list
from steingen_torch.io.formats.spreadsheets import excel_rows, parquet_rows
from steingen_torch.io.formats.ucinet import parse_dl
from steingen_torch.io.formats.xml_formats import parse_xml
from steingen_torch.io.parsing.headers import drop_titles
from steingen_torch.io.parsing.rows import Rows, split_rows
from steingen_torch.io.source import decode

__all__ = ["FORMATS", "parse", "vertex_rows"]

Parsed = tuple[str, list[Entries]]  # the format, and the graphs in the file

_TEXT_PARSERS: dict[str, Callable[[str], list[Entries]]] = {
    "mtx": parse_matrix_market,
    "graphml": parse_xml,
    "gexf": parse_xml,
    "gml": parse_gml,
    "pajek": parse_pajek,
    "graph6": parse_graph6,
    "sparse6": parse_graph6,
    "digraph6": parse_graph6,
    "sif": parse_sif,
    "metis": parse_metis,
    "dimacs": parse_dimacs,
    "dl": parse_dl,
    "json": parse_json,
    "dot": parse_dot,
}
_BINARY_PARSERS = {"npy": parse_npy, "npz": parse_npz, "matlab": parse_matlab}
_TABLES: dict[str, Callable[[bytes], Rows]] = {"excel": excel_rows, "parquet": parquet_rows}
FORMATS = ("edgelist", "matrix", "twomode", "adjlist", *_TEXT_PARSERS, *_BINARY_PARSERS, *_TABLES)
_SUFFIXES = {
    f".{name}": name for name in ("mtx", "gml", "graphml", "gexf", "sif", "adjlist", "metis")
}
_SUFFIXES |= {".g6": "graph6", ".s6": "sparse6", ".d6": "digraph6"}
_MAGIC = {b"\x93NUMPY": "npy", b"MATLAB 5": "matlab", b"PAR1\x15": "parquet"}
_OPENINGS = {
    r"\*(vertices|network|partition|vector|permutation|cluster)\b": "pajek",
    r"dl\b[\s,]*(n[rcm]?\s*=?\s*\d|$|format\b)": "dl",
    r'{\s*("|$)|\[\s*([{\[]|$)': "json",
}
_BYTES_PER_BYTE = 45  # of memory, to parse text


def parse(content: bytes, name: str, options: ReadOptions, unpacked: bool = False) -> Parsed:
    kind = options.format
    container = kind if kind in (*_BINARY_PARSERS, *_TABLES) else None
    container = _container(content) or container
    if container == "archive" and not unpacked:
        member, content = archives.unpack(content)
        kind, graphs = parse(content, member, options, unpacked=True)
        graphs[0].notes.insert(0, f"{member[-60:]!r} in the archive")
        return kind, graphs
    if container in _BINARY_PARSERS:
        return container, _BINARY_PARSERS[container](content)
    if container in _TABLES:
        rows = _TABLES[container](content)
        if container == "parquet" and options.header is None:
            options = replace(options, header=True)
        return _parse_table(rows, None if kind in _TABLES else kind, options)
    if options.vertices is not None and not content.strip():
        return "edgelist", [Entries(0, np.empty(0, int), np.empty(0, int), names=[])]
    suffixes = reversed(PurePath(name.lower()).suffixes[-2:])
    suffix = next((each for each in suffixes if each not in (".gz", ".bz2", ".xz", ".txt")), "")
    if len(content) > HEAD and kind in (None, "edgelist") and content[:HEAD].isascii():
        head = content[:HEAD].replace(b"\r\n", b"\n").rpartition(b"\n")[0].decode()
        is_plain = not re.search(r"[\x00-\x08\x0b-\x1f]", head) and suffix != ".graph"
        if (
            is_plain
            and (kind or not _recognise(head, suffix))
            and (entries := parse_plain_edge_list(content, head, options))
        ):
            return "edgelist", [entries]
    advice = "a plain edge list, with two names and perhaps a weight on each line, needs far less"
    check_fits("parsing this text", _BYTES_PER_BYTE * len(content), "cpu", advice)
    text, doubts = decode(content, options.encoding)
    kind, graphs = _parse_text(text, kind or _recognise(text, suffix, options), options)
    graphs[0].doubts += doubts
    return kind, graphs


def vertex_rows(content: bytes, encoding: str | None, known: set[str]) -> tuple[Rows, bool]:
    """The rows of a table of the ``known`` vertices, and whether the first must be its header."""
    container = _container(content)
    if container == "archive":
        content = archives.unpack(content)[1]
        container = _container(content)
    if container in _TABLES:
        is_parquet = container == "parquet"
        return parquet_rows(content) if is_parquet else excel_rows(content, "Nodes"), is_parquet
    check_fits("parsing this text", _BYTES_PER_BYTE * len(content), "cpu", "drop some columns")
    text, doubts = decode(content, encoding)

    def names_found(rows: Rows) -> int:
        return len(known.intersection(cell for row in rows.fields for cell in row))

    rows = split_rows(text, None, known)
    if rows.spaced or names_found(rows) < len(known):  # the separator may belong to the names
        whole_lines = split_rows(text, "\t", known)
        candidates = [whole_lines, rows] if rows.spaced else [rows, whole_lines]
        rows = max(*candidates, split_rows(text, " ", known), key=names_found)
    rows.doubts += doubts
    return rows, False


def _container(content: bytes) -> str | None:
    """The binary format, or "archive"; ``None`` for text."""
    unread.refuse_binary(content)
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        known = (kind for magic, kind in _MAGIC.items() if content.startswith(magic))
        return "archive" if archives.is_tar(content) else next(known, None)
    names = archives.members(content)
    if any(name.endswith("data.pkl") for name in names):
        raise FormatError(f"this is a torch file, and so {unread.PICKLE}")
    if "content.xml" in names:
        raise FormatError(
            "this is an OpenDocument file, which is not read; save it as .xlsx or CSV"
        )
    if "xl/workbook.xml" in names:
        return "excel"
    return "npz" if any(name.endswith(".npy") for name in names) else "archive"


def _recognise(text: str, suffix: str, options: ReadOptions | None = None) -> str | None:
    head = text[:10_000]
    if BANNER.search(head):
        return "mtx"
    unread.refuse_text(head, suffix)
    lines = [line.strip() for line in head.split("\n")]
    lines = [line for line in lines if line and not line.startswith(("#", "%", "//"))] or [""]
    if re.match(r"<(\?xml|!|(\w+:)?(graphml|gexf|html)\b)", lines[0], re.IGNORECASE):
        return "gexf" if re.search(r"<(\w+:)?gexf", head, re.IGNORECASE) else "graphml"
    for pattern, kind in _OPENINGS.items():
        if re.match(pattern, lines[0], re.IGNORECASE):
            return kind
    if re.search(r"^[ \t]*\*vertices[ \t]+\d", head, re.IGNORECASE | re.MULTILINE):  # below a title
        return "pajek"
    if DOT_OPENING.match(head):
        return "dot"
    if re.search(r"(^|\s)graph\s*\[", "\n".join(lines[:20]), re.IGNORECASE):
        return "gml"
    if header := GRAPH6_HEADER.match(lines[0]):
        return f"{header[1]}6"
    if options and options.columns is not None and suffix not in (".gml", ".graphml", ".gexf"):
        return None
    if suffix == ".mtx" and len(lines[0].split()) == 2:  # plain edges, with no size line
        return None
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    if is_dimacs(head + "\n" * (len(text) < 10_000)):
        return "dimacs"
    is_ragged = len({len(line.split()) for line in lines[:-1]}) > 1
    if (suffix == ".graph" and is_ragged and re.fullmatch(r"[\d\s]+", lines[0])) or is_metis(text):
        return "metis"
    if looks_like_graph6(lines):
        return {":": "sparse6", "&": "digraph6"}.get(lines[0][0], "graph6")
    return None


def _parse_text(text: str, kind: str | None, options: ReadOptions) -> Parsed:
    if kind in _TEXT_PARSERS:
        return kind, _TEXT_PARSERS[kind](text)
    if kind == "adjlist":
        return kind, parse_adjacency_list(text, options)
    return _parse_table(split_rows(text, options.separator), kind, options, text)


def _parse_table(rows: Rows, kind: str | None, options: ReadOptions, text: str = "") -> Parsed:
    if options.header is not False:
        drop_titles(rows)
    guess = kind is None and options.columns is None
    if guess and rows.spaced and options.header is None and has_size_line(rows.fields):
        return "mtx", parse_matrix_market(text)
    if guess or kind == "matrix":
        matrix_text.put_names_first(rows)
    if guess and matrix_text.is_matrix(rows):
        kind = "twomode" if matrix_text.is_two_mode(rows) else "matrix"
        if kind == "twomode":
            rows.doubts.append("took the rows and the columns of the matrix for two sides")
    if kind not in ("matrix", "twomode"):
        return "edgelist", parse_edge_list(rows, options)
    entries = (matrix_text.parse_matrix if kind == "matrix" else matrix_text.parse_two_mode)(rows)
    entries.notes, entries.doubts = rows.notes + entries.notes, rows.doubts
    return kind, [entries]
