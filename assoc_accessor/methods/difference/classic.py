"""The normal-theory tests of two correlations, and Zou's (2007) interval for their difference."""

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.tails import symmetric_pvalue
from assoc_accessor.inference.variance.fisher import fisher_interval, positive, rows_left
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.special import ndtr, stdtr
from assoc_accessor.methods.difference.halves import Halves


def combined_limits(halves: Halves, limits: list[Floats], together: Floats | float) -> Floats:
    """From each half's own limits, and the correlation of the two estimates."""
    first, second = (
        abs(own - half.statistic) for own, half in zip(limits, halves[:2], strict=True)
    )
    second = second[::-1]
    half_width = np.sqrt(np.maximum(first**2 + second**2 - 2 * together * first * second, 0))
    return halves.first.statistic - halves.second.statistic + half_width * [[-1], [1]]


def _across(halves: Halves) -> list[Floats]:
    """The correlations of x₁ and of y₁, each with x₂ and with y₂."""
    first, second = halves.first, halves.second

    def between(x: Columns, y: Columns) -> Floats:
        return first.estimator.compute(first.having(x=x, y=y))[0]

    return [between(a, b) for a in (first.x, first.y) for b in (second.x, second.y)]


@np.errstate(divide="ignore", invalid="ignore")
def _together(r1: Floats, r2: Floats, across: list[Floats]) -> Floats:
    """The correlation of two correlations on the same rows (Pearson & Filon 1898)."""
    xx, xy, yx, yy = across
    covariance = r1 * r2 * (xx**2 + xy**2 + yx**2 + yy**2) / 2 + xx * yy + xy * yx
    covariance -= r1 * (xx * xy + yx * yy) + r2 * (xx * yx + xy * yy)
    return np.clip(np.nan_to_num(covariance / ((1 - r1**2) * (1 - r2**2))), -1, 1)


@np.errstate(divide="ignore", invalid="ignore")
def classic_test(batch: Batch, halves: Halves) -> Floats:
    """Fisher's z for two groups, Williams's t for a shared column, and otherwise Steiger's z."""
    r1, r2, alternative = halves.first.statistic, halves.second.statistic, batch.options.alternative
    dof, mean = positive(rows_left(halves.first) - 3), (r1 + r2) / 2
    if halves.columns == 1:
        r = _across(halves)[3]
        determinant = np.maximum(1 - r1**2 - r2**2 - r**2 + 2 * r1 * r2 * r, 0)
        spread = 2 * (dof + 2) / dof * determinant + mean**2 * (1 - r) ** 3
        t = np.where(r1 == r2, 0, (r1 - r2) * np.sqrt((dof + 2) * (1 + r) / spread))
        return symmetric_pvalue(t, alternative, lambda score: stdtr(dof, score))
    variance = 1 / dof + 1 / positive(rows_left(halves.second) - 3)
    if halves.columns:
        variance *= 1 - _together(mean, mean, _across(halves))
    z = np.where(r1 == r2, 0 * variance, (np.arctanh(r1) - np.arctanh(r2)) / np.sqrt(variance))
    return symmetric_pvalue(z, alternative, ndtr)


def classic_interval(batch: Batch, halves: Halves) -> Floats:
    both = halves.first, halves.second
    limits = [
        fisher_interval(half.statistic, 1 / positive(rows_left(half) - 3), batch.options.tail)
        for half in both
    ]
    r1, r2 = (half.statistic for half in both)
    together = _together(r1, r2, _across(halves)) if halves.columns else 0.0
    return combined_limits(halves, limits, together)
