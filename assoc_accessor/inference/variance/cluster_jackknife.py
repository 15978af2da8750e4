"""Leave out one cluster at a time: the error of any measure when rows come in clusters."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from assoc_accessor.design.clusters import Clusters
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

# Given some of a batch's pairs: (pairs, replicates) changes of the statistic, on Fisher's scale.
Changes: TypeAlias = Callable[[Batch], Floats]

# A cluster with a larger fraction of the rows is truly left out. For smaller ones the rows'
# influences add up to the change, and miss at most a tenth of the variance.
_LARGE = 0.02
_VALUES_AT_ONCE = 2**17  # of a part's rows or replicates, so that they stay in cache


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
    fractions = clusters.sizes / clusters.codes.size
    influences = -changes * (1 - fractions)
    influences -= fractions * influences.sum(axis=-1, keepdims=True)
    return clusters.replicate_totals(influences) / clusters.replicate_totals(fractions)


def _by_influences_or_again(clusters: Clusters, bounded: bool, batch: Batch) -> Floats:
    n, short_cut = batch.rows, batch.estimator.get(LeftOut)
    fractions = clusters.sizes / n
    again = fractions > (_LARGE if short_cut else 0)
    changes = np.zeros((batch.pairs.size, clusters.count))
    if short_cut and fractions[~again].any():
        totals = clusters.totals(without_each_row(batch, short_cut.quickest, bounded))
        totals -= fractions * totals.sum(axis=1, keepdims=True)
        changes[:, ~again] = totals[:, ~again] * (1 - 1 / n) / (1 - fractions[~again])
    if again.any():
        sets = list(map(clusters.rows_of, np.flatnonzero(again).tolist()))
        left = recomputed_without(batch, sets)[0]
        whole = fisher_scale(batch.statistic, n, bounded)[:, None]
        changes[:, again] = fisher_scale(np.nan_to_num(left), n, bounded) - whole
    return as_replicates(changes, clusters)


def changes_on_fisher_scale(left: Floats, batch: Batch, r: Floats) -> Floats:
    """From the (pairs, replicates) values of the correlations r."""
    return fisher_scale(left, batch.rows, True) - fisher_scale(r, batch.rows, True)[:, None]


def cluster_changes(batch: Batch, clusters: Clusters, bounded: bool) -> Changes:
    """What can be done once for each column is done now."""
    if sums := batch.estimator.get(ClusterSums):
        return sums.changes(batch, clusters)
    return lambda part: _by_influences_or_again(clusters, bounded, part)


def _inflation(batch: Batch, clusters: Clusters) -> Floats | float:
    """Of the variance, by what acts across clusters: persistence, and a fit over all the times."""
    kept = max(1 - batch.design.dof_removed / batch.rows, 1 / batch.rows)
    inflation = 1 / kept if batch.options.ensemble else 1.0
    if not batch.options.autocorrelation or hold_whole_series(batch.design):
        return inflation
    effective_clusters = batch.n_effective / batch.equal_rows / kept * batch.rows
    return inflation * np.maximum(clusters.count / np.maximum(effective_clusters, 1e-12), 1)


def replicate_error(changes: Floats, clusters: Clusters, batch: Batch) -> Error:
    """The jackknife's variance, with fewer degrees of freedom if a few clusters hold most of it."""
    squares, inflation = changes * changes, _inflation(batch, clusters)
    variance = squares @ (clusters.copies * clusters.factors)
    fourth = np.square(squares, out=squares) @ (clusters.copies * clusters.factors**2)
    dof = CLUSTERS.dof(clusters.sampled * kurtosis_of(variance, fourth), clusters.sampled)
    dof = np.maximum(np.minimum(dof, clusters.dof) / inflation, 1)
    return Error(np.where(np.isnan(dof), np.nan, variance * inflation), dof)


def error_in_parts(batch: Batch, clusters: Clusters, changes: Changes) -> Error:
    """Few pairs' changes are held at a time, so memory does not grow with clusters × pairs."""
    by_sums = batch.estimator.get(ClusterSums)
    values = clusters.copies.size if by_sums else batch.rows
    seconds = max(PART_SECONDS * values / _VALUES_AT_ONCE, batch.estimator.seconds(batch.rows))

    def work(part: Batch) -> Floats:
        return np.array(replicate_error(changes(part), clusters, part))

    return Error(*batch.in_parts(work, seconds))


def cluster_error(batch: Batch, bounded: bool, most_sets: int = MOST_SETS) -> Error:
    """On Fisher's scale, for a measure that is bounded."""
    clusters = clusters_to_leave_out(batch, most_sets)
    return error_in_parts(batch, clusters, cluster_changes(batch, clusters, bounded))
