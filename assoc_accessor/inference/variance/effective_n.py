"""How many independent rows two autocorrelated series are worth."""

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.products import inner_products
from assoc_accessor.inference.protocols import EffectiveFraction
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.variance.persistence import series_of, spaced_share, trend_share
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.standardise import standardise

AUTOCORRELATIONS = ("ar1", "bartlett")


def _unit(series: Floats) -> Floats:
    return standardise(np.array(series, np.float64, order="C"))[0]


def _lag_one(series: Floats) -> Floats:
    return np.einsum("ij,ij->i", _unit(series[:, :-1]), _unit(series[:, 1:]))[:, None]


def _lags_to_a_fifth(series: Floats) -> Floats:
    """Autocorrelations, scaled so that a product of two carries Bartlett's weight 1 - j/n."""
    n = series.shape[1]
    lags = np.arange(1, max(n // 5, 1) + 1)
    sums = np.fft.irfft(np.abs(np.fft.rfft(_unit(series), 2 * n)) ** 2)
    return np.ascontiguousarray(sums[:, lags] * np.sqrt(n / (n - lags)))


def _share(batch: Batch) -> Floats:
    is_ar1 = batch.options.autocorrelation == "ar1"

    def side(columns: Columns, index: Ints) -> tuple[Floats, Ints]:
        series = series_of(batch, columns)
        used, index = np.unique(index, return_inverse=True)
        return (_lag_one if is_ar1 else _lags_to_a_fifth)(series[used]), index

    (x, ix), (y, iy) = side(batch.x, batch.pairs.ix), side(batch.y, batch.pairs.iy)
    product = np.maximum(inner_products(x, y, Pairs((len(x), len(y)), (ix, iy))), 0.0)
    return np.maximum(1 - product, 0.0) / (1 + product) if is_ar1 else 1 / (1 + 2 * product)


def independent_share(batch: Batch) -> Floats:
    """n_effective / n, by Bretherton et al. (1999) or Pyper & Peterman (1998); at most 1."""
    if own := batch.estimator.get(EffectiveFraction):
        return own.of(batch)
    if batch.options.trend:
        return trend_share(batch)
    return spaced_share(batch) if batch.design.spacing else by_complete_groups(batch, _share)
