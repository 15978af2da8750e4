"""Tests and intervals for a correlation of unit columns that assume nothing of their margins.

They serve Pearson's r, and either correlation with weights or covariates. In each,
`Columns.prepared.unit` holds the columns, or their residuals, as centred unit rows.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.common_procedures import by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.procedures import CONDITIONING, EFFECTIVE_N, Choice, Interval, Test
from assoc_accessor.inference.products import cosines
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.t_approximation import rank_shapes, t_suits, value_shapes
from assoc_accessor.inference.tables.counts import product_scores, table_pvalues
from assoc_accessor.inference.tails import on_fewer_rows
from assoc_accessor.inference.variance.errors import CORRELATIONS, Error
from assoc_accessor.inference.variance.fisher import fisher_limits, positive, rows_left
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.kernels.leave_one_out import fisher_jackknife
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.conditioned import times_weights
from assoc_accessor.methods.shared.rank_correlation import NOTICEABLE_TIES

# The standard errors by which sizes must be linked to count. At 1.5, uncorrelated t₃ pairs of 30
# rows are rejected twice too often; with no threshold, skewed pairs lose half their power.
_LINKED_SIZES = 0.5
# With rare values the rows' influences can all be near 0 by chance, so the standard error is kept
# above this share of its value on normal data.
_LEAST_SHARE = 0.85
_ROUNDING = 1e-11  # of a value, which is far more than weighting and unweighting it can leave


def _tied_again(values: Floats) -> Floats:
    """Within each row, values that only rounding keeps apart become the least of them."""
    order = values.argsort(axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    sizes = abs(ordered) + abs(ordered).mean(axis=1, keepdims=True)
    is_new = np.diff(ordered, prepend=-np.inf) > _ROUNDING * sizes
    firsts = np.maximum.accumulate(is_new * np.arange(values.shape[1]), axis=1)
    np.put_along_axis(values, order, np.take_along_axis(ordered, firsts, axis=1), axis=1)
    return values


def _reweighted(power: float, columns: Columns, used: Ints) -> Floats:
    """The unit columns, which hold the root of any weights, times this power of the weights."""
    values = times_weights(columns.prepared.unit[used], columns.design.of_variables(used), power)
    return values if columns.design.weights is None else _tied_again(values)


def _scored(power: float, columns: Columns, used: Ints) -> Scored:
    return product_scores(_reweighted(power, columns, used))


def _shuffled(batch: Batch) -> Floats:
    alternative = batch.options.alternative
    if not batch.options.weighted:
        return table_pvalues(batch, partial(_scored, 0.0), alternative)
    # Weights stay with the column that is not shuffled, and either column may be that one.
    kept, moved = partial(_scored, 0.5), partial(_scored, -0.5)
    ways = [
        table_pvalues(batch, x, alternative, y_scoring=y) for x, y in ((kept, moved), (moved, kept))
    ]
    return np.maximum(*ways)


def _sizes_are_linked(batch: Batch) -> Mask:
    """Whether untied x and y are large together more often than their trend explains.

    The squares of normal scores correlate as the square of the scores' own correlation, unless
    the two share a scale, as returns do on a volatile day.
    """
    n, sides = batch.rows, []
    quantiles = ndtri((np.arange(2 * n - 1) / 2 + 1) / (n + 1))
    for columns, index in ((batch.x, batch.pairs.ix), (batch.y, batch.pairs.iy)):
        used, index = np.unique(index, return_inverse=True)
        ranks = rank_columns(columns.prepared.unit[used])
        ties = rank_shapes(rank_columns(columns.data[used]), np.arange(used.size)).ties
        scores = quantiles[ranks]
        sides.append((standardise(scores)[0], standardise(scores**2)[0], ties[index], index))
    (x, x_squares, x_ties, ix), (y, y_squares, y_ties, iy) = sides
    pairs = Pairs((len(x), len(y)), (ix, iy))
    surplus = cosines(x_squares, y_squares, pairs) - cosines(x, y, pairs) ** 2
    return (surplus * n**0.5 > _LINKED_SIZES) & (np.maximum(x_ties, y_ties) <= NOTICEABLE_TIES)


def _table_test(batch: Batch) -> Floats:
    alternative = batch.options.alternative
    covariates = batch.n_effective - rows_left(batch)
    return on_fewer_rows(_shuffled(batch), 1 - covariates / (batch.n - 1), alternative)


def _guarded_test(batch: Batch) -> Floats:
    """Linked sizes make a large r common without any trend, so the jackknife must agree."""
    alternative = batch.options.alternative
    with np.errstate(divide="ignore"):
        centre = np.arctanh(batch.statistic)
    pvalues = _fisher_error(batch).pvalue(centre, alternative)
    if batch.options.weighted:  # shuffles would take the weights to be unrelated to the values
        return pvalues
    shuffled = on_fewer_rows(_table_test(batch), batch.n_effective / batch.n, alternative)
    return np.fmax(shuffled, pvalues)


def _t_suits(batch: Batch) -> Mask:
    if batch.options.weighted:
        return np.zeros(batch.pairs.size, bool)
    x = value_shapes(batch.x.prepared.unit, batch.pairs.ix)
    y = value_shapes(batch.y.prepared.unit, batch.pairs.iy)
    return t_suits(batch, x, y, batch.statistic)


def _choose_test(batch: Batch) -> Choice:
    if batch.options.weighted:
        return [("jackknife", True)]
    linked, suits = by_complete_groups(
        batch, lambda group: np.array([_sizes_are_linked(group), _t_suits(group)])
    )
    return [("jackknife", linked), ("asymptotic", suits), ("table", True)]


def _jackknife(batch: Batch) -> Floats:
    return batch.in_parts(
        lambda part: fisher_jackknife(
            part.x.prepared.unit,
            part.y.prepared.unit,
            part.pairs.ix,
            part.pairs.iy,
            part.statistic.copy(),
        ),
        1e-7 + 2e-8 * batch.rows,
    )


def _fisher_error(batch: Batch) -> Error:
    """The jackknife's error of artanh r."""
    variance, kurtosis = by_complete_groups(batch, _jackknife)
    # The jackknife sees the weights for itself, but neither persistence nor covariates.
    effective_rows = batch.equal_rows
    left = positive(rows_left(batch) - 3)
    variance = np.maximum(variance * (effective_rows - 3), _LEAST_SHARE**2) / left
    rows = batch.n * left / positive(effective_rows - 3)
    return Error(variance, np.minimum(CORRELATIONS.dof(kurtosis, rows), left + 1))


