"""Chatterjee's ξ: how far y is a function of x."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import PART_SECONDS, Batch, Estimator
from assoc_accessor.inference.common_procedures import RESAMPLING_TESTS
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import BLOCKS, Choice, Interval, Menu, Needs, Test
from assoc_accessor.inference.protocols import QuickShuffles, SharedNull
from assoc_accessor.inference.resampling.bootstrap import draw_moments, subsample_estimates
from assoc_accessor.inference.resampling.draws import random_order, stream_key
from assoc_accessor.inference.resampling.exact import LONGEST_AUTO, exact_is_quick
from assoc_accessor.inference.resampling.recompute import in_small_groups
from assoc_accessor.inference.tables.counts import log_factorials
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks, Rows
from assoc_accessor.kernels.ranks import rank_columns, sort_order
from assoc_accessor.kernels.special import ndtr, stdtrit
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.shared.flags import check_flag
from assoc_accessor.methods.xi.kernels import (
    MOST_GRID_ROWS,
    column_heights,
    divisor_effects,
    grid_jumps,
    jump_variances,
    listed_jumps,
    permuted_jumps,
)
from assoc_accessor.methods.xi.runs import runs_tails

_SUBSAMPLES = 200  # they only estimate a standard deviation, which comes out good to 5%
_CONTINUOUS_VARIANCE = 2 / 5
_FEWEST_FOR_INTERVAL = 6
# With rare values the influences can all be near 0 by chance, so the variance is kept above this
# share of its value under independence. That fades as ξ grows.
_LEAST_SHARE = 0.9
_NO_BOOTSTRAP = (
    "The bootstrap is inconsistent for ξ: a row drawn twice is its own neighbour in x, which "
    'inflates every draw. Use ci="subsample".'
)


class _Prepared(NamedTuple):
    order: Rows
    heights: Rows
    mean_jumps: Floats
    least_jumps: Floats
    null_variance: Floats
    largest_tie: Floats


def _prepare(seed: int, ranks: Ranks) -> _Prepared:
    order = sort_order(ranks, random_order(seed, "ties in x", ranks.shape[1]))
    heights, summary = column_heights(ranks, order)
    return _Prepared(order, heights, *summary)


def _seconds(n: int) -> float:
    return 2e-8 + 1e-9 * n


def _listed_jumps(batch: Batch) -> Array:
    order, heights = batch.x.prepared.order, batch.y.prepared.heights
    return listed_jumps(order, heights, batch.pairs.ix, batch.pairs.iy)


def _jumps(batch: Batch) -> Array:
    count, width = batch.pairs.shape
    if not (batch.pairs.is_dense and min(count, width) >= 16 and batch.rows <= MOST_GRID_ROWS):
        return batch.in_parts(_listed_jumps)
    order, heights = batch.x.prepared.order, np.ascontiguousarray(batch.y.prepared.heights.T)
    length = max(1, int(4 * PART_SECONDS / (width * _seconds(batch.rows))))
    parts = [order[start : start + length] for start in range(0, count, length)]
    totals = batch.parallel_map(lambda part: grid_jumps(part, heights), parts)
    return batch.pairs.pick(np.concatenate(list(totals)))


def _from_jumps(batch: Batch, jumps: Array, normalize: bool) -> Floats:
    """ξ, or ξ′ and then ξ, from totals whose last axis is the pairs."""
    y, iy = batch.y.prepared, batch.pairs.iy
    mean = y.mean_jumps[iy]
    gain = mean - jumps
    if not normalize:
        return (gain / mean)[None]
    most = mean - y.least_jumps[iy]
    return np.array([np.maximum(gain / np.where(most > 0, most, np.nan), -1), gain / mean])


def _forward(normalize: bool, batch: Batch) -> Floats:
    varies = ~np.isnan(batch.x.prepared.mean_jumps[batch.pairs.ix])
    return np.where(varies, _from_jumps(batch, _jumps(batch), normalize), np.nan)


def _both_ways(normalize: bool, batch: Batch) -> Floats:
    return np.maximum(_forward(normalize, batch), _forward(normalize, batch.swapped()))


def _permuted(normalize: bool, batch: Batch, shuffles: Rows) -> Floats:
    order, heights = batch.x.prepared.order, batch.y.prepared.heights
    jumps = permuted_jumps(order, heights, batch.pairs.ix, batch.pairs.iy, shuffles)
    return _from_jumps(batch, jumps.T, normalize).swapaxes(1, 2)


def _is_near_normal(continuous: bool, batch: Batch) -> Mask:
    """Whether y's ties leave the null close to normal, with the variance that will be used."""
    n, largest = batch.rows, batch.y.prepared.largest_tie[batch.pairs.iy]
    if continuous:
        return largest == 1
    # Beside one dominant value ξ counts neighbours that both differ from it: a Poisson count,
    # skewed until many are expected.
    return (3 * largest <= n) | ((n - largest) ** 2 >= 50 * n)


