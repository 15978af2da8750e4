"""Λ, the repeated-average rank correlation (Lundquist 2025)."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.choices import check_choice
from assoc_accessor.inference.common_procedures import (
    BOOTSTRAP,
    EXACT,
    PHASE,
    RESAMPLING_TESTS,
    by_table,
)
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import (
    BLOCKS,
    EFFECTIVE_N,
    WEIGHTS,
    Choice,
    Interval,
    Menu,
    Needs,
    Test,
)
from assoc_accessor.inference.protocols import LeftOut, SharedNull
from assoc_accessor.inference.resampling.exact import exact_is_quick
from assoc_accessor.kernels.arrays import Floats, Mask, Ranks
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.methods.lambda_corr.columns import Margins
from assoc_accessor.methods.lambda_corr.errors import estimates_and_errors, without_each_row
from assoc_accessor.methods.lambda_corr.intervals import influence_interval, subsample_interval
from assoc_accessor.methods.lambda_corr.kernels.margins import margins
from assoc_accessor.methods.lambda_corr.significance import (
    asymptotic_test,
    choose_test,
    shuffle_test,
    ties_are_mild,
)
from assoc_accessor.methods.lambda_corr.slopes import (
    estimates,
    mean_seconds,
    median_seconds,
    writable,
)
from assoc_accessor.methods.lambda_corr.tied_test import tied_test
from assoc_accessor.methods.lambda_corr.weighted import weighted
from assoc_accessor.methods.protocols import ColumnWarning, StandIn
from assoc_accessor.methods.record import Measure, Method

_AVERAGES = ("mean", "median")
_FEW_LEVELS, _HEAVY_TIES = 6, 0.25
_NO_FISHER = "a fixed variance covers too rarely when Λ is strong."
_USUAL_ONLY = 'it is derived for outer="mean", inner="median" alone.'


def _jumps(batch: Batch) -> Floats:
    """Between tied columns, the standard error that Λ's own interval implies."""
    errors, tied = np.zeros(batch.pairs.size), ~ties_are_mild(batch)
    if tied.any():
        part = batch.select(tied)
        half_width = abs(influence_interval(part) - part.statistic).max(axis=0)
        errors[tied] = (
            half_width / np.maximum(1 - part.statistic**2, half_width) / -ndtri(batch.options.tail)
        )
    return errors


def _prepare(ranks: Ranks) -> Margins:
    return Margins(margins(writable(ranks)))


def _has_few_levels(ranks: Ranks, design: Design) -> Mask:
    summary = _prepare(ranks)
    levels, tied = summary.levels, summary.tied
    if not tied.any():
        return np.zeros(len(ranks), bool)
    few = (levels <= _FEW_LEVELS) & (2 * levels <= (ranks >= 0).sum(axis=1))
    return (levels > 1) & (few | (tied > _HEAVY_TIES))


_FEW_LEVELS_WARNING = ColumnWarning(
    _has_few_levels,
    "Λ is unreliable on columns with few distinct values or one dominant value: {columns}. Its "
    "median slopes stick at 0 or jump, so it may be far from 0 under independence, or near 0 "
    "without it. Its p-values can be trusted, but not its sign or size, and its interval only "
    'bounds that same value. For the direction and strength, use method="kendall".',
)


def _choose_resampling(batch: Batch) -> Choice:
    return [("exact", exact_is_quick(batch)), ("permutation", True)]


_SUBSAMPLE = Interval("subsample", subsample_interval, Needs.DRAWS, BLOCKS)
_TESTS = Menu(
    Test("asymptotic", asymptotic_test, honours=EFFECTIVE_N),
    EXACT,
    Test("permutation", shuffle_test, Needs.DRAWS, BLOCKS),
    PHASE,
    by_table(tied_test),
    auto=choose_test,
)
_INTERVALS = Menu(
    Interval(
        "influence",
        influence_interval,
        honours=EFFECTIVE_N,
        compute=estimates_and_errors,
        follows_test=True,
    ),
    _SUBSAMPLE,
    BOOTSTRAP,
    auto="influence",
    refusals={"fisher": _NO_FISHER},
)
_VARIANT_TESTS = Menu(
    *RESAMPLING_TESTS, auto=_choose_resampling, refusals={"asymptotic": _USUAL_ONLY}
)
_VARIANT_INTERVALS = Menu(
    _SUBSAMPLE, BOOTSTRAP, auto="subsample", refusals={"influence": _USUAL_ONLY}
)


@cache
def _build(outer: str, inner: str) -> Method:
    usual = (outer, inner) == ("mean", "median")
    left_out = LeftOut(without_each_row, linearised=True, least_error=_jumps)
    return Method(
        name="lambda",
        symbol="Λ",
        detects="monotone dependence, robustly",
        cost="n^1.5 per pair" if inner == "median" else "n² per pair",
        bounds=(-1.0, 1.0),
        estimator=Estimator(
            prepare=_prepare,
            compute=partial(estimates, outer=outer, inner=inner),
            estimates=("statistic", "lambda_yx", "lambda_xy", "asymmetry", "_error"),
            tested=("statistic", "lambda_yx", "lambda_xy"),
            seconds=(lambda n: float(median_seconds(n))) if inner == "median" else mean_seconds,
            signed=True,
            ranks=True,
            protocols=[
                SharedNull(("lambda", outer, inner)),
                left_out if usual else None,
                StandIn(
                    lambda columns, used: columns.data[used], lambda batch: ~ties_are_mild(batch)
                ),
            ],
        ),
        tests=_TESTS if usual else _VARIANT_TESTS,
        intervals=_INTERVALS if usual else _VARIANT_INTERVALS,
        honours=WEIGHTS | EFFECTIVE_N if usual else WEIGHTS,
        protocols=[_FEW_LEVELS_WARNING] if inner == "median" else [],
    )


@dataclass(frozen=True)
class Lambda(Measure):
    """Λ, the repeated-average rank correlation: the mean over rows of each row's median slope.

    Slopes are taken between standardised ranks, of y on x and of x on y. The statistic is the
    signed geometric mean of the two directions.

    Parameters
    ----------
    outer : {"mean", "median"}
        How the rows' slopes are averaged into one.
    inner : {"median", "mean"}
        How each row's slopes to the other rows are averaged. With settings other than the
        defaults, p-values come from permutation and intervals from subsamples.

    Examples
    --------
    >>> import assoc_accessor as aa
    >>> x, y = [1, 2, 3, 4, 5, 6, 7], [2, 1, 4, 3, 7, 5, 6]
    >>> round(aa.pair(x, y, "lambda").statistic, 3)
    0.9
    >>> round(aa.pair(x, y, aa.Lambda(outer="median")).statistic, 3)
    0.913
    """

    outer: str = "mean"
    inner: str = "median"

    def __post_init__(self) -> None:
        check_choice("outer", self.outer, _AVERAGES)
        check_choice("inner", self.inner, _AVERAGES)

    def _method(self, options: Options) -> Method:
        plain = _build(self.outer, self.inner)
        return weighted(plain, self.outer, self.inner) if options.weighted else plain


BY_NAME = {"lambda": Lambda()}
