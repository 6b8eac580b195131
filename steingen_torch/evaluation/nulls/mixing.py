"""Tell from a statistic's own values whether its null has settled."""

from statistics import NormalDist

import numpy as np

from steingen_torch.evaluation.display.tables import show_share
from steingen_torch.evaluation.nulls.chain import NullChain
from steingen_torch.evaluation.nulls.tails import varies
from steingen_torch.evaluation.nulls.tree import Tree
from steingen_torch.generators.conserving.remedies import ways_to_hasten, why_frozen
from steingen_torch.generators.conserving.swap import SwapSampler
from steingen_torch.generators.core.health import is_slow

__all__ = ["diagnose"]

_FALSE_ALARMS = 0.001  # for all columns together
_STRETCHES, _CORRELATED = 50, 0.3  # graphs a fiftieth of the tree apart should be less alike
_OUTLYING, _WIDENED = 4, 1.15  # in standard deviations of the further half


def _wanders(values: np.ndarray, tree: Tree, threshold: float) -> bool:
    """Whether a leg keeps its level for so long that the null holds few independent values."""
    lag = tree.legs * max(tree.size // _STRETCHES, 1)
    centred = values - values.mean()
    products = centred[lag:] * centred[:-lag]
    is_strong = products.sum() > _CORRELATED * len(products) * centred.var()
    return bool(is_strong and products.sum() > threshold * np.linalg.norm(products))


def _remembers(by_distance: np.ndarray) -> bool:
    """Whether the graphs next to the observed one are like it, and widen the null."""
    further = by_distance[len(by_distance) // 2 :]
    offsets = by_distance[:3] - further.mean()
    is_outlying = (offsets * np.sign(offsets[0]) > _OUTLYING * further.std(ddof=1)).all()
    return bool(is_outlying and by_distance[1:].std(ddof=1) > _WIDENED * further.std(ddof=1))


def _is_drifting(table: np.ndarray, tree: Tree) -> bool:
    if tree.size < 10:
        return False
    threshold = NormalDist().inv_cdf(1 - _FALSE_ALARMS / table.shape[1])
    order = tree.distances().argsort(kind="stable")
    columns = (each for each in table.T if np.isfinite(each).all() and varies(each))
    return any(_wanders(each, tree, threshold) or _remembers(each[order]) for each in columns)


def _stays_close(sampler: SwapSampler, overlap: float) -> bool:
    """Whether null graphs keep far more edges than the degrees force them to."""
    if not is_slow(overlap, float(sampler.chance)):
        return False
    classical = sampler.with_options(statistics="E2S", keep=["degrees"])
    return is_slow(overlap, classical.trial_overlap(32 * sampler.typical_edges))


def diagnose(
    table: np.ndarray, tree: Tree, chain: NullChain, steps: int, overlap: float
) -> tuple[str | None, bool]:
    """Why a test has little power, and whether that is drift. ``table`` has a row a place."""
    sampler, usual = chain.sampler, chain.default_steps(tree.size - 1)
    if overlap == 1 and sampler.stuck.all():
        return why_frozen(sampler), False
    is_close = _stays_close(sampler, overlap)
    is_cut_short = is_close and steps < usual and sampler.trial_overlap(usual) < overlap - 0.05
    if is_cut_short or _is_drifting(table, tree):
        return (
            "the chain is slow and the null is still drifting: p is valid, but the mean, z and the "
            f"direction are not to be trusted; try steps={max(8 * steps, usual)}"
        ), True
    if not any(map(varies, table.T)):
        return "the statistic is the same in every null graph; what is given may fix it", False
    if is_close:
        advice = ways_to_hasten(sampler, int(steps * tree.distances().mean()))
        return f"null graphs keep {show_share(overlap)} of the edges; {advice}", False
    return None, False
