"""New feature rows within groups of vertices, a piece of the matrix at a time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from steingen_torch.engines.stream import resolve_seed
from steingen_torch.errors import SteinGenError, check_flag, warn
from steingen_torch.generators.features.columns import ALONE, Columns, survey
from steingen_torch.generators.features.matrix import ROWS_AT_ONCE, Entries, Matrix
from steingen_torch.generators.features.moves import reordered, swapped
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.groups import crossed, group_numbers, labelings

__all__ = ["resample_features"]

_SMALL_GROUP = 10  # rows; in a larger one, a row that stays the same is a common one
_MOST_MARKS, _FULLEST_MARKS = 128, 16


@ignores_default_device
def resample_features(
    x: Any, groups: Any = None, seed: int | None = None, *, inplace: bool = False
) -> Any:
    """New rows of features, of the type, layout and device of ``x``. This is not privacy.

    In 0/1 and sparse columns, each row keeps its number of entries, and each group its column
    totals. Other columns keep their values in each group and, roughly, their correlations.
    One-hot blocks, and columns with a constant sum, stay valid; so normalised words keep each
    row's sum and each column's count. A column that is mostly zero counts as sparse.

    Args:
        x: A torch, NumPy or SciPy matrix, dense or sparse, with a row for each vertex.
        groups: A label for each vertex, or a list of such labelings, which are crossed. Labels
            that are used here leak into the features. (default: one group)
        seed: ``None`` draws one from torch's global generator. (default: ``None``)
        inplace: Whether to overwrite a dense ``x``, which halves the memory. (default: ``False``)

    Example:
        >>> import torch
        >>> x = (torch.rand(100, 50) < 0.1).float()
        >>> new = sg.resample_features(x, groups=torch.arange(100) % 2, seed=0)
        >>> torch.equal(new.sum(1), x.sum(1)), torch.equal(new[::2].sum(0), x[::2].sum(0))
        (True, True)
    """
    matrix, random = Matrix(x), np.random.default_rng(resolve_seed(seed))
    if check_flag("inplace", inplace):
        matrix.check_writable()
    if isinstance(groups, str):
        raise SteinGenError(f"there is no Data to find {groups!r} in; pass the labels themselves")
    n = matrix.num_rows
    numberings = [group_numbers(each, n, rows=True) for each in labelings(groups, {}, n)]
    labels = crossed(numberings).numpy() if numberings else np.zeros(n, int)
    return matrix.rebuilt(_new_pieces(matrix, labels, random), inplace)


def _new_pieces(
    matrix: Matrix, labels: np.ndarray, random: np.random.Generator
) -> Iterator[tuple[np.ndarray, Entries]]:
    if len(matrix.used) == 0:
        yield np.arange(len(labels)), matrix.read(slice(None))
        return
    columns, is_same = survey(matrix), np.zeros(len(labels), bool)
    sizes = np.bincount(labels)
    keys = np.random.default_rng(0).integers(2**64, size=len(matrix.used) + 1, dtype=np.uint64)
    for rows, groups in _pieces(labels, random):
        old = matrix.read(rows)
        new = _new_entries(old, groups, columns, random)
        before, after = (_hashes(each, groups, keys) for each in (old, new))
        # In a small group, a row that only moved to another vertex is no better hidden.
        is_small = sizes[labels[rows]] < _SMALL_GROUP
        is_same[rows] = np.where(is_small, np.isin(after, before), after == before)
        yield rows, new
    same = np.bincount(labels, is_same).astype(int)
    blocks = np.unique(np.where(columns.is_swapped, ALONE, columns.block)[columns.varies])
    if exposed := same[(sizes < _SMALL_GROUP) | (2 * same > sizes)].sum():
        warn(
            f"{same.sum():,} of {len(labels):,} rows are unchanged, {exposed:,} of them in groups "
            "that are too small or too uniform to hide them"
        )
    elif len(blocks) == 1 and blocks[0] != ALONE:
        warn("the columns have a constant sum and move together, so the rows only changed places")


def _pieces(labels: np.ndarray, random: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
    """Some rows, and their groups in rising order. A large group is cut into random parts."""
    order = np.lexsort([random.random(len(labels)), labels])
    sizes, labels = np.bincount(labels), labels[order]
    place = np.arange(len(labels)) - (sizes.cumsum() - sizes)[labels]
    part = place * -(-sizes // ROWS_AT_ONCE)[labels] // sizes[labels]
    is_first = (place == 0) | (np.diff(part, prepend=0) > 0)
    firsts = np.flatnonzero(is_first)
    cuts = firsts[np.diff(firsts // ROWS_AT_ONCE, prepend=-1) > 0]
    for start, stop in pairwise([*cuts, len(labels)]):
        yield order[start:stop], is_first[start:stop].cumsum() - 1


def _new_entries(
    old: Entries, groups: np.ndarray, columns: Columns, random: np.random.Generator
) -> Entries:
    new = swapped(old.at(columns.is_swapped[old.columns]), groups, columns.block, random)
    if len(others := np.flatnonzero(~columns.is_swapped)) == 0:
        return new
    table, marked = _table(old, others, len(groups)), np.flatnonzero(columns.is_swapped)
    if len(marked) > _MOST_MARKS:  # the fullest say most, and even a small group can fit a few
        filled = np.bincount(old.columns, minlength=len(columns.block))[marked]
        marked = np.sort(marked[np.argsort(-filled, kind="stable")[:_FULLEST_MARKS]])
    old_marks, new_marks = (_table(each, marked, len(groups)) != 0 for each in (old, new))
    units = np.where(columns.block[others] == ALONE, others, columns.block[others])
    for start, stop in pairwise([0, *np.bincount(groups).cumsum()]):
        if stop - start > 1:
            own = slice(start, stop)
            table[own] = reordered(table[own], units, old_marks[own], new_marks[own], random)
    rows, places = table.nonzero()
    rest = (rows, others[places], table[rows, places])
    return Entries(*map(np.concatenate, zip(new, rest, strict=True)))


def _table(entries: Entries, columns: np.ndarray, num_rows: int) -> np.ndarray:
    """These columns, dense."""
    table = np.zeros((num_rows, len(columns)), entries.values.dtype)
    rows, own, values = entries.at(np.isin(entries.columns, columns))
    table[rows, np.searchsorted(columns, own)] = values
    return table


def _hashes(entries: Entries, groups: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Of each row, with its group. There is a key for each column, and a last one for the group."""
    bits, hashes = entries.values.astype(float).view(np.uint64), groups.astype(np.uint64) * keys[-1]
    np.add.at(hashes, entries.rows, (bits ^ bits >> 32) * keys[entries.columns])
    return hashes
