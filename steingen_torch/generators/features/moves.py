"""The two ways to make new rows: swap the entries of sparse columns, and reorder other columns."""

import numpy as np
import torch

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.swap.rule import FAR, SwapRule
from steingen_torch.engines.swap.slots import lay_out
from steingen_torch.generators.features.columns import ALONE
from steingen_torch.generators.features.matrix import Entries
from steingen_torch.graphs.devices import CPU
from steingen_torch.graphs.edge_lists import EdgeLists

__all__ = ["reordered", "swapped"]

_STEPS_PER_ENTRY = 10
_ROWS_PER_REGRESSOR = 5


def swapped(
    old: Entries, groups: np.ndarray, block: np.ndarray, random: np.random.Generator
) -> Entries:
    """Rows and columns are the two sides of a graph, whose edges trade ends within their kind.

    In a block, a value stays in its row, which keeps the sum. Any other stays in its column.
    """
    if len(old.rows) == 0:
        return old
    n, (used, columns) = len(groups), np.unique(old.columns, return_inverse=True)
    kinds = 2 * (groups[old.rows] * (len(block) + 1) + block[old.columns] + 1)
    kinds = np.unique(kinds + ~np.isfinite(old.values), return_inverse=True)[1]
    graph = EdgeLists.single(n + len(used), torch.from_numpy(np.stack([old.rows, n + columns], 1)))
    slots = lay_out(graph, None, [torch.from_numpy(2 * kinds[:, None] + [0, 1])], None)
    rule = SwapRule(triangles=False, slots=slots, walks=FAR)
    # An odd and an even number of swaps must both occur, or two rows would never change places.
    steps = torch.tensor([[_STEPS_PER_ENTRY * len(kinds) + int(random.integers(64, 128))]])
    key = torch.from_numpy(random.integers(2**63, size=1))
    ends = run_chains(rule, Chains(graph, torch.tensor([0]), key, steps), CPU).pairs.numpy()
    rows, columns = ends[:, 0], used[ends[:, 1] - n]
    if (old.values == old.values[0]).all():
        return Entries(rows, columns, old.values)
    is_alone, values = block[old.columns] == ALONE, np.empty_like(old.values)
    before, after = np.where(is_alone, old.columns, old.rows), np.where(is_alone, columns, rows)
    shuffled = np.lexsort([random.random(len(rows)), after, kinds])
    values[shuffled] = old.values[np.lexsort([before, kinds])]
    return Entries(rows, columns, values)


def reordered(
    table: np.ndarray,
    units: np.ndarray,
    old_marks: np.ndarray,
    new_marks: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """One group's values, in the order of a Gaussian draw with their rank correlations.

    This is Iman and Conover's method. Columns of one unit move together, and NaN stays where it is.
    The marks are the swapped columns before and after, on which the draw leans as the values did.
    """
    from scipy.special import ndtri
    from scipy.stats import rankdata

    # A unit is ranked by the column in it that varies most.
    unit = np.unique(units, return_inverse=True)[1]
    with np.errstate(over="ignore", invalid="ignore"):
        by_unit = np.lexsort([-np.where(np.isfinite(table), table, 0).std(0, dtype=float), unit])
    firsts = np.unique(unit[by_unit], return_index=True)[1]
    is_missing = np.logical_or.reduceat(np.isnan(table[:, by_unit]), firsts, axis=1)
    ranks = rankdata(np.where(is_missing, np.inf, table[:, by_unit[firsts]]), axis=0)
    scores = ndtri(np.where(is_missing, 0.5, ranks / ((~is_missing).sum(0) + 1)))
    scores -= scores.mean(0)
    draw = np.zeros_like(scores)
    if 0 < _ROWS_PER_REGRESSOR * old_marks.shape[1] <= len(table):
        centre = old_marks.mean(0)
        slopes = np.linalg.lstsq(old_marks - centre, scores, rcond=None)[0]
        scores -= (old_marks - centre) @ slopes
        draw += (new_marks - centre) @ slopes
    root = np.linalg.qr(scores, mode="r")
    draw += random.standard_normal((len(table), len(root))) @ root / len(table) ** 0.5
    ties = random.random(ranks.shape)
    sources, targets = (np.lexsort([ties, by, is_missing], axis=0) for by in (ranks, draw))
    sources = np.where(np.take_along_axis(is_missing, targets, 0), targets, sources)
    new, columns = np.empty_like(table), np.arange(len(unit))
    new[targets[:, unit], columns] = table[sources[:, unit], columns]
    return new
