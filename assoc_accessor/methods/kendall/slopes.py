"""The Theil–Sen slope of x on y, with Sen's (1968) limits."""

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.variance.cluster_jackknife import cluster_error
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.methods.kendall.slope_kernels import median_slopes
from assoc_accessor.methods.protocols import Slope

_MOST_SETS = 32  # of clusters: a median needs large sets left out to show its error


def _seconds(n: int) -> float:
    return 2e-6 + 2e-8 * n * n.bit_length()


def _slopes(batch: Batch, places: Floats | None = None) -> Floats:
    """With `places`, also the slopes that many places below and above the median."""
    away = np.full(batch.pairs.size, np.nan) if places is None else places
    x, y, ix, iy = batch.x.data, batch.y.data, batch.pairs.ix, batch.pairs.iy
    return batch.in_runs(lambda run: median_slopes(x, y, ix[run], iy[run], away[run]))


_ESTIMATOR = Estimator(
    compute=lambda batch: _slopes(batch)[:1],
    seconds=_seconds,
    signed=True,
)


def _as_slopes(batch: Batch) -> Batch:
    x, y = (Columns(np.asarray(side.values), None, side.design) for side in (batch.x, batch.y))
    return batch.having(estimator=_ESTIMATOR, x=x, y=y)


def _by_clusters(line: Batch) -> Floats:
    slopes = _slopes(line)[0]
    error = cluster_error(line.having(estimates=slopes[None]), bounded=False, most_sets=_MOST_SETS)
    return slopes + error.half_width(line.options.tail) * [[0], [-1], [1]]


def _with_limits(batch: Batch) -> Floats:
    if batch.design.cluster is not None:
        return _by_clusters(_as_slopes(batch))
    n = float(batch.rows)
    variance = np.full(batch.pairs.size, n * (n - 1) * (2 * n + 5) / 18)
    x, y, ix, iy = batch.x.prepared, batch.y.prepared, batch.pairs.ix, batch.pairs.iy
    for side, index in ((x, ix), (y, iy)):
        variance = variance - (side.tied_pairs + side.tied_triples / 9)[index]
    # Sen leaves out the ties' joint terms, which fails once those are half of the true variance.
    joint = 2 * x.tied_pairs[ix] * y.tied_pairs[iy] / (n * (n - 1))
    joint += x.tied_triples[ix] * y.tied_triples[iy] / (9 * n * (n - 1) * max(n - 2, 1))
    variance = np.where(variance > joint, variance, variance + joint)
    inflation = n / positive(batch.n_effective)
    places = -ndtri(batch.options.tail) * np.sqrt(np.maximum(variance, 0) * inflation) / 2
    return _slopes(_as_slopes(batch), places)


THEIL_SEN = Slope(_as_slopes, _with_limits)
