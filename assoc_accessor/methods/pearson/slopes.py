"""The least-squares slope of x on y, with any weights and covariates."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.protocols import SerialScores
from assoc_accessor.inference.variance.fisher import positive, rows_left
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.standardise import SPREAD
from assoc_accessor.methods.protocols import Slope
from assoc_accessor.methods.shared.conditioned import times_weights


def _units(estimator: Estimator, columns: Columns) -> Floats:
    residuals = estimator.get(SerialScores)
    return residuals.of(columns) if residuals else columns.prepared[0]


def _spreads(batch: Batch, columns: Columns) -> Floats:
    """Of each variable's residuals, up to a factor that the two of a pair share."""
    if not batch.options.conditioned:
        return columns.prepared[1][:, SPREAD]
    values = times_weights(columns.data - columns.data[:, :1], columns.design, 0.5)
    return np.vecdot(values, _units(batch.estimator, columns))


def _scales(batch: Batch) -> Floats:
    x, y = _spreads(batch, batch.x)[batch.pairs.ix], _spreads(batch, batch.y)[batch.pairs.iy]
    return x / positive(y)


def _slopes(correlation: Estimator, batch: Batch) -> Floats:
    return correlation.compute(batch)[:1] * _scales(batch)


def _as_slopes(batch: Batch) -> Batch:
    estimator = replace(batch.estimator, compute=partial(_slopes, batch.estimator))
    return batch.having(estimator=estimator)


def _robust_spread(batch: Batch) -> Floats:
    """(2, pairs): the HC3 variance (MacKinnon & White 1985), and Satterthwaite's freedom for it."""
    x = _units(batch.estimator, batch.x)[batch.pairs.ix]
    y = _units(batch.estimator, batch.y)[batch.pairs.iy]
    unlevered = np.maximum(1 - y * y - 1 / batch.rows, 1 / batch.rows**2)
    effects = (y * (x - batch.statistic[:, None] * y) / unlevered) ** 2
    variance = effects.sum(axis=1)
    return np.array([variance, 2 * variance**2 / np.maximum(np.vecdot(effects, effects), 1e-300)])


def _with_limits(batch: Batch) -> Floats:
    r, freedom = batch.statistic, positive(rows_left(batch) - 2)
    variance = (1 - r) * (1 + r) / freedom
    if batch.options.ci == "robust":
        variance, steadiness = batch.in_parts(_robust_spread, 1e-7 * batch.rows)
        # The rows' effects carry the weights already, so only the other losses are left to count.
        variance = variance * (batch.equal_rows - 2) / freedom
        freedom = np.minimum(freedom, np.maximum(steadiness, 1))
    reach = -stdtrit(freedom, batch.options.tail) * np.sqrt(variance)
    return np.array([r, r - reach, r + reach]) * _scales(batch)


LEAST_SQUARES = Slope(_as_slopes, _with_limits)
