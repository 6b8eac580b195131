"""What kind each column of a feature matrix is, and which columns belong together."""

from typing import NamedTuple

import numpy as np

from steingen_torch.generators.features.matrix import ROWS_AT_ONCE, Matrix

__all__ = ["ALONE", "Columns", "survey"]

ALONE = -1
_SKETCHES, _WIDEST_SUM = 8, 256
_NARROW = 128  # columns; up to here, those of a constant sum need not be adjacent
_TOLERANCES = (1e-11, 1e-5)  # of a sum's variance, over its columns': exact, and then rounded
_ENOUGH_ROWS = 30
_TELLING_CLASHES = 8  # if chance would bring this many and there are none, columns are one-hot
_TELLING_ROWS = 400  # more are not believed, as they may be copies of each other


class Columns(NamedTuple):
    block: np.ndarray  # of each column: the first of its block, or ALONE
    is_swapped: np.ndarray  # whether it is 0/1 or sparse


def survey(matrix: Matrix) -> Columns:
    """A block is columns with a constant sum, or adjacent ones of which at most one is ever 1."""
    from scipy.sparse import csr_matrix

    n, width = matrix.num_rows, matrix.num_columns
    filled, is_binary, last_clash = np.zeros(width), np.ones(width, bool), np.full(width, -1)
    # Random sums over the rows, and last the plain one: of the complete rows, and of the others.
    count = _SKETCHES + 1 + (width if width <= _NARROW else 0)
    sums, weights = np.zeros((2, width, count)), np.zeros((2, count))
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
        piece = csr_matrix((values.astype(float), (rows, columns)), (len(draws), width))
        for which, chosen in enumerate((is_complete, ~is_complete)):
            sums[which] += piece[chosen].T @ draws[chosen]
            weights[which] += draws[chosen].sum(0)
    used = 1 if weights[0, -1] >= min(_ENOUGH_ROWS, n / 2) else 2
    total, weight = sums[:used].sum(0), weights[:used].sum(0)
    sketches = total[:, :-1] - np.outer(total[:, -1], weight[:-1] / max(weight[-1], 1))
    block = _adjacent_sums(sketches[:, :_SKETCHES])
    _add_scattered_sums(block, sketches)
    _add_one_hot(block, is_binary, last_clash, filled / n, min(n, _TELLING_ROWS))

    # A block goes one way as a whole. Shares of something are swapped only if most are zero.
    unit = np.where(block == ALONE, np.arange(width), block)
    density = np.bincount(unit, filled)[unit] / np.bincount(unit)[unit] / n
    limit = np.where(block == ALONE, 0.9 if matrix.is_sparse else 0.5, 0.2)
    return Columns(block, (np.bincount(unit, ~is_binary)[unit] == 0) | (density < limit))


def _adjacent_sums(sketches: np.ndarray) -> np.ndarray:
    """The sum of some columns is constant where their sketches cancel. Short runs go first."""
    block, squares = np.full(len(sketches), ALONE), (sketches**2).sum(1)
    for tolerance in _TOLERANCES:
        sums, spreads = sketches, squares
        for length in range(2, min(len(block), _WIDEST_SUM) + 1):
            sums, spreads = sums[:-1] + sketches[length - 1 :], spreads[:-1] + squares[length - 1 :]
            for first in np.flatnonzero(np.einsum("ij,ij->i", sums, sums) < tolerance * spreads):
                if (block[first : first + length] == ALONE).all():
                    block[first : first + length] = first
    return block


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
    """Blocks that are very wide, or in which some rows have no 1."""
    is_free, first = is_binary & (block == ALONE), 0
    for column in range(1, len(block) + 1):
        if column < len(block) and is_free[first] & is_free[column] & (last_clash[column] < first):
            continue
        own = shares[first:column]
        if len(own) > 1 and n * (own.sum() ** 2 - own @ own) / 2 >= _TELLING_CLASHES:
            block[first:column] = first
        first = column
