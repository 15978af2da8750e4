"""Spearman's correlation on stored ranks, re-ranked in O(n) where a pair has gaps."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel
from assoc_accessor.kernels.counts.points import level_sizes
from assoc_accessor.kernels.levels import Codes

# The rows of `_level_terms`.
_RANK, _ON_VARIANCE = range(2)


@step
def _rerank_shared(own: Ranks, other: Ranks, centre: int, lost: Ranks, out: Ranks) -> None:
    """Ranks among the shared rows; other rows get the centre, so add nothing to any sum."""
    for level in range(lost.size):
        lost[level] = 0
    # Distinct doubled ranks differ by at least 2. Slot 1 collects own gaps and is then cleared.
    for row in range(own.size):
        lost[np.uint32((own[row] >> 1) + 2)] += other[row] < 0
    lost[1] = below = 0
    for level in range(lost.size):
        tied = lost[level]
        lost[level] = 2 * below + tied
        below += tied
    for row in range(own.size):
        out[row] = own[row] - lost[np.uint32((own[row] >> 1) + 2)]
    for row in range(own.size):
        out[row] = centre if (own[row] | other[row]) < 0 else out[row]


def spearman_pairs(x: Ranks, y: Ranks, ix: Ints, iy: Ints, shared: Ints) -> Floats:
    r, work = np.empty(ix.size), np.empty((3, x.shape[1] + 2), np.int32)
    _fill_correlations(x, y, ix, iy, shared, work, r)
    return r


@summing_kernel
def _fill_correlations(
    x: Ranks, y: Ranks, ix: Ints, iy: Ints, shared: Ints, work: Ranks, r: Floats
) -> None:
    n = x.shape[1]
    for pair in range(ix.size):
        a, b, centre = x[ix[pair]], y[iy[pair]], shared[pair] - 1
        if shared[pair] < n:
            _rerank_shared(a, b, centre, work[2], work[0])
            _rerank_shared(b, a, centre, work[2], work[1])
            a, b = work[0], work[1]
        products = a_squares = b_squares = 0.0
        for row in range(n):
            u, v = float(a[row]) - centre, float(b[row]) - centre
            products += u * v
            a_squares += u * u
            b_squares += v * v
        r[pair] = products / math.sqrt(a_squares * b_squares)


def _level_terms(columns: Codes) -> tuple[Floats, Floats]:
    """(variables, 2, levels): each level's rank, on a scale from −1 to 1, and the influence of a
    row there on the ranks' variance. And that variance."""
    n = columns.codes.shape[1]
    sizes = level_sizes(columns)
    terms = np.empty((len(sizes), 2, sizes.shape[1]))
    terms[:, _RANK] = ranks = (2 * sizes.cumsum(axis=1) - sizes - n) / n
    sums = sizes * ranks / n
    terms[:, _ON_VARIANCE] = ranks * ranks + 2 * (sums - 2 * sums.cumsum(axis=1))
    return terms, np.vecdot(sums, ranks)


def spearman_influence(x: Codes, y: Codes, ix: Ints, iy: Ints, r: Floats) -> Floats:
    """(2, pairs) second and fourth moments of the rows' influence, from gap-free columns.

    The influence allows for the ranks being estimated.
    """
    (x_terms, x_variances), (y_terms, y_variances) = _level_terms(x), _level_terms(y)
    ratio = np.sqrt(y_variances[iy] / x_variances[ix])
    weights = np.array([r / 2 * ratio, r / 2 / ratio])
    work = np.zeros((2, max(x_terms.shape[2], y_terms.shape[2])))
    moments = np.empty((2, ix.size))
    _fill_moments(*x, x_terms, *y, y_terms, ix, iy, weights, work, moments)
    variances = x_variances[ix] * y_variances[iy]
    return moments / (variances, variances * variances)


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
def _fill_moments(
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
    moments: Floats,
) -> None:
    n, by_x, by_y = x.shape[1], work[0], work[1]
    for pair in range(ix.size):
        a, b = ix[pair], iy[pair]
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
            influence = u[_RANK, i] * v[_RANK, j] + (by_x[i] + by_y[j])
            square = influence * influence
            second += square
            fourth += square * square
        moments[0, pair], moments[1, pair] = second / n, fourth / n
