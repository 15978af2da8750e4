"""From the rows' influences to a variance and its degrees of freedom, and so to limits and tests.

A variance that rests on a few rows is itself uncertain. Satterthwaite's (1946) degrees of freedom
allow for that: they fall as the kurtosis of the influences rises.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.tails import symmetric_pvalue
from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.kernels.special import stdtr, stdtrit

_TINY = 1e-300
# With rare values the influences can all be near 0 by chance, so a correlation's standard error is
# kept above this fraction of its value on normal data.
_LEAST_ERROR = 0.75


class Satterthwaite(NamedTuple):
    """His formula for a sum of n squares, 2n/(kurtosis − 1), with each constant named."""

    factor: float = 2.0
    harmless_kurtosis: float = 1.0
    least_excess: float = 1.0  # over the harmless kurtosis, which caps the degrees of freedom
    fewest: float = 0.0

    def dof(self, kurtosis: Floats, n: Array | float) -> Floats:
        excess = np.maximum(kurtosis - self.harmless_kurtosis, self.least_excess)
        return self.fewest + self.factor * n / excess


# The constants of these rules were set by simulation, for the coverage of 95% intervals.
CORRELATIONS = Satterthwaite(factor=3.0, fewest=2.0)
UNSIGNED_CORRELATIONS = Satterthwaite(least_excess=2.0)  # n, if the influences are normal
CAUTIOUS = Satterthwaite(harmless_kurtosis=0.0)
# The jackknife overstates a difference's variance, and `CAUTIOUS` rejected only 3 to 4% at n = 50.
DIFFERENCES = Satterthwaite(factor=4.0, harmless_kurtosis=0.0)
# Products of normal values have a kurtosis of 9, for which the noncentral χ² already allows.
EXPLAINED_VARIANCE = Satterthwaite(harmless_kurtosis=9.0)
CLUSTERS = Satterthwaite()  # as published


class Error(NamedTuple):
    """The uncertainty of an estimate, for each pair."""

    variance: Floats
    dof: Floats

    def half_width(self, tail: float) -> Floats:
        return -stdtrit(self.dof, tail) * np.sqrt(self.variance)

    def pvalue(self, estimate: Floats, alternative: str) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            score = estimate / np.sqrt(self.variance)
        return symmetric_pvalue(score, alternative, partial(stdtr, self.dof))

    def with_dof_between(self, fewest: float, most: Floats | float) -> "Error":
        return self._replace(dof=np.minimum(np.maximum(self.dof, fewest), most))


def kurtosis_of(second: Floats, fourth: Floats) -> Floats:
    """From two central moments."""
    return fourth / np.maximum(second**2, _TINY)


def error_of_squares(squares: Floats, n: int, rule: Satterthwaite) -> Error:
    """From (pairs, terms) squared influences that add up to the variance, of n terms in all."""
    variance = squares.sum(axis=1)
    kurtosis = n * kurtosis_of(variance, np.vecdot(squares, squares))
    return Error(variance, np.where(variance == 0, 0.0, rule.dof(kurtosis, n)))


def error_of_sum(first: Error, second: Error) -> Error:
    """Of two independent estimates added or subtracted, by Welch's rule."""
    variance = first.variance + second.variance
    unsteadiness = first.variance**2 / first.dof + second.variance**2 / second.dof
    return Error(variance, variance**2 / np.maximum(unsteadiness, _TINY))


def variance_ratio(r: Floats, second: Floats) -> Floats:
    """The variance of r over its value for normal data, from the second moment of influences."""
    unexplained = np.maximum((1 - r) * (1 + r), 1e-15)
    return np.maximum(second / unexplained**2, _LEAST_ERROR**2)


def unsigned_correlation_error(r: Floats, second: Floats, fourth: Floats, n: int) -> Error:
    """On Fisher's scale, from the central moments of the rows' influences on r."""
    variance = variance_ratio(r, second) / (n - 3 if n > 3 else np.nan)
    return Error(variance, UNSIGNED_CORRELATIONS.dof(kurtosis_of(second, fourth), n))
