"""Cut a column into few levels, so that a pair becomes a small table."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step

# So many levels keep over 99% of a statistic's variance, and a table is still quick to draw.
MOST_LEVELS = 24
_BISECTIONS = 12


@step
def _stretched(share: float) -> float:
    """A share of the rows, on a scale that is finest at both ends, where deep tails are decided."""
    return float(share ** (1 / 3) if share < 0.5 else 4 ** (1 / 3) - (1 - share) ** (1 / 3))


@step
def _gap_widths(values: Floats, sizes: Floats, n: int) -> Floats:
    """How much each gap between neighbouring values deserves a cut, half by value, half by rank.

    The powers 2/3 and 1/3 give the cuts that lose least variance (Panter & Dite 1951).
    """
    by_value, by_rank = np.empty(values.size - 1), np.empty(values.size - 1)
    whole, below = values[-1] / 2 - values[0] / 2, sizes[0]
    place = _stretched(below / (2 * n))
    value_total = rank_total = 0.0
    for gap in range(values.size - 1):
        apart = (values[gap + 1] / 2 - values[gap] / 2) / whole
        by_value[gap] = (apart * apart * (sizes[gap] + sizes[gap + 1])) ** (1 / 3)
        following = _stretched((below + sizes[gap + 1] / 2) / n)
        by_rank[gap], place, below = following - place, following, below + sizes[gap + 1]
        value_total, rank_total = value_total + by_value[gap], rank_total + by_rank[gap]
    for gap in range(values.size - 1):
        by_value[gap] = by_value[gap] / value_total + by_rank[gap] / rank_total
    return by_value


@step
def _cut(widths: Floats, least: float, level_of: Ints) -> int:
    level, gathered = 0, 0.0
    for gap in range(widths.size):
        gathered += widths[gap]
        if gathered >= least:
            level, gathered = level + 1, 0.0
        level_of[gap + 1] = level
    return level + 1


@kernel
def cut_into_levels(values: Floats, order: Ints) -> tuple[Array, Floats]:
    """Each row's level, and (variables, MOST_LEVELS) sizes, given the order that sorts each column.

    A column with few distinct values keeps them all. Equal values are never parted.
    """
    count, n = values.shape
    codes, level_sizes = np.empty((count, n), np.uint8), np.zeros((count, MOST_LEVELS))
    distinct, sizes, level_of = np.empty(n), np.empty(n), np.empty(n, np.int64)
    for column in range(count):
        found = 0
        for place in range(n):
            value = values[column, order[column, place]]
            if found == 0 or value != distinct[found - 1]:
                distinct[found], sizes[found], level_of[found] = value, 0.0, found
                found += 1
            sizes[found - 1] += 1
        if found > MOST_LEVELS:
            widths = _gap_widths(distinct[:found], sizes, n)
            narrow, wide = 0.0, 2.0 / (MOST_LEVELS - 1)
            for _ in range(_BISECTIONS):
                middle = (narrow + wide) / 2
                fits = _cut(widths, middle, level_of) <= MOST_LEVELS
                narrow, wide = (narrow, middle) if fits else (middle, wide)
            _cut(widths, wide, level_of)
        place = 0
        for which in range(found):
            level_sizes[column, level_of[which]] += sizes[which]
            for _ in range(int(sizes[which])):
                codes[column, order[column, place]] = level_of[which]
                place += 1
    return codes, level_sizes


@kernel
def level_sums(codes: Array, values: Floats) -> Floats:
    """(variables, MOST_LEVELS): the sum of each column's values in each of its levels."""
    sums = np.zeros((codes.shape[0], MOST_LEVELS))
    for column in range(codes.shape[0]):
        for row in range(codes.shape[1]):
            sums[column, codes[column, row]] += values[column, row]
    return sums
