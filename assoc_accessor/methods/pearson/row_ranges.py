"""Pearson's correlation over many runs of rows, from sums that nothing is ever subtracted from.

The runs that hold one pivot row are each a sum leftwards from it plus a sum rightwards. So a value
that has left a window leaves no trace, and a flat window gives exact zeros.
"""

import math

import numpy as np

from assoc_accessor.inference.batch import Columns
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel

_SAFE_SPREAD = 1e50  # the product of two sums of squares must neither overflow nor underflow
_ROUNDING = 1e-15  # so that a copy of a column gives exactly 1
# n, Σx, Σy, Σx², Σy² and Σxy, about an anchor.
Sums = tuple[float, float, float, float, float, float]


@step
def _added(sums: Sums, u: float, v: float) -> Sums:
    n, x, y, xx, yy, xy = sums
    return n + 1, x + u, y + v, xx + u * u, yy + v * v, xy + u * v


@step
def _complete_row(x: Floats, y: Floats, start: int, stop: int, by: int) -> int:
    for row in range(start, stop, by):
        if not (np.isnan(x[row]) or np.isnan(y[row])):
            return row
    return -1


@step
def _one_pivot(x: Floats, y: Floats, starts: Ints, stops: Ints, sums: Floats) -> None:
    """Fill the (runs, 6) sums, each about one of its own run's rows, so that little cancels."""
    pivot, zero = stops[0], (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    anchor, total, row = _complete_row(x, y, pivot - 1, starts[0] - 1, -1), zero, pivot
    x_anchor, y_anchor = x[anchor], y[anchor]
    for run in range(starts.size - 1, -1, -1):
        while row > starts[run]:
            row -= 1
            u, v = x[np.uint64(row)], y[np.uint64(row)]
            if not (np.isnan(u) or np.isnan(v)):
                total = _added(total, u - x_anchor, v - y_anchor)
        for at in range(6):
            sums[run, at] = total[at]
    total = zero
    row = pivot
    for run in range(1, starts.size):
        if anchor < pivot and not sums[run, 0]:  # the anchor has left the window
            anchor, total, row = max(_complete_row(x, y, pivot, stops[-1], 1), pivot), zero, pivot
            x_anchor, y_anchor = x[min(anchor, x.size - 1)], y[min(anchor, x.size - 1)]
        while row < stops[run]:
            u, v = x[np.uint64(row)], y[np.uint64(row)]
            if not (np.isnan(u) or np.isnan(v)):
                total = _added(total, u - x_anchor, v - y_anchor)
            row += 1
        for at in range(6):
            sums[run, at] += total[at]


@kernel
def _fill(
    x: Floats, y: Floats, itself: bool, ranges: Ints, fewest: int, r: Floats, counts: Ints
) -> None:
    sets, groups, a, b = r.shape
    starts, stops, sums, first = ranges[0], ranges[1], np.empty((sets, 6)), 0
    while first < sets:
        last = first + 1
        while last < sets and starts[last] < stops[first]:
            last += 1
        run_starts, run_stops = starts[first:last], stops[first:last]
        for group in range(groups):
            for i in range(a):
                for j in range(i if itself else 0, b):
                    _one_pivot(x[group * a + i], y[group * b + j], run_starts, run_stops, sums)
                    for run in range(last - first):
                        n, u, v = sums[run, 0], sums[run, 1], sums[run, 2]
                        spread = (n * sums[run, 3] - u * u) * (n * sums[run, 4] - v * v)
                        value = (n * sums[run, 5] - u * v) / math.sqrt(spread)
                        value = math.copysign(1.0, value) if abs(value) > 1 else value
                        value = value if n >= fewest and 0 < spread < math.inf else np.nan
                        r[first + run, group, i, j], counts[first + run, group, i, j] = value, n
        for at in range(first, last if itself else first):
            for group in range(groups):
                for i in range(a):
                    for j in range(i):
                        r[at, group, i, j] = r[at, group, j, i]
                        counts[at, group, i, j] = counts[at, group, j, i]
        first = last


@step
def _centre(values: Floats, out: Floats) -> float:
    """Gives the sum of squares. Going by way of the first value makes a flat run exactly 0."""
    total = squares = 0.0
    for row in range(values.size):
        out[row] = values[row] - values[0]
        total += out[row]
    mean = total / values.size
    for row in range(values.size):
        out[row] -= mean
        squares += out[row] * out[row]
    return squares


@summing_kernel
def _fill_apart(x: Floats, y: Floats, itself: bool, ranges: Ints, fewest: int, r: Floats) -> None:
    """For runs that share no row, and columns with no gap: centre each once, then multiply."""
    sets, groups, a, b = r.shape
    first_y, longest = 0 if itself else a, 0
    for at in range(sets):
        longest = max(longest, ranges[1, at] - ranges[0, at])
    centred, squares = np.empty((first_y + b, longest)), np.empty(first_y + b)
    for group in range(groups):
        for at in range(sets):
            start, n = ranges[0, at], ranges[1, at] - ranges[0, at]
            for column in range(first_y + b):
                own = x[group * a + column] if column < a else y[group * b + column - a]
                squares[column] = _centre(own[start : start + n], centred[column])
            for i in range(a):
                for j in range(i if itself else 0, b):
                    u, v, product = centred[i], centred[first_y + j], 0.0
                    for row in range(n):
                        product += u[row] * v[row]
                    spread = squares[i] * squares[first_y + j]
                    value = product / math.sqrt(spread)
                    value = math.copysign(1.0, value) if abs(value) > 1 - _ROUNDING else value
                    r[at, group, i, j] = value if n >= fewest and 0 < spread < math.inf else np.nan
                    if itself:
                        r[at, group, j, i] = r[at, group, i, j]


def range_correlations(
    x: Columns, y: Columns | None, groups: int, ranges: Ints, fewest: int
) -> tuple[Floats, Ints] | None:
    other = x if y is None else y
    spreads = np.append(x.prepared.spread, other.prepared.spread)
    if ((spreads > _SAFE_SPREAD) | ((spreads > 0) & (spreads < 1 / _SAFE_SPREAD))).any():
        return None
    shape = (ranges.shape[1], groups, len(x.data) // groups, len(other.data) // groups)
    r, counts = np.empty(shape), np.empty(shape, np.int64)
    complete = all((side.prepared.observed == x.data.shape[1]).all() for side in (x, other))
    if complete and (ranges[0, 1:] >= ranges[1, :-1]).all():
        _fill_apart(x.data, other.data, y is None, ranges, fewest, r)
        counts[:] = (ranges[1] - ranges[0])[:, None, None, None]
    else:
        _fill(x.data, other.data, y is None, ranges, fewest, r, counts)
    return r, counts
