"""Take a trend or a season out of series: by least squares, or by conditional ranks."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.conditional_ranks import Fit, Ranking, conditional_ranks
from assoc_accessor.design.ties import are_heavily_tied, with_ties_restored
from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.residuals import fill_residuals

_REDUNDANT = 1e-9  # a singular value this small, beside the largest, is rounding


class Rescoring(NamedTuple):
    """What a measure takes in place of plain residuals."""

    ranking: Ranking | None = None  # conditional ranks
    only_if_tied: bool = False
    restores_ties: bool = False  # that rounding has split
    by_unit: bool = False  # no result pools units, so each is scored as if it were alone


RESIDUALS = Rescoring()


@dataclass(frozen=True, eq=False)
class Removal:
    """What to fit to each unit of a series: a mean for each level, and a slope on each regressor.

    Pooled rows hold several members one after the other, and each member is fitted by itself.
    """

    levels: Ints  # (n,)
    regressors: Floats  # (n, k)
    units: Ints  # (n,); all 0 for one series
    order: Ints  # the rows unit by unit, in the order of time, so that rounding ignores their own
    rescoring: Rescoring = RESIDUALS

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

    @property
    def linear(self) -> "Removal":
        """The same fit, for series that must keep their units."""
        return replace(self, rescoring=self.rescoring._replace(ranking=None))

    def on_rows(self, rows: Ints) -> "Removal":
        """The same fit, to these rows alone. Members of an ensemble become units."""
        member, own = np.divmod(rows, len(self.levels))
        units = member * (self.units.max() + 1) + self.units[own]
        units = np.unique(units, return_inverse=True)[1]
        order = units.argsort(kind="stable")
        return Removal(self.levels[own], self.regressors[own], units, order, self.rescoring)

    @property
    def cells(self) -> Ints:
        """Number the sets of rows that each get a mean."""
        return self.units * (self.levels.max() + 1) + self.levels

    def _scores(self, values: Array, residuals: Floats, rows: Ints) -> Floats:
        """Of (series, rows) values."""
        scores, ranking = with_ties_restored(residuals, values), self.rescoring.ranking
        if ranking is None:
            return scores
        tied = are_heavily_tied(values)
        if (ranked := tied | (not self.rescoring.only_if_tied)).any():
            own = replace(self.on_rows(rows), rescoring=RESIDUALS)
            dimensions = (
                np.unique(own.cells).size - 1 + own.regressors.shape[1] * (own.units.max() + 1)
            )
            fit = Fit(own, dimensions, None if self.regressors.size else own.cells)
            scores[ranked] = conditional_ranks(values[ranked], fit, ranking, tied[ranked])
        return scores

    def __call__(self, values: Array, axis: int = -1) -> Floats:
        """The residuals along `axis`, or the scores that stand in for them."""
        residuals = self._least_squares(values, axis)
        if not (values.size and (self.rescoring.ranking or self.rescoring.restores_ties)):
            return residuals
        residuals, n = np.moveaxis(residuals, axis, -1), values.shape[axis]
        series, scores = np.moveaxis(values, axis, -1).reshape(-1, n), residuals.reshape(-1, n)
        members = np.arange(0, n, len(self.levels))[:, None]
        # Ties are broken in `order`, whatever that of the rows.
        for unit in np.split(self.order, self._edges[1:-1] if self.rescoring.by_unit else []):
            rows = (members + unit).ravel()
            scores[:, rows] = self._scores(series.take(rows, 1), scores.take(rows, 1), rows)
        return np.moveaxis(scores.reshape(residuals.shape), -1, axis)

    def _least_squares(self, values: Array, axis: int) -> Floats:
        n, series = len(self.levels), np.moveaxis(values, axis, 0)
        if not values.size:
            return values.astype(np.float64)
        if len(series) > n:
            members = np.moveaxis(series.reshape(-1, n, *series.shape[1:]), 1, 0)
            pooled = np.moveaxis(self._least_squares(members, 0), 0, 1).reshape(series.shape)
            return np.moveaxis(pooled, 0, axis)
        native = values.dtype if values.dtype == np.float32 else np.float64
        residuals = self._residuals(np.ascontiguousarray(series, native).reshape(n, -1))
        return np.moveaxis(residuals.reshape(series.shape), 0, axis)

    def leverage(self) -> Floats:
        """Each row's share of the degrees of freedom that its unit's fit uses."""
        leverage = 1 / np.bincount(self.cells)[self.cells]
        if not self.regressors.size:
            return leverage
        means = replace(self, regressors=self.regressors[:, :0].copy())
        within = means._least_squares(self.regressors, 0)
        starts, sizes = self._edges[:-1], np.diff(self._edges)
        for size in np.unique(sizes):  # units of one size are decomposed together
            rows = self.order[starts[sizes == size, None] + np.arange(size)]
            basis, lengths, _ = np.linalg.svd(within[rows], full_matrices=False)
            is_used = lengths > _REDUNDANT * lengths[:, :1]
            leverage[rows] += (basis**2 * is_used[:, None]).sum(axis=2)
        return leverage
