"""gKSS and AgraSSt: how far graphs are from a model's conditional edge probabilities."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.stream import chain_keys, draws, resolve_seed
from steingen_torch.errors import SteinGenError, check_choice, check_integer, warn
from steingen_torch.evaluation.measures import distances
from steingen_torch.evaluation.stein import fused_wl, kernels
from steingen_torch.evaluation.stein.kernels import KERNELS, Flips
from steingen_torch.generators.core.glauber import GlauberGenerator
from steingen_torch.generators.core.model import Model, model_of
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs
from steingen_torch.graphs.limits import check_fits, check_pair_vertices
from steingen_torch.graphs.listed_statistics import StatisticsLike
from steingen_torch.graphs.measures.change import PairView, all_pairs
from steingen_torch.io.inputs import as_edge_lists

__all__ = ["Design", "agrasst", "gkss", "stein_statistics"]

_EXACT_UP_TO = 20_000  # pairs, which is 200 vertices
_RESAMPLED_PAIRS = 10_000
_FLIPS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Design:
    """Which statistic is computed."""

    kernel: str
    levels: int
    num_pairs: int | None  # resampled pairs; None if exact

    @classmethod
    def choose(cls, num_nodes: int, kernel: str, levels: int, pairs: int | str) -> "Design":
        check_choice("kernel", kernel, KERNELS)
        levels = check_integer("levels", levels, most=64)
        if check_pair_vertices(num_nodes, "evaluate") < 2:
            raise SteinGenError("a Stein statistic needs graphs with at least 2 vertices")
        if not isinstance(pairs, str):
            return cls(kernel, levels, check_integer("pairs", pairs, least=1))
        if check_choice("pairs (unless a number)", pairs, ("auto", "all")) == "all":
            return cls(kernel, levels, None)
        if num_pairs(num_nodes) <= _EXACT_UP_TO:
            return cls(kernel, levels, None)
        # Under `sp` every flip costs all shortest paths anew.
        fewer = max(_RESAMPLED_PAIRS * 200**2 // num_nodes**2, 100)
        return cls(kernel, levels, fewer if kernel == "sp" else _RESAMPLED_PAIRS)

    def __str__(self) -> str:
        name = f"{self.kernel} kernel" + (f", {self.levels} levels" if self.kernel == "wl" else "")
        return f"{name}, " + (f"{self.num_pairs:,} resampled pairs" if self.num_pairs else "exact")


def stein_statistics(
    graphs: EdgeLists, model: Model, design: Design, seed: int, first: int = 0, fused: bool = True
) -> Tensor:
    """float64 [B]. Graph b resamples its pairs from the stream (seed, first + b)."""
    n = model.check_size(graphs).num_nodes
    count = design.num_pairs or num_pairs(n)
    check_fits(
        f"a statistic over {count:,} pairs", 200 * count, graphs.device, "resample fewer `pairs`"
    )
    per_graph = max(count, n, int(graphs.edge_counts.max()))
    results = []
    for chunk in graphs.chunks(_FLIPS_AT_ONCE // per_graph):
        if design.num_pairs is None:
            view = PairView.shared(chunk, all_pairs(n, chunk.device))
        else:
            numbers = torch.arange(len(chunk), device=chunk.device)
            keys = ~chain_keys(seed, first + numbers)  # unlike the streams that made the samples
            i, j, _ = draws(keys[:, None], torch.arange(count, device=chunk.device), n)
            view = PairView(chunk, numbers.repeat_interleave(count), i.flatten(), j.flatten())
        weights = (view.present - model.probabilities(view)).abs() / count
        columns = (view.first, view.second, 1 - 2 * view.present, weights)
        flips = Flips(chunk, *(column.reshape(len(chunk), count) for column in columns))
        results.append(_norms(flips, design, fused and chunk.device.type == "cpu"))
        first += len(chunk)
    return torch.cat(results)


def _norms(flips: Flips, design: Design, fused: bool) -> Tensor:
    if design.kernel == "wl":
        return (fused_wl if fused else kernels).wl_norms(flips, design.levels)
    if design.kernel == "sp":
        return (distances if fused else kernels).shortest_path_norms(flips)
    return kernels.edge_count_norms(flips, design.kernel)


@ignores_default_device
def gkss(
    graphs: Any,
    model: GlauberGenerator,
    kernel: str = "wl",
    *,
    levels: int = 3,
    pairs: int | str = "auto",
    seed: int | None = None,
) -> Tensor:
    """The squared graph kernel Stein statistic of each graph: float64 [B], on their device.

    Args:
        graphs: One graph or many, in any form that :class:`SteinGen` takes, or a dataset.
        model: An :class:`ERGM`, :class:`AnchoredSteinGen` or :class:`SteinGen`.
        kernel: ``"wl"``, ``"sp"``, ``"gveh"`` or ``"constant"``. (default: ``"wl"``)
        levels: The Weisfeiler-Lehman iterations. (default: 3)
        pairs: ``"all"`` for the exact statistic, or how many pairs to resample. ``"auto"`` is exact
            up to 200 vertices, and warns when it resamples. (default: ``"auto"``)
        seed: For resampled pairs. (default: ``None``)

    Example:
        >>> model = sg.ERGM(20, edges=-1.5)
        >>> sg.gkss(model.sample(4), model).shape
        torch.Size([4])
    """
    judge = model_of(model)
    batch = as_edge_lists(graphs, next(iter(judge.observed), None))
    design = Design.choose(batch.num_nodes, kernel, levels, pairs)
    if design.num_pairs and pairs == "auto":
        warn(
            f"these statistics use {design.num_pairs:,} resampled pairs, as the graphs are large; "
            "set `pairs` to a number, or to 'all' for the exact value"
        )
    return stein_statistics(batch, judge, design, resolve_seed(seed) if design.num_pairs else 0)


@ignores_default_device
def agrasst(
    graphs: Any,
    observed: Any,
    statistics: StatisticsLike = "E2ST",
    kernel: str = "wl",
    *,
    levels: int = 3,
    pairs: int | str = "auto",
    seed: int | None = None,
) -> Tensor:
    """:func:`gkss` with the probabilities estimated on ``observed``, which is one graph or many.

    Example:
        >>> sg.agrasst(sg.ConservedSteinGen("karate").sample(4), "karate").shape
        torch.Size([4])
    """
    model = SteinGen(observed, statistics, reestimate_every=None)
    return gkss(graphs, model, kernel, levels=levels, pairs=pairs, seed=seed)
