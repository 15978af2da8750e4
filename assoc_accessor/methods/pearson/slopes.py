"""The least-squares slope of x on y, with any weights and covariates."""

from dataclasses import replace
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.protocols import ClusterSums
from assoc_accessor.inference.variance.cluster_jackknife import (
    clusters_to_leave_out,
    error_in_parts,
)
from assoc_accessor.inference.variance.errors import CAUTIOUS, Error, error_of_squares
from assoc_accessor.inference.variance.fisher import positive, rows_left
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import Slope
from assoc_accessor.methods.shared.conditioned import times_weights
from assoc_accessor.methods.shared.unit_columns import UnitColumns


def _spreads(columns: Columns) -> Floats:
    """Of each variable's residuals, up to a factor that the two of a pair share."""
    if isinstance(columns.prepared, UnitColumns):
        return columns.prepared.spread
    values = times_weights(columns.data - columns.data[:, :1], columns.design, 0.5)
    return np.vecdot(values, columns.prepared.unit)


def _scales(batch: Batch) -> Floats:
    x, y = _spreads(batch.x)[batch.pairs.ix], _spreads(batch.y)[batch.pairs.iy]
    return x / positive(y)


def _slopes(correlation: Estimator, batch: Batch) -> Floats:
    return correlation.compute(batch)[:1] * _scales(batch)


def _as_slopes(batch: Batch) -> Batch:
    estimator = replace(batch.estimator, compute=partial(_slopes, batch.estimator))
    return batch.having(estimator=estimator)


def _robust_spread(batch: Batch) -> Floats:
    """(2, pairs): the HC3 variance (MacKinnon & White 1985), and its degrees of freedom."""
    x = batch.x.prepared.unit[batch.pairs.ix]
    y = batch.y.prepared.unit[batch.pairs.iy]
    unlevered = np.maximum(1 - y * y - 1 / batch.rows, 1 / batch.rows**2)
    influences = y * (x - batch.statistic[:, None] * y) / unlevered
    return np.array(error_of_squares(influences**2, batch.rows, CAUTIOUS))


def _with_limits(batch: Batch) -> Floats:
    r, dof = batch.statistic, positive(rows_left(batch) - 2)
    variance = (1 - r) * (1 + r) / dof
    sums = batch.estimator.get(ClusterSums)
    if sums and sums.slope_changes and batch.design.cluster is not None:
        clusters = clusters_to_leave_out(batch)
        variance, dof = error_in_parts(batch, clusters, sums.slope_changes(batch, clusters))
    elif batch.options.ci == "robust":
        variance, robust_dof = batch.in_parts(_robust_spread, 1e-7 * batch.rows)
        # The influences carry the weights already, so only the other losses are left to count.
        variance = variance * (batch.equal_rows - 2) / dof
        dof = np.minimum(dof, np.maximum(robust_dof, 1))
    half_width = Error(variance, dof).half_width(batch.options.tail)
    return np.array([r, r - half_width, r + half_width]) * _scales(batch)


LEAST_SQUARES = Slope(_as_slopes, _with_limits)
