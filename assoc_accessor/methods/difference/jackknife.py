"""The test and interval of a difference from the rows' influences, which assume no distribution."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.protocols import LeftOut
from assoc_accessor.inference.resampling.bootstrap import bootstrap_estimates
from assoc_accessor.inference.resampling.draws import random_order
from assoc_accessor.inference.resampling.recompute import cut_draws, in_small_groups, resampled
from assoc_accessor.inference.tails import symmetric_pvalue
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.difference.classic import combined_limits
from assoc_accessor.methods.difference.halves import Halves

# A measure with no short cut leaves out this many sets of rows, which fixes its error to 7%.
_MOST_SETS = 100
_BLOCK_DRAWS = 500  # a standard error needs far fewer than percentiles do
FEWEST_ROWS = 6
# The rows' influences count each interplay of two rows twice (Efron & Stein 1981). For ranks and
# medians that overstates the variance by about this many rows' worth.
_OVERCOUNT = 3.5
# Satterthwaite's rule has 2 here. But the jackknife also overstates a variance, and with 2 the test
# rejected 3 to 4% of equal associations at n = 50.
_SATTERTHWAITE_FACTOR = 4.0


class Spread(NamedTuple):
    """On Fisher's scale, for a measure that is bounded."""

    variances: Floats  # (3, pairs): of the first, of the second, and of their difference
    dof: Floats  # the same


def _scaled(values: Floats, n: int, bounded: bool) -> Floats:
    """No finite sample shows that an association is perfect, so ±1 is pulled in by one swap."""
    return np.arctanh(np.clip(values, 1 / n**3 - 1, 1 - 1 / n**3)) if bounded else values


def _without_each_set(half: Batch) -> Floats:
    n, size = half.rows, -(-half.rows // _MOST_SETS)
    order = (
        random_order(half.options.seed, "jackknife", n) if size > 1 else np.arange(n, dtype="i4")
    )
    sets = range(n // size)

    def left(run: range) -> Floats:
        rows = np.array([np.delete(order, slice(at * size, (at + 1) * size)) for at in run])
        return resampled(half, np.sort(rows))[0]

    return np.concatenate(list(half.parallel_map(left, cut_draws(half, sets))), axis=-1)


def _left_out(half: Batch, bounded: bool) -> Floats:
    """(pairs, rows or sets of them): the statistic without each, scaled, less any constant."""
    n, short_cut = half.rows, half.estimator.get(LeftOut)
    left = short_cut.values(half) if short_cut else _without_each_set(half)
    if short_cut and short_cut.linearised:
        # Just short of ±1, the slope of Fisher's scale alone would blow the variance up.
        slope = 1 / np.maximum(1 - half.statistic**2, 2 * n**0.5 * left.std(axis=1) + 1e-12)
        return left * slope[:, None] if bounded else left
    # Where a column turns constant without a row, nothing is left of the association.
    return _scaled(np.nan_to_num(left), n, bounded)


def _influences(half: Batch, bounded: bool) -> Floats:
    """(pairs, rows or sets of them), whose squares add up to the variance."""
    left = _left_out(half, bounded)
    size = -(-half.rows // _MOST_SETS) if left.shape[1] < half.rows else 1
    scale = (half.rows - size) / size / left.shape[1]
    # The effects carry any weights already; persistence and removals are left to count.
    own = half.equal_rows
    if half.estimator.ordinal or not half.estimator.get(LeftOut):
        scale *= half.rows / (half.rows + _OVERCOUNT)
    scale = scale * own / positive(half.n_effective)
    return (left - left.mean(axis=1, keepdims=True)) * np.sqrt(scale)[:, None]


def _variance_and_dof(influences: Floats, half: Batch) -> Floats:
    """Satterthwaite's rule: a variance that rests on a few rows is itself uncertain."""
    squares = influences * influences
    variance, fourth = squares.sum(axis=1), np.vecdot(squares, squares)
    dof = _SATTERTHWAITE_FACTOR * variance**2 / np.maximum(fourth, 1e-300)
    enough = half.n_effective * (1 if half.rows >= FEWEST_ROWS else np.nan)
    return np.array([variance, np.minimum(np.maximum(dof, 2), positive(enough - 2))])


def _by_blocks(batch: Batch, halves: Halves) -> Spread:
    def variances(group: Batch) -> Floats:
        drawn = group.having(estimates=bootstrap_estimates(group, _BLOCK_DRAWS))
        first, second = (
            _scaled(drawn.estimate(name), batch.rows, halves.bounded)
            for name in ("first", "second")
        )
        draws = np.ma.masked_invalid([first, second, first - second])
        return draws.var(axis=-1).filled(np.nan)

    blocks = batch.rows / (batch.options.block_size or 1)
    # Draws from few blocks vary less than new data would, and residuals less than errors.
    widening = blocks / max(blocks - 2, 1) / (1 - batch.design.dof_removed / batch.rows)
    found = in_small_groups(batch, variances) * widening
    return Spread(found, np.full(found.shape, blocks - 1))


def _spread(batch: Batch, halves: Halves) -> Spread:
    if batch.options.block_size:
        return _by_blocks(batch, halves)
    first, second = (_influences(half, halves.bounded) for half in (halves.first, halves.second))
    each = [
        _variance_and_dof(first, halves.first),
        _variance_and_dof(second, halves.second),
    ]
    if halves.columns:
        both = _variance_and_dof(first - second, halves.first)
    else:  # Welch's rule
        variance = each[0][0] + each[1][0]
        unsteady = sum(own**2 / dof for own, dof in each)
        both = np.array([variance, np.maximum(variance**2 / np.maximum(unsteady, 1e-300), 2)])
    found = np.array([*each, both])
    short_cut = halves.first.estimator.get(LeftOut)
    if short_cut and short_cut.least_error:
        least = np.array(
            [short_cut.least_error(half) ** 2 for half in (halves.first, halves.second)]
        )
        one, other = np.maximum(least - found[:2, 0], 0)
        found[:, 0] += [one, other, one + other]
    return Spread(*np.swapaxes(found, 0, 1))


def _centres(halves: Halves) -> list[Floats]:
    return [_scaled(h.statistic, h.rows, halves.bounded) for h in (halves.first, halves.second)]


def jackknife_test(batch: Batch, halves: Halves) -> Floats:
    (first, second), (variances, dof) = _centres(halves), _spread(batch, halves)
    t = np.where(batch.statistic == 0, 0, first - second) / _floored(variances[2], halves) ** 0.5
    return symmetric_pvalue(t, batch.options.alternative, lambda score: stdtr(dof[2], score))


def _floored(variances: Floats, halves: Halves) -> Floats:
    """At least the variance that one row stands for, even if no row has any effect."""
    rows = min(halves.first.rows, halves.second.rows)
    return np.maximum(variances, 1 / rows**2 if halves.bounded else 1e-300)


def jackknife_interval(batch: Batch, halves: Halves) -> Floats:
    """Zou's way, from each half's own limits."""
    variances, dof = _spread(batch, halves)
    first, second, both = _floored(variances, halves)
    quantile, limits = -stdtrit(dof[2], batch.options.tail), []
    for centre, variance in zip(_centres(halves), (first, second), strict=True):
        ends = centre + quantile * np.sqrt(variance) * [[-1], [1]]
        limits.append(np.tanh(ends) if halves.bounded else ends)
    together = (
        (first + second - both) / (2 * np.sqrt(first) * np.sqrt(second)) if halves.columns else 0.0
    )
    return combined_limits(halves, limits, together)
