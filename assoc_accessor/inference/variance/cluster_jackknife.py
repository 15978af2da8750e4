"""Leave out one cluster at a time: the error of any measure when rows come in clusters."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from assoc_accessor.design.clusters import FEWEST_CLUSTERS, Clusters
from assoc_accessor.inference.batch import PART_SECONDS, Batch
from assoc_accessor.inference.protocols import ClusterSums, LeftOut
from assoc_accessor.inference.variance.effective_n import hold_whole_series
from assoc_accessor.inference.variance.errors import CLUSTERS, Error, kurtosis_of
from assoc_accessor.inference.variance.left_out import (
    MOST_SETS,
    fisher_scale,
    recomputed_without,
    without_each_row,
)
from assoc_accessor.kernels.arrays import Floats

# Given a run of a batch's pairs: (pairs, replicates) changes of the statistic, on Fisher's scale.
Changes: TypeAlias = Callable[[slice], Floats]

# A cluster with a larger fraction of the rows is truly left out. For smaller ones the rows'
# influences add up to the change, and miss at most a tenth of the variance.
_LARGE = 0.02
_VALUES_AT_ONCE = 2**15  # of the changes, so that they stay in cache
_SHARED_VALUES = (
    2**20
)  # of changes that are computed again, so that pairs share their columns' work


def clusters_to_leave_out(batch: Batch, most: int = MOST_SETS) -> Clusters:
    """A measure with no short cut leaves out at most so many sets of clusters."""
    clusters, estimator = batch.design.clusters, batch.estimator
    if batch.options.block_size:
        clusters = clusters.in_runs_of(batch.options.block_size)
    has_short_cut = estimator.get(ClusterSums) or estimator.get(LeftOut)
    return clusters if has_short_cut else clusters.dealt_into(most)


def as_replicates(changes: Floats, clusters: Clusters) -> Floats:
    """From the change without each cluster to that with its stratum making up for it."""
    if not clusters.stratified:
        return changes
    fractions = clusters.fractions
    influences = -changes * (1 - fractions)
    influences -= fractions * influences.sum(axis=-1, keepdims=True)
    return clusters.replicate_totals(influences) / clusters.replicate_totals(fractions)


def _summed_influences(
    batch: Batch, clusters: Clusters, short_cut: LeftOut, bounded: bool
) -> Floats:
    n, fractions = batch.rows, clusters.sizes / batch.rows

    def work(part: Batch) -> Floats:
        return clusters.totals(without_each_row(part, short_cut, bounded)).T

    totals = batch.in_parts(work, PART_SECONDS * n / _SHARED_VALUES).T
    totals -= fractions * totals.sum(axis=1, keepdims=True)
    return totals * (1 - 1 / n) / np.maximum(1 - fractions, 1 / n)


def _by_influences_or_again(batch: Batch, clusters: Clusters, bounded: bool) -> Floats:
    n, short_cut = (
        batch.rows,
        None if batch.estimator.get(ClusterSums) else batch.estimator.get(LeftOut),
    )
    again = clusters.fractions > (_LARGE if short_cut else 0)
    changes = np.zeros((batch.pairs.size, clusters.count))
    if short_cut and clusters.sizes[~again].any():
        changes = _summed_influences(batch, clusters, short_cut, bounded)
    if again.any():
        sets = list(map(clusters.rows_of, np.flatnonzero(again).tolist()))
        left = np.nan_to_num(recomputed_without(batch, sets)[0])
        changes[:, again] = changes_of(left, batch.statistic, n, bounded)
    return as_replicates(changes, clusters)


def changes_of(left: Floats, whole: Floats, n: int, bounded: bool = True) -> Floats:
    """From the (pairs, replicates) values of a statistic to its changes on Fisher's scale."""
    return fisher_scale(left, n, bounded) - fisher_scale(whole, n, bounded)[:, None]


def _sums_that_serve(batch: Batch, clusters: Clusters) -> ClusterSums | None:
    sums = batch.estimator.get(ClusterSums)
    return sums if sums and (sums.exact or clusters.count > 1 / _LARGE) else None


def cluster_changes(batch: Batch, clusters: Clusters, bounded: bool) -> Changes:
    """What can be done once for each column is done now."""
    if sums := _sums_that_serve(batch, clusters):
        return sums.changes(batch, clusters)
    return lambda run: _by_influences_or_again(batch.select(run), clusters, bounded)


def _inflation(batch: Batch, clusters: Clusters) -> Floats | float:
    """Of the variance, by what acts across clusters: persistence, and a fit over all the times."""
    kept = max(1 - batch.design.dof_removed / batch.rows, 1 / batch.rows)
    inflation = 1 / kept if batch.options.ensemble else 1.0
    if not batch.options.autocorrelation or hold_whole_series(batch.design):
        return inflation
    effective_clusters = batch.n_effective / batch.equal_rows / kept * batch.rows
    return inflation * np.maximum(clusters.count / np.maximum(effective_clusters, 1e-12), 1)


def replicate_sums(changes: Floats, clusters: Clusters) -> Floats:
    """(2, pairs): the jackknife's variance, and the sum of the squares of its terms."""
    squares = changes * changes
    variance = squares @ (clusters.copies * clusters.factors)
    fourth = np.square(squares, out=squares) @ (clusters.copies * clusters.factors**2)
    return np.array([variance, fourth])


def replicate_error(sums: Floats, clusters: Clusters, batch: Batch) -> Error:
    """From `replicate_sums`, with fewer degrees of freedom if a few clusters hold most of it."""
    (variance, fourth), inflation = sums, _inflation(batch, clusters)
    dof = CLUSTERS.dof(clusters.sampled * kurtosis_of(variance, fourth), clusters.sampled)
    dof = np.maximum(np.minimum(dof, clusters.dof) / inflation, 1)
    return Error(np.where(np.isnan(dof), np.nan, variance * inflation), dof)


def error_of_rows(batch: Batch, squares: Floats, fourths: Floats) -> Error:
    """The same with each row as its own cluster, from the sums of those powers of the changes."""
    n, equal_rows = np.where(batch.n >= FEWEST_CLUSTERS, batch.n, np.nan), batch.equal_rows
    inflation = equal_rows / np.maximum(batch.n_effective, 1e-12)
    dof = np.minimum(CLUSTERS.dof(n * kurtosis_of(squares, fourths), n), equal_rows - 1)
    return Error(squares * (n - 1) / n * inflation, np.maximum(dof / inflation, 1))


def error_in_parts(batch: Batch, clusters: Clusters, changes: Changes) -> Error:
    """Few pairs' changes are held at a time, so memory does not grow with clusters × pairs."""
    at_once = _VALUES_AT_ONCE if _sums_that_serve(batch, clusters) else _SHARED_VALUES
    seconds = PART_SECONDS * clusters.copies.size / at_once
    sums = batch.in_runs(lambda run: replicate_sums(changes(run), clusters), seconds)
    return replicate_error(sums, clusters, batch)


def cluster_error(batch: Batch, bounded: bool, most_sets: int = MOST_SETS) -> Error:
    """On Fisher's scale, for a measure that is bounded."""
    clusters = clusters_to_leave_out(batch, most_sets)
    return error_in_parts(batch, clusters, cluster_changes(batch, clusters, bounded))
