"""The t test of a correlation, and intervals on Fisher's scale."""

import numpy as np
from scipy.special import ndtri, stdtr

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.tails import symmetric_pvalue
from assoc_accessor.kernels.arrays import Floats


def positive(count: Floats) -> Floats:
    """NaN where too few rows are left."""
    return np.where(count > 0, count, np.nan)


def t_pvalue(r: Floats, freedom: Floats, alternative: str) -> Floats:
    freedom = positive(freedom)
    with np.errstate(divide="ignore"):
        t = r * np.sqrt(freedom / ((1 - r) * (1 + r)))
    return symmetric_pvalue(t, alternative, lambda score: stdtr(freedom, score))


def fisher_limits(r: Floats, half_width: Floats) -> Floats:
    """(2, pairs) limits that lie `half_width` either side of r on Fisher's scale."""
    with np.errstate(divide="ignore"):
        centre = np.arctanh(r)
    return np.tanh([centre - half_width, centre + half_width])


def fisher_interval(r: Floats, variance: Floats, tail: float) -> Floats:
    return fisher_limits(r, -ndtri(tail) * np.sqrt(variance))


def rows_left(batch: Batch) -> Floats:
    """The effective number of rows, less one for each covariate that is not redundant."""
    if batch.options.n_covariates:
        return batch.n_effective - batch.estimates[1]
    return batch.n_effective


def t_test(batch: Batch) -> Floats:
    pvalue = t_pvalue(batch.statistic, rows_left(batch) - 2, batch.options.alternative)
    pvalue[batch.n == 2] = 1.0  # any two points lie on a line
    return pvalue