def _influence_interval(batch: Batch) -> Floats:
    return fisher_limits(batch.statistic, _fisher_error(batch).half_width(batch.options.tail))


def _has_ties(batch: Batch) -> Mask:
    def tied(columns: Columns, index: Ints) -> Mask:
        ranks = rank_columns(columns.data)
        return (rank_shapes(ranks, index).ties > NOTICEABLE_TIES)[index]

    return tied(batch.x, batch.pairs.ix) | tied(batch.y, batch.pairs.iy)


def with_robust(method: Method) -> Method:
    """The record with these tests and this interval, as what "robust" means."""
    honours = CONDITIONING | EFFECTIVE_N
    table = by_table(partial(by_complete_groups, work=_table_test), honours=honours)
    jackknife = Test("jackknife", partial(by_complete_groups, work=_guarded_test), honours=honours)
    influence = Interval("influence", _influence_interval, honours=honours)
    return replace(
        method,
        tests=method.tests.adding(table, jackknife, robust=_choose_test),
        intervals=method.intervals.honouring(*CONDITIONING).adding(influence, robust="influence"),
    )


def _test_by_ties(batch: Batch) -> Choice:
    untied = ~_has_ties(batch)
    return [("asymptotic", True if untied.all() else untied | _t_suits(batch)), ("table", True)]


def _interval_by_ties(batch: Batch) -> Choice:
    return [("influence", _has_ties(batch)), ("fisher", True)]


def robust_on_ties(method: Method) -> Method:
    """As `with_robust`, and tied columns get them under "auto" too."""
    robust = with_robust(method)
    return replace(
        robust,
        tests=robust.tests.adding(auto=_test_by_ties),
        intervals=robust.intervals.adding(auto=_interval_by_ties),
    )


@dataclass(frozen=True)
class Robust(Measure):
    """A measure with the test and the interval that hold on any margins as its defaults."""

    measure: Measure

    @property
    def _conditioning(self) -> Conditioning:  # type: ignore[override]
        return self.measure._conditioning

    def _method(self, options: Options) -> Method:
        method = self.measure._method(options)
        tests, intervals = method.tests, method.intervals
        return replace(
            method,
            tests=tests.adding(auto=tests.robust),
            intervals=intervals.adding(auto=intervals.robust),
        )
