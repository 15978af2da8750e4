"""Cut a column into few levels, so that a pair becomes a small table."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.compiling import deferred_kernel
from assoc_accessor.kernels.counts.points import level_sizes
from assoc_accessor.kernels.levels import Codes, rank_codes
from assoc_accessor.kernels.ranks import rank_columns

# So many levels keep over 99% of a statistic's variance, and a table is still quick to draw.
MOST_LEVELS = 24
_BISECTIONS = 12


def _gap_widths(values: Floats, sizes: Ints, n: int) -> Floats:
    """How much each gap between neighbouring values deserves a cut, half by value, half by rank.

    The powers 2/3 and 1/3 give the cuts that lose least variance (Panter & Dite 1951). Each row
    holds one column's distinct values, and repeats the largest where its `sizes` are 0.
    """
    halves = values / 2  # their differences cannot overflow
    apart = (halves[:, 1:] - halves[:, :-1]) / (halves[:, -1:] - halves[:, :1])
    by_value = np.cbrt(apart * apart * (sizes[:, 1:] + sizes[:, :-1]))
    # A scale of ranks that is finest at both ends, where deep tails are decided.
    below = (sizes.cumsum(axis=1) - sizes / 2) / n
    from_end = np.cbrt(np.minimum(below, 1 - below))
    places = np.where(below < 0.5, from_end, 4 ** (1 / 3) - from_end)
    by_rank = (places[:, 1:] - places[:, :-1]) * (sizes[:, 1:] > 0)
    return by_value / by_value.sum(axis=1)[:, None] + by_rank / by_rank.sum(axis=1)[:, None]


@deferred_kernel
def _fill_cuts(widths: Floats, distinct: Ints, level_of: Array) -> None:
    """Give each distinct value a level. Levels are as narrow as leaves `MOST_LEVELS` of them."""
    for column in range(len(widths)):
        narrow, wide = 0.0, 2.0 / (MOST_LEVELS - 1)
        for bisection in range(_BISECTIONS + 1):
            least = (narrow + wide) / 2 if bisection < _BISECTIONS else wide
            level, gathered = 0, 0.0
            for gap in range(distinct[column] - 1):
                gathered += widths[column, gap]
                if gathered >= least:
                    level, gathered = level + 1, 0.0
                level_of[column, gap + 1] = level
            if level < MOST_LEVELS:
                wide = least
            else:
                narrow = least


def _merged(values: Floats, columns: Codes) -> Array:
    """The codes of columns with too many distinct values, once neighbours are merged."""
    sizes, n = level_sizes(columns), values.shape[1]
    flat = columns.codes + sizes.shape[1] * np.arange(len(sizes))[:, None]
    distinct = values.max(axis=1).repeat(sizes.shape[1])
    distinct[flat] = values
    level_of = np.zeros(sizes.shape, np.int32)
    _fill_cuts(_gap_widths(distinct.reshape(sizes.shape), sizes, n), columns.levels, level_of)
    return level_of.take(flat)


def cut_into_levels(values: Array) -> tuple[Array, Floats]:
    """Each row's level, and (variables, MOST_LEVELS) sizes, for gap-free columns.

    A column with few distinct values keeps them all. Equal values are never parted.
    """
    codes, distinct = rank_codes(rank_columns(values))
    many = (distinct > MOST_LEVELS).nonzero()[0]
    if many.size:
        codes[many] = _merged(values[many].astype(np.float64), Codes(codes[many], distinct[many]))
    sizes = level_sizes(Codes(codes, np.full(len(codes), MOST_LEVELS)))
    return codes.astype(np.uint8), sizes.astype(np.float64)


def level_sums(codes: Array, values: Floats) -> Floats:
    """(variables, MOST_LEVELS): the sum of each column's values in each of its levels."""
    sums = np.zeros((len(codes), MOST_LEVELS))
    _add_sums(codes, values, sums)
    return sums


@deferred_kernel
def _add_sums(codes: Array, values: Floats, sums: Floats) -> None:
    for column in range(codes.shape[0]):
        for row in range(codes.shape[1]):
            sums[column, codes[column, row]] += values[column, row]
