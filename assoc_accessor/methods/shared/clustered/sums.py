"""A correlation of unit vectors without each cluster, exactly, from the clusters' sums.

The mean and any covariates are fitted again in each replicate. So its sums of products are the
rows' own, less the product of the two columns' projections on what those span there.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.protocols import ClusterSums
from assoc_accessor.inference.subsets import on_used_variables
from assoc_accessor.inference.variance.cluster_jackknife import Changes, changes_of
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.cluster_sums import (
    cluster_outer_products,
    cluster_products,
    subtract_and_scale,
)

UnitVectorsOf: TypeAlias = Callable[[Columns, Ints], Floats]  # the variables with these numbers

_NOTHING_LEFT = 1e-12  # of a unit vector's squared length; the rest is rounding


class _Side(NamedTuple):
    """What is known of a block's variables in each replicate."""

    projections: Floats  # (directions, variables, replicates)
    scales: Floats  # (variables, replicates): one over the length that is left, or 0


def _whitening(basis: Floats, clusters: Clusters) -> Floats:
    """(replicates, k, k): what makes the (n, k) basis orthonormal in each replicate."""
    sums = cluster_outer_products(basis, basis, clusters.codes, clusters.count)
    sizes, directions = np.linalg.eigh(clusters.replicate_totals(sums.T).T)
    return directions / np.sqrt(np.where(sizes > _NOTHING_LEFT, sizes, np.inf))[:, None]


class Replicates:
    """Of a gap-free batch, given its variables' unit vectors and the (n, k) span that they lack."""

    def __init__(
        self, batch: Batch, clusters: Clusters, unit: UnitVectorsOf, basis: Floats
    ) -> None:
        self._clusters, whitening = clusters, _whitening(basis, clusters)
        rows = clusters.layers.rows
        vectors = np.ascontiguousarray(basis[rows].T)

        def in_layers(columns: Columns, used: Ints) -> Columns:
            own = unit(columns, used).take(rows, axis=1)
            return Columns(own, self._side(own, vectors, whitening))

        self._batch = on_used_variables(batch, in_layers)

    def _products(self, x: Floats, y: Floats, ix: Ints, iy: Ints) -> Floats:
        totals = cluster_products(x, y, ix, iy, *self._clusters.layers[1:])
        return self._clusters.replicate_totals(totals)

    def _side(self, unit: Floats, vectors: Floats, whitening: Floats) -> _Side:
        each = np.arange(len(unit))
        sums = [self._products(unit, vectors, each, 0 * each + k) for k in range(len(vectors))]
        projections = np.einsum("kvr,rkd->dvr", sums, whitening, order="C")
        left = self._products(unit, unit, each, each) - (projections**2).sum(axis=0)
        return _Side(projections, 1 / np.sqrt(np.where(left > _NOTHING_LEFT, left, np.inf)))

    def _finished(self, run: slice, x_scales: Floats, y_scales: Floats) -> Floats:
        """(pairs, replicates): the sums of products that are left, times these scales."""
        (x, y), ix, iy = (
            (self._batch.x, self._batch.y),
            self._batch.pairs.ix[run],
            self._batch.pairs.iy[run],
        )
        sums = self._products(x.data, y.data, ix, iy)
        of_x, of_y = x.prepared.projections, y.prepared.projections
        subtract_and_scale(sums, of_x, of_y, x_scales, y_scales, ix, iy)
        return sums

    def correlations(self, run: slice) -> Floats:
        """Where a column turns constant without a cluster, nothing is left of the association."""
        return self._finished(run, self._batch.x.prepared.scales, self._batch.y.prepared.scales)

    def correlation_changes(self, run: slice) -> Floats:
        return changes_of(self.correlations(run), self._batch.statistic[run], self._batch.rows)

    def slope_changes(self, run: slice) -> Floats:
        """Of x on y, both as unit vectors."""
        x, y = self._batch.x.prepared.scales, self._batch.y.prepared.scales
        return self._finished(run, np.ones(x.shape), y * y) - self._batch.statistic[run, None]


def mean_only(batch: Batch, clusters: Clusters) -> Floats:
    return np.sqrt(clusters.row_fractions)[:, None]


def _prepared_unit(columns: Columns, used: Ints) -> Floats:
    return columns.prepared.unit[used]


def cluster_sums(
    unit: UnitVectorsOf = _prepared_unit, basis: Callable[[Batch, Clusters], Floats] = mean_only
) -> ClusterSums:
    def changes(batch: Batch, clusters: Clusters) -> Changes:
        return Replicates(batch, clusters, unit, basis(batch, clusters)).correlation_changes

    def slope_changes(batch: Batch, clusters: Clusters) -> Changes:
        return Replicates(batch, clusters, unit, basis(batch, clusters)).slope_changes

    return ClusterSums(changes, slope_changes)
