"""How much Spearman's correlation owes to each row, which also moves the other rows' ranks.

Ranks are on a scale from −1 to 1. Without a row, every other rank moves 1/n towards that row's.
"""

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.counts.concordances import row_concordances
from assoc_accessor.kernels.counts.points import level_sizes, untied_rows
from assoc_accessor.kernels.levels import Codes
from assoc_accessor.methods.shared.rank_correlation import pair_codes

# The rows of `_level_terms`.
_RANK, _ON_VARIANCE = range(2)


def _level_terms(columns: Codes) -> tuple[Floats, Floats]:
    """(variables, 2, levels): each level's rank, and the influence of a row there on the ranks'
    variance. And that variance."""
    n = columns.codes.shape[1]
    sizes = level_sizes(columns)
    terms = np.empty((len(sizes), 2, sizes.shape[1]))
    terms[:, _RANK] = ranks = (2 * sizes.cumsum(axis=1) - sizes - n) / n
    sums = sizes * ranks / n
    terms[:, _ON_VARIANCE] = ranks * ranks + 2 * (sums - 2 * sums.cumsum(axis=1))
    return terms, np.vecdot(sums, ranks)


def _influences(
    x: Codes, y: Codes, ix: Ints, iy: Ints, r: Floats, kept: int
) -> tuple[Floats, Floats, Floats]:
    """The (kept, n) influences of the last pairs, and the (2, pairs) moments of those of all.

    Both are yet to be divided by the third result, the product of the ranks' standard deviations.
    With r = 0 they are the influences on the ranks' covariance.
    """
    (x_terms, x_variances), (y_terms, y_variances) = _level_terms(x), _level_terms(y)
    ratio = np.sqrt(y_variances[iy] / x_variances[ix])
    weights = np.array([r / 2 * ratio, r / 2 / ratio])
    work = np.zeros((2, max(x_terms.shape[2], y_terms.shape[2])))
    by_row, moments = np.empty((kept, x.codes.shape[1])), np.empty((2, ix.size))
    _fill_influences(*x, x_terms, *y, y_terms, ix, iy, weights, work, by_row, moments)
    return by_row, moments, np.sqrt(x_variances[ix] * y_variances[iy])


def spearman_influence(x: Codes, y: Codes, ix: Ints, iy: Ints, r: Floats) -> Floats:
    """(2, pairs) second and fourth moments of the rows' influence, from gap-free columns."""
    _, moments, scale = _influences(x, y, ix, iy, r, kept=1)
    return moments / (scale**2, scale**4)


def _squares_without_each_row(columns: Codes) -> Floats:
    n, (terms, variances) = columns.codes.shape[1], _level_terms(columns)
    own = np.take_along_axis(terms[:, _ON_VARIANCE], columns.codes, axis=1)
    return n * variances[:, None] - own + untied_rows(columns) / n**2


def without_each_row(batch: Batch) -> Floats:
    """Exactly: the first-order influences miss only what two rows do to each other."""
    n, (x, y, ix, iy) = batch.rows, pair_codes(batch)
    own, _, scale = _influences(x, y, ix, iy, np.zeros(ix.size), kept=ix.size)
    products = (n * batch.statistic * scale)[:, None] - own + row_concordances(x, y, ix, iy) / n**2
    squares = _squares_without_each_row(x)[ix] * _squares_without_each_row(y)[iy]
    # Untied ranks lie at least 2/n apart, so anything less than this is a column turned constant.
    return products / np.sqrt(positive(np.where(squares > 1e-3 / n**2, squares, 0)))


@step
def _own_influences(sums: Floats, terms: Floats, levels: int, weight: float, n: int) -> None:
    """From each level's sum of the other column's ranks to the influence of that level alone."""
    below = 0.0
    for level in range(levels):
        tied = sums[level] / n
        # The ranks are centred, so those above sum to -(below + tied).
        sums[level] = -2 * below - tied - weight * terms[_ON_VARIANCE, level]
        below += tied


@kernel
def _fill_influences(
    x: Rows,
    x_levels: Ints,
    x_terms: Floats,
    y: Rows,
    y_levels: Ints,
    y_terms: Floats,
    ix: Ints,
    iy: Ints,
    weights: Floats,
    work: Floats,
    by_row: Floats,
    moments: Floats,
) -> None:
    n, by_x, by_y = x.shape[1], work[0], work[1]
    for pair in range(ix.size):
        a, b, influences = ix[pair], iy[pair], by_row[pair % len(by_row)]
        u, v = x_terms[a], y_terms[b]
        for level in range(by_x.size):
            by_x[level] = by_y[level] = 0.0
        for row in range(n):
            i, j = np.uint32(x[a, row]), np.uint32(y[b, row])
            by_x[i] += v[_RANK, j]
            by_y[j] += u[_RANK, i]
        _own_influences(by_x, u, x_levels[a], weights[0, pair], n)
        _own_influences(by_y, v, y_levels[b], weights[1, pair], n)
        second = fourth = 0.0
        for row in range(n):
            i, j = np.uint32(x[a, row]), np.uint32(y[b, row])
            influences[row] = influence = u[_RANK, i] * v[_RANK, j] + (by_x[i] + by_y[j])
            square = influence * influence
            second += square
            fourth += square * square
        moments[0, pair], moments[1, pair] = second / n, fourth / n
