"""Corrections for testing many pairs at once."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.kernels.special import digamma

ADJUSTMENTS = ("bh", "by", "holm", "bonferroni")
_CORNERS_IN_CACHE = 2**14  # among more, sorting the p-values first makes the search quicker


class Steps(NamedTuple):
    """Adjusted values as a step function of p, so a few corners stand for millions of tests."""

    corners: Floats  # the largest p-value of each step
    adjusted: Floats

    @classmethod
    def through(cls, ordered: Floats, adjusted: Floats) -> "Steps":
        last = np.append(adjusted[1:] != adjusted[:-1], True)[: ordered.size]
        return cls(ordered[last], adjusted[last])

    def __call__(self, pvalues: Floats) -> Floats:
        if self.corners.size <= _CORNERS_IN_CACHE:
            return np.append(self.adjusted, np.nan)[self.corners.searchsorted(pvalues)]
        flat, places = pvalues.ravel(), np.empty(pvalues.size, np.int64)
        order = np.nan_to_num(flat, nan=np.inf).argsort()  # NaN would forbid the quickest sort
        places[order] = self.corners.searchsorted(flat[order])
        found = np.where(
            places < self.corners.size, self.adjusted.take(places, mode="clip"), np.nan
        )
        return found.reshape(pvalues.shape)


def stepwise(kind: str, ordered: Floats, ranks: Array, total: int) -> Floats:
    """The adjusted values of a run of ascending p-values, as if no others lay beyond its ends.

    Ranks count from 1. Equal p-values may stand once, with Holm's at their first rank and the
    others at their last.
    """
    if kind == "holm":
        adjusted = (total + 1 - ranks) * ordered
        np.maximum.accumulate(adjusted, out=adjusted)
    else:
        harmonic = digamma(total + 1) + np.euler_gamma if kind == "by" else 1.0
        adjusted = total * harmonic * ordered / ranks
        np.minimum.accumulate(adjusted[::-1], out=adjusted[::-1])
    return np.minimum(adjusted, 1.0, out=adjusted)


def bonferroni(pvalues: Floats, total: int) -> Floats:
    return np.minimum(pvalues * total, 1.0)


class Adjustment:
    """A correction fitted to a family of p-values; calling it adjusts any of them.

    `total` counts the tests when only some p-values are known. The rest are then taken as 1,
    which can only make an adjusted value larger.
    """

    def __init__(self, kind: str, pvalues: Floats, total: int | None = None) -> None:
        ordered = pvalues[~np.isnan(pvalues)]
        self.total = ordered.size if total is None else total
        self.steps: Steps | None = None
        if kind != "bonferroni":
            ordered.sort()
            ranks = np.arange(1.0, ordered.size + 1)
            self.steps = Steps.through(ordered, stepwise(kind, ordered, ranks, self.total))

    def __call__(self, pvalues: Floats) -> Floats:
        return bonferroni(pvalues, self.total) if self.steps is None else self.steps(pvalues)
