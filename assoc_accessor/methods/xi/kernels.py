"""Chatterjee's ξ (Chatterjee 2021): how far y's rank jumps between neighbours in x."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel

# Up to here a total of jumps, which is below n², fits in 32 bits.
MOST_GRID_ROWS = 46_340


@kernel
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


@kernel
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
