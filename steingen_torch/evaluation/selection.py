"""Keep the samples with the smallest Stein statistic."""

from typing import Any

import torch
from torch import Tensor

from steingen_torch.errors import check_integer
from steingen_torch.evaluation.stein import Design, stein_statistics
from steingen_torch.generators.base import Generator
from steingen_torch.generators.glauber import GlauberGenerator
from steingen_torch.generators.sampler import (
    Model,
    Run,
    Sampler,
    model_of,
    progress_bar,
    sampler_of,
)
from steingen_torch.generators.steingen import SteinGen

__all__ = ["best_indices", "select"]


def _judge(sampler: Sampler) -> Model:
    if isinstance(sampler, Model):
        return sampler
    return model_of(SteinGen(sampler.observed, reestimate_every=None))


def best_indices(
    sampler: Sampler,
    keep: int,
    candidates: int,
    run: Run,
    show_progress: bool,
    model: GlauberGenerator | None = None,
    kernel: str = "wl",
    pairs: int | str = "auto",
) -> Tensor:
    """The indices of the best samples, best first. Only their scores are held in memory."""
    check_integer("candidates", candidates, least=check_integer("num_samples", keep, least=1))
    judge = _judge(sampler) if model is None else model_of(model)
    design = Design.choose(sampler.num_nodes, kernel, 3, pairs)
    scores = torch.empty(candidates, dtype=torch.float32)  # rounding turns near ties into ties
    done = 0
    with progress_bar(candidates, "scoring", show_progress) as progress:
        for batch in sampler.batches(torch.arange(candidates), run):
            scores[done : done + len(batch)] = stein_statistics(
                batch, judge, design, run.seed, done
            )
            done += len(batch)
            progress(len(batch))
    return scores.argsort(stable=True)[:keep]


def select(
    generator: Generator,
    num_samples: int,
    candidates: int,
    *,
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

    ``model`` gives the probabilities of the statistic. By default an ERGM or AnchoredSteinGen
    judges its own samples, and others are judged by AgraSSt on the observed graph. The other
    arguments are those of :func:`gkss` and of ``sample``.
    """
    sampler = sampler_of(generator)
    run = sampler.plan(seed, steps, device, engine)
    graphs = sampler.zeros(check_integer("num_samples", num_samples, least=1), run.device)
    sampler.warn_before(run)
    indices = best_indices(sampler, num_samples, candidates, run, progress, model, kernel, pairs)
    for part, batch in zip(
        graphs.split(run.batch_size), sampler.batches(indices, run), strict=True
    ):
        batch.write_into(part)
    return graphs
