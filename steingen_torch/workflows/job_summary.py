"""What a finished job tells its user."""

from pathlib import Path

import numpy as np
import torch

from steingen_torch.evaluation.display.tables import show_count, show_number, show_share, text_table
from steingen_torch.evaluation.fidelity.comparison import hamming
from steingen_torch.generators import registry
from steingen_torch.graphs.edge_lists import EdgeLists, shared_arcs
from steingen_torch.graphs.graph import stack
from steingen_torch.graphs.measures.census import census
from steingen_torch.storage.format.shards import survey
from steingen_torch.storage.jobs.job import Outcome
from steingen_torch.storage.samples import StoredSamples

__all__ = ["summary"]

_SUMMARISED_EDGES = 2_000_000
_POOR = 0.1  # a typical sample's error, beyond what the verdict calls close


def summary(root: Path, count: int | None, outcome: Outcome) -> str:
    samples = StoredSamples(root, count, verify=False)
    manifest, done = samples.manifest, "Nothing to generate."
    if outcome.generated:
        rate = outcome.generated / outcome.seconds
        done = f"Generated {show_count(outcome.generated, 'graph')} in {outcome.seconds:.2f} s: "
        done += f"{show_number(rate)} graphs/s"
        if manifest.steps:
            done += f", {show_number(rate * manifest.steps / 1e6)} million steps/s"
    held = show_count(manifest.num_samples, "graph")
    if faults := survey(root, manifest, manifest.num_samples, verify=False):
        whole = max(min(faults) * manifest.shard_size, len(samples))
        held = f"the first {whole:,} of an unfinished {held}"
    size = "up to " * (len({graph.num_nodes for graph in samples.observed}) > 1)
    each = "" if manifest.steps is None else f", {manifest.steps:,} steps each"
    holds = f"{root} holds {held} on {size}{manifest.num_nodes:,} vertices"
    text = f"{done}\n{holds} (seed {manifest.seed}{each})"
    return f"{text}\n\n{_comparison(samples)}" if samples.observed else text


def _counts(graphs: EdgeLists, sources: EdgeLists) -> dict[str, np.ndarray]:
    counted = census(graphs)
    edges, two_stars, triangles = counted.counts().T
    counts = {"edges": edges, "two-stars": two_stars, "triangles": triangles}
    if graphs.directed:
        arcs = graphs.arc_counts.numpy()
        counts = {"arcs": arcs, "mutual pairs": arcs - edges, "triangles": triangles}
    shared = shared_arcs(graphs, sources)
    return counts | {
        # The census pads each graph to the batch's largest.
        "clustering": counted.clustering() * graphs.num_nodes / graphs.sizes.numpy(),
        "Hamming distance / pairs": hamming(graphs, sources, shared),
        "share of edges kept": (shared / sources.arc_counts.clamp(min=1)).numpy(),
    }


def _comparison(samples: StoredSamples) -> str:
    observed = stack(samples.observed)
    per_graph = int(observed.edge_counts.max()) + observed.num_nodes
    at_once = max(min(_SUMMARISED_EDGES // per_graph, 10_000), 1)
    shown = min(len(samples), max(at_once, 2))
    sources = samples.drawn_as(torch.arange(shown)) % len(observed)
    parts = []
    for part in torch.arange(shown).split(at_once):
        own = observed[sources[part]] if len(observed) > 1 else observed
        parts.append(_counts(samples.read(part.tolist()), own))
    rows, misses = [], {}
    for name, truths in _counts(observed, observed).items():
        column = np.concatenate([part[name] for part in parts])
        figures = (truths[sources.numpy()].mean(), column.mean(), column.std())
        rows.append([name, *map(show_number, figures)])
        if name in ("edges", "two-stars", "triangles", "clustering"):
            misses[name] = (np.abs(column - truths[sources.numpy()]).mean(), figures[0])
    scope = f"\n(over the first {shown:,} graphs)" * (shown < samples.manifest.num_samples)
    table = text_table([["", "observed", "generated mean", "std"], *rows])
    return table + scope + _poor_fit(samples.manifest.method, misses)


def _poor_fit(method: str, misses: dict[str, tuple[float, float]]) -> str:
    """From each measure's typical error and observed value."""
    if method not in registry.METHODS or registry.takes_whole_graphs(method):
        return ""
    shares = {}
    for name, (error, truth) in misses.items():
        # A small count varies by its root, and clustering varies as the triangles do.
        count = misses["triangles"][1] if name == "clustering" else truth
        if count and error / truth > max(_POOR, 2 / count**0.5):
            shares[name] = error / truth
    if not shares:
        return ""
    worst = max(shares, key=shares.__getitem__)
    return (
        f"\n\n{registry.METHODS[method].label} fits this graph poorly: samples miss its {worst} by "
        f"{show_share(shares[worst])}. --keep components fits it closely."
    )
