"""Take a trend or a season out of series, by least squares."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.residuals import fill_residuals

_REDUNDANT = 1e-9  # a singular value this small, beside the largest, is rounding


class Removal(NamedTuple):
    """What to fit to a series: a mean for each level, and a slope on each regressor.

    Pooled rows hold several members one after the other, and each member is fitted by itself.
    """

    levels: Ints  # (n,)
    regressors: Floats  # (n, k)

    def __call__(self, values: Array, axis: int = -1) -> Floats:
        """The residuals along `axis`."""
        n, series = len(self.levels), np.moveaxis(values, axis, 0)
        if not values.size:
            return values.astype(np.float64)
        if len(series) > n:
            members = np.moveaxis(series.reshape(-1, n, *series.shape[1:]), 1, 0)
            pooled = np.moveaxis(self(members, 0), 0, 1).reshape(series.shape)
            return np.moveaxis(pooled, 0, axis)
        native = values.dtype if values.dtype == np.float32 else np.float64
        flat = np.ascontiguousarray(series, native).reshape(n, -1)
        out = np.empty(flat.shape)
        fill_residuals(flat, self.levels, self.regressors, out)
        return np.moveaxis(out.reshape(series.shape), 0, axis)

    def leverage(self) -> Floats:
        """Each row's share of the degrees of freedom that the fit uses."""
        sizes = np.bincount(self.levels)[self.levels]
        within = Removal(self.levels, self.regressors[:, :0].copy())(self.regressors, 0)
        if not within.size:
            return 1 / sizes
        basis, lengths, _ = np.linalg.svd(within, full_matrices=False)
        return 1 / sizes + (basis[:, lengths > _REDUNDANT * lengths[0]] ** 2).sum(axis=1)
