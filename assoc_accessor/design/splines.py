"""Smooth curves in a covariate, for `conditioning="flexible"`."""

import numpy as np
import scipy  # it loads scipy.interpolate on first use

from assoc_accessor.kernels.arrays import Floats

_CUBIC = 3
_ROWS_PER_TERM = 4  # with fewer, the fit is mostly noise
_MOST_TERMS = 30


def count_terms(n: int, covariates: int = 1) -> int:
    """For each covariate. They grow as ∛n, so that the bias falls faster than the noise."""
    affordable = n // (_ROWS_PER_TERM * max(covariates, 1))
    return max(min(round(n ** (1 / 3)) + 1, affordable, _MOST_TERMS), 1)


def spline_terms(values: Floats, terms: int) -> Floats:
    """(at most `terms`, n) splines with knots at quantiles. With a constant they span any line."""
    distinct = np.unique(values)
    if distinct.size <= terms + 1:
        return (values == distinct[1:, None]).astype(np.float64)
    degree = min(terms, _CUBIC)
    knots = np.unique(np.quantile(values, np.linspace(0, 1, terms - degree + 2)))
    knots = np.pad(knots, degree, mode="edge")
    return scipy.interpolate.BSpline.design_matrix(values, knots, degree).toarray().T[1:]
