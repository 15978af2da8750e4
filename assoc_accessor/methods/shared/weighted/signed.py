"""The jackknife of a signed measure over weighted rows, each its own cluster.

Such a measure prepares `Scored` columns. Unless it brings its own jackknife, the weighted
correlation of their scores is tested in its place.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP
from assoc_accessor.inference.procedures import EFFECTIVE_N, WEIGHTS, Interval, Test
from assoc_accessor.inference.products import cosines
from assoc_accessor.inference.protocols import LeftOut
from assoc_accessor.inference.subsets import on_used_variables
from assoc_accessor.inference.variance.cluster_jackknife import error_of_rows
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.inference.variance.left_out import fisher_scale
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import inner_step, summing_kernel
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.protocols import SkipsGaps, StandIn
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.clustered.signed import (
    Jackknife,
    jackknife_interval,
    jackknife_test,
)
from assoc_accessor.methods.shared.clustered.skew import skewed_shape
from assoc_accessor.methods.shared.weighted.columns import weighted_units
from assoc_accessor.methods.shared.weighted.record import weighted_record

# Few rows can all agree by chance, so a variance is kept above this part of a correlation's under
# independence. That is low enough to leave alone Kendall's, which is 4/9 of it.
_LEAST_VARIANCE = 0.25


class Scored(NamedTuple):
    fractions: Floats
    scores: Floats
    unit: Floats  # their `weighted_units`
    own: Any  # what else the measure needs


class RowSums(NamedTuple):
    """What the jackknife needs of each pair's rows."""

    stand_in: Floats  # the correlation of the scores, if that is what is tested
    squares: Floats  # these powers of its changes on Fisher's scale, as each row is left out
    fourths: Floats
    skewness: Floats  # the product of the two columns'
    null_variance: Floats  # of a correlation, if the columns are independent
    null_third: Floats


def scored(scores: Floats, fractions: Floats, own: Any = None) -> Scored:
    return Scored(fractions, scores, weighted_units(scores, fractions), own)


@inner_step
def fisher_change(whole: float, left: float) -> float:
    """artanh(left) − artanh(whole), by a series that vectorises and stays finite at ±1."""
    apart = min(max((left - whole) / max(1 - left * whole, 1e-12), -1.0), 1.0)
    square = apart * apart
    return apart * (1 + square * (1 / 3 + square * (1 / 5 + square / 7)))


@inner_step
def change_without_row(r: float, a: float, b: float, stretch: float) -> float:
    """Of a correlation, given the row's entries in the unit vectors and 1/(1 − w), or else its
    standard scores and w/(1 − w)."""
    spread = (1 - stretch * a * a) * (1 - stretch * b * b)
    left = (r - stretch * a * b) / math.sqrt(max(spread, 1e-12))
    return fisher_change(r, left if spread > 1e-12 else 0.0)


@summing_kernel
def _fill_sums(
    x: Floats, y: Floats, stretches: Floats, ix: Ints, iy: Ints, r: Floats, sums: Floats
) -> None:
    for pair in range(ix.size):
        a, b, stretch, whole = x[ix[pair]], y[iy[pair]], stretches[ix[pair]], r[pair]
        squares = fourths = 0.0
        for row in range(a.size):
            change = change_without_row(whole, a[row], b[row], stretch[row])
            squares += change * change
            fourths += (change * change) * (change * change)
        sums[0, pair], sums[1, pair] = squares, fourths


def _correlation_sums(batch: Batch, x: Floats, y: Floats, fractions: Floats) -> Floats:
    """(3, pairs): r of unit vectors, and the sums of the squares and the fourth powers of its
    changes on Fisher's scale, as each row is left out."""
    r, stretches = cosines(x, y, batch.pairs), 1 / np.maximum(1 - fractions, 1e-15)

    def work(run: slice) -> Floats:
        sums = np.empty((2, r[run].size))
        _fill_sums(x, y, stretches, batch.pairs.ix[run], batch.pairs.iy[run], r[run], sums)
        return sums

    return np.vstack([r, batch.in_runs(work, 1e-8 + 2e-9 * batch.rows)])


def _moments(columns: Scored) -> Floats:
    """(5, variables): the scores' skewness; Σ w²s² and Σ w³s³; and Σ w² and Σ w³."""
    unit, fractions = columns.unit, columns.fractions
    root, squares = np.sqrt(fractions) + 1e-300, unit * unit
    skewness = np.vecdot(squares, unit / root)
    second, third = np.vecdot(squares, fractions), np.vecdot(squares * unit, fractions * root)
    of_weights = np.vecdot(fractions, fractions), np.vecdot(fractions * fractions, fractions)
    return np.array([skewness, second, third, *of_weights])


def _row_sums(batch: Batch) -> RowSums:
    """Of gap-free pairs."""
    x, y = batch.x.prepared, batch.y.prepared
    if batch.estimator.get(StandIn):
        r, squares, fourths = _correlation_sums(batch, x.unit, y.unit, x.fractions)
    else:
        squares, fourths = batch.estimate("_squares"), batch.estimate("_fourths")
        r = np.full(batch.pairs.size, np.nan)
    of_x = _moments(x)
    of_x, of_y = of_x[:, batch.pairs.ix], (of_x if y is x else _moments(y))[:, batch.pairs.iy]
    variance, third = of_x[1:3] * of_y[1:3] / of_x[3:]
    return RowSums(r, squares, fourths, of_x[0] * of_y[0], variance, third)


