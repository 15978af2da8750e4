"""Least-squares residuals of many series on the same regressors, each on its own observed rows.

Every series gets the same arithmetic wherever it sits in a block, so equal residuals stay tied.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.compiling import inner_step, kernel, step

_STRIP = 256  # series whose sums fit in the first-level cache
# A regressor with less than this share of its squares left is explained by the others.
_REDUNDANT = 1e-11
_NOTHING_LEFT = 1e-12  # of a series' largest value: the rest is rounding


@step
def _solve(gram: Floats, scale: Floats, slopes: Floats) -> None:
    """Solve in place from the lower triangle; a redundant regressor gets a slope of 0."""
    count = slopes.size
    for j in range(count):
        if not gram[j, j] > _REDUNDANT * scale[j]:
            gram[j, j] = math.inf
        for i in range(j + 1, count):
            factor = gram[i, j] / gram[j, j]
            slopes[i] -= factor * slopes[j]
            for k in range(j + 1, i + 1):
                gram[i, k] -= factor * gram[k, j]
    for j in range(count - 1, -1, -1):
        for i in range(j + 1, count):
            slopes[j] -= gram[i, j] * slopes[i]
        slopes[j] /= gram[j, j]


@step
def _all_finite(values: Array, first: int, last: int) -> bool:
    for row in range(len(values)):
        given, finite = values[row, first:last], True
        for cell in range(given.size):
            finite &= abs(given[cell]) < math.inf
        if not finite:
            return False
    return True


@inner_step
def _add(total: Floats, values: Floats, factor: float) -> None:
    for cell in range(values.size):
        total[cell] += factor * values[cell]


@kernel
def fill_residuals(values: Array, levels: Ints, regressors: Floats, out: Floats) -> None:
    """From (n, series) values: less a mean for each level, and a slope on each (n, k) regressor.

    Gaps and infinities take no part, and stay as they are.
    """
    (n, series), count, groups = values.shape, regressors.shape[1], levels.max() + 1
    width = min(series, _STRIP)
    sizes, means = np.empty((groups, width)), np.empty((groups, width))
    totals, products = np.empty((count, groups, width)), np.empty((count, count, width))
    slopes, work = np.empty((count, width)), np.empty((5, width))
    gram, scale, solved = np.empty((count, count)), np.empty(count), np.empty(count)
    for first in range(0, series, width):
        last = min(first + width, series)
        cells = last - first
        anchor, seen, known = work[0, :cells], work[1, :cells], work[2, :cells]
        largest, left = work[3, :cells], work[4, :cells]
        sizes[:] = means[:] = totals[:] = products[:] = slopes[:] = work[:] = 0.0
        anchor[:] = np.nan
        # Without gaps, the sums of the regressors are the same in every cell, so one will do.
        alike = _all_finite(values, first, last)
        if alike:
            for cell in range(cells):
                seen[cell], anchor[cell] = 1.0, values[0, first + cell]
        own = seen[: 1 if alike else cells]
        for row in range(n):
            given, level = values[row, first:last], levels[row]
            for cell in range(cells if alike else 0):
                known[cell] = given[cell] - anchor[cell]
                extent = abs(known[cell])
                largest[cell] = extent if extent > largest[cell] else largest[cell]
            for cell in range(0 if alike else cells):
                value = np.float64(given[cell])
                finite = abs(value) < math.inf
                anchor[cell] = value if finite and np.isnan(anchor[cell]) else anchor[cell]
                seen[cell], known[cell] = finite, value - anchor[cell] if finite else 0.0
                extent = abs(known[cell])
                largest[cell] = extent if extent > largest[cell] else largest[cell]
            _add(sizes[level], own, 1.0)
            _add(means[level], known, 1.0)
            for j in range(count):
                _add(totals[j, level], own, regressors[row, j])
                _add(slopes[j], known, regressors[row, j])
                for k in range(j + 1):
                    _add(products[j, k], own, regressors[row, j] * regressors[row, k])
        for cell in range(cells):
            like = 0 if alike else cell
            for j in range(count):
                scale[j], solved[j] = products[j, j, like], slopes[j, cell]
                for k in range(j + 1):
                    gram[j, k] = products[j, k, like]
            for level in range(groups):
                size = max(sizes[level, like], 1.0)
                means[level, cell] /= size
                for j in range(count):
                    solved[j] -= totals[j, level, like] * means[level, cell]
                    for k in range(j + 1):
                        gram[j, k] -= totals[j, level, like] * totals[k, level, like] / size
            _solve(gram, scale, solved)
            for j in range(count):
                slopes[j, cell] = solved[j]
                for level in range(groups):
                    size = max(sizes[level, like], 1.0)
                    means[level, cell] -= solved[j] * totals[j, level, like] / size
            anchor[cell] = 0.0 if np.isnan(anchor[cell]) else anchor[cell]
        for row in range(n):
            given, mean, result = values[row, first:last], means[levels[row]], out[row, first:last]
            for cell in range(cells):
                result[cell] = (given[cell] - anchor[cell]) - mean[cell]
            for j in range(count):
                _add(result, slopes[j, :cells], -regressors[row, j])
            for cell in range(cells):
                extent = abs(result[cell])
                larger = (left[cell] < extent) & (extent < math.inf)
                left[cell] = extent if larger else left[cell]
        for cell in range(cells):
            if 0 < left[cell] <= _NOTHING_LEFT * (largest[cell] + abs(anchor[cell]) / 1_000):
                for row in range(n):
                    out[row, first + cell] *= 1.0 if np.isinf(out[row, first + cell]) else 0.0
