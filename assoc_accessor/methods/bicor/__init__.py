"""The biweight midcorrelation: a cosine of columns in which outliers weigh little or nothing.

Its columns are centred on their medians, so on skewed data it is not 0 under independence. Tests
other than the classic one therefore compare the correlation of the weighted values.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP, RESAMPLING_TESTS, T_TEST, by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import WEIGHTS, Choice, Interval, Menu, Needs, Test
from assoc_accessor.inference.products import cosines, inner_products, permuted_products
from assoc_accessor.inference.protocols import QuickShuffles, SerialScores
from assoc_accessor.inference.t_approximation import Shapes
from assoc_accessor.inference.tables.counts import product_scores, table_pvalues
from assoc_accessor.inference.variance.errors import CORRELATIONS, Error
from assoc_accessor.inference.variance.fisher import (
    fisher_interval,
    fisher_limits,
    positive,
    t_pvalue,
)
from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.kernels.leave_one_out import fisher_jackknife
from assoc_accessor.methods.bicor.kernels import (
    FOURTH,
    KURTOSIS,
    OFFSET,
    SKEW,
    TIES,
    biweighted,
)
from assoc_accessor.methods.bicor.weighted import weighted
from assoc_accessor.methods.protocols import StandIn, WholeGrid
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.score_tests import t_holds, where_t_fails

# Of the null mean, in standard errors: it raises a one-sided size at α = .001 by 15%.
_MOST_OFFSET = 0.04
_DOF_PER_ROW = 1 / 3  # Satterthwaite's, for the influences of bounded values
# Beyond this excess kurtosis, as in a column whose MAD is 0, a few rows carry the variance.
_HEAVY = 2.0
_LEAST_LEFT = 1e-6  # of 1 − r², below which the sums cancel


class _Biweighted(NamedTuple):
    unit: Floats
    offset: Floats  # its cosine with the constant; NaN if it is flat
    shapes: Shapes
    fourth_powers: Floats  # summed


def _prepare(values: Floats) -> _Biweighted:
    unit, found = biweighted(values)
    shapes = Shapes(found[SKEW], found[KURTOSIS], found[TIES])
    return _Biweighted(unit, found[OFFSET], shapes, found[FOURTH])


def _offsets(batch: Batch) -> tuple[Floats, Floats]:
    return batch.x.prepared.offset[batch.pairs.ix], batch.y.prepared.offset[batch.pairs.iy]


def _centred(r: Floats, a: Floats, b: Floats) -> Floats:
    return np.clip((r - a * b) / np.sqrt((1 - a * a) * (1 - b * b)), -1.0, 1.0)


def _compute(batch: Batch) -> Floats:
    x, y = batch.x.prepared, batch.y.prepared
    r = cosines(x.unit, y.unit, batch.pairs)
    if np.isnan(x.offset.sum() + y.offset.sum()):  # a flat column
        r[np.isnan(np.add(*_offsets(batch)))] = np.nan
    return np.array([r, _centred(r, *_offsets(batch))]) if batch.options.pvalue else r[None]


def _permuted(batch: Batch, rows: Rows) -> Floats:
    r = permuted_products(batch.x.prepared.unit, batch.y.prepared.unit, batch.pairs, rows)
    return np.array([r, _centred(r, *(offset[:, None] for offset in _offsets(batch)))])


def _centred_test(batch: Batch) -> Floats:
    return t_pvalue(batch.estimate("_centred"), batch.n_effective - 2, batch.options.alternative)


def _choose_test(batch: Batch) -> Choice:
    x, y = batch.x.prepared.shapes, batch.y.prepared.shapes
    holds = t_holds(batch, x, y, batch.estimate("_centred"))
    centred = np.abs(np.multiply(*_offsets(batch))) <= _MOST_OFFSET / batch.rows**0.5
    return [("asymptotic", holds & centred), ("t", holds), *where_t_fails(batch, holds)]


def _table_test(batch: Batch) -> Floats:
    return table_pvalues(
        batch,
        lambda columns, used: product_scores(columns.prepared.unit[used]),
        batch.options.alternative,
    )


def _fisher(batch: Batch) -> Floats:
    return fisher_interval(batch.statistic, 1 / positive(batch.n_effective - 3), batch.options.tail)


def _jackknife_half_width(batch: Batch) -> Floats:
    x, y, pairs = batch.x.prepared.unit, batch.y.prepared.unit, batch.pairs
    variance, kurtosis = fisher_jackknife(x, y, pairs.ix, pairs.iy, batch.statistic.copy())
    n = batch.n.astype(np.float64)
    dof = np.minimum(CORRELATIONS.dof(kurtosis, n), n - 2)
    return Error(variance, dof).half_width(batch.options.tail)


def _influence(batch: Batch) -> Floats:
    """A row's influence is ab − r(a² + b²)/2, and its sum of squares a few matrix products."""
    of_x, of_y = batch.x.prepared, batch.y.prepared
    x, y, pairs = of_x.unit, of_y.unit, batch.pairs
    r, n, x_squares = batch.statistic, batch.rows, x * x
    y_squares = x_squares if y is x else y * y
    even = inner_products(x_squares, y_squares, pairs)
    if y is x and pairs.is_dense:
        grid = np.multiply(x_squares, x, out=x_squares) @ x.T
        odd = pairs.pick(grid + grid.T)
    else:
        odd = inner_products(x_squares * x, y, pairs) + inner_products(x, y_squares * y, pairs)
    alone = of_x.fourth_powers[pairs.ix] + of_y.fourth_powers[pairs.iy]
    squares = even + r * (r * (even / 2 + alone / 4) - odd)
    left = (1 - r) * (1 + r)
    ratio = np.where(left > _LEAST_LEFT, n * squares / np.maximum(left, _LEAST_LEFT) ** 2, 1.0)
    variance = np.maximum(ratio, 1) / (n - 3 if n > 3 else np.nan)
    half_width = Error(variance, np.array([_DOF_PER_ROW * n])).half_width(batch.options.tail)
    x_heavy, y_heavy = of_x.shapes.kurtosis > _HEAVY, of_y.shapes.kurtosis > _HEAVY
    if n > 3 and (x_heavy.any() or y_heavy.any()):
        heavy = x_heavy[pairs.ix] | y_heavy[pairs.iy]
        half_width[heavy] = np.maximum(
            half_width[heavy], _jackknife_half_width(batch.select(heavy))
        )
    return fisher_limits(r, half_width)


