"""The two measures behind "polychoric": levels against levels, and values against levels.

Both are tested by the score test of ρ = 0, which is the correlation of the columns' mean latent
values. It needs no fit, so it stays sound at ρ = ±1 and shuffles quickly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP, RESAMPLING_TESTS, by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.procedures import WEIGHTS, Choice, Interval, Menu, Needs, Test
from assoc_accessor.inference.products import permuted_products
from assoc_accessor.inference.protocols import QuickShuffles, SharedNull
from assoc_accessor.inference.subsets import by_complete_groups, on_used_variables
from assoc_accessor.inference.t_approximation import Shapes
from assoc_accessor.inference.tables.cells import on_tables, prepare_levels
from assoc_accessor.inference.tables.counts import product_scores, table_pvalues
from assoc_accessor.inference.variance.fisher import t_pvalue
from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.kernels.levels import rank_codes
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.polychoric.kernels import (
    fit_serial,
    fit_tables,
    thresholds_and_scores,
)
from assoc_accessor.methods.polychoric.weighted import weighted
from assoc_accessor.methods.protocols import SkipsGaps, StandIn
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.shared.score_tests import t_holds, where_t_fails

_SECONDS_PER_TABLE = 5e-5
# As the kernels fill them.
_ESTIMATES: tuple[str, ...] = ("statistic", "_score", "_low", "_high")
_ESTIMATES += tuple(f"_{side}_{name}" for side in "xy" for name in Shapes._fields)


class _Serial(NamedTuple):
    unit: Floats
    codes: Rows


def _prepare_serial(values: Floats) -> _Serial:
    return _Serial(standardise(values)[0], rank_codes(rank_columns(values)).codes)


def _fit_tables(batch: Batch, quantile: float = np.nan) -> Floats:
    return on_tables(batch, lambda cells, _: fit_tables(cells, quantile).T, _SECONDS_PER_TABLE)


def _fit_serial(batch: Batch, quantile: float = np.nan) -> Floats:
    unit, codes = batch.x.prepared.unit, batch.y.prepared.codes
    return batch.in_parts(
        lambda part: fit_serial(unit, codes, part.pairs.ix, part.pairs.iy, quantile).T
    )


def _latent_means(levels: Rows) -> Floats:
    """For gap-free columns: each row's mean latent value, as unit vectors."""
    means = [thresholds_and_scores(np.bincount(codes).astype(float))[1][codes] for codes in levels]
    return standardise(np.array(means))[0]


def _scores(columns: Columns, used: Ints) -> Floats:
    own = columns.prepared
    return own.unit[used] if isinstance(own, _Serial) else _latent_means(own.codes[used])


def _permuted(batch: Batch, rows: Rows) -> Floats:
    own = on_used_variables(batch, lambda columns, used: Columns(_scores(columns, used), None))
    return np.array([permuted_products(own.x.data, own.y.data, own.pairs, rows)] * 2)


def _score_test(batch: Batch) -> Floats:
    return t_pvalue(batch.estimate("_score"), batch.n_effective - 2, batch.options.alternative)


def _choose_test(batch: Batch) -> Choice:
    x, y = (
        Shapes(*(batch.estimate(f"_{side}_{name}") for name in Shapes._fields)) for side in "xy"
    )
    own = batch.having(pairs=Pairs.one_to_one(batch.pairs.size))  # gaps give each its own shapes
    holds = t_holds(own, x, y, batch.estimate("_score"))
    return [("asymptotic", holds), *where_t_fails(batch, holds)]


def _level_scores(columns: Columns, used: Ints) -> Scored:
    return product_scores(_latent_means(columns.prepared.codes[used]))


def _x_scores(columns: Columns, used: Ints) -> Scored:
    return product_scores(_scores(columns, used))


def _table_test(batch: Batch) -> Floats:
    return table_pvalues(batch, _x_scores, batch.options.alternative, y_scoring=_level_scores)


def _profile(fit: Callable[[Batch, float], Floats], batch: Batch) -> Floats:
    quantile = -float(ndtri(batch.options.tail))
    fitted = batch.having(estimates=fit(batch, abs(quantile)))
    limits = np.array([fitted.estimate("_low"), fitted.estimate("_high")])
    return limits if quantile >= 0 else limits[::-1]  # a one-sided level below a half


def _record(fit: Callable[..., Floats], *protocols: object, **estimator: Any) -> Method:
    return Method(
        name="polychoric",
        symbol="ρ",
        detects="linear dependence of the normal variables behind ratings",
        cost="n log n per column, n per pair",
        bounds=(-1.0, 1.0),
        estimator=Estimator(
            compute=fit,
            estimates=_ESTIMATES,
            tested=("_score",),
            signed=True,
            protocols=[QuickShuffles(_permuted), StandIn(_scores), *protocols],
            **estimator,
        ),
        tests=Menu(
            Test("asymptotic", _score_test, Needs.STATISTIC),
            by_table(partial(by_complete_groups, work=_table_test)),
            *RESAMPLING_TESTS,
            auto=_choose_test,
        ),
        intervals=Menu(Interval("profile", partial(_profile, fit)), BOOTSTRAP, auto="profile"),
        honours=WEIGHTS,
    )


TABLES = _record(
    _fit_tables,
    SkipsGaps(),
    SharedNull("polychoric"),
    prepare=prepare_levels,
    seconds=lambda n: _SECONDS_PER_TABLE + 5e-10 * n,
    ranks=True,
)
_SERIAL = _record(_fit_serial, prepare=_prepare_serial, seconds=lambda n: 1e-5 + 5e-7 * n)


@dataclass(frozen=True)
class Latent(Measure):
    """With `measured`, x is a measurement and only y has a latent variable."""

    measured: bool

    def _method(self, options: Options) -> Method:
        plain = _SERIAL if self.measured else TABLES
        return weighted(plain, self.measured) if options.weighted else plain
