"""The Theil–Sen slope of x on y, with Sen's (1968) limits."""

import numpy as np
from scipy.special import ndtri

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.kendall.slope_kernels import median_slopes
from assoc_accessor.methods.protocols import Slope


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


def _with_limits(batch: Batch) -> Floats:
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
