"""The t test of a correlation, and intervals on Fisher's scale."""

from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.t_table import FEWEST_TABULATED, t_scores, tabulated_tails
from assoc_accessor.inference.tails import symmetric_pvalue
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.special import ndtri, stdtr

_WIDEST_ADDED = 2.0  # beyond this the formula for the tanh of a sum starts to cancel


def positive(count: Floats) -> Floats:
    """NaN where too few rows are left."""
    return np.where(count > 0, count, np.nan)


def _tails(r: Floats, dof: Floats) -> Floats:
    """The chance of a correlation above |r|. Degrees of freedom that many share get a table."""
    if dof.size == 1 and dof[0] >= 1:
        return tabulated_tails(r, float(dof[0]))
    dof, tails = np.broadcast_to(dof, r.shape), np.empty(r.size)
    whole = np.where((dof == np.floor(dof)) & (dof < r.size), dof, 0).astype(int)
    counts = np.bincount(whole)
    counts[0] = 0
    for shared in (counts >= FEWEST_TABULATED).nonzero()[0]:
        chosen = (whole == shared).nonzero()[0]
        tails[chosen] = tabulated_tails(r[chosen], float(shared))
    rest = counts[whole] < FEWEST_TABULATED
    tails[rest] = stdtr(dof[rest], -np.abs(t_scores(r[rest], dof[rest])))
    return tails


def t_pvalue(r: Floats, dof: Floats, alternative: str) -> Floats:
    dof = positive(dof)
    if np.ndim(r) != 1 or r.size < FEWEST_TABULATED:
        return symmetric_pvalue(t_scores(r, dof), alternative, partial(stdtr, dof))
    tails = _tails(r, dof.ravel())
    if alternative == "two-sided":
        return np.multiply(tails, 2, out=tails)
    return np.where(r > 0 if alternative == "greater" else r < 0, tails, 1 - tails)


def fisher_limits(r: Floats, half_width: Floats) -> Floats:
    """(2, pairs) limits that lie `half_width` either side of r on Fisher's scale."""
    if np.size(half_width) == 1 < np.size(r) and half_width < _WIDEST_ADDED:
        offsets = np.tanh(half_width) * np.array([[-1], [1]])
        limits, scale = r + offsets, r * offsets
        scale += 1
        return np.divide(limits, scale, out=limits)  # the tanh of a sum
    with np.errstate(divide="ignore"):
        centre = np.arctanh(r)
    return np.tanh([centre - half_width, centre + half_width])


def fisher_interval(r: Floats, variance: Floats, tail: float) -> Floats:
    return fisher_limits(r, -ndtri(tail) * np.sqrt(variance))


def rows_left(batch: Batch) -> Floats:
    """The effective number of rows, less one for each covariate that is not redundant."""
    if batch.options.n_covariates:
        return batch.n_effective - batch.estimate("_covariates")
    return batch.n_effective


def once_if_shared(values: Floats) -> Floats:
    """A value that many pairs all have, just once, so that formulas broadcast it."""
    return values[:1] if values.size >= FEWEST_TABULATED and (values == values[0]).all() else values


def t_test(batch: Batch) -> Floats:
    dof = once_if_shared(rows_left(batch)) - 2
    pvalue = t_pvalue(batch.statistic, dof, batch.options.alternative)
    pvalue[batch.n == 2] = 1.0  # any two points lie on a line
    return pvalue
