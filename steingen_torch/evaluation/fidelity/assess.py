"""Measure samples, and pool the measures into an evaluation."""

import math
from collections.abc import Collection
from functools import partial

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.evaluation.fidelity.advice import Options, advise
from steingen_torch.evaluation.fidelity.comparison import (
    COSTLY,
    Measured,
    Reference,
    hamming,
    padded,
)
from steingen_torch.evaluation.fidelity.construction import by_construction
from steingen_torch.evaluation.fidelity.gaps import Evidence
from steingen_torch.evaluation.fidelity.rewired import rewired
from steingen_torch.evaluation.fidelity.shapes import shapes_of
from steingen_torch.evaluation.fidelity.subsample import Subject
from steingen_torch.evaluation.measures.distances import searched_sources
from steingen_torch.evaluation.measures.summaries import Summarised, mean_of
from steingen_torch.evaluation.metrics import Evaluation, Row, evidence_of
from steingen_torch.evaluation.nulls.tails import p_values, varies
from steingen_torch.generators.conserved import ConservedSteinGen
from steingen_torch.generators.conserving.sampler import ConservingSampler
from steingen_torch.generators.core.health import is_slow
from steingen_torch.generators.core.sampler import progress_bar, sampler_of
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph, stack
from steingen_torch.graphs.limits import check_fits

__all__ = ["assess"]

_EDGES_AT_ONCE = 2**20
_BYTES_PER_EDGE, _SECONDS_PER_EDGE = 100, 1e-5  # or per vertex: to measure one large graph
_COSTLY_SAMPLES = 200
_RANDOM_GRAPHS, _RANDOM_EDGES, _RANDOM_PATHS = 20, 2**16, 2**25  # at most, of the baseline
_PATIENCE = 2  # seconds, before a progress bar appears
# With its value at the observed graph.
_DIVERSITY = {"hamming": 0.0, "hamming_between": math.nan, "edge_overlap": 1.0, "new_edges": 0.0}
_TRIED_EDGES, _EDGES_PER_GRAPH = 6000, 200  # advice is tried up to this size; a graph's overhead
_TRIAL_EDGES, _TRIAL_SAMPLES = 4000, 64  # in one trial, at most
_MARGIN = 0.03  # in overlap; so few samples may be newer than the user's will be


def _row(observed: float, values: np.ndarray) -> Row:
    defined = values[~np.isnan(values)]
    std = float(defined.std(ddof=1)) * varies(defined) if len(defined) > 1 else math.nan
    return Row(observed, mean_of(values), std, len(values) - len(defined))


def _joined(parts: list[Measured], order: np.ndarray | slice = slice(None)) -> Measured:
    """With the measures that all of them have."""
    names = [name for name in parts[0].values if all(name in part.values for part in parts)]
    return Measured(
        {name: np.concatenate([part.values[name] for part in parts])[order] for name in names},
        {
            kind: np.concatenate(padded([part.distributions[kind] for part in parts]))[order]
            for kind in parts[0].distributions
        },
        np.concatenate([part.labelled for part in parts])[order],
        np.concatenate([part.unlabelled for part in parts])[order],
    )


