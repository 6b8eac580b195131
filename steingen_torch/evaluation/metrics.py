"""Fidelity and diversity of samples, against the observed graph."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch

from steingen_torch.engines.stream import mix
from steingen_torch.errors import SteinGenError, check_choice, check_integer
from steingen_torch.evaluation.summaries import DISTRIBUTIONS, summarise
from steingen_torch.evaluation.tables import show_number, text_table
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs, shared_edges
from steingen_torch.graphs.graph import Graph, stack
from steingen_torch.graphs.lazy import lazy_samples
from steingen_torch.io.inputs import as_edge_lists, as_observations

__all__ = ["Evaluation", "Row", "evaluate", "hamming", "label", "padded", "subsample"]

_EDGES_AT_ONCE = 2**20
_LABELS = {
    "two_stars": "two-stars",
    "max_degree": "maximum degree",
    "hamming": "Hamming to observed",
    "hamming_between": "Hamming between samples",
    "degree_tv": "degree total variation",
    "distinct": "share of distinct samples",
}


class Row(NamedTuple):
    """NaN stands for a value that is undefined; the mean and deviation leave such samples out."""

    observed: float
    mean: float
    std: float
    undefined: int


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Mapping[str, Row]):
    """Maps each measure to its ``observed``, ``mean`` and ``std``, and prints as a table."""

    num_samples: int  # evaluated
    num_available: int
    num_nodes: int
    per_sample: dict[str, np.ndarray]
    _rows: dict[str, Row]
    _distributions: dict[str, tuple[np.ndarray, np.ndarray]]  # observed [k], samples [B, k]

    def __getitem__(self, name: str) -> Row:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def distribution(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """The observed shares [k], and those of each sample [B, k]."""
        return self._distributions[check_choice("kind", kind, self._distributions)]

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, with ``None`` where a value is undefined."""
        measures = {
            name: {
                key: None if math.isnan(value) else value for key, value in row._asdict().items()
            }
            for name, row in self.items()
        }
        return {
            "num_samples": self.num_samples,
            "num_available": self.num_available,
            "measures": measures,
        }

    def cells(self) -> list[list[str]]:
        rows = [["", "observed", "mean", "std"]]
        for name, row in self.items():
            observed = "" if name in ("hamming_between", "distinct") else show_number(row.observed)
            spread = "" if name == "distinct" or math.isnan(row.std) else show_number(row.std)
            rows.append([label(name), observed, show_number(row.mean), spread])
        return rows

    def notes(self) -> list[str]:
        counted = f"{self.num_samples:,} samples"
        if self.num_samples < self.num_available:
            counted = (
                f"A random subsample of {self.num_samples:,} of the {self.num_available:,} samples"
            )
        guideline = 1 / math.sqrt(math.pi * self.num_nodes)
        return [
            f"{counted}. Hamming distances are shares of all pairs.",
            f"The paper's guideline for the degree total variation is {guideline:.3f}.",
            *(
                f"The {label(name)} is undefined for {row.undefined:,} samples, which are left out."
                for name, row in self.items()
                if row.undefined
            ),
        ]

    def __repr__(self) -> str:
        return "\n".join([text_table(self.cells()), *self.notes()])


def label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " "))


def padded(arrays: list[np.ndarray]) -> list[np.ndarray]:
    """Histograms [B, k], all as wide as the widest."""
    width = max(array.shape[1] for array in arrays)
    return [np.pad(array, ((0, 0), (0, width - array.shape[1]))) for array in arrays]


def hamming(graphs: EdgeLists, others: EdgeLists) -> np.ndarray:
    """As a share of all pairs; ``others`` has one graph, or one for each."""
    differing = graphs.edge_counts + others.edge_counts - 2 * shared_edges(graphs, others)
    return differing.cpu().numpy() / max(num_pairs(graphs.num_nodes), 1)


