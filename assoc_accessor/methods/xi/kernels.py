"""Chatterjee's ξ (Chatterjee 2021): how far y's rank jumps between neighbours in x."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.compiling import deferred_kernel, kernel, summing_step

# Up to here a total of jumps, which is below n², fits in 32 bits.
MOST_GRID_ROWS = 46_340


@deferred_kernel
def column_heights(ranks: Ranks, order: Rows) -> tuple[Rows, Floats]:
    """How many values are at or below each, and per column four numbers.

    They are the mean total of jumps over all orders, 2D/n (NaN if flat); the least total; the
    variance τ² of √n·ξ under independence; and the largest tie. The paper's a − 2b + c² cancels
    badly when nearly all values tie, so τ² is summed here as squared covariances between the
    indicators "at or above this level".
    """
    count, n = ranks.shape
    heights = np.empty((count, n), np.int32)
    summary = np.empty((4, count))
    for column in range(count):
        rank, rows, height = ranks[column], order[column], heights[column]
        spread = squares = largest = lower_levels = 0.0
        below = 0
        while below < n:
            through = rank[np.uint32(rows[below])] + 1 - below
            for place in range(below, through):
                height[np.uint32(rows[place])] = through
            tied, above = float(through - below), float(n - below)
            own = tied * below * below
            spread += tied * above * below
            squares += tied * above * above * (2 * lower_levels + own)
            lower_levels += own
            largest = max(largest, tied)
            below = through
        summary[0, column] = 2 * spread / n if spread > 0 else np.nan
        summary[1, column] = n - height[rows[0]]
        summary[2, column] = squares / (spread * spread)
        summary[3, column] = largest
    return heights, summary


@deferred_kernel
def listed_jumps(order: Rows, heights: Rows, ix: Ints, iy: Ints) -> Ints:
    """The total of jumps for each listed pair."""
    totals = np.empty(ix.size, np.int64)
    for pair in range(ix.size):
        rows, height = order[ix[pair]], heights[iy[pair]]
        total, last = 0, height[rows[0]]
        for place in range(rows.size):
            current = height[np.uint32(rows[place])]
            total += abs(current - last)
            last = current
        totals[pair] = total
    return totals


@kernel
def grid_jumps(order: Rows, heights_by_row: Rows) -> Rows:
    """The totals for every x and y. Heights are (n, y's), so one step serves all y's by SIMD."""
    count, n = order.shape
    width = heights_by_row.shape[1]
    totals = np.empty((count, width), np.int32)
    for column in range(count):
        total = totals[column]
        for other in range(width):
            total[other] = 0
        for place in range(1, n):
            last = heights_by_row[np.uint32(order[column, place - 1])]
            current = heights_by_row[np.uint32(order[column, place])]
            for other in range(width):
                total[other] += max(last[other], current[other]) - min(last[other], current[other])
    return totals


@kernel
def permuted_jumps(order: Rows, heights: Rows, ix: Ints, iy: Ints, shuffles: Rows) -> Ints:
    """The (pairs, draws) totals with y's rows in each of the (draws, n) orders."""
    totals = np.empty((ix.size, shuffles.shape[0]), np.int64)
    for draw in range(shuffles.shape[0]):
        shuffle = shuffles[draw]
        for pair in range(ix.size):
            rows, height = order[ix[pair]], heights[iy[pair]]
            total, last = 0, height[shuffle[rows[0]]]
            for place in range(rows.size):
                current = height[np.uint32(shuffle[np.uint32(rows[place])])]
                total += abs(current - last)
                last = current
            totals[pair, draw] = total
    return totals


@summing_step
def _long_run_variance(terms: Floats) -> float:
    n, mean, alone, beside, apart = terms.size, 0.0, 0.0, 0.0, 0.0
    for place in range(n):
        mean += terms[place]
    mean /= n
    for place in range(2, n):
        term = terms[place] - mean
        alone += term * term
        beside += term * (terms[place - 1] - mean)
        apart += term * (terms[place - 2] - mean)
    # The difference of the two covariances is noisy on few rows, and seldom truly below 0.
    return (alone + 2 * max(beside - apart, 0.0)) / (n - 2)


@kernel
def jump_variances(order: Rows, heights: Rows, own_effects: Floats, ix: Ints, iy: Ints) -> Floats:
    """n times the variance of each pair's ξ, from the rows' influence on it.

    A row acts through its jump to the next, through the jumps whose ends it ranks between, and by
    `own_effects` on the divisor. Terms two rows apart share only their place in x, so their
    covariance is the part of their neighbours' that must not count twice.
    """
    n = order.shape[1]
    variances, along, spans, terms = (
        np.empty(ix.size),
        np.empty(n, np.int32),
        np.empty(n + 2),
        np.empty(n),
    )
    for pair in range(ix.size):
        rows, height, own = order[ix[pair]], heights[iy[pair]], own_effects[iy[pair]]
        for place in range(n):
            along[place] = height[np.uint32(rows[place])]
            spans[place] = 0.0
        spans[n] = spans[n + 1] = total = 0.0
        for place in range(1, n):
            low, high = min(along[place - 1], along[place]), max(along[place - 1], along[place])
            spans[np.uint32(low + 1)] += 1
            spans[np.uint32(high + 1)] -= 1
            terms[place] = high - low
            total += high - low
        terms[0] = total / (n - 1)
        divisor, spanning = own[0], 0.0
        for level in range(1, n + 1):
            spanning += spans[level]
            spans[level] = spanning - total / divisor * own[level]
        for place in range(n):
            last = along[place - 1] if place else along[0]
            terms[place] += (spans[np.uint32(last)] + spans[np.uint32(along[place])]) / 2
        variances[pair] = _long_run_variance(terms) * (n / divisor) ** 2
    return variances


@deferred_kernel
def divisor_effects(heights: Rows) -> Floats:
    """(variables, n + 1): the mean total of jumps, then what a row of each height adds to it."""
    count, n = heights.shape
    influences, sizes = np.empty((count, n + 1)), np.empty(n + 1)
    for column in range(count):
        for level in range(n + 1):
            sizes[level] = 0.0
        for row in range(n):
            sizes[heights[column, row]] += 1
        # The total is 2/n times the sum over rows of (rows below)·(rows at or above).
        total = passed = 0.0
        for level in range(1, n + 1):
            under = level - sizes[level]
            own = under * (n - under)
            total += sizes[level] * own
            passed += sizes[level] * (2 * under - n)
            influences[column, level] = 2 * (own + passed) / n
        influences[column, 0] = 2 * total / n
    return influences
