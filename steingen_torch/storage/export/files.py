"""Write a stored dataset in formats that need nothing of this package to be read."""

from collections.abc import Callable
from pathlib import Path

from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.atomic import appearing_whole
from steingen_torch.storage.export import graph_formats, pyg_formats, table
from steingen_torch.storage.export.content import Content
from steingen_torch.storage.export.new_features import NewFeatures
from steingen_torch.storage.export.read_back import warn_of_changes
from steingen_torch.storage.samples import StoredSamples

__all__ = ["export"]

# A writer returns what it wrote, where this package's reader has names and values to get right.
_WRITERS: dict[str, Callable[[Content, Path], Content | None]] = {
    "pyg": pyg_formats.write_pyg,
    "tu": pyg_formats.write_tu,
    "graph6": graph_formats.write_graph6,
    "edgelist": graph_formats.write_edge_lists,
    "graphml": graph_formats.write_graphml,
    "csv": table.write_csv,
    "parquet": table.write_parquet,
}


def export(samples: StoredSamples, kind: str, out: Path, new_features: bool = False) -> None:
    """``out`` appears whole or not at all, and nothing is overwritten."""
    if out.exists() or out.is_symlink():
        raise SteinGenError(f"{out} exists already; remove it, or choose another path")
    if new_features and kind not in ("pyg", "tu"):
        raise SteinGenError(f"{kind} holds no features, so --new-features needs pyg or tu")
    renew = NewFeatures(samples) if new_features else None
    # A plain ERGM has no observed graph, so its first sample stands in for one.
    sources = samples.attribute_sources or [
        Graph(samples.manifest.num_nodes, samples.read([0]).pairs)
    ]
    write, content = _WRITERS[kind], Content(samples, len(samples), sources, out.name, True, renew)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with appearing_whole(out) as temporary:
            if written := write(content, temporary):
                warn_of_changes(write, written)
    except UnicodeEncodeError as error:
        raise SteinGenError(f"a name or a value is not valid text ({error})") from None
    except OSError as error:
        cause = error.strerror or error
        raise SteinGenError(f"cannot write {out}: {cause}; nothing was left behind") from None
