"""A jackknife interval for a correlation, which assumes nothing of the margins."""

import numpy as np
from scipy.special import stdtrit

from assoc_accessor.kernels.arrays import Floats

# With rare values the effects can all be near 0 by chance, so the standard error is kept above
# this share of the normal-theory one.
_LEAST_SHARE = 0.75


def variance_ratio(r: Floats, second: Floats) -> Floats:
    """The variance of r over its value for normal data, from the rows' effects on it."""
    unexplained = np.maximum((1 - r) * (1 + r), 1e-15)
    return np.maximum(second / unexplained**2, _LEAST_SHARE**2)


def jackknife_half_width(r: Floats, second: Floats, fourth: Floats, n: int, tail: float) -> Floats:
    """The half-width on Fisher's scale, from the central moments of the rows' effects on r.

    When few rows carry the variance it is itself uncertain: Satterthwaite's degrees of freedom
    allow for that.
    """
    if n <= 3:
        return np.full(r.shape, np.nan)
    kurtosis = fourth / np.maximum(second**2, 1e-300)
    freedom = 2 * n / np.maximum(kurtosis - 1, 2)
    return -stdtrit(freedom, tail) * np.sqrt(variance_ratio(r, second) / (n - 3))


def satterthwaite_freedom(kurtosis: Floats, n: Floats, most: Floats) -> Floats:
    """The degrees of freedom of a variance from n rows' effects with this kurtosis.

    They are few when the variance rests on a few rows. The constants were set by simulation.
    """
    return np.minimum(most, 2 + 3 * n / np.maximum(kurtosis - 1, 1))


def satterthwaite_quantile(kurtosis: Floats, n: Floats, most: Floats, tail: float) -> Floats:
    return -stdtrit(satterthwaite_freedom(kurtosis, n, most), tail)