def _normal_pvalues(continuous: bool, batch: Batch, xi: Floats) -> Floats:
    estimated = batch.y.prepared.null_variance[batch.pairs.iy]
    return ndtr(
        -np.sqrt(batch.rows) * xi / np.sqrt(_CONTINUOUS_VARIANCE if continuous else estimated)
    )


def _runs_pvalues(batch: Batch, xi: Floats) -> Floats:
    """The chance of so large a ξ for each pair's y. Pairs with the same y share their draws."""
    y, iy = batch.y.prepared, batch.pairs.iy
    jumps, pvalues = (1 - xi) * y.mean_jumps[iy], np.empty(iy.size)
    key, log_factorial = stream_key(batch.options.seed, "runs"), log_factorials(batch.rows)
    order = iy.argsort(kind="stable")

    def fill(group: Ints) -> None:
        pvalues[group] = runs_tails(y.heights[iy[group[0]]], jumps[group], key, log_factorial)

    list(batch.parallel_map(fill, np.split(order, np.diff(iy[order]).nonzero()[0] + 1)))
    return pvalues


def _influence_limits(batch: Batch, levels: Floats) -> Floats:
    """Limits about ξ′, which is free of most of ξ's bias, from one pass over the rows."""
    n = batch.rows
    if n < _FEWEST_FOR_INTERVAL:
        return np.full((2, batch.pairs.size), np.nan)

    def variances(part: Batch) -> Floats:
        used, iy = np.unique(part.pairs.iy, return_inverse=True)
        heights = part.y.prepared.heights[used]
        return jump_variances(
            part.x.prepared.order, heights, divisor_effects(heights), part.pairs.ix, iy
        )

    centre, y, iy = _forward(True, batch)[0], batch.y.prepared, batch.pairs.iy
    least = _LEAST_SHARE * y.null_variance[iy] * (1 - np.abs(centre)) ** 2
    error = np.sqrt(np.maximum(batch.in_parts(variances, 8 * _seconds(n)), least) / n)
    low, high = centre + stdtrit(n / 3, levels)[:, None] * error
    # Near 1, ξ counts a few rows out of place, and near 0 a few rare values that meet. A sample
    # may by chance have none of either.
    unseen = -np.log(levels[0]) / 2 / (n + 1 - y.largest_tie[iy])
    strength = np.clip(centre, 0, 1)
    return np.array([low - unseen * strength**2, high + unseen * (1 - strength) / 2])


def _subsample_limits(batch: Batch, levels: Floats) -> Floats:
    """m-out-of-n limits (Dette & Kroll 2025) about ξ′, which is free of most of ξ's bias."""
    n, seed = batch.rows, batch.options.seed
    size = round(2 * np.sqrt(n))
    if size >= n:
        return np.full((2, batch.pairs.size), np.nan)
    # Sorting so few rows is quicker than ranking them through a table of all n.
    estimator = Estimator(
        prepare=lambda ranks: _prepare(seed, rank_columns(ranks)),
        compute=partial(_forward, False),
        seconds=_seconds,
        signed=False,
    )

    def spread_of_draws(group: Batch) -> Floats:
        draws = subsample_estimates(group.having(estimator=estimator), size, _SUBSAMPLES)[0]
        return np.sqrt(draw_moments(draws)[1])

    ceiling = (size - 2) / (size + 1)
    error = in_small_groups(batch, spread_of_draws) / ceiling * np.sqrt(size / n)
    return _forward(True, batch)[0] + stdtrit(size - 1, levels)[:, None] * error


def _choose_interval(batch: Batch) -> Choice:
    x, y = batch.x.prepared.largest_tie, batch.y.prepared.largest_tie
    return [("subsample", x[batch.pairs.ix] * y[batch.pairs.iy] == 1), ("influence", True)]


