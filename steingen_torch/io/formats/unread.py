"""Formats that are recognised and not read. Each is refused by name, with a way to convert it."""

import re
from itertools import pairwise

from steingen_torch.io.entries import FormatError

__all__ = ["PICKLE", "refuse_binary", "refuse_text"]

PICKLE = (
    "a Python pickle, which is never loaded as it can run code; if you trust it, load it yourself "
    "and pass the graph, or save it as GraphML"
)
_BINARY = {
    rb"\x80[\x02-\x05]|(ccopy_reg|cnetworkx[\w.]*)\n": PICKLE,
    rb"\xe2\x9b\xbe gt": "graph-tool's format, which is not read; save it there as GraphML",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file, which is not read; save it there with -v7",
    rb"\x89HDF": "HDF5, which is not read; save the matrix with scipy.sparse.save_npz",
    rb"\xd0\xcf\x11\xe0": "an old Excel file (.xls), which is not read; save it as .xlsx or CSV",
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]": "R data, which is not read; save it as GraphML",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a 7z, RAR or Zstandard archive; unpack it first",
}
_TEXT = {
    r"\A\s*\*(node|tie) (data|properties)": (
        "Netdraw's VNA",
        "open it in Gephi or Netdraw, and export GraphML or Pajek",
    ),
    r"^<(END OF METADATA|NUMBER OF (NODES|ZONES))>": (
        "TNTP",
        "save the columns init_node and term_node as CSV",
    ),
    r"\Anodedef>": ("GUESS's GDF", "open it in Gephi, and export GraphML"),
    r'\A\(tlp "': ("Tulip's TLP", "open it in Tulip or Gephi, and export GraphML"),
    r"^LEDA\.GRAPH": ("LEDA's format", "convert it with networkx's read_leda and write_graphml"),
}


def refuse_binary(content: bytes) -> None:
    for magic, what in _BINARY.items():
        if re.match(magic, content):
            raise FormatError(f"this is {what}")


def _is_lgl(head: str, suffix: str) -> bool:
    """A line ``# name``, and below it each of that vertex's neighbours, perhaps with a weight."""
    rows = [line.split() for line in head.split("\n") if line.strip()]
    sources = {row[1] for row in rows if row[0] == "#" and len(row) == 2}
    others = [row for row in rows if row[0] != "#" or len(row) != 2]
    if not rows or rows[0][0] != "#" or not sources or any(len(row) > 2 for row in others):
        return False
    later = any(row[0] == "#" and earlier[0] != "#" for earlier, row in pairwise(rows))
    # In an edge list with titled parts, no title is also a vertex.
    is_vertex = sources & {row[0] for row in others} or all(len(row) == 1 for row in others)
    return suffix == ".lgl" or (
        later and (bool(is_vertex) or any("." in row[-1] for row in others))
    )


def refuse_text(head: str, suffix: str) -> None:
    found = [
        what
        for pattern, what in _TEXT.items()
        if re.search(pattern, head, re.IGNORECASE | re.MULTILINE)
    ]
    if _is_lgl(head, suffix):
        found.append(("LGL", "convert it with igraph's Read_Lgl and write_graphml"))
    if suffix == ".tgf" and re.search(r"^#\s*$", head, re.MULTILINE):
        found.append(("Trivial Graph Format", "open it in yEd, and save it as GraphML"))
    if found:
        raise FormatError("this is {}, which is not read; {}".format(*found[0]), 1)
