"""The test and interval of a difference from the rows' influences, which assume no distribution."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.protocols import LeftOut
from assoc_accessor.inference.resampling.bootstrap import bootstrap_estimates, count_blocks
from assoc_accessor.inference.resampling.recompute import in_small_groups
from assoc_accessor.inference.variance.cluster_jackknife import (
    cluster_changes,
    clusters_to_leave_out,
    replicate_error,
    replicate_sums,
)
from assoc_accessor.inference.variance.errors import (
    DIFFERENCES,
    Error,
    error_of_squares,
    error_of_sum,
)
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.inference.variance.left_out import fisher_scale, row_influences
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.difference.classic import combined_limits
from assoc_accessor.methods.difference.halves import Halves

_BLOCK_DRAWS = 500  # a standard error needs far fewer than percentiles do
FEWEST_ROWS = 6


class Spread(NamedTuple):
    """Variances, on Fisher's scale for a measure that is bounded."""

    first: Floats
    second: Floats
    difference: Floats
    dof: Floats  # of the difference


def _error(influences: Floats, half: Batch) -> Error:
    rows = half.n_effective * (1 if half.rows >= FEWEST_ROWS else np.nan)
    error = error_of_squares(influences * influences, influences.shape[1], DIFFERENCES)
    return error.with_dof_between(2, positive(rows - 2))


def _by_rows(halves: Halves) -> Spread:
    of_first, of_second = (row_influences(half, halves.bounded) for half in halves[:2])
    first, second = _error(of_first, halves.first), _error(of_second, halves.second)
    if halves.columns:
        difference = _error(of_first - of_second, halves.first)
    else:
        difference = error_of_sum(first, second).with_dof_between(2, np.inf)
    return _with_jumps(Spread(first.variance, second.variance, *difference), halves)


def _by_clusters(batch: Batch, halves: Halves) -> Spread:
    """A cluster may have rows in both groups, so it leaves the two halves together."""
    clusters = clusters_to_leave_out(batch.having(estimator=halves.first.estimator))
    each = [clusters, clusters]
    if not halves.columns:
        in_first = batch.design.in_first_group[:, 0] == 1
        each = [clusters.on_rows(in_first), clusters.on_rows(~in_first)]
    of_first, of_second = (
        cluster_changes(half, own, halves.bounded)(slice(None))
        for half, own in zip(halves[:2], each, strict=True)
    )

    def error(changes: Floats, clusters: Clusters, of: Batch) -> Error:
        return replicate_error(replicate_sums(changes, clusters), clusters, of)

    first = error(of_first, each[0], halves.first).variance
    second = error(of_second, each[1], halves.second).variance
    difference, dof = error(of_first - of_second, clusters, batch)
    dof[np.isnan(first + second)] = np.nan
    return _with_jumps(Spread(first, second, difference, dof), halves)


def _with_jumps(spread: Spread, halves: Halves) -> Spread:
    short_cut = halves.first.estimator.get(LeftOut)
    if not (short_cut and short_cut.least_error):
        return spread
    one = np.maximum(short_cut.least_error(halves.first) ** 2 - spread.first, 0)
    other = np.maximum(short_cut.least_error(halves.second) ** 2 - spread.second, 0)
    difference = spread.difference + (one + other)
    return Spread(spread.first + one, spread.second + other, difference, spread.dof)


def _by_blocks(batch: Batch, halves: Halves) -> Spread:
    def variances(group: Batch) -> Floats:
        drawn = group.having(estimates=bootstrap_estimates(group, _BLOCK_DRAWS))
        first, second = (
            fisher_scale(drawn.estimate(name), batch.rows, halves.bounded)
            for name in ("first", "second")
        )
        draws = np.ma.masked_invalid([first, second, first - second])
        return draws.var(axis=-1).filled(np.nan)

    blocks = count_blocks(batch)
    # Draws from few blocks vary less than new data would, and residuals less than errors.
    widening = blocks / max(blocks - 2, 1) / (1 - batch.design.dof_removed / batch.rows)
    first, second, difference = in_small_groups(batch, variances) * widening
    return Spread(first, second, difference, np.full(first.shape, blocks - 1))


def spread_of(batch: Batch, halves: Halves) -> Floats:
    """The rows of a `Spread`: at least the variance of one row, even if none has any influence."""
    if batch.options.block_size:
        *variances, dof = _by_blocks(batch, halves)
    elif batch.design.cluster is not None:
        *variances, dof = _by_clusters(batch, halves)
    else:
        *variances, dof = _by_rows(halves)
    rows = min(halves.first.rows, halves.second.rows)
    first, second, difference = np.maximum(variances, 1 / rows**2 if halves.bounded else 1e-300)
    return np.array(Spread(first, second, difference, dof))


def _centres(halves: Halves) -> list[Floats]:
    return [fisher_scale(half.statistic, half.rows, halves.bounded) for half in halves[:2]]


def jackknife_test(batch: Batch, halves: Halves) -> Floats:
    (first, second), spread = _centres(halves), Spread(*batch.error)
    difference = np.where(batch.statistic == 0, 0, first - second)
    return Error(spread.difference, spread.dof).pvalue(difference, batch.options.alternative)


def jackknife_interval(batch: Batch, halves: Halves) -> Floats:
    """Zou's way, from each half's own limits."""
    first, second, difference, dof = Spread(*batch.error)
    limits = []
    for centre, variance in zip(_centres(halves), (first, second), strict=True):
        ends = centre + Error(variance, dof).half_width(batch.options.tail) * [[-1], [1]]
        limits.append(np.tanh(ends) if halves.bounded else ends)
    are_linked = halves.columns or batch.design.cluster is not None
    covariance = (first + second - difference) / 2 if are_linked else 0.0
    return combined_limits(halves, limits, covariance / (np.sqrt(first) * np.sqrt(second)))
