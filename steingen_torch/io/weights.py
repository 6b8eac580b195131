"""The reading options that work on weights: sum repeated edges, and keep the strongest."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.convert.outputs import as_list
from steingen_torch.graphs.convert.symmetry import equal_but_for_rounding
from steingen_torch.graphs.edge_lists import num_pairs
from steingen_torch.graphs.graph import pair_codes
from steingen_torch.io.entries import Entries, FormatError, ReadOptions

__all__ = ["strongest", "summed"]


def _pairs(entries: Entries, ordered: bool) -> tuple[np.ndarray, np.ndarray]:
    """The first entry of each distinct pair of vertices, and the pair that each entry lists."""
    codes = pair_codes(entries.sources, entries.targets) << 1
    if ordered:
        codes |= entries.sources > entries.targets
    _, first, pair_of = np.unique(codes, return_index=True, return_inverse=True)
    return first, pair_of


def _weights(entries: Entries, option: str) -> np.ndarray:
    if entries.weights is None:
        raise FormatError(f"`{option}` needs weights, but none were found; `columns` can name them")
    if (missing := np.isnan(entries.weights)).any():
        names, at = entries.names or range(entries.num_nodes), missing.argmax()
        raise FormatError(
            f"`{option}` needs weights, but that of the edge from {names[entries.sources[at]]!r} "
            f"to {names[entries.targets[at]]!r} is missing or NaN"
        )
    return entries.weights


def summed(entries: Entries, directed: bool, is_edge_list: bool) -> Entries:
    """One entry for each edge, with its total weight. Without weights, each entry counts 1."""
    weights = np.ones(len(entries.sources))
    if entries.weights is not None:
        weights = _weights(entries, "sum_duplicates")
    _, pair_of = _pairs(entries, ordered=False)
    ways = (entries.sources < entries.targets, entries.sources > entries.targets)
    totals = np.array([np.bincount(pair_of, np.where(way, weights, 0)) for way in ways])
    mirrored = not directed and bool(totals.any()) and equal_but_for_rounding(*totals)
    if mirrored and is_edge_list:
        entries.doubts.append("added the two directions of each pair, though they are all equal")
    # A symmetric matrix shows each edge twice, which is no repeat.
    first, pair_of = _pairs(entries, ordered=directed or (mirrored and not is_edge_list))
    repeats = len(weights) - len(first)
    entries.notes.append(f"added {repeats:,} repeated entries to their edges")
    if repeats and entries.edge_attributes:
        others = ", ".join(entries.edge_attributes)
        entries.doubts.append(f"kept only the first {others} of each summed edge")
    return replace(entries.only(first), weights=np.bincount(pair_of, weights))


def strongest(entries: Entries, options: ReadOptions) -> Entries:
    """The entries that reach the threshold, and of those the strongest up to the density."""
    weights = _weights(entries, "threshold" if options.density is None else "density")
    strengths = np.abs(weights) if options.absolute else weights
    kept = np.arange(len(weights))
    if options.threshold is not None:
        kept = np.flatnonzero(strengths >= options.threshold)
        entries.notes.append(f"dropped {len(weights) - len(kept):,} entries below the threshold")
    if options.density is None:
        return entries.only(kept)
    kept = kept[entries.sources[kept] != entries.targets[kept]]
    kept = kept[np.argsort(-strengths[kept], kind="stable")]
    # The entries are now in falling order, so each pair's first one is its strongest.
    first, pair_of = _pairs(entries.only(kept), options.directed)
    ranked = np.sort(first)
    # The margin is for products such as 0.29 * 100, which is 28.999... in floating point.
    wanted = int(options.density * _possible_edges(entries, options.directed) + 1e-6)
    if wanted > len(ranked):
        entries.doubts.append(f"has {len(ranked):,} edges, where the density allows {wanted:,}")
    elif wanted < len(ranked):
        last_in, first_out = strengths[kept[ranked[[wanted - 1, wanted]]]]
        if wanted and last_in == first_out:
            entries.doubts.append(f"of the edges that tie at {last_in:g}, kept those listed first")
        kept = kept[(first[pair_of] < ranked[wanted]) & (strengths[kept] >= first_out)]
    entries.notes.append(f"kept the {min(wanted, len(ranked)):,} strongest edges")
    return entries.only(kept)


def _possible_edges(entries: Entries, directed: bool) -> int:
    pairs, sides = num_pairs(entries.num_nodes), entries.attributes.get(SIDES)
    if sides is not None and len(sizes := Counter(as_list(sides))) == 2:
        pairs = math.prod(sizes.values())
    return 2 * pairs if directed else pairs
