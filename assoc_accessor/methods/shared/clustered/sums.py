"""A correlation of unit vectors without each cluster, exactly, from the clusters' sums.

The mean and any covariates are fitted again in each replicate. So its sums of products are the
rows' own, less the product of the two columns' projections on what those span there.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.protocols import ClusterSums
from assoc_accessor.inference.variance.cluster_jackknife import Changes, changes_on_fisher_scale
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.cluster_sums import cluster_outer_products, cluster_products

_NOTHING_LEFT = 1e-12  # of a unit vector's squared length; the rest is rounding


class _Side(NamedTuple):
    """The variables that a batch uses."""

    used: Ints
    unit: Floats  # with the rows cluster by cluster
    projections: Floats  # (directions, variables, replicates)
    scales: Floats  # (variables, replicates): one over the length that is left, or 0


def _whitening(basis: Floats, clusters: Clusters) -> Floats:
    """(replicates, k, k): what makes the (n, k) basis orthonormal in each replicate."""
    sums = cluster_outer_products(basis, basis, clusters.codes, clusters.count)
    sizes, directions = np.linalg.eigh(clusters.replicate_totals(sums.T).T)
    return directions / np.sqrt(np.where(sizes > _NOTHING_LEFT, sizes, np.inf))[:, None]


def _side(unit: Floats, used: Ints, basis: Floats, whitening: Floats, clusters: Clusters) -> _Side:
    unit, each = unit[used].take(clusters.order, axis=1), np.arange(used.size)

    def replicate_products(other: Floats, index: Ints) -> Floats:
        return clusters.replicate_totals(cluster_products(unit, other, each, index, clusters.edges))

    vectors = np.ascontiguousarray(basis[clusters.order].T)
    sums = [replicate_products(vectors, np.full(used.size, k)) for k in range(len(vectors))]
    projections = np.einsum("kvr,rkd->dvr", sums, whitening)
    left = replicate_products(unit, each) - (projections**2).sum(axis=0)
    scales = 1 / np.sqrt(np.where(left > _NOTHING_LEFT, left, np.inf))
    return _Side(used, unit, projections, scales)


class Replicates:
    """Of a gap-free batch, given each block's unit vectors and the (n, k) span that they lack."""

    def __init__(
        self, batch: Batch, clusters: Clusters, unit: Callable[[Columns], Floats], basis: Floats
    ) -> None:
        given = basis, _whitening(basis, clusters), clusters
        ix, iy, self._clusters = batch.pairs.ix, batch.pairs.iy, clusters
        if batch.x.prepared is batch.y.prepared and batch.x.data is batch.y.data:
            self._x = self._y = _side(unit(batch.x), np.union1d(ix, iy), *given)
        else:
            self._x = _side(unit(batch.x), np.unique(ix), *given)
            self._y = _side(unit(batch.y), np.unique(iy), *given)

    def _products(self, part: Batch) -> tuple[Floats, Floats, Floats]:
        """(pairs, replicates) sums of products, and the scales of x and of y."""
        x, y, clusters = self._x, self._y, self._clusters
        ix, iy = x.used.searchsorted(part.pairs.ix), y.used.searchsorted(part.pairs.iy)
        sums = clusters.replicate_totals(cluster_products(x.unit, y.unit, ix, iy, clusters.edges))
        for of_x, of_y in zip(x.projections, y.projections, strict=True):
            sums -= of_x[ix] * of_y[iy]
        return sums, x.scales[ix], y.scales[iy]

    def correlation_changes(self, part: Batch) -> Floats:
        """Where a column turns constant without a cluster, nothing is left of the association."""
        sums, x_scales, y_scales = self._products(part)
        sums *= x_scales
        sums *= y_scales
        return changes_on_fisher_scale(sums, part, part.statistic)

    def slope_changes(self, part: Batch) -> Floats:
        """Of x on y, both as unit vectors."""
        sums, _, y_scales = self._products(part)
        return sums * y_scales**2 - part.statistic[:, None]


def mean_only(batch: Batch, clusters: Clusters) -> Floats:
    return np.full((batch.rows, 1), batch.rows**-0.5)


def cluster_sums(
    unit: Callable[[Columns], Floats], basis: Callable[[Batch, Clusters], Floats] = mean_only
) -> ClusterSums:
    def changes(batch: Batch, clusters: Clusters) -> Changes:
        return Replicates(batch, clusters, unit, basis(batch, clusters)).correlation_changes

    def slope_changes(batch: Batch, clusters: Clusters) -> Changes:
        return Replicates(batch, clusters, unit, basis(batch, clusters)).slope_changes

    return ClusterSums(changes, slope_changes)
