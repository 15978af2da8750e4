"""The biweight midcorrelation: a cosine of columns in which outliers weigh little or nothing.

Its columns are centred on their medians, so on skewed data it is not 0 under independence. Tests
other than the classic one therefore compare the correlation of the weighted values.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.fisher import (
    fisher_interval,
    fisher_limits,
    positive,
    t_pvalue,
    t_test,
)
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.products import cosines, permuted_products
from assoc_accessor.inference.resampling.bootstrap import percentile_interval
from assoc_accessor.inference.resampling.exact import exact_is_quick
from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.methods.bicor.kernels import (
    KURTOSIS,
    OFFSET,
    SKEW,
    biweighted,
    influence_moments,
)
from assoc_accessor.methods.record import RESAMPLING_TESTS, Choice, Measure, Method, always
from assoc_accessor.methods.score_law import t_law_holds

# Of the null mean, in standard errors: it raises a one-sided size at α = .001 by 15%.
_MOST_OFFSET = 0.04


def _offsets(batch: Batch) -> tuple[Floats, Floats]:
    return batch.x.prepared[1][OFFSET][batch.pairs.ix], batch.y.prepared[1][OFFSET][batch.pairs.iy]


def _centred(r: Floats, a: Floats, b: Floats) -> Floats:
    return np.clip((r - a * b) / np.sqrt((1 - a * a) * (1 - b * b)), -1.0, 1.0)


def _compute(batch: Batch) -> Floats:
    (x, x_shapes), (y, y_shapes) = batch.x.prepared, batch.y.prepared
    r = cosines(x, y, batch.pairs)
    if np.isnan(x_shapes[OFFSET].sum() + y_shapes[OFFSET].sum()):  # a flat column
        r[np.isnan(np.add(*_offsets(batch)))] = np.nan
    return np.array([r, _centred(r, *_offsets(batch))]) if batch.options.pvalue else r[None]


def _permuted(batch: Batch, rows: Rows) -> Floats:
    r = permuted_products(batch.x.prepared[0], batch.y.prepared[0], batch.pairs, rows)
    return np.array([r, _centred(r, *(offset[:, None] for offset in _offsets(batch)))])


def _centred_test(batch: Batch) -> Floats:
    return t_pvalue(batch.estimates[1], batch.n_effective - 2, batch.options.alternative)


def _choose_test(batch: Batch) -> Choice:
    x, y = (side.prepared[1][[SKEW, KURTOSIS]] for side in (batch.x, batch.y))
    holds = t_law_holds(batch, x.take(batch.pairs.ix, axis=1), y.take(batch.pairs.iy, axis=1))
    centred = np.abs(np.multiply(*_offsets(batch))) <= _MOST_OFFSET / batch.rows**0.5
    return [
        ("asymptotic", holds & centred),
        ("t", holds),
        ("exact", not holds.all() and exact_is_quick(batch)),
        ("permutation", True),
    ]


def _fisher(batch: Batch) -> Floats:
    return fisher_interval(batch.statistic, 1 / positive(batch.n_effective - 3), batch.options.tail)


def _influence(batch: Batch) -> Floats:
    x, y, r, n = batch.x.prepared[0], batch.y.prepared[0], batch.statistic, batch.rows
    second, fourth = batch.in_parts(
        lambda part: influence_moments(x, y, part.pairs.ix, part.pairs.iy, part.statistic.copy()),
        1e-8 + 3e-10 * n,
    )
    ratio = np.maximum(n * second / np.maximum((1 - r * r) ** 2, 1e-30), 1.0)
    freedom = 2 * n / np.maximum(n * fourth / np.maximum(second**2, 1e-300) - 1, 2)
    quantile = -stdtrit(freedom, batch.options.tail)
    return fisher_limits(r, quantile * np.sqrt(ratio / positive(batch.n_effective - 3)))


_BICOR = Method(
    name="bicor",
    symbol="bicor",
    detects="linear dependence, despite outliers",
    cost="n",
    bounds=(-1.0, 1.0),
    estimator=Estimator(
        prepare=biweighted,
        compute=_compute,
        seconds=lambda n: 2e-8 + 4e-11 * n,
        signed=True,
        mirrors_itself=True,
        tested=(1,),
        permuted=_permuted,
        series=lambda columns: columns.prepared[0],
    ),
    tests={"asymptotic": t_test, "t": _centred_test, **RESAMPLING_TESTS},
    test_codes={"t": 6},
    choose_test=_choose_test,
    intervals={"influence": _influence, "fisher": _fisher, "bootstrap": percentile_interval},
    choose_interval=always("influence"),
    components=("_centred",),
)


@dataclass(frozen=True)
class Bicor(Measure):
    def _method(self, options: Options) -> Method:
        return _BICOR


BY_NAME = {"bicor": Bicor()}
