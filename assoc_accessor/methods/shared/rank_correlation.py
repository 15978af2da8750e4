"""What Spearman's and Kendall's measures share: which test and interval suit a pair's ties."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.inference.t_approximation import (
    FEWEST_FOR_T,
    rank_shapes,
    t_suits,
)
from assoc_accessor.inference.variance.errors import CORRELATIONS, Error, kurtosis_of
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Ranks
from assoc_accessor.kernels.counts.points import dense_columns
from assoc_accessor.kernels.levels import Codes
from assoc_accessor.kernels.special import ndtri

# Ties count once they take this share of the ranks' variance: about 22 equal levels, or one value
# in an eighth of the rows. Fisher's interval for Kendall's τ then covers 0.94.
NOTICEABLE_TIES = 0.002
# Near ±1 the usual formulas fail even without ties. On more rows than this, p is below 1e-25 there.
SHORT_ROWS = 60
# With rare values the influences can all be near 0 by chance, so the standard error of a tied pair
# is kept above this share of its value under independence.
_LEAST_SHARE = 0.9


class _Ties(NamedTuple):
    """What ties do to each pair."""

    noticeable: Mask
    formula_fails: Mask  # they take the usual null distribution too far off
    skewness: Floats  # the product of those that they give the two columns' ranks


def _has_ties(ranks: Ranks) -> Mask:
    """Per column, gaps allowed: ties pull the sum of squared ranks below its full value."""
    count = (ranks >= 0).sum(axis=1)
    total = np.einsum("ij,ij->i", ranks, ranks, dtype=np.float64) - (ranks.shape[1] - count)
    return total < (2 / 3) * (count - 1.0) * count * (2 * count - 1) * (1 - 1e-14)


def _judge_complete(batch: Batch, as_correlation: Callable[[Batch], Floats] | None) -> _Ties:
    ix, iy = batch.pairs.ix, batch.pairs.iy
    x, y = rank_shapes(batch.x.data, ix), rank_shapes(batch.y.data, iy)
    tied = (x.ties > NOTICEABLE_TIES)[ix] | (y.ties > NOTICEABLE_TIES)[iy]
    fails, skewness = np.zeros(tied.size, bool), np.zeros(tied.size)
    if tied.any():
        skewness = x.skewness[ix] * y.skewness[iy]
        if as_correlation:
            fails = tied & ~t_suits(batch, x, y, as_correlation(batch))
    return _Ties(tied, fails, skewness)


def _judge(batch: Batch, as_correlation: Callable[[Batch], Floats] | None = None) -> _Ties:
    if batch.n.min() == batch.rows:
        return _judge_complete(batch, as_correlation)
    found = np.zeros((len(_Ties._fields), batch.pairs.size))
    some = _has_ties(batch.x.data)[batch.pairs.ix] | _has_ties(batch.y.data)[batch.pairs.iy]
    if some.any():
        found[:, some] = by_complete_groups(
            batch.select(some), lambda group: np.array(_judge_complete(group, as_correlation))
        )
    tied, fails, skewness = found
    return _Ties(tied > 0, fails > 0, skewness)


def columns_tied(ranks: Ranks) -> Mask:
    return rank_shapes(ranks, np.arange(len(ranks))).ties > NOTICEABLE_TIES


def is_tied(batch: Batch) -> Mask:
    return _judge(batch).noticeable


def formula_or_table(
    batch: Batch, as_correlation: Callable[[Batch], Floats], strong: float
) -> tuple[Mask, Mask]:
    """The pairs that the usual formula suits, and those that need their table of counts.

    The rest are short and untied. `as_correlation` gives the r that has the statistic's score, and
    a statistic beyond `strong` is near ±1.
    """
    tied, table, _ = _judge(batch, as_correlation)
    if batch.n.min() <= SHORT_ROWS:
        table |= (batch.n <= SHORT_ROWS) & (np.abs(batch.statistic) > strong) & ~tied
    return (batch.n >= FEWEST_FOR_T) & ~table, table


def pair_codes(batch: Batch) -> tuple[Codes, Codes, Ints, Ints]:
    """The levels of a gap-free batch's x and y, and each pair's places among them."""
    x, ix = dense_columns(batch.x.data, batch.pairs.ix)
    y, iy = dense_columns(batch.y.data, batch.pairs.iy)
    return x, y, ix, iy


def influence_moments(batch: Batch, kernel: Callable[..., Floats]) -> Floats:
    """(2, pairs) second and fourth moments of the rows' influence, by a measure's kernel."""

    def work(part: Batch) -> Floats:
        return kernel(*pair_codes(part), part.statistic.copy())

    return by_complete_groups(batch, lambda group: group.in_parts(work, 3e-8 * group.rows))


def _wilson_half_widths(r: Floats, variance: Floats, skewness: Floats, tail: float) -> Floats:
    """(2, pairs): how far Wilson's limits lie below and above r, from its shape under the null.

    The variance of a skewed statistic grows as its mean moves towards the longer tail.
    """
    quantile, error = -ndtri(tail), np.sqrt(variance)
    lean = quantile * skewness / 2
    grown = np.maximum(1 + skewness * r * (1 - np.abs(r)) / error, 0.0)
    return quantile * error * (np.sqrt(grown + lean * lean) + np.array([-lean, lean]))


def influence_interval(
    batch: Batch, moments: Floats, variance: Floats, null_variance: Floats, unbiased: Floats
) -> Floats:
    """Limits on Fisher's scale, from `influence_moments`.

    Without ties they are never narrower than `variance` gives. They reach from the statistic to
    its `unbiased` form. A perfect correlation is first pulled in to `unbiased`, since a finite
    sample cannot show that the population's is perfect.
    """
    r = np.where(np.abs(batch.statistic) < 1, batch.statistic, unbiased)
    effective_rows, (second, fourth), judged = positive(batch.n_effective), moments, _judge(batch)
    tail, tied = batch.options.tail, judged.noticeable
    observed = second / (batch.n - 1) * batch.n / effective_rows / (1 - r * r) ** 2
    dof = CORRELATIONS.dof(np.where(tied, kurtosis_of(second, fourth), 0), effective_rows)
    most_dof = positive(effective_rows - 2)
    half_width = Error(observed, np.minimum(dof, most_dof)).half_width(tail)
    null_skewness = judged.skewness / np.sqrt(effective_rows)
    least_if_tied = _LEAST_SHARE * _wilson_half_widths(r, null_variance, null_skewness, tail)
    least = np.where(tied, least_if_tied, Error(variance, most_dof).half_width(tail))
    offsets = np.maximum(half_width, least) * [[-1], [1]]
    limits = np.tanh([np.arctanh(r) + offsets, np.arctanh(unbiased) + offsets])
    low, high = limits[:, 0].min(axis=0), limits[:, 1].max(axis=0)
    return np.array([np.minimum(low, batch.statistic), np.maximum(high, batch.statistic)])