def subsample(
    graphs: Any, most: int | None, seed: int, like: Graph
) -> tuple[EdgeLists, torch.Tensor, int]:
    """At most ``most`` of the graphs, their sample indices, and how many there are in all."""
    stored = lazy_samples(graphs)
    source = as_edge_lists(graphs, like) if stored is None else stored
    total, chosen = len(source), torch.arange(len(source))
    if most is not None and total > check_integer("max_samples", most, least=1):
        random = np.random.default_rng(check_integer("seed", seed))
        chosen = torch.from_numpy(np.sort(random.choice(total, most, replace=False)))
    if isinstance(source, EdgeLists):
        return source[chosen].to("cpu"), chosen, total
    return source.read(chosen.tolist()).to("cpu"), source.drawn_as(chosen), total


def _row(observed: float, values: np.ndarray) -> Row:
    defined = values[~np.isnan(values)]
    mean = float(defined.mean()) if len(defined) else math.nan
    std = float((defined - defined[0]).std(ddof=1)) if len(defined) > 1 else math.nan
    return Row(float(observed), mean, std, len(values) - len(defined))


def _fingerprints(graphs: EdgeLists) -> np.ndarray:
    hashes = mix(graphs.pair_codes() + 1)
    return hashes.new_zeros(len(graphs)).index_add_(0, graphs.owners, hashes).numpy()


def evaluate(
    graphs: Any, observed: Any = None, *, max_samples: int | None = 10_000, seed: int = 0
) -> Evaluation:
    """Compare samples with the observed graph.

    Args:
        graphs: The samples, in any form that :class:`SteinGen` takes, or a dataset.
        observed: The observed graph. With several, sample i is compared with graph i mod c, and
            the observed column is their mean. (default: the dataset's own)
        max_samples: Evaluate a random subsample of this size, and say so; ``None`` takes all.
            (default: 10,000)
        seed: For that subsample. (default: 0)
    """
    stored = lazy_samples(graphs)
    if observed is None and (stored is None or not (observed := stored.observed)):
        raise SteinGenError("evaluate needs the observed graph to compare the samples with")
    references = as_observations(observed)
    samples, indices, total = subsample(graphs, max_samples, seed, references[0])
    sources = stack(references)
    if samples.num_nodes != sources.num_nodes:
        raise SteinGenError(
            f"the samples have {samples.num_nodes} vertices, but the "
            f"observed graph has {sources.num_nodes}"
        )
    truth, source_of, count = summarise(sources), indices % len(sources), len(samples)
    size = max(_EDGES_AT_ONCE // (int(samples.edge_counts.max()) + samples.num_nodes), 1)
    values, shares, prints = [], [], []
    for part in torch.arange(count).split(size):
        chunk, own = samples[part], sources[source_of[part]]
        summary = summarise(chunk)
        observed_degrees = truth.distributions["degree"][source_of[part].numpy()]
        degree_gap = np.subtract(*padded([summary.distributions["degree"], observed_degrees]))
        comparisons = {
            "hamming": hamming(chunk, own),
            "hamming_between": hamming(chunk, samples[(part + 1) % count])
            if count > 1
            else np.full(1, np.nan),
            "edge_overlap": (shared_edges(chunk, own).double() / own.edge_counts).numpy(),
            "degree_tv": np.abs(degree_gap).sum(1) / 2,
        }
        values.append(summary.values | comparisons)
        shares.append(summary.distributions)
        prints.append(_fingerprints(chunk))

    per_sample = {
        name: np.concatenate([chunk[name] for chunk in values]).astype(float) for name in values[0]
    }
    at_observed = {
        name: _row(0, column.astype(float)).mean for name, column in truth.values.items()
    }
    at_observed |= {"hamming": 0, "hamming_between": math.nan, "edge_overlap": 1, "degree_tv": 0}
    rows = {name: _row(at_observed[name], column) for name, column in per_sample.items()}
    rows["distinct"] = Row(math.nan, len(np.unique(np.concatenate(prints))) / count, math.nan, 0)
    distributions = {}
    for name in DISTRIBUTIONS:
        first, *rest = padded([truth.distributions[name], *(chunk[name] for chunk in shares)])
        distributions[name] = (first.mean(0), np.concatenate(rest))
    return Evaluation(count, total, samples.num_nodes, per_sample, rows, distributions)
