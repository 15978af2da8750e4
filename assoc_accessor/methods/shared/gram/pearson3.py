"""The exact first three moments of ⟨A, B⟩ over all row orders, and the Pearson III fit to them.

The moments are those of Kazi-Aoual et al. (1995), written for the three parts in `centring`. Each
is a sum of products of one term from A and the same term from B, so a column's terms serve all its
pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.special import gammainc, gammaincc, ndtr
from assoc_accessor.methods.shared.gram import stacks
from assoc_accessor.methods.shared.gram.centring import Centred, centred_rows, each_with_itself
from assoc_accessor.methods.shared.gram.forms import row_dots

FEWEST_ROWS = 6
_NO_SPREAD = 1e-24
_NO_SKEW = 1e-6


class Terms(NamedTuple):
    """Per variable, for its matrix scaled to norm 1; d is the excess of the diagonal."""

    trace: Floats
    excess_square: Floats  # Σdᵢ²
    square: Floats  # ‖Ã‖²
    excess_cube: Floats  # Σdᵢ³
    excess_form: Floats  # dᵀÃd
    excess_rows: Floats  # ΣdᵢÃᵢⱼ²
    entry_cube: Floats  # ΣÃᵢⱼ³
    cube_trace: Floats  # tr(Ã³)
    # 1 if all rows carry the same share of the norm, and n if one carries it all.
    concentration: Floats


def _centred_cubes(centred: Centred, row_squares: Floats, exact: bool) -> tuple[Floats, Floats]:
    """ΣÃᵢⱼ³ and tr(Ã³), from the uncentred matrix and the squares of its rows."""
    stack, n, sums, a = centred.stack, centred.n, centred.sums, centred.offsets
    every = np.arange(len(sums))
    entrywise, trace = stack.cubes(exact)
    squared = a * a
    cubed, weighted = row_dots(squared, a), row_dots(a, row_squares)
    entrywise += 6 * (row_dots(squared, sums) + row_dots(a, stack.times(every, a)) - weighted)
    entrywise -= (2 * n - 8) * cubed + 6 * squared.sum(axis=1) * a.sum(axis=1)
    # Ã is the double centring of M = K + 2·diag(offsets).
    image = sums + 2 * a
    mean = image.mean(axis=1)
    trace += 6 * weighted + 8 * cubed
    trace -= 3 * row_dots(image, stack.times(every, image) + 2 * a * image) / n
    trace += 3 * mean * row_dots(image, image) / n - mean**3
    return entrywise, trace


def column_terms(centred: Centred, unbiased: bool, exact: bool) -> Floats:
    """(terms, variables), in the order of `Terms`."""
    stack, n, itself = centred.stack, centred.n, each_with_itself(centred.stack)
    scale = 1 / centred.norm(unbiased)
    # Where Ã is only rounding, so is every term made from it.
    kept = scale * (centred.unbiased_square > 0)
    uncentred = stacks.row_squares(stack)
    rows = centred_rows(centred, centred, itself, uncentred) * kept[:, None] ** 2
    entrywise, cube_trace = _centred_cubes(centred, uncentred, exact)
    trace = centred.trace * scale * (not unbiased)
    d = centred.excess * scale[:, None] * (not unbiased)
    shares = rows + (d + trace[:, None] / n) ** 2
    return np.array(
        Terms(
            trace=trace,
            excess_square=row_dots(d, d),
            square=centred.unbiased_square * scale**2,
            excess_cube=row_dots(d * d, d),
            excess_form=row_dots(d, stack.times(itself.ix, d) + 2 * centred.offsets * d) * kept,
            excess_rows=row_dots(d, rows),
            entry_cube=entrywise * kept**3,
            cube_trace=cube_trace * kept**3,
            concentration=n * row_dots(shares, shares),
        )
    )


def null_moments(x: Terms, y: Terms, n: int | Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, variance and third cumulant of the cosine."""
    c = n / (n - 2)
    over = [1 / math.prod(n - taken for taken in range(k)) for k in range(7)]
    mean = x.trace * y.trace / (n - 1)
    variance = c**2 / (n - 1) * x.excess_square * y.excess_square
    variance += 2 / (n * (n - 3)) * x.square * y.square
    fx, gx, fy, gy = x.entry_cube, x.cube_trace, y.entry_cube, y.cube_trace
    third = (
        c**3 * n / ((n - 1) * (n - 2)) * x.excess_cube * y.excess_cube
        + 6 * c**2 / (n * (n - 3)) * x.excess_form * y.excess_form
        + 12 * n / ((n - 1) * (n - 3) * (n - 4)) * x.excess_rows * y.excess_rows
        + (4 * over[2] + 24 * over[3] + 56 * over[4]) * fx * fy
        + 8 * over[3] * gx * gy
        + 24 * over[4] * (fx - gx) * (fy - gy)
        + (48 * over[5] + 64 * over[6]) * (2 * fx - gx) * (2 * fy - gy)
    )
    return mean, variance, third


def upper_tail(cosine: Floats, x: Terms, y: Terms, n: int) -> Floats:
    return pearson3_tail(cosine, *null_moments(x, y, n))


def pearson3_tail(observed: Floats, mean: Floats, variance: Floats, third: Floats) -> Floats:
    """The p-value: 1 where no reordering changes the statistic."""
    fixed = variance < _NO_SPREAD
    spread = np.sqrt(np.where(fixed, 1.0, variance))
    score, skew = (observed - mean) / spread, third / spread**3
    normal = np.abs(skew) < _NO_SKEW
    root = 2 / np.where(normal, 1.0, skew)
    shape, reached = root**2, np.maximum(root * (root + score), 0.0)
    pvalues = gammaincc(shape, reached)
    pvalues[root < 0] = gammainc(shape[root < 0], reached[root < 0])
    pvalues[normal] = ndtr(-score[normal])
    return np.where(fixed, 1.0, pvalues)