_BICOR = Method(
    name="bicor",
    symbol="bicor",
    detects="linear dependence, despite outliers",
    cost="n",
    bounds=(-1.0, 1.0),
    estimator=Estimator(
        prepare=_prepare,
        compute=_compute,
        estimates=("statistic", "_centred"),
        tested=("_centred",),
        seconds=lambda n: 2e-8 + 4e-11 * n,
        signed=True,
        protocols=[
            WholeGrid(),
            QuickShuffles(_permuted),
            SerialScores(lambda columns: columns.prepared.unit),
            StandIn(lambda columns, used: columns.prepared.unit[used]),
        ],
    ),
    tests=Menu(
        T_TEST,
        Test("t", _centred_test, Needs.STATISTIC),
        by_table(_table_test),
        *RESAMPLING_TESTS,
        auto=_choose_test,
    ),
    intervals=Menu(
        Interval("influence", _influence),
        Interval("fisher", _fisher, Needs.STATISTIC),
        BOOTSTRAP,
        auto="influence",
    ),
    honours=WEIGHTS,
)


@dataclass(frozen=True)
class Bicor(Measure):
    _conditioning = Conditioning(linear_by_default=True)

    def _method(self, options: Options) -> Method:
        return weighted(_BICOR) if options.weighted else _BICOR


BY_NAME = {"bicor": Bicor()}