@dataclass(frozen=True)
class Xi(Measure):
    """Chatterjee's ξ: near 0 under independence, near 1 when y is a function of x.

    Ties in x are broken at random, by the call's `rng`.

    Parameters
    ----------
    symmetric : bool, default False
        Report the larger of ξ(x, y) and ξ(y, x).
    normalize : bool, default False
        Divide by ξ(y, y), the most that ξ can reach on these rows. The p-value is unchanged.
    continuous : bool, default False
        In the asymptotic test, use the variance 2/5, which holds when y has no ties, instead of
        estimating it.

    Examples
    --------
    >>> import assoc_accessor as aa
    >>> x = [1, 2, 3, 4, 5, 6, 7, 8, 9]
    >>> round(aa.pair(x, x, "xi").statistic, 3)
    0.7
    >>> aa.pair(x, x, aa.Xi(normalize=True)).statistic
    1.0
    """

    symmetric: bool = False
    normalize: bool = False
    continuous: bool = False

    def __post_init__(self) -> None:
        for name in ("symmetric", "normalize", "continuous"):
            check_flag(name, getattr(self, name))

    @property
    def _plain(self) -> str:
        """The estimate that is ξ itself, not normalised."""
        return "_xi" if self.normalize else "statistic"

    def _method(self, options: Options) -> Method:
        shuffles = QuickShuffles(partial(_permuted, self.normalize))
        estimator = Estimator(
            prepare=partial(_prepare, options.seed),
            compute=partial(_both_ways if self.symmetric else _forward, self.normalize),
            estimates=("statistic", "_xi") if self.normalize else ("statistic",),
            tested=(self._plain,),
            seconds=_seconds,
            signed=False,
            ranks=True,
            protocols=[] if self.symmetric else [shuffles, SharedNull("xi")],
        )
        return Method(
            name="xi",
            symbol="ξ′" if self.normalize else "ξ",
            detects="y as any function of x, oscillating ones included",
            cost="n log n",
            bounds=(-1.0, 1.0),
            estimator=estimator,
            tests=Menu(
                Test("asymptotic", self._asymptotic),
                Test("runs", self._runs),
                *RESAMPLING_TESTS,
                auto=self._choose_test,
            ),
            intervals=Menu(
                Interval("influence", partial(self._limits, _influence_limits)),
                Interval(
                    "subsample", partial(self._limits, _subsample_limits), Needs.DRAWS, BLOCKS
                ),
                auto=_choose_interval,
                refusals={"bootstrap": _NO_BOOTSTRAP},
            ),
            symmetric=self.symmetric,
            min_rows=3 if self.normalize else 2,
        )

    def _directions(self, batch: Batch) -> list[Batch]:
        return [batch, batch.swapped()] if self.symmetric else [batch]

    def _asymptotic(self, batch: Batch) -> Floats:
        """The two directions are independent in the limit (Zhang 2023)."""
        pvalue = np.zeros(batch.pairs.size)
        for way in self._directions(batch):
            pvalue += (1 - pvalue) * _normal_pvalues(
                self.continuous, way, batch.estimate(self._plain)
            )
        return pvalue

    def _runs(self, batch: Batch) -> Floats:
        pvalue = np.zeros(batch.pairs.size)
        for way in self._directions(batch):
            own, lumpy = (
                _normal_pvalues(False, way, batch.estimate(self._plain)),
                ~_is_near_normal(False, way),
            )
            if lumpy.any():
                own[lumpy] = _runs_pvalues(way.select(lumpy), batch.estimate(self._plain)[lumpy])
            pvalue += (1 - pvalue) * own
        return pvalue

    def _choose_test(self, batch: Batch) -> Choice:
        normal = [_is_near_normal(self.continuous, way) for way in self._directions(batch)]
        return [
            ("exact", exact_is_quick(batch)),
            ("asymptotic", np.all(normal, axis=0) & (batch.rows > LONGEST_AUTO)),
            ("runs" if batch.rows > LONGEST_AUTO else "permutation", True),
        ]

    def _limits(self, directed: Callable[[Batch, Floats], Floats], batch: Batch) -> Floats:
        ways, tail = self._directions(batch), batch.options.tail
        # Either direction can lift the lower limit too high; halving its tail overcorrects.
        levels = np.array([tail / np.sqrt(len(ways)), 1 - tail])
        low, high = np.max([directed(way, levels) for way in ways], axis=0)
        return np.array([np.minimum(low, batch.statistic), np.maximum(high, batch.statistic)])


BY_NAME = {"xi": Xi()}
