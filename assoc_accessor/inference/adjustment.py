"""Corrections for testing many pairs at once."""

import numpy as np
from scipy.special import digamma

from assoc_accessor.kernels.arrays import Floats

ADJUSTMENTS = ("bh", "by", "holm", "bonferroni")


class Adjustment:
    """A correction fitted to a family of p-values; calling it adjusts any of them.

    `total` counts the tests when only some p-values are known. The rest are then taken as 1,
    which can only make an adjusted value larger.
    """

    def __init__(self, kind: str, pvalues: Floats, total: int | None = None) -> None:
        ordered = pvalues[~np.isnan(pvalues)]
        self.total = ordered.size if total is None else total
        self.steps: tuple[Floats, Floats] | None = None
        if kind == "bonferroni":
            return
        ordered.sort()
        adjusted = np.arange(1.0, ordered.size + 1)
        if kind == "holm":
            adjusted = np.maximum.accumulate((self.total + 1 - adjusted) * ordered)
        else:
            harmonic = digamma(self.total + 1) + np.euler_gamma if kind == "by" else 1.0
            adjusted = np.minimum.accumulate((self.total * harmonic * ordered / adjusted)[::-1])
            adjusted = adjusted[::-1]
        np.minimum(adjusted, 1.0, out=adjusted)
        # The result is a step function of p, so a few corners stand for millions of tests.
        corners = np.append(adjusted[1:] != adjusted[:-1], True)[: ordered.size]
        self.steps = np.append(ordered[corners], np.nan), np.append(adjusted[corners], np.nan)

    def __call__(self, pvalues: Floats) -> Floats:
        if self.steps is None:
            return np.minimum(pvalues * self.total, 1.0)
        corners, adjusted = self.steps
        return adjusted[corners.searchsorted(pvalues)]
