"""Λ for many pairs: the loops over pairs, and the arithmetic that follows the slopes."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import deferred_kernel, kernel, summing_kernel
from assoc_accessor.methods.lambda_corr.kernels.cells import median_slopes
from assoc_accessor.methods.lambda_corr.kernels.margins import VARIANCE
from assoc_accessor.methods.lambda_corr.kernels.points import distinct_points, plan_visits
from assoc_accessor.methods.lambda_corr.kernels.select import WEIGHT

# Slopes that cancel exactly leave this much at most, and it must not pass for a sign.
_ROUNDING = 1e-14


@kernel
def cell_slopes(x: Ranks, y: Ranks, ix: Ints, iy: Ints, most: int, by_row: Floats) -> Floats:
    """(2, pairs) mean median slopes, of pairs with at `most` so many distinct points.

    It also fills `by_row`, (2, pairs, n), unless that is empty.
    """
    n = x.shape[1]
    means, by_point = np.empty((2, ix.size)), np.empty(most)
    everyone = np.empty(most, np.int32)
    for place in range(most):
        everyone[place] = place
    for pair in range(ix.size):
        a, b = x[ix[pair]], y[iy[pair]]
        rising = falling = flat_a = flat_b = True
        for row in range(n):
            rising &= a[row] == b[row]
            falling &= a[row] + b[row] == 2 * n - 2
            flat_a &= a[row] == n - 1
            flat_b &= b[row] == n - 1
        if rising or falling or flat_a or flat_b:
            slope = np.nan if flat_a or flat_b else 1.0 if rising else -1.0
            means[0, pair] = means[1, pair] = slope
            for row in range(by_row.shape[2]):
                by_row[0, pair, row] = by_row[1, pair, row] = slope
            continue
        points, point_of = distinct_points(a, b, most)
        for direction in range(2):
            visited, boxes, order, scatter = plan_visits(points[direction], n)
            medians = median_slopes(visited, boxes, everyone[: order.size], n, scatter, boxes[2])
            total = 0.0
            for place in range(order.size):
                total += visited[WEIGHT, place] * medians[place]
                by_point[np.uint32(order[place])] = medians[place]
            means[direction, pair] = total / n
            for row in range(by_row.shape[2]):
                by_row[direction, pair, row] = by_point[np.uint32(point_of[row])]
    return means


@summing_kernel
def fill_mean_slopes(
    by_row: Floats, x: Ranks, y: Ranks, ix: Ints, iy: Ints, part: int, parts: int
) -> None:
    """Fill (pairs, n) with mean slopes of y on x, in the rows at every `parts`-th level of x."""
    n = x.shape[1]
    level_of = np.empty(2 * n, np.int32)
    values, sizes, totals = np.empty(n), np.empty(n), np.empty(n)
    rises, runs = np.empty(n), np.empty(n)
    for pair in range(ix.size):
        a, b = x[ix[pair]], y[iy[pair]]
        for row in range(n):
            level_of[a[row]] = -1
        levels = 0
        for row in range(n):
            if level_of[a[row]] < 0:
                level_of[a[row]], values[levels] = levels, a[row]
                sizes[levels] = totals[levels] = 0.0
                levels += 1
            sizes[level_of[a[row]]] += 1
            totals[level_of[a[row]]] += b[row] - (n - 1)
        # Σ(yⱼ − y)/(xⱼ − x) is linear in y, so the rows of one level share two sums.
        for level in range(part, levels, parts):
            rise = run = 0.0
            for other in range(levels):
                inverse = 1 / (values[other] - values[level]) if other != level else 0.0
                rise += totals[other] * inverse
                run += sizes[other] * inverse
            rises[level], runs[level] = rise, run
        for row in range(n):
            level = level_of[a[row]]
            if parts == 1 or level % parts == part:
                total = rises[level] - (b[row] - (n - 1)) * runs[level]
                by_row[pair, row] = total / (n - sizes[level])


@deferred_kernel
def combine(slopes: Floats, x_margins: Floats, y_margins: Floats, ix: Ints, iy: Ints) -> Floats:
    """Λs, Λyx, Λxy and the asymmetry, from (2, pairs) slopes on unstandardised ranks."""
    estimates = np.empty((4, ix.size))
    for pair in range(ix.size):
        ratio = math.sqrt(x_margins[VARIANCE, ix[pair]] / y_margins[VARIANCE, iy[pair]])
        ratio = ratio if 0 < ratio < np.inf else np.nan
        for direction in range(2):
            slope = slopes[1, pair] / ratio if direction else slopes[0, pair] * ratio
            slope = 0.0 if abs(slope) < _ROUNDING else slope
            estimates[1 + direction, pair] = 1 / slope if abs(slope) > 1 else slope
        yx, xy = estimates[1, pair], estimates[2, pair]
        estimates[0, pair] = 0.0 if yx * xy <= 0 else math.copysign(math.sqrt(yx * xy), yx)
        estimates[3, pair] = 0.0 if yx == xy else abs(yx - xy) / (abs(yx) + abs(xy))
    return estimates
