"""Tests and intervals for a correlation of unit columns that assume nothing of their margins.

They serve Pearson's r, and either correlation with weights or covariates. In each,
`Columns.prepared[0]` holds the columns, or their residuals, as centred unit rows.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.correlation_law import TIES, law_suits, rank_shapes, value_shapes
from assoc_accessor.inference.counts import product_scores, table_pvalues
from assoc_accessor.inference.fisher import fisher_limits, positive, rows_left, t_pvalue
from assoc_accessor.inference.leave_one_out import satterthwaite_quantile
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.tails import on_fewer_rows
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.kernels.leave_one_out import fisher_jackknife
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.spread import contrary_products
from assoc_accessor.methods.rank_correlation import NOTICEABLE_TIES
from assoc_accessor.methods.record import Choice, Method

# Rows that go against the trend must be this many standard errors larger than independence makes
# them, for the spreads to count as linked. Lower, and a true correlation loses its p-value.
_LINKED_SPREAD = 1.0
_LARGE_PVALUE = 0.2
# With rare values the rows' effects can all be near 0 by chance, so the standard error is kept
# above this share of its value on normal data.
_LEAST_SHARE = 0.85


def _units(columns: Columns) -> Floats:
    return columns.prepared[0]


def _scored(power: float, columns: Columns, used: Ints) -> Scored:
    """Scores for the unit columns, times this power of the weights."""
    units = _units(columns)[used]
    return product_scores(units * columns.data[used, :, 1] ** power if power else units)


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


def _spreads(batch: Batch) -> tuple[Mask, Floats]:
    """Whether the sizes of x and y are linked, and by what factor the variance of r is then up."""
    x, y, pairs = _units(batch.x), _units(batch.y), batch.pairs
    score, factor = contrary_products(x, y, pairs.ix, pairs.iy, batch.statistic.copy())
    return (score > _LINKED_SPREAD) & (factor > 1), factor


def _table_test(batch: Batch) -> Floats:
    """The permutation test, unless linked spreads make large values of r common without a trend."""
    alternative = batch.options.alternative
    left = batch.n - (batch.n_effective - rows_left(batch))
    pvalues = on_fewer_rows(_shuffled(batch), (left - 1) / (batch.n - 1), alternative)
    if batch.options.weighted:
        return pvalues
    linked, factor = _spreads(batch)
    studentised = t_pvalue(batch.statistic / np.sqrt(np.maximum(factor, 1)), left - 2, alternative)
    return np.where(linked, np.fmax(pvalues, studentised), pvalues)


def _t_suits(batch: Batch) -> Mask:
    if batch.options.weighted:
        return np.zeros(batch.pairs.size, bool)
    x = value_shapes(_units(batch.x), batch.pairs.ix)
    y = value_shapes(_units(batch.y), batch.pairs.iy)
    suits = law_suits(batch, x, y, batch.statistic)
    telling = suits & (
        t_pvalue(batch.statistic, batch.n.astype(float) - 2, "two-sided") < _LARGE_PVALUE
    )
    if telling.any():
        suits[telling] = ~_spreads(batch.select(telling))[0]
    return suits


def _choose_test(batch: Batch) -> Choice:
    return [("asymptotic", by_complete_groups(batch, _t_suits)), ("table", True)]


def _jackknife(batch: Batch) -> Floats:
    return batch.in_parts(
        lambda part: fisher_jackknife(
            _units(part.x), _units(part.y), part.pairs.ix, part.pairs.iy, part.statistic.copy()
        ),
        1e-7 + 2e-8 * batch.rows,
    )


def _influence_interval(batch: Batch) -> Floats:
    """The jackknife on Fisher's scale."""
    variance, kurtosis = by_complete_groups(batch, _jackknife)
    # The jackknife sees the weights for itself, but neither persistence nor covariates.
    worth = batch.estimates[2] if batch.options.weighted else batch.n.astype(float)
    left = positive(rows_left(batch) - 3)
    variance = np.maximum(variance * (worth - 3), _LEAST_SHARE**2) / left
    quantile = satterthwaite_quantile(
        kurtosis, batch.n * left / positive(worth - 3), left + 1, batch.options.tail
    )
    return fisher_limits(batch.statistic, quantile * np.sqrt(variance))


def _has_ties(batch: Batch) -> Mask:
    def tied(columns: Columns, index: Ints) -> Mask:
        ranks = rank_columns(np.array(columns.data[:, :, 0], order="C"))
        return (rank_shapes(ranks, index)[TIES] > NOTICEABLE_TIES)[index]

    return tied(batch.x, batch.pairs.ix) | tied(batch.y, batch.pairs.iy)


def with_robust(method: Method, on_ties: bool = False) -> Method:
    """The record with these as "robust" and, with `on_ties`, as "auto" too for tied columns."""
    robust = replace(
        method,
        tests={**method.tests, "table": partial(by_complete_groups, work=_table_test)},
        intervals={**method.intervals, "influence": _influence_interval},
        effective_n_intervals=("fisher", "influence"),
        choose_robust_test=_choose_test,
        choose_robust_interval=lambda batch: [("influence", True)],
    )
    if not on_ties:
        return robust

    def choose_test(batch: Batch) -> Choice:
        untied = ~_has_ties(batch)
        return [("asymptotic", untied), *(() if untied.all() else _choose_test(batch))]

    return replace(
        robust,
        choose_test=choose_test,
        choose_interval=lambda batch: [("influence", _has_ties(batch)), ("fisher", True)],
    )
