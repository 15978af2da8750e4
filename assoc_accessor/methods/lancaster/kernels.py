"""The influence of each row on the two components of the Lancaster correlation.

A row acts on a correlation of scores directly, and through the scores of all the other rows: it
moves their mean (linear type) or their ranks (rank type).
"""

from typing import TypeAlias

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import kernel, step, summing_step
from assoc_accessor.kernels.leave_one_out import central_moments, fill_row_influences

# A block's scores u and their squares, as centred unit rows; (variables, 2, 2) lines, giving the
# derivative of each by u as intercept + slope × the first; and its ranks, if it is of rank type.
Side: TypeAlias = tuple[Floats, Floats, Floats, Ranks]


@kernel
def influence_moments(x: Side, y: Side, ix: Ints, iy: Ints, r: Floats, slopes: Floats) -> Floats:
    """(7, pairs): the plug-in Σ₁₁, Σ₁₂, Σ₂₂, then each component's two jackknife moments.

    `slopes` holds the derivative of the score function at each rank; it is empty if linear.
    """
    n = x[0].shape[1]
    out = np.empty((7, ix.size))
    influence, gradient, scratch = np.empty((2, n)), np.empty(n), np.empty(n)
    for pair in range(ix.size):
        i, j = ix[pair], iy[pair]
        for power in range(2):
            a, b = (x[1][i], y[1][j]) if power else (x[0][i], y[0][j])
            rho, total = r[power, pair], influence[power]
            for row in range(n):
                total[row] = 0.0
            for side, column, own, other in ((x, i, a, b), (y, j, b, a)):
                scores, line = side[0][column], side[2][column, power]
                intercept, slope = line[0], line[1]
                for row in range(n):
                    by_score = intercept + slope * scores[row]
                    gradient[row] = (other[row] - rho * own[row]) * by_score
                if slopes.size:
                    _add_through_ranks(gradient, side[3][column], slopes, scratch, total)
                else:
                    _add_through_mean(gradient, scores, total)
            fill_row_influences(a, b, rho, scratch)
            for row in range(n):
                scratch[row] += total[row]
                total[row] += n * (a[row] * b[row] - rho / 2 * (a[row] * a[row] + b[row] * b[row]))
            out[3 + power, pair], out[5 + power, pair] = central_moments(scratch)
        out[0, pair], out[1, pair], out[2, pair] = _covariance(influence[0], influence[1])
    return out


@summing_step
def _add_through_mean(gradient: Floats, scores: Floats, total: Floats) -> None:
    """More weight on a row moves every score by minus that row's; their scale is immaterial."""
    pull = 0.0
    for row in range(gradient.size):
        pull += gradient[row]
    for row in range(gradient.size):
        total[row] -= pull * scores[row]


@step
def _add_through_ranks(
    gradient: Floats, ranks: Ranks, slopes: Floats, levels: Floats, total: Floats
) -> None:
    """More weight on a row raises the ranks above it, and those tied with it by half as much."""
    n = ranks.size
    for level in range(n):
        levels[level] = 0.0
    for row in range(n):
        levels[np.uint32(ranks[row] >> 1)] += gradient[row] * slopes[np.uint32(ranks[row])]
    above = 0.0
    for level in range(n - 1, -1, -1):
        tied = levels[np.uint64(level)]
        levels[np.uint64(level)] = above + tied / 2
        above += tied
    for row in range(n):
        total[row] += levels[np.uint32(ranks[row] >> 1)]


@summing_step
def _covariance(first: Floats, second: Floats) -> tuple[float, float, float]:
    n = first.size
    first_mean = second_mean = s11 = s12 = s22 = 0.0
    for row in range(n):
        first_mean += first[row]
        second_mean += second[row]
    for row in range(n):
        a, b = first[row] - first_mean / n, second[row] - second_mean / n
        s11 += a * a
        s12 += a * b
        s22 += b * b
    return s11 / n, s12 / n, s22 / n
