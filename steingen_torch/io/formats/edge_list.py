"""Edge lists: SNAP, KONECT, Network Repository, STRING, networkx, Gephi, R and pandas."""

import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np

from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.io.entries import Entries, FormatError, ReadOptions
from steingen_torch.io.parsing.cells import number_column, typed_columns
from steingen_torch.io.parsing.headers import choose_columns, plain_word, take_header
from steingen_torch.io.parsing.records import named_entries
from steingen_torch.io.parsing.rows import Rows
from steingen_torch.io.spreadsheet import as_cell

__all__ = [
    "UNWEIGHTED",
    "check_declared_count",
    "declared_direction",
    "doubts_about",
    "parse_edge_list",
]

_EXPORTED = ["sample", "source", "target"]  # the columns of this package's own table
UNWEIGHTED = "# Unweighted"  # in its edge lists, where another column could pass for the weights


def parse_edge_list(rows: Rows, options: ReadOptions) -> list[Entries]:
    first_line = rows.lines[0]
    header = take_header(rows, options.header, options.columns)
    if not rows.fields and options.vertices is None:
        raise FormatError(
            "there is a header but no edge; give the vertices with `vertices`", first_line
        )
    source, target, weight_column = choose_columns(rows, header, options.columns)
    _check_widths(rows, header, (source, target), strict=options.columns is None)
    check_declared_count(rows.comments, len(rows.fields), rows.lines[-1] if rows.lines else 1)
    is_exported = (header or [])[:3] == _EXPORTED and (source, target) == (1, 2)
    if is_exported and rows.separator == ",":
        rows.fields = [list(map(_as_exported, row)) for row in rows.fields]
    if options.columns is None and (is_exported or UNWEIGHTED in rows.comments):
        weight_column = header.index("weight") if header and "weight" in header else None

    def called(at: int) -> str:
        return repr(header[at]) if header and at < len(header) else f"column {at + 1}"

    ends = [row[at] for row in rows.fields for at in (source, target)]
    two_mode = re.match(r"% ?bip\b", "".join(rows.comments), re.IGNORECASE)
    if two_mode:  # KONECT numbers each side from 1
        ends = [f"{'right' if at % 2 else 'left'} {end}" for at, end in enumerate(ends)]
        rows.notes.append("bipartite: the two columns number different vertices")
    entries = replace(named_entries(ends), notes=rows.notes, doubts=rows.doubts)
    names = entries.names or []
    rows.doubts += doubts_about(names)
    rows.notes.append(f"edges from {called(source)} to {called(target)}")
    entries.directed, entries.two_way = declared_direction(rows.comments)
    if two_mode:
        entries.attributes[SIDES] = [int(name.startswith("right")) for name in names]
    if weight_column is not None:
        rows.notes.append(f"weights from {called(weight_column)}")
        is_used = bool(options.weights or options.selects_edges)
        entries.weights = np.array(number_column(rows.column(weight_column), rows, is_used))

    taken, words = {source, target, weight_column}, [plain_word(name) for name in header or ()]
    if "type" in words:  # Gephi's column for the direction, if that is what it holds
        kinds = np.array([kind.lower() for kind in rows.column(words.index("type"))], object)
        entries.directed, entries.two_way = bool((kinds == "directed").any()), kinds == "undirected"
        taken |= {words.index("type")} if set(kinds) <= {"directed", "undirected", ""} else set()
    if is_exported or words[:1] == ["unnamed0"]:
        taken.add(0)
    if options.weights:
        titles = {at: name for at, name in enumerate(header or ()) if name and at not in taken}
        entries.edge_attributes = typed_columns(rows, titles)
        later = range(max(source, target) + 1, len(header) if header else rows.usual_width())
        untitled = [at + 1 for at in later if at not in {*taken, *titles} and any(rows.column(at))]
        if untitled and options.columns is None:
            rows.doubts.append(f"left out column {untitled[0]} (a header would keep it)")
    return _split_samples(entries, rows.column(0)) if is_exported and rows.fields else [entries]


def _as_exported(cell: str) -> str:
    """Without the apostrophe that keeps it text in a spreadsheet."""
    return cell[1:] if cell[:1] == "'" and as_cell(cell[1:]) == cell else cell


def _split_samples(entries: Entries, samples: list[str]) -> list[Entries]:
    members: dict[str, list[int]] = {}
    for at, sample in enumerate(samples):
        members.setdefault(sample, []).append(at)
    return [entries.only(np.array(rows)) for rows in members.values()]


def declared_direction(comments: list[str]) -> tuple[bool, bool]:
    """Whether the opening comments say that the graph is directed, and whether that it is not."""
    text, flags = "\n".join(comments), re.IGNORECASE | re.MULTILINE
    directed = re.search(r"^% ?asym\b|^# ?directed graph", text, flags)
    return bool(directed), bool(re.search(r"^% ?sym\b|^# ?undirected graph", text, flags))


def _check_widths(
    rows: Rows, header: list[str] | None, ends: tuple[int, int], strict: bool
) -> None:
    source, target = ends
    needed, usual = max(ends) + 1, rows.usual_width() if rows.fields else 0
    for row, line in zip(rows.fields, rows.lines, strict=True):
        if len(row) < needed or not row[source] or not row[target]:
            raise FormatError(
                f"an edge needs a vertex in columns {source + 1} and {target + 1}, but this row is "
                f"{' '.join(row)[:60]!r}; is the file truncated?{_other_reading(rows)}",
                line,
            )
        # Unquoted names with spaces, and adjacency lists, would otherwise pass for edges.
        excused = header is not None and not rows.spaced and not any(row[len(header) :])
        if strict and len(row) != usual and not excused:
            remarks = " If the further fields are remarks, name the ends with `columns`"
            raise FormatError(
                f"this row has {len(row)} fields where most have {usual}; if the file is whole, "
                f"quote names that contain the separator.{_other_reading(rows) or remarks}",
                line,
            )


def _other_reading(rows: Rows) -> str:
    """Advice for rows of uneven lengths."""
    if len({row[0] for row in rows.fields}) == len(rows.fields) and max(map(len, rows.fields)) > 2:
        return " If each row is a vertex and its neighbours, set `format` to adjlist"
    return ""


def check_declared_count(comments: list[str], count: int, last_line: int) -> None:
    text = "\n".join(comments)
    snap = re.search(r"^# ?nodes: ?\d+\s+edges: ?(\d{1,18})\b", text, re.IGNORECASE | re.MULTILINE)
    konect = re.match(r"% ?(?:a?sym|bip) .*\n% ?(\d{1,18}) \d+ \d+", text, re.IGNORECASE)
    if (found := snap or konect) and count < int(found[1]):
        raise FormatError(
            "the file is truncated: its opening comment declares "
            f"{int(found[1]):,} edges, but it has {count:,}; delete that comment if this is meant",
            last_line,
        )


def doubts_about(names: list[Any]) -> list[str]:
    """Names are taken as they are, but some look like slips."""
    words = [name for name in names if isinstance(name, str) and not name.isdecimal()]
    if 0 < len(words) <= len(names) / 10:
        return [f"took {words[0]!r} for a vertex, though nearly all the others are numbers"]
    spellings: dict[str, str] = {}
    for word in words:
        plain = unicodedata.normalize("NFKC", word).casefold().rstrip(".")
        if (earlier := spellings.setdefault(plain, word)) != word:
            return [f"kept {earlier!r} and {word!r} apart, though they are spelt almost alike"]
    return []