def _with_any_gaps(batch: Batch) -> RowSums:
    whole = batch.n == batch.rows
    if whole.all():
        return _row_sums(batch)
    sums = batch.estimates[: len(RowSums._fields)].copy()
    if whole.any():
        sums[:, whole] = _row_sums(batch.select(whole))
    return RowSums(*sums)


def _unweighted_variance(batch: Batch) -> Floats:
    x, y = (standardise(side.prepared.scores)[0] for side in (batch.x, batch.y))
    return _correlation_sums(batch, x, y, np.full(x.shape, 1 / batch.rows))[1]


def _jackknife(batch: Batch) -> Floats:
    sums, stand_in, n = _with_any_gaps(batch), batch.estimator.get(StandIn), batch.n
    variance, dof = error_of_rows(batch, sums.squares, sums.fourths)
    few_rows = n / positive(n.astype(np.float64) - 3)  # as in Fisher's variance
    variance = np.maximum(variance, _LEAST_VARIANCE * sums.null_variance * few_rows)
    shape = skewed_shape(sums.skewness, np.maximum(sums.null_variance, 1e-100), sums.null_third)
    effect = np.ones(n.size)
    if stand_in and stand_in.interval and batch.options.ci:
        effect = variance / np.maximum(_unweighted_variance(batch), _LEAST_VARIANCE / n)
        # Light tails steady a correlation of scores more than they do a median or a threshold.
        effect = np.maximum(effect, np.sqrt(effect * n / batch.equal_rows))
    return np.array(Jackknife(sums.stand_in, effect, *shape, variance, dof))


def _unweighted_limits(plain: Method, batch: Batch) -> Floats:
    """The measure's own interval for these rows unweighted, moved to the weighted statistic."""
    interval, estimator, n = plain.intervals.fixed("auto"), plain.estimator, batch.rows
    assert interval is not None
    own = on_used_variables(batch, lambda columns, used: estimator.columns(columns.data[used]))
    own = own.having(estimator=estimator, options=replace(batch.options, row_columns=()))
    own = own.having(estimates=(interval.compute or estimator.compute)(own))
    limits = interval.run(own)[:2]
    offsets = fisher_scale(limits, n, True) - fisher_scale(own.statistic, n, True)
    on_fisher = np.tanh(fisher_scale(batch.statistic, n, True) + offsets)
    is_inside = np.maximum(abs(own.statistic), abs(batch.statistic)) < 1
    return np.where(is_inside, on_fisher, batch.statistic + limits - own.statistic)


def _interval(own: Interval | None, batch: Batch) -> Floats:
    """No finite sample shows that an association is perfect, so ±1 is first pulled in by a row."""
    statistic, estimates = batch.statistic, batch.estimates.copy()
    if own is None:
        estimates[0] *= np.where(abs(statistic) < 1, 1, 1 - 1 / batch.equal_rows)
    low, high = jackknife_interval(batch.having(estimates=estimates), bounded=True, plain=own)
    return np.array([np.minimum(low, statistic), np.maximum(high, statistic)])


def _scores(columns: Columns, used: Ints) -> Floats:
    return columns.prepared.scores[used]


def signed_record(
    plain: Method,
    prepare: Callable[..., Scored],
    compute: Callable[[Batch], Floats],
    *,
    estimates: tuple[str, ...] = ("statistic", "_equal_rows"),
    seconds: Callable[[int], float],
    left_out: LeftOut | None = None,
    stretches_own_interval: bool = False,
    skips_gaps: bool = False,
) -> Method:
    """With `left_out`, the estimates hold the `_squares` and `_fourths` of those changes.

    A statistic that varies otherwise than its scores' correlation `stretches_own_interval` by what
    the design does to the error of that correlation. One that `skips_gaps` has the `RowSums` of
    pairs with gaps as its first estimates.
    """
    own = Interval("", partial(_unweighted_limits, plain)) if stretches_own_interval else None
    estimator = Estimator(
        prepare=prepare,
        takes_design=True,
        compute=compute,
        estimates=estimates,
        tested=tuple(name for name in plain.estimator.tested if name in estimates)
        or ("statistic",),
        seconds=seconds,
        bytes_per_variable=lambda n: 64.0 * n,
        signed=True,
        ranks=plain.estimator.ranks,
        protocols=[
            left_out or StandIn(_scores, interval=own),
            SkipsGaps(weighted=True) if skips_gaps else None,
        ],
    )
    shared: dict[str, Any] = {"honours": WEIGHTS | EFFECTIVE_N, "error": _jackknife}
    test = Test("jackknife", partial(jackknife_test, bounded=True), **shared)
    interval = Interval("influence", partial(_interval, own), follows_test=True, **shared)
    return weighted_record(plain, estimator, test, interval, BOOTSTRAP)
