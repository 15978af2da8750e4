"""Take a trend or a season out of series, by least squares."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, starmap

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.residuals import fill_residuals

_REDUNDANT = 1e-9  # a singular value this small, beside the largest, is rounding


@dataclass(frozen=True, eq=False)
class Removal:
    """What to fit to each unit of a series: a mean for each level, and a slope on each regressor.

    Pooled rows hold several members one after the other, and each member is fitted by itself.
    """

    levels: Ints  # (n,)
    regressors: Floats  # (n, k)
    units: Ints  # (n,); all 0 for one series
    order: Ints  # the rows unit by unit, in the order of time, so that rounding ignores their own

    @cached_property
    def _edges(self) -> Ints:
        """Where each unit starts in `order`, and where the last one stops."""
        return np.unique(np.append(0, np.bincount(self.units).cumsum()))

    def _residuals(self, values: Array) -> Floats:
        """Of (n, series) values."""
        out = np.empty(values.shape)
        if not self.units.any():
            fill_residuals(values, self.levels, self.regressors, out)
            return out
        order, in_order = self.order, np.empty(values.shape)
        values, levels, regressors = values[order], self.levels[order], self.regressors[order]
        for unit in starmap(slice, pairwise(self._edges.tolist())):
            fill_residuals(values[unit], levels[unit], regressors[unit], in_order[unit])
        out[order] = in_order
        return out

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
        residuals = self._residuals(np.ascontiguousarray(series, native).reshape(n, -1))
        return np.moveaxis(residuals.reshape(series.shape), 0, axis)

    def leverage(self) -> Floats:
        """Each row's share of the degrees of freedom that its unit's fit uses."""
        cells = self.units * (self.levels.max() + 1) + self.levels
        leverage = 1 / np.bincount(cells)[cells]
        if not self.regressors.size:
            return leverage
        within = replace(self, regressors=self.regressors[:, :0].copy())(self.regressors, 0)
        starts, sizes = self._edges[:-1], np.diff(self._edges)
        for size in np.unique(sizes):  # units of one size are decomposed together
            rows = self.order[starts[sizes == size, None] + np.arange(size)]
            basis, lengths, _ = np.linalg.svd(within[rows], full_matrices=False)
            is_used = lengths > _REDUNDANT * lengths[:, :1]
            leverage[rows] += (basis**2 * is_used[:, None]).sum(axis=2)
        return leverage
