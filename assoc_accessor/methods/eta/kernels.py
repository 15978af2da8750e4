"""The correlation ratio of a centred unit vector in groups, and what inference needs of it."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.levels import Codes
from assoc_accessor.methods.shared.categories.projections import (
    PROJECTION_SIZE,
    fill_group_projection,
    fill_line_projection,
)


@step
def _sizes(groups: Rows, levels: int) -> Floats:
    sizes = np.zeros(levels)
    for group in groups:
        sizes[np.uint32(group)] += 1
    return sizes


@step
def _between(sums: Floats, sizes: Floats) -> float:
    between = 0.0
    for group in range(sizes.size):
        between += sums[group] ** 2 / sizes[group]
    return between


@step
def _means(groups: Rows, y: Floats, sizes: Floats) -> tuple[Floats, float]:
    """The groups' means, and η²."""
    sums = np.zeros(sizes.size)
    for row in range(y.size):
        sums[np.uint32(groups[row])] += y[row]
    share = _between(sums, sizes)
    for group in range(sizes.size):
        sums[group] /= sizes[group]
    return sums, 1.0 if share > 1 - 1e-13 else share


@kernel
def projections(groups: Codes, units: Floats) -> tuple[Floats, Floats, Floats]:
    """Each variable's `Projection` as groups and as values, and its smallest group's size."""
    count, n = units.shape
    as_groups, as_values = np.empty((count, PROJECTION_SIZE)), np.empty((count, PROJECTION_SIZE))
    smallest = np.empty(count)
    for column in range(count):
        sizes = _sizes(groups.codes[column], groups.levels[column])
        fill_group_projection(sizes, n, as_groups[column])
        fill_line_projection(units[column], as_values[column])
        smallest[column] = sizes.min()
    return as_groups, as_values, smallest


@kernel
def shuffled_shares(groups: Rows, levels: int, y: Floats, orders: Rows) -> Floats:
    sizes, sums, shares = _sizes(groups, levels), np.empty(levels), np.empty(len(orders))
    for draw in range(len(orders)):
        sums[:] = 0.0
        for row in range(y.size):
            sums[np.uint32(groups[row])] += y[np.uint32(orders[draw, row])]
        shares[draw] = _between(sums, sizes)
    return shares


@step
def _rank_influence(groups: Rows, y: Floats, places: Rows, means: Floats, share: float) -> Floats:
    """By y's level: how η² moves because a new row there raises the rank of all rows above it."""
    pull, n = np.zeros(places.max() + 1), y.size
    lowest = np.argmin(places)
    tied_lowest = 0
    for row in range(n):
        pull[places[row]] += means[groups[row]] - share * y[row]
        tied_lowest += places[row] == 0
    per_rank, above = -y[lowest] / ((n - tied_lowest) / 2), 0.0
    for level in range(pull.size - 1, -1, -1):
        pull[level], above = 2 * n * per_rank * (above + pull[level] / 2), above + pull[level]
    return pull


@step
def _influence_moments(
    groups: Rows, y: Floats, places: Rows, ranked: bool, means: Floats, share: float
) -> tuple[float, float]:
    """The variance and the kurtosis of the rows' influences on η²."""
    n = y.size
    by_rank = _rank_influence(groups, y, places, means, share) if ranked else means
    influences, mean = np.empty(n), 0.0
    for row in range(n):
        influences[row] = n * ((1 - share) * y[row] ** 2 - (y[row] - means[groups[row]]) ** 2)
        influences[row] += by_rank[places[row]] if ranked else 0.0
        mean += influences[row] / n
    second = fourth = 0.0
    for influence in influences:
        second, fourth = second + (influence - mean) ** 2, fourth + (influence - mean) ** 4
    return second / n, n * fourth / second**2 if second > 0 else 1.0


@kernel
def shares(
    x: Codes, y: Floats, levels: Codes, ix: Ints, iy: Ints, ranked: bool, full: bool
) -> Floats:
    """(3, pairs): η², and if `full` the variance and kurtosis of its influences."""
    found = np.zeros((3, ix.size))
    for pair in range(ix.size):
        groups, values, places = x.codes[ix[pair]], y[iy[pair]], levels.codes[iy[pair]]
        if min(x.levels[ix[pair]], levels.levels[iy[pair]]) < 2:
            found[:, pair] = np.nan
            continue
        means, share = _means(groups, values, _sizes(groups, x.levels[ix[pair]]))
        found[0, pair] = share
        if full:
            moments = _influence_moments(groups, values, places, ranked, means, share)
            found[1, pair], found[2, pair] = moments
    return found
