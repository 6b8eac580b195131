"""Formats with a vertex and its neighbours on each line: networkx's adjacency lists, and SIF."""

import re

from steingen_torch.io.entries import Entries, FormatError, ReadOptions
from steingen_torch.io.parsing.records import named_entries
from steingen_torch.io.parsing.rows import split_rows

__all__ = ["parse_adjacency_list", "parse_sif"]


def parse_adjacency_list(text: str, options: ReadOptions) -> list[Entries]:
    """networkx's own reader knows no quotes, and would merge duplicates unseen."""
    separator = options.separator or next(
        iter(re.findall(r"^[^#%\n]*?([;,\t])", text, re.MULTILINE)), " "
    )
    rows = [[name for name in row if name] for row in split_rows(text, separator).fields]
    ends = [end for row in rows for name in row[1:] for end in (row[0], name)]
    return [named_entries(ends, [name for row in rows for name in row])]


def parse_sif(text: str) -> list[Entries]:
    """Cytoscape's ``source relation target ...``. In a file with a tab, names may hold spaces."""
    names, ends, relations, separator = [], [], [], "\t" if "\t" in text else None
    for line, content in enumerate(text.split("\n"), 1):
        row = [word.strip() for word in content.split(separator) if word.strip()]
        if len(row) == 2:
            raise FormatError(
                "a line of SIF is one name, or a source, a relation and targets", line
            )
        names += row[:1] + row[2:]
        ends += [end for name in row[2:] for end in (row[0], name)]
        relations += row[1:2] * len(row[2:])
    entries = named_entries(ends, names)
    entries.edge_attributes["interaction"] = relations
    return [entries]
