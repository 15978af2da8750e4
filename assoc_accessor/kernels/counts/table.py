"""A pair's table of counts, and the statistic of any table with the same margins."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.compiling import step, summing_kernel
from assoc_accessor.kernels.counts.levels import MOST_LEVELS


class Scored(NamedTuple):
    """Columns cut into levels, and what a measure gives each level and each two levels.

    A pair's statistic is Σᵢ aᵢbᵢ + Σᵢ≠ⱼ AᵢⱼBᵢⱼ over its rows (Daniels 1944), with a and b from
    the two columns' `scores`, and A and B from their `between`.
    """

    codes: Array  # (variables, n)
    sizes: Floats  # (variables, MOST_LEVELS); the levels in use come first
    scores: Floats  # (variables, MOST_LEVELS)
    between: Floats  # (variables, MOST_LEVELS, MOST_LEVELS), or (variables, 0, 0)


class Margin(NamedTuple):
    """One column's part of a table, with its smallest level first."""

    n: float
    sizes: Ints
    scores: Floats
    between: Floats
    ranks: Floats  # centred


@step
def _margin(columns: Scored, column: int) -> tuple[Margin, Ints]:
    sizes = columns.sizes[column]
    count, n = 0, 0.0
    while count < MOST_LEVELS and sizes[count]:
        count, n = count + 1, n + sizes[count]
    width = count if columns.between.shape[1] else 0
    margin = Margin(
        n, np.empty(count, np.int64), np.empty(count), np.empty((width, width)), np.empty(count)
    )
    places, below = np.zeros(count, np.int64), 0.0
    for level in range(count):
        for other in range(count):
            places[level] += (sizes[other], other) < (sizes[level], level)
        at = places[level]
        margin.sizes[at], margin.scores[at] = sizes[level], columns.scores[column, level]
        margin.ranks[at], below = (below + (sizes[level] - n) / 2) / n, below + sizes[level]
    for level in range(width):
        for other in range(width):
            margin.between[places[level], places[other]] = columns.between[column, level, other]
    return margin, places


@step
def _goes_first(a: Margin, b: Margin, counts: Ints) -> bool:
    """An order of the two columns that does not depend on which is x."""
    if a.sizes.size != b.sizes.size:
        return a.sizes.size > b.sizes.size
    for level in range(a.sizes.size):
        if a.sizes[level] != b.sizes[level]:
            return bool(a.sizes[level] > b.sizes[level])
    for line in range(a.sizes.size):
        for column in range(line):
            if counts[line, column] != counts[column, line]:
                return bool(counts[line, column] > counts[column, line])
    return True


@step
def tabulate(x: Scored, y: Scored, ix: int, iy: int) -> tuple[Ints, Margin, Margin]:
    """The counts, and the margins of their lines and of their columns, which are no more."""
    (a, a_places), (b, b_places) = _margin(x, ix), _margin(y, iy)
    by_code = np.zeros(MOST_LEVELS * MOST_LEVELS, np.int64)
    for row in range(x.codes.shape[1]):
        by_code[np.uint32(x.codes[ix, row] * MOST_LEVELS + y.codes[iy, row])] += 1
    counts = np.empty((a_places.size, b_places.size), np.int64)
    turned = np.empty((b_places.size, a_places.size), np.int64)
    for line in range(a_places.size):
        for column in range(b_places.size):
            found = by_code[line * MOST_LEVELS + column]
            counts[a_places[line], b_places[column]] = found
            turned[b_places[column], a_places[line]] = found
    return (counts, a, b) if _goes_first(a, b, counts) else (turned, b, a)


@summing_kernel
def statistic(counts: Ints, a: Margin, b: Margin, work: Floats) -> float:
    """`work` is as large as `counts`."""
    lines, columns = counts.shape
    total = 0.0
    for line in range(lines):
        along = 0.0
        for column in range(columns):
            along += counts[line, column] * b.scores[column]
        total += a.scores[line] * along
    if not a.between.size:
        return total
    # Two products, N·B and then A·N, each of which skips the many empty cells.
    for line in range(lines):
        for column in range(columns):
            work[line, column] = 0.0
        for other in range(columns):
            if counts[line, other]:
                for column in range(columns):
                    work[line, column] += counts[line, other] * b.between[other, column]
    for line in range(lines):
        for column in range(columns):
            if counts[line, column]:
                met = -a.between[line, line] * b.between[column, column]
                for other in range(lines):
                    met += a.between[other, line] * work[other, column]
                total += counts[line, column] * met
    return total


@summing_kernel
def fill_gradient(means: Floats, a: Margin, b: Margin, gradient: Floats) -> float:
    """What one more row in each cell adds to the statistic of these mean counts; returns that."""
    lines, columns = means.shape
    width = b.between.shape[0]
    total, gathered = 0.0, np.empty(columns)
    for line in range(lines):
        for column in range(width):
            gathered[column] = 0.0
            for other in range(lines):
                gathered[column] += a.between[line, other] * means[other, column]
        for column in range(columns):
            alone, met = a.scores[line] * b.scores[column], 0.0
            for other in range(width):
                met += b.between[column, other] * gathered[other]
            gradient[line, column] = alone + 2 * met
            total += means[line, column] * (alone + met)
    return total


@step
def fill_independent(a: Margin, b: Margin, trend: float, means: Floats) -> None:
    """The mean counts under independence, leant by a monotone `trend` of at most ±4."""
    for line in range(a.sizes.size):
        for column in range(b.sizes.size):
            lean = 1 + trend * a.ranks[line] * b.ranks[column]
            means[line, column] = a.sizes[line] * b.sizes[column] / a.n * lean
