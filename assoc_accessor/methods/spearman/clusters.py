"""Spearman's correlation without each of many clusters, at the cost of Pearson's.

It is Pearson's on the ranks as they are, plus what comes of the other rows' ranks moving. That
cancels where the mean of each column's ranks is a straight line in the other's, so only the curves
in those means are needed, and a few polynomials describe them.
"""

from typing import NamedTuple

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.products import inner_products
from assoc_accessor.inference.subsets import on_used_variables
from assoc_accessor.inference.variance.cluster_jackknife import Changes, changes_of
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.cluster_sums import add_multiples
from assoc_accessor.kernels.counts.points import level_sizes
from assoc_accessor.kernels.levels import rank_codes
from assoc_accessor.methods.shared.clustered.sums import Replicates, mean_only

_HIGHEST_POWER = 4  # exact on five levels; on a V it misses under 1% of the standard error
_ROUNDING = 1e-16  # of a polynomial's squared length, where there are too few levels for it


class _Curves(NamedTuple):
    values: Floats  # (curves, variables, n), orthonormal and clear of the straight line
    shifts: Floats  # (curves, variables, replicates): the change in r for each unit of the curve


def _polynomials(line: Floats, sizes: Ints) -> Floats:
    """(curves, variables, levels), from a unit straight line and the number of rows at each."""
    found = [np.ones(line.shape) / np.sqrt(sizes.sum(axis=1, keepdims=True)), line]
    for _ in range(_HIGHEST_POWER - 1):
        curve = found[-1] * line / abs(line).max(axis=1, keepdims=True)
        for earlier in found[-2:]:  # it is clear of the others already
            curve -= np.vecdot(curve * sizes, earlier)[:, None] * earlier
        square = np.vecdot(curve * sizes, curve)[:, None]
        found.append(curve / np.sqrt(np.where(square > _ROUNDING, square, np.inf)))
    return np.array(found[2:])


def _with_curves(clusters: Clusters, columns: Columns, used: Ints) -> Columns:
    n, levels = columns.data.shape[1], rank_codes(columns.data[used])
    sizes = level_sizes(levels)
    ranks = (2 * sizes.cumsum(axis=1) - sizes - n) * (sizes > 0)
    length = np.sqrt(np.vecdot(ranks * 1.0 * sizes, ranks))[:, None]
    curves, each_row = _polynomials(ranks / length, sizes), levels.codes + _starts(sizes)
    # Without a row, every other rank moves one step towards that row's.
    sums = curves * sizes
    pulls = (sums - 2 * sums.cumsum(axis=2)) / length
    totals = clusters.totals(pulls.reshape(len(curves), -1).take(each_row, axis=1))
    shifts = clusters.replicate_totals(totals) / clusters.replicate_totals(clusters.sizes / n)
    values = curves.reshape(len(curves), -1).take(each_row, axis=1)
    return Columns((ranks / length).take(each_row), _Curves(values, shifts))


def _starts(sizes: Ints) -> Ints:
    """Of each variable's levels, once they are all in one row."""
    return sizes.shape[1] * np.arange(len(sizes))[:, None]


def changes_without_clusters(batch: Batch, clusters: Clusters) -> Changes:
    own = on_used_variables(batch, lambda columns, used: _with_curves(clusters, columns, used))
    x, y, pairs = own.x, own.y, own.pairs
    in_x = np.array([inner_products(curve, y.data, pairs) for curve in x.prepared.values])
    in_y = np.array([inner_products(x.data, curve, pairs) for curve in y.prepared.values])
    fixed = Replicates(own, clusters, lambda side, used: side.data, mean_only(batch, clusters))

    def changes(run: slice) -> Floats:
        left = fixed.correlations(run)
        add_multiples(left, in_x[:, run].copy(), x.prepared.shifts, pairs.ix[run])
        add_multiples(left, in_y[:, run].copy(), y.prepared.shifts, pairs.iy[run])
        return changes_of(left, batch.statistic[run], batch.rows)

    return changes
