"""The correlation ratio of a centred unit vector in groups, and what inference needs of it."""

import numpy as np

from assoc_accessor.inference.tables.totals import Margin
from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import deferred_kernel, kernel, step
from assoc_accessor.kernels.counts.points import level_sizes
from assoc_accessor.kernels.levels import Codes
from assoc_accessor.methods.shared.categories.projections import group_projection, line_projection


def projections(groups: Codes, unit_vectors: Floats) -> tuple[Floats, Floats, Floats]:
    """Each variable's `Projection` as groups and as values, and its smallest group's size."""
    count, n = unit_vectors.shape
    sizes, column = level_sizes(groups), np.arange(count).repeat(groups.levels)
    margin = Margin(sizes[sizes > 0].astype(np.float64), column, groups.levels, column[:0])
    as_groups = group_projection(margin, np.full(count, float(n)))
    return np.array(as_groups).T, np.array(line_projection(unit_vectors)).T, margin.smallest()


@kernel
def shuffled_shares(groups: Rows, levels: int, y: Floats, orders: Rows) -> Floats:
    sizes, sums, shares = np.zeros(levels), np.empty(levels), np.zeros(len(orders))
    for group in groups:
        sizes[np.uint32(group)] += 1
    for draw in range(len(orders)):
        sums[:] = 0.0
        for row in range(y.size):
            sums[np.uint32(groups[row])] += y[np.uint32(orders[draw, row])]
        for group in range(levels):
            shares[draw] += sums[group] * sums[group] / sizes[group]
    return shares


def shares(
    x: Codes, y: Floats, levels: Codes, ix: Ints, iy: Ints, ranked: bool, full: bool
) -> Floats:
    """(3, pairs): η², and if `full` the variance and kurtosis of its influences."""
    found, work = np.zeros((3, ix.size)), np.empty((4, y.shape[1]))
    varies = np.minimum(x.levels[ix], levels.levels[iy]) > 1
    found[:, ~varies] = np.nan
    ranks = levels.codes if ranked and full else None
    _fill_shares(*x, y, ranks, ix, iy, varies.nonzero()[0], full, work, found)
    return found


@step
def _add_through_ranks(
    groups: Rows, y: Floats, places: Rows, means: Floats, share: float, pull: Floats, out: Floats
) -> None:
    """How η² moves because a new row raises the rank of all rows above it."""
    n, levels, lowest, tied_lowest = y.size, 0, 0.0, 0
    for level in range(n):
        pull[level] = 0.0
    for row in range(n):
        pull[places[row]] += means[groups[row]] - share * y[row]
        levels = max(levels, places[row] + 1)
        if places[row] == 0:
            lowest, tied_lowest = y[row], tied_lowest + 1
    per_rank, above = -lowest / ((n - tied_lowest) / 2), 0.0
    for level in range(levels - 1, -1, -1):
        pull[level], above = 2 * n * per_rank * (above + pull[level] / 2), above + pull[level]
    for row in range(n):
        out[row] += pull[places[row]]


@deferred_kernel
def _fill_shares(
    x: Rows,
    levels: Ints,
    y: Floats,
    ranks: Rows | None,
    ix: Ints,
    iy: Ints,
    chosen: Ints,
    full: bool,
    work: Floats,
    found: Floats,
) -> None:
    """Without `ranks`, Numba leaves out the code for them."""
    n, sizes, means, influences = x.shape[1], work[0], work[1], work[2]
    for pair in chosen:
        groups, values, count = x[ix[pair]], y[iy[pair]], levels[ix[pair]]
        for group in range(count):
            sizes[group] = means[group] = 0.0
        for row in range(n):
            sizes[np.uint32(groups[row])] += 1
            means[np.uint32(groups[row])] += values[row]
        share = 0.0
        for group in range(count):
            share += means[group] * means[group] / sizes[group]
            means[group] /= sizes[group]
        found[0, pair] = share = 1.0 if share > 1 - 1e-13 else share
        if not full:
            continue

        for row in range(n):
            within = values[row] - means[np.uint32(groups[row])]
            influences[row] = n * ((1 - share) * (values[row] * values[row]) - within * within)
        if ranks is not None:
            _add_through_ranks(groups, values, ranks[iy[pair]], means, share, work[3], influences)
        mean = second = fourth = 0.0
        for row in range(n):
            mean += influences[row] / n
        for row in range(n):
            square = (influences[row] - mean) * (influences[row] - mean)
            second += square
            fourth += square * square
        found[1, pair] = second / n
        found[2, pair] = n * fourth / (second * second) if second > 0 else 1.0
