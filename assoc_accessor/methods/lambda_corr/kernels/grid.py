"""Two tie patterns as a small grid of cells, with each cell's slopes to the others in order.

Where the levels would make too many cells, neighbouring ones are merged into bins. Each cell then
stands at its own rank within its bins, so that merging makes no new ties.
"""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import deferred_kernel, step

# Bins are finer at the ends: against a column of few levels, only the outer rows' medians move.
_END_POWER = 0.25


class Direction(NamedTuple):
    """What `table_slopes` needs, for the slopes of one column on the other."""

    cells: Rows
    slopes: Floats
    partners: Ints


@deferred_kernel
def merged(sizes: Ints, most: int) -> Ints:
    """The sizes of about `most` runs of levels. A large level stays alone."""
    if sizes.size <= most:
        return sizes
    n, below = 0.0, 0.0
    for size in sizes:
        n += size
    weights, full = np.empty(sizes.size), math.inf
    for level in range(sizes.size):
        middle = (below + sizes[level] / 2) / n
        weights[level] = sizes[level] * (middle * (1 - middle)) ** -_END_POWER
        below += sizes[level]
    for _ in range(5):
        capped = 0.0
        for weight in weights:
            capped += min(weight, full)
        full = capped / most
    bins, count, passed, last = np.zeros(sizes.size, np.int64), 0, 0.0, -1
    for level in range(sizes.size):
        weight = np.float64(min(weights[level], full))
        number = int((passed + weight / 2) / full)
        count += number != last or weight == full
        bins[count - 1] += sizes[level]
        passed, last = passed + weight, -1 if weight == full else number
    return bins[:count]


@step
def ascending(sizes: Ints) -> Ints:
    order = np.empty(sizes.size, np.int64)
    for level in range(sizes.size):
        place = level
        while place and sizes[order[place - 1]] > sizes[level]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = level
    return order


@deferred_kernel
def standing_ranks(sizes: Ints, bins: Ints, others: Ints) -> Floats:
    """(bins, others): the doubled rank at which each cell stands, among the levels of its bin.

    The heaviest cells lie in the middle of a bin, and the order turns from bin to bin, so that it
    adds no trend.
    """
    n = 0
    for size in others:
        n += size
    order, offsets = ascending(others), np.empty(others.size)
    outwards, low, high = np.empty(others.size, np.int64), 0, n
    for place in range(others.size):
        other, left = order[place], place % 2 == 0
        outwards[place // 2 if left else others.size - 1 - place // 2] = other
        offsets[other] = (low + others[other] / 2 if left else high - others[other] / 2) / n
        low, high = (low + others[other], high) if left else (low, high - others[other])
    ranks, start, level, below = np.empty((bins.size, others.size)), 0, 0, 0
    for which in range(bins.size):
        for place in range(others.size):
            other = outwards[others.size - 1 - place if which % 2 else place]
            row = start + bins[which] * (1 - offsets[other] if which % 2 else offsets[other])
            while below + sizes[level] <= row:
                level, below = level + 1, below + sizes[level]
            ranks[which, other] = 2 * below + sizes[level] - 1
        start += bins[which]
    return ranks


@deferred_kernel
def slope_order(x: Floats, y: Floats, sizes: Ints, turned: bool) -> Direction:
    """For the slopes of y on x. `x` is (its bins, y's bins), and `y` the other way about.

    Cells are numbered by x's bin first or, if `turned`, by y's. A counting sort all but orders the
    slopes, and an insertion sort finishes.
    """
    lines, columns = x.shape
    width, n = (lines - 1) * columns, 0
    for size in sizes:
        n += size
    line_step, column_step = (1, lines) if turned else (columns, 1)
    found = Direction(
        np.empty((x.size, width), np.int32), np.empty((x.size, width)), np.empty(x.size, np.int64)
    )
    slopes, buckets = np.empty(width), np.empty(width, np.int32)
    starts = np.empty(2 * width + 2, np.int32)
    for line in range(lines):
        for column in range(columns):
            anchor, at_x, at_y = (
                line * line_step + column * column_step,
                x[line, column],
                y[column, line],
            )
            for place in range(starts.size):
                starts[place] = 0
            for other in range(lines - 1):
                source = other + (other >= line)
                for across in range(columns):
                    rise, run = y[across, source] - at_y, x[source, across] - at_x
                    slope = rise / run
                    bucket = np.int32(width * (1 + slope / (1 + abs(slope))))
                    slopes[other * columns + across], buckets[other * columns + across] = (
                        slope,
                        bucket,
                    )
            for place in range(width):
                starts[np.uint32(buckets[place] + 1)] += 1
            for place in range(1, starts.size):
                starts[place] += starts[place - 1]
            cells, ordered = found.cells[anchor], found.slopes[anchor]
            for other in range(lines - 1):
                for across in range(columns):
                    own = np.uint32(buckets[other * columns + across])
                    slot = np.uint32(starts[own])
                    cells[slot] = (other + (other >= line)) * line_step + across * column_step
                    ordered[slot] = slopes[other * columns + across]
                    starts[own] += 1
            for unsorted in range(1, width):
                slope, cell, at = ordered[unsorted], cells[unsorted], unsorted
                while at and ordered[at - 1] > slope:
                    ordered[at], cells[at] = ordered[at - 1], cells[at - 1]
                    at -= 1
                ordered[at], cells[at] = slope, cell
            found.partners[anchor] = n - sizes[line]
    return found
