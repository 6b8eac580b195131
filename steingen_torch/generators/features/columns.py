"""What kind each column of a feature matrix is, and which columns belong together."""

from typing import NamedTuple

import numpy as np

from steingen_torch.generators.features.matrix import ROWS_AT_ONCE, Matrix

__all__ = ["ALONE", "Columns", "survey"]

ALONE = -1
_SKETCHES, _SHORT_RUN, _NEAREST = 8, 256, 8
_NARROW = 128  # columns; up to here, those of a constant sum need not be adjacent
_TOLERANCES = (1e-11, 1e-5)  # of a sum's variance, over its columns': exact, and then rounded
_ENOUGH_ROWS = 30
_LARGEST = 1e100  # so that squares stay finite, even of what nan_to_num makes of infinity
_TELLING_CLASHES = 8  # if chance would bring this many and there are none, columns are one-hot
_TELLING_ROWS = 400  # more are not believed, as they may be copies of each other


class Columns(NamedTuple):
    block: np.ndarray  # of each column: the first of its block, or ALONE
    is_swapped: np.ndarray  # whether it is 0/1 or sparse
    varies: np.ndarray


def survey(matrix: Matrix) -> Columns:
    """A block is columns with a constant sum, or adjacent ones of which at most one is ever 1."""
    from scipy.sparse import csr_matrix

    n, width = matrix.num_rows, len(matrix.used)
    filled, is_binary, last_clash = np.zeros(width), np.ones(width, bool), np.full(width, -1)
    # Random sums over the rows, and last the plain one: of the complete rows, and of the others.
    count = _SKETCHES + 1 + (width if width <= _NARROW else 0)
    sums, weights = np.zeros((2, width, count)), np.zeros((2, count))
    gaps = np.zeros((width, count))  # the weights of the rows in which a column has no number
    random = np.random.default_rng(0)
    for first in range(0, n, ROWS_AT_ONCE):
        entries = matrix.read(slice(first, first + ROWS_AT_ONCE))
        rows, columns, values = entries.at(is_finite := np.isfinite(entries.values))
        filled += np.bincount(entries.columns, minlength=width)
        is_binary[columns[values != 1]] = False
        is_next = rows[1:] == rows[:-1]
        np.maximum.at(last_clash, columns[1:][is_next], columns[:-1][is_next])
        draws = random.standard_normal((min(ROWS_AT_ONCE, n - first), count))
        draws[:, -1] = 1
        is_complete = np.zeros(len(draws), bool)
        is_complete[rows], is_complete[entries.rows[~is_finite]] = True, False
        values = values.astype(float).clip(-_LARGEST, _LARGEST)
        piece = csr_matrix((values, (rows, columns)), (len(draws), width))
        for which, chosen in enumerate((is_complete, ~is_complete)):
            sums[which] += piece[chosen].T @ draws[chosen]
            weights[which] += draws[chosen].sum(0)
        np.add.at(gaps, entries.columns[~is_finite], draws[entries.rows[~is_finite]])
    # All rows go first, as a category may occur only where another value is missing.
    tries = [_centred(sums.sum(0), weights.sum(0) - gaps)]
    if min(_ENOUGH_ROWS, n / 2) <= weights[0, -1] < n:
        tries.append(_centred(sums[0], weights[:1]))
    block = np.full(width, ALONE)
    for sketches in tries:
        _add_short_sums(block, sketches[:, :_SKETCHES])
        _add_long_sums(block, sketches[:, :_SKETCHES])
        _add_scattered_sums(block, sketches)
    _add_one_hot(block, is_binary, last_clash, filled / n, min(n, _TELLING_ROWS))

    # A block goes one way as a whole. Shares of something are swapped only if most are zero.
    unit = np.where(block == ALONE, np.arange(width), block)
    density = np.bincount(unit, filled)[unit] / np.bincount(unit)[unit] / n
    limit = np.where(block == ALONE, 0.9 if matrix.is_sparse else 0.5, 0.2)
    is_swapped = (np.bincount(unit, ~is_binary)[unit] == 0) | (density < limit)
    return Columns(block, is_swapped, abs(tries[0]).max(1) > 0)


def _centred(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sketches of the columns less their means, which a gap thus stands for. 0 if constant."""
    sketches = sums[:, :-1] - sums[:, -1:] * weights[:, :-1] / np.maximum(weights[:, -1:], 1)
    return sketches * (abs(sketches).max(1) > 1e-12 * abs(sums[:, -1]))[:, None]


def _add_short_sums(block: np.ndarray, sketches: np.ndarray) -> None:
    """The sum of some columns is constant where their sketches cancel. Short runs go first."""
    squares = (sketches**2).sum(1)
    for tolerance in _TOLERANCES:
        sums, spreads = sketches, squares
        for length in range(2, min(len(block), _SHORT_RUN) + 1):
            sums, spreads = sums[:-1] + sketches[length - 1 :], spreads[:-1] + squares[length - 1 :]
            for first in np.flatnonzero(np.einsum("ij,ij->i", sums, sums) < tolerance * spreads):
                if (block[first : first + length] == ALONE).all():
                    block[first : first + length] = first


def _add_long_sums(block: np.ndarray, sketches: np.ndarray) -> None:
    """The running sum of the sketches is a random walk, which returns only after a constant sum."""
    from scipy.spatial import KDTree

    free = np.flatnonzero((block == ALONE) & sketches.any(1))
    if len(free) <= _SHORT_RUN:
        return
    steps = np.pad(sketches[free], ((1, 0), (0, 0)))
    walk, spreads = steps.cumsum(0), (steps**2).sum(1).cumsum()
    distances, stops = KDTree(walk).query(walk, _NEAREST)
    for tolerance in _TOLERANCES:
        firsts, nearest = np.nonzero(distances**2 < tolerance * (spreads[stops] - spreads[:, None]))
        runs = [free[a:b] for a, b in zip(firsts, stops[firsts, nearest], strict=True)]
        for own in sorted(runs, key=len):
            if (block[own] == ALONE).all():
                block[own] = own[0]


def _add_scattered_sums(block: np.ndarray, sketches: np.ndarray) -> None:
    """Try each set of the other columns that depend on each other, or of many, just all of them."""
    from scipy.linalg import null_space
    from scipy.sparse.csgraph import connected_components

    lengths = np.linalg.norm(sketches, axis=1)
    free = np.flatnonzero((block == ALONE) & (lengths > 0))
    sets = np.zeros(len(free), int)
    if len(free) and len(block) <= _NARROW:
        basis = null_space((sketches[free] / lengths[free, None]).T, rcond=1e-3)
        sets = connected_components(abs(basis @ basis.T) > 1e-3)[1]
    for own in (free[sets == number] for number in np.unique(sets)):
        if (sketches[own].sum(0) ** 2).sum() < _TOLERANCES[-1] * (lengths[own] ** 2).sum():
            block[own] = own[0]


def _add_one_hot(
    block: np.ndarray, is_binary: np.ndarray, last_clash: np.ndarray, shares: np.ndarray, n: int
) -> None:
    """Blocks in which some rows have no 1."""
    is_free, first = is_binary & (block == ALONE), 0
    for column in range(1, len(block) + 1):
        if column < len(block) and is_free[first] & is_free[column] & (last_clash[column] < first):
            continue
        own = shares[first:column]
        if len(own) > 1 and n * (own.sum() ** 2 - own @ own) / 2 >= _TELLING_CLASHES:
            block[first:column] = first
        first = column