def _random_count(graph: Graph, most: int) -> int:
    """How many random graphs stand for this one. Large ones are costly, and vary little."""
    paths = graph.num_nodes * (searched_sources(graph.num_nodes) or graph.num_nodes)
    affordable = min(_RANDOM_EDGES // (graph.num_edges + 1), _RANDOM_PATHS // paths)
    return max(min(most, affordable), 1)


def _measure(
    subject: Subject,
    samples: EdgeLists,
    indices: torch.Tensor,
    costly: torch.Tensor,
    per_vertex: bool,
    most_random: int,
    show: bool,
) -> tuple[Measured, Measured, Measured, np.ndarray]:
    """The samples; the observed graphs in use; random graphs, and which each stands for."""
    own, of_samples, of_random, places = [], [], [], []
    observed, carriers = subject.observed, subject.carriers or subject.observed
    sources = indices % len(observed)
    used = sources.unique().tolist()
    positions = subject.origin[1].get("positions", "pos") if subject.origin else "pos"
    counts = [_random_count(observed[source], most_random // len(used)) for source in used]
    total = len(samples) + len(used) + sum(counts)
    with progress_bar(total, "measuring", show, _PATIENCE) as advance:
        for source, count in zip(used, counts, strict=True):
            graph, members = observed[source], (sources == source).nonzero()[:, 0]
            reference = Reference(graph, positions, per_vertex)
            advance(1)
            for n in samples.sizes[members].unique().tolist():
                alike = members[samples.sizes[members] == n]
                size = _EDGES_AT_ONCE // (int(samples.edge_counts[alike].max()) + n)
                for part in alike.split(max(size, 1)):
                    theirs = [carriers[index % len(carriers)] for index in indices[part].tolist()]
                    batch = Summarised(samples[part])
                    of_samples.append(reference.measure(batch, costly[part], theirs))
                    places.append(part)
                    advance(len(part))
            random, every = Summarised(rewired(graph, count)), torch.ones(count, dtype=torch.bool)
            of_random.append(reference.measure(random, every, [graph] * count))
            advance(count)
            own.append(reference.own)
    order, stands_for = torch.cat(places).argsort().numpy(), np.arange(len(used)).repeat(counts)
    return _joined(of_samples, order), _joined(own), _joined(of_random), stands_for


def _hamming_between(samples: EdgeLists) -> np.ndarray:
    count = len(samples)
    if count == 1 or (samples.sizes != samples.num_nodes).any():
        return np.full(count, np.nan)
    size = max(_EDGES_AT_ONCE // (int(samples.edge_counts.max()) + samples.num_nodes), 1)
    parts = torch.arange(count).split(size)
    return np.concatenate([hamming(samples[part], samples[(part + 1) % count]) for part in parts])


def _shares(
    samples: EdgeLists, measured: Measured, observed: list[Graph], own: Measured
) -> tuple[dict[str, float], int]:
    """The shares that are proven distinct or new, and how many samples are left undecided."""
    shapes = shapes_of(
        EdgeLists.concatenate([stack(observed), samples]),
        np.concatenate([own.labelled, measured.labelled]),
        np.concatenate([own.unlabelled, measured.unlabelled]),
    )
    leaders, is_proven = (column[len(observed) :] for column in shapes)
    shares = {
        "distinct": len(np.unique(measured.labelled)) / len(samples),
        "distinct_unlabelled": max(len(np.unique(leaders[is_proven])), 1) / len(samples),
        "novel_unlabelled": float((leaders >= len(observed)).mean()),
    }
    return shares, int((~is_proven).sum())


def _errors(values: np.ndarray, truths: np.ndarray) -> tuple[float, float]:
    """The mean absolute error: as a share of the truth where that is not 0, and as it is."""
    gaps = np.where(np.isclose(values, truths, rtol=1e-12, atol=1e-12), 0, np.abs(values - truths))
    return mean_of(gaps / np.where(truths == 0, 1, np.abs(truths))), mean_of(gaps)


def _estimates(
    samples: EdgeLists, costly: int, undecided: int, lacks_weights: bool
) -> tuple[str, ...]:
    notes = []
    if lacks_weights:
        notes.append(
            "Strengths are not compared, as samples lack the observed graph's weights. Those of "
            "sample_pyg and of a dataset have them."
        )
    if costly < len(samples):
        notes.append(f"Modularity and the spectral distance are over {costly:,} of these samples.")
    if sources := searched_sources(samples.num_nodes):
        notes.append(f"Shortest paths are estimated from a sample of {sources} starting vertices.")
    if undecided:
        notes.append(
            f"{undecided:,} of these samples could neither be matched with another graph nor told "
            "apart from it, so the shares by shape may be too low."
        )
    if samples.directed:
        notes.append(
            "Arcs, mutual pairs, reciprocity, triads, own degrees, strengths and overlaps heed "
            "direction. The other measures ignore it."
        )
    return tuple(notes)


def _check_size(observed: list[Graph]) -> None:
    edges, size = max((graph.num_edges, graph.num_edges + graph.num_nodes) for graph in observed)
    check_fits(f"evaluating {edges:,} edges", _BYTES_PER_EDGE * size, "cpu", "use a subgraph")
    # A sample, the observed graph and a random one are the least that is measured.
    if (minutes := _SECONDS_PER_EDGE * size / 60) * 3 > 10:
        warn(
            f"evaluating will take roughly {minutes:.0f} minutes for each sample, and twice that "
            "for the graphs that they are compared with"
        )


def _trial(observed: list[Graph], options: Options) -> Evidence | None:
    """On a few samples with these options, unless the chain is so slow that it would warn."""
    given: Options = {k: v for k, v in options.items() if not isinstance(v, list) or v}
    try:
        sampler = sampler_of(ConservedSteinGen(observed, **given))
    except SteinGenError:  # such as groups with a missing label
        return None
    assert isinstance(sampler, ConservingSampler)
    count = max(min(_TRIAL_EDGES // (sampler.typical_edges + 1), _TRIAL_SAMPLES), 2, len(observed))
    samples = sampler.draw(torch.arange(count), sampler.plan(0, device="cpu"))
    origin = (sampler.method, sampler.parameters)
    found = evidence_of(assess(Subject(samples, observed, origin), None, 0))
    warns = is_slow(found.means["edge_overlap"] + _MARGIN, float(sampler.chance.mean()))
    return None if warns or found.is_stale(_MARGIN) else found


def assess(
    subject: Subject,
    max_samples: int | None,
    seed: int,
    show_progress: bool = False,
    only: Collection[str] | None = None,
) -> Evaluation:
    """A caller that reads ``only`` some rows is spared the others, and most of the baseline."""
    most_random = _RANDOM_GRAPHS if only is None else 1
    most_costly = _COSTLY_SAMPLES if only is None or set(only) & set(COSTLY) else 0
    _check_size(subject.observed)
    samples, indices = subject.subsample(max_samples, seed)
    count, sources = len(samples), indices % len(subject.observed)
    costly = torch.zeros(count, dtype=torch.bool)
    costly[np.random.default_rng(seed).permutation(count)[:most_costly]] = True
    sizes = torch.tensor([graph.num_nodes for graph in subject.observed])
    per_vertex = bool((samples.sizes != sizes[sources]).any())
    if per_vertex and samples.sizes.min() == 0:
        raise SteinGenError("a sample has no vertices")
    measured, own, random, stands_for = _measure(
        subject, samples, indices, costly, per_vertex, most_random, show_progress
    )
    source_of = sources.unique(return_inverse=True)[1].numpy()

    rows, errors, baseline, absolute, tails = {}, {}, {}, {}, {}
    for name in (name for name in measured.values if name in own.values and name not in _DIVERSITY):
        seen = costly.numpy() if name in COSTLY else slice(None)
        values, truths = measured.values[name][seen], own.values[name][source_of][seen]
        rows[name] = _row(mean_of(own.values[name]), values)
        errors[name], of_samples = _errors(values, truths)
        baseline[name], of_random = _errors(random.values[name], own.values[name][stands_for])
        absolute[name] = (of_samples, of_random)
        gaps = np.where(np.isclose(values, truths, rtol=1e-9), 0, values - truths)
        gaps = gaps[~np.isnan(gaps)]
        tails[name] = p_values(np.zeros(1), "two-sided", gaps).item() if len(gaps) else math.nan

    per_sample = measured.values | {"hamming_between": _hamming_between(samples)}
    rows |= {k: _row(value, per_sample[k]) for k, value in _DIVERSITY.items() if k in per_sample}
    in_use = [subject.observed[source] for source in sources.unique().tolist()]
    shares, undecided = _shares(samples, measured, in_use, own)
    rows |= {name: Row(math.nan, share, math.nan, 0) for name, share in shares.items()}
    distributions = {}
    for kind, of_each in measured.distributions.items():
        first, rest = padded([own.distributions[kind], of_each])
        distributions[kind] = (first.mean(0), rest)
    lacks_weights = "strengths" in own.values and "strengths" not in measured.values
    held = by_construction(subject.origin, subject.observed)
    is_small = sum(each.num_edges + _EDGES_PER_GRAPH for each in subject.observed) <= _TRIED_EDGES
    trial = partial(_trial, subject.observed) if is_small else None
    return Evaluation(
        num_samples=count,
        num_available=len(subject.source),
        num_nodes=samples.num_nodes,
        per_sample=per_sample,
        _rows=rows,
        _distributions=distributions,
        errors=errors,
        baseline_errors=baseline,
        absolute_errors=absolute,
        p_values=tails,
        by_construction={name: held[name] for name in held if name in rows},
        _estimates=_estimates(samples, int(costly.sum()), undecided, lacks_weights),
        baseline_overlap=math.nan if per_vertex else mean_of(random.values["edge_overlap"]),
        per_vertex=per_vertex,
        _advise=partial(advise, subject.origin, subject.observed, trial),
        _is_decided=not undecided,
    )
