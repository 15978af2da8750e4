"""The likelihood of latent correlations with fixed thresholds, for many tables at once."""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.tables.totals import Tables
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import deferred_kernel, kernel, step
from assoc_accessor.kernels.special import ndtr
from assoc_accessor.methods.polychoric.normal import (
    RULE_SIZE,
    fill_plackett_rule,
    joint_cdf,
    log_between,
    log_density,
    log_joint_density,
    log_rectangle,
)

_SURE_CHANCE = 1e-7  # differences of Φ₂ keep eight digits down to here
_NARROWEST = 1e-13  # an overlap of two levels that is more than the rounding of their thresholds
_CORNER_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


class Observed(NamedTuple):
    """Cells of y's levels against x's levels or, if x is `measured`, against its values."""

    tables: Tables
    row: Ints  # each cell's value or lower threshold, as a place in `x`
    column: Ints
    x: Floats  # each table's thresholds from -inf to inf, or its standardised values
    y: Floats  # thresholds
    measured: bool


class Likelihood(NamedTuple):
    logarithm: Floats
    slope: Floats  # in z
    squares: Floats  # the rows' squared slopes, summed
    cell_slopes: Floats  # of one row in each cell; undefined for the tables not chosen


def likelihood(seen: Observed, chosen: Ints, z: Floats) -> Likelihood:
    """Of each chosen table, at ρ = tanh z."""
    sums, slopes = np.zeros((3, chosen.size)), np.empty(seen.row.size)
    cells = seen.tables.starts, seen.row, seen.column, seen.tables.counts
    given = *cells, seen.x, seen.y, chosen, np.tanh(z), sums, slopes
    if seen.measured:
        _add_measured(*given)
    else:
        _add_latent(*given, np.full((2, seen.y.size, 3), -1.0), np.empty((RULE_SIZE, 3)))
    return Likelihood(sums[0], sums[1], sums[2], slopes)


def perfect_fit(seen: Observed, sign: int) -> Floats:
    """The log-likelihood at ρ = ±1, where y's latent value is ±x's; -inf if a cell rules it out."""
    first, last = sign * seen.x[seen.row], sign * seen.x[seen.row + (not seen.measured)]
    low = np.maximum(np.minimum(first, last), seen.y[seen.column])
    high = np.minimum(np.maximum(first, last), seen.y[seen.column + 1])
    possible = seen.tables.by_table(high - low < (0.0 if seen.measured else _NARROWEST)) == 0
    if seen.measured or not possible.any():
        return np.where(possible, 0.0, -np.inf)
    chances = np.where(low > -high, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    return np.where(possible, seen.tables.by_table(seen.tables.counts * np.log(chances)), -np.inf)


@step
def _add_cell(sums: Floats, place: int, count: float, log_chance: float, slope: float) -> None:
    sums[0, place] += count * log_chance
    sums[1, place] += count * slope
    sums[2, place] += count * slope * slope


@kernel
def _add_measured(
    starts: Ints,
    rows: Ints,
    columns: Ints,
    counts: Floats,
    x: Floats,
    y: Floats,
    chosen: Ints,
    correlations: Floats,
    sums: Floats,
    slopes: Floats,
) -> None:
    for place in range(chosen.size):
        table, rho = chosen[place], correlations[place]
        root = math.sqrt((1 - rho) * (1 + rho))
        for cell in range(starts[table], starts[table + 1]):
            value, low, high = x[rows[cell]], y[columns[cell]], y[columns[cell] + 1]
            a, b = (low - rho * value) / root, (high - rho * value) / root
            log_chance, slope = log_between(a, b), 0.0
            if high < np.inf:
                slope += math.exp(log_density(b) - log_chance) * (rho * high - value)
            if low > -np.inf:
                slope -= math.exp(log_density(a) - log_chance) * (rho * low - value)
            slopes[cell] = slope / root
            _add_cell(sums, place, counts[cell], log_chance, slopes[cell])


@deferred_kernel
def _add_latent(
    starts: Ints,
    rows: Ints,
    columns: Ints,
    counts: Floats,
    x: Floats,
    y: Floats,
    chosen: Ints,
    correlations: Floats,
    sums: Floats,
    slopes: Floats,
    corners: Floats,
    rule: Floats,
) -> None:
    """Cells come row by row, so `corners` keeps two lines of them, each found when first needed:
    a label that says which it is, Φ₂ there, and the density."""
    for place in range(chosen.size):
        table, rho = chosen[place], correlations[place]
        points = fill_plackett_rule(rho, rule)
        for cell in range(starts[table], starts[table + 1]):
            row, column = rows[cell], columns[cell]
            chance = slope = 0.0
            for corner in range(4):
                i, j, sign = row + (corner >> 1), column + (corner & 1), _CORNER_SIGNS[corner]
                if corners[i & 1, j, 0] != place * x.size + i:
                    corners[i & 1, j, 0] = place * x.size + i
                    corners[i & 1, j, 1] = joint_cdf(x[i], y[j], rho, rule, points)
                    corners[i & 1, j, 2] = math.exp(log_joint_density(x[i], y[j], rho))
                chance += sign * corners[i & 1, j, 1]
                slope += sign * corners[i & 1, j, 2]
            if chance > _SURE_CHANCE:
                log_chance, slope = math.log(chance), slope / chance
            else:
                log_chance = log_rectangle(x[row], x[row + 1], y[column], y[column + 1], rho)
                slope = 0.0
                for corner in range(4):
                    at = log_joint_density(x[row + (corner >> 1)], y[column + (corner & 1)], rho)
                    slope += _CORNER_SIGNS[corner] * math.exp(at - log_chance)
            slopes[cell] = slope * ((1 - rho) * (1 + rho))
            _add_cell(sums, place, counts[cell], log_chance, slopes[cell])
