"""Keep the best samples: by their Stein statistic, as the paper does, or by their fidelity."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, check_choice, check_integer, warn
from steingen_torch.evaluation.measures.summaries import SUMMARIES, Summarised
from steingen_torch.evaluation.stein.statistic import Design, stein_statistics
from steingen_torch.generators.core.base import Generator
from steingen_torch.generators.core.glauber import GlauberGenerator
from steingen_torch.generators.core.model import Model, model_of
from steingen_torch.generators.core.sampler import Run, Sampler, progress_bar, sampler_of
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import stack
from steingen_torch.io.inputs import as_edge_lists

__all__ = ["best_indices", "select"]

_COUNTS = ("edges", "two_stars", "triangles", "mean_local_clustering")
_SHAPE = ("assortativity", "mean_shortest_path", "max_degree", "four_cycles", "modularity")


def _judge(sampler: Sampler) -> Model:
    if isinstance(sampler, Model):
        return sampler
    if any(graph.directed for graph in sampler.observed):
        raise SteinGenError("a Stein statistic takes undirected graphs only; select by 'fidelity'")
    bare = [replace(graph, edge_attributes=None) for graph in sampler.observed]
    return model_of(SteinGen(bare, reestimate_every=None))


def _summaries(graphs: EdgeLists, names: tuple[str, ...]) -> np.ndarray:
    batch = Summarised(graphs)
    return np.column_stack([SUMMARIES[name](batch) for name in names])


def _infidelity(graphs: EdgeLists, truths: np.ndarray, names: tuple[str, ...]) -> Tensor:
    """Each graph's mean error over these summaries, each as a share of its observed value."""
    # A coefficient that may be near 0, and any value of 0, count absolutely.
    scales = np.where((truths == 0) | np.isin(names, "assortativity"), 1, np.abs(truths))
    errors = np.abs(_summaries(graphs, names) - truths) / scales
    return torch.from_numpy(np.nan_to_num(errors, nan=1).mean(1)).float()


def best_indices(
    sampler: Sampler,
    keep: int,
    candidates: int,
    run: Run,
    show_progress: bool,
    model: GlauberGenerator | None = None,
    kernel: str = "wl",
    pairs: int | str = "auto",
    by: str = "stein",
) -> Tensor:
    """The indices of the best samples, best first. Only their scores are held in memory."""
    check_integer("candidates", candidates, least=check_integer("num_samples", keep, least=1))
    by_stein = check_choice("by", by, ("stein", "fidelity")) == "stein"
    if len({graph.num_nodes for graph in sampler.observed}) > 1:
        raise SteinGenError("samples of graphs that differ in size cannot be ranked together")
    if by_stein:
        judge = _judge(sampler) if model is None else model_of(model)
        design = Design.choose(sampler.num_nodes, kernel, 3, pairs)
    elif not sampler.observed:
        raise SteinGenError(
            "selecting by fidelity needs an observed graph, and a plain ERGM has none"
        )
    measures = _COUNTS if by_stein else _COUNTS + _SHAPE
    truths = _summaries(stack(sampler.observed), measures) if sampler.observed else None
    scores, errors = torch.zeros(2, candidates)  # rounding to float32 turns near ties into ties
    with progress_bar(candidates, "scoring", show_progress) as progress:
        for part in torch.arange(candidates).split(run.batch_size):
            batch = sampler.draw(part, run)
            if truths is not None:
                errors[part] = _infidelity(batch, truths[part.numpy() % len(truths)], measures)
            if by_stein:
                batch = as_edge_lists(batch)
                statistics = stein_statistics(batch, judge, design, run.seed, int(part[0]))
                scores[part] = statistics.float().cpu()
            progress(len(part))
    best = (scores if by_stein else errors).argsort(stable=True)[:keep]
    before, after = float(errors.mean()), float(errors[best].mean())
    if after > 1.05 * before + 0.005:
        warn(
            "the selection made the samples less faithful: their mean error in edges, two-stars, "
            f"triangles and clustering rose from {before:.0%} to {after:.0%}; the Stein statistic "
            "favours sparse graphs, so try by='fidelity' (--select-by fidelity)"
        )
    return best


@ignores_default_device
def select(
    generator: Generator,
    num_samples: int,
    candidates: int,
    *,
    by: str = "stein",
    model: GlauberGenerator | None = None,
    kernel: str = "wl",
    pairs: int | str = "auto",
    seed: int | None = None,
    steps: int | str | None = None,
    device: Any = None,
    engine: str = "auto",
    progress: bool = False,
) -> Tensor:
    """The ``num_samples`` best of ``generator.sample(candidates)``, best first: bool [k, n, n].

    Args:
        generator: Any generator.
        num_samples: How many to keep.
        candidates: How many to draw.
        by: ``"stein"`` keeps the smallest Stein statistics, as the paper does, and warns if those
            samples are less faithful. ``"fidelity"`` keeps the smallest mean errors in nine
            summaries. (default: ``"stein"``)
        model: Gives the probabilities of the statistic. (default: the generator if it has any, and
            otherwise AgraSSt on the observed graph)
        kernel, pairs: As for :func:`gkss`.
        seed, steps, device, engine, progress: As for the generator's ``sample``.

    Example:
        >>> sg.select(sg.SteinGen("karate"), 5, candidates=50, by="fidelity", seed=0).shape
        torch.Size([5, 34, 34])
    """
    sampler = sampler_of(generator)
    run = sampler.plan(seed, steps, device, engine)
    graphs = sampler.zeros(check_integer("num_samples", num_samples, least=1), run.device)
    sampler.warn_before()
    indices = best_indices(
        sampler, num_samples, candidates, run, progress, model, kernel, pairs, by
    )
    batches = sampler.batches(indices, run)
    for part, batch in zip(graphs.split(run.batch_size), batches, strict=True):
        batch.write_into(part)
    return graphs
