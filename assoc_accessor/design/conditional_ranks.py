"""A value's conditional rank: its percentile among the rows that have like covariates.

If x and y are independent given z, so are their conditional ranks, and any measure and its usual
test apply to them (the partial copula; Bergsma 2011). Values are (series, n), with any gaps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.ties import are_heavily_tied, tie_breaks, with_ties_restored
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.special import ndtr, ndtri

_FEWEST_CUTS, _MOST_CUTS = 12, 32  # at which the conditional distribution is fitted
# The share of the cuts' noise that fitting the mean has not taken: 1 − √3/π, on normal data.
_BEYOND_THE_MEAN = 0.45
_VALUES_AT_ONCE = 2**19
# Mid-ranks travel in (2, 4) times this, a range that measurements do not use. So they take every
# route that numbers take, as the tags of nominal columns do, and are still known at its end.
_MARK = 2.0**-900


class Fit(NamedTuple):
    """What is known of the covariates."""

    residuals: Callable[[Floats], Floats]  # by least squares, each series on its own rows
    dimensions: int  # of that fit, less the constant
    cells: Ints | None = None  # if they do no more than sort the rows into these groups
    weights: Floats | None = None


class Ranking(NamedTuple):
    """How a measure takes its conditional ranks."""

    seed: int
    # Heavy ties get the mean over all tie-breaks, which suits a measure that is linear in them.
    mid_ranks: bool = False
    # Groups of different sizes have different percentiles, which a measure with no sign would find.
    continuous: bool = False
    minds_tails: bool = False  # so the distribution is fitted more finely there


def _are_marked(values: Floats) -> Mask:
    return (values > 2 * _MARK) & (values < 4 * _MARK)


def are_mid_ranks(values: Floats) -> Mask:
    """Whether each series holds mid-ranks, which must be correlated as they are, not ranked."""
    return np.asarray(_are_marked(values).any(axis=1))


def percentiles_of(values: Floats) -> Floats:
    """The values, with any mid-ranks back on their own scale."""
    found, marked = np.array(values), _are_marked(values)
    found[marked] = values[marked] / _MARK - 2.5
    return found


def _in_cells(ranks: Ranks, cells: Ints | None) -> Ranks:
    """Ranks that go cell by cell."""
    if cells is None:
        return ranks
    return rank_columns(np.where(ranks < 0, np.nan, ranks + 2.0 * cells.size * cells))


def _spans(ranks: Ranks, cells: Ints | None, weights: Floats | None) -> tuple[Floats, Floats]:
    """The shares of its cell's weight that lie below each rank `_in_cells`, and at or below it."""
    (count, n), gaps = ranks.shape, ranks < 0
    series, mass = np.arange(count)[:, None], ~gaps * (1.0 if weights is None else weights)
    cells = np.zeros(n, np.int64) if cells is None else cells

    def sums(codes: Ints, size: int) -> tuple[Array, Array]:
        codes = codes + size * series
        at = np.bincount(codes.ravel(), mass.ravel(), count * size).reshape(count, size)
        return (at.cumsum(axis=1) - at).take(codes), at.take(codes)

    below, at = sums(np.maximum(ranks, 0) // 2, n)
    before, total = sums(cells, cells.max() + 1)
    total[gaps] = np.nan
    return (below - before) / total, (below - before + at) / total


def _credible(fitted: Floats, left: Floats, dimensions: int) -> Floats:
    """Of (cuts, series, n) values: 0 for a fit as large as noise, and 1 from twice that."""
    explained, unexplained = (np.nansum(part * part, axis=(0, 2)) for part in (fitted, left))
    dof = np.maximum(np.count_nonzero(~np.isnan(left[0]), axis=1) - 1 - dimensions, 1)
    noise = _BEYOND_THE_MEAN * unexplained * dimensions / dof
    return np.clip(explained / np.maximum(noise, 1e-12) - 1, 0, 1)


def _fitted_percentiles(low: Floats, high: Floats, fit: Fit, tied: Mask, tails: bool) -> Floats:
    """From pooled percentiles: fit the chance of lying below each cut, and read off between."""
    n = low.shape[1]
    count = int(np.clip(n ** (1 / 3), _FEWEST_CUTS, _MOST_CUTS))
    edges = np.linspace(0, 1, count + 1)
    if tails:  # even in normal scores, out to the two most extreme rows of each side
        count, last = 2 * count, ndtri(1 - 2 / max(n, 8))
        edges = np.r_[0, ndtr(np.linspace(-last, last, count - 1)), 1]
    cuts = edges[:, None, None]
    chances = np.clip((cuts - low) / np.maximum(high - low, 1e-300), 0, 1)
    left = fit.residuals(chances[1:-1].reshape(-1, n)).reshape(count - 1, -1, n)
    fitted = chances[1:-1] - left - cuts[1:-1]
    # Untied series have lost their mean already. Often nothing else follows the covariates, and
    # a fit to noise would cost power.
    credible = np.where(tied, 1.0, _credible(fitted, left, fit.dimensions))
    chances[1:-1] = cuts[1:-1] + credible[:, None] * fitted
    chances.sort(axis=0)

    def at(pooled: Floats) -> Floats:
        place = np.interp(np.nan_to_num(pooled), edges, np.arange(count + 1.0))
        cut = np.minimum(place.astype(np.int64), count - 1)
        below, above = (np.take_along_axis(chances, cut[None] + k, 0)[0] for k in (0, 1))
        return below + (above - below) * (place - cut)

    return (at(low) + at(high)) / 2


def _finite(values: Floats) -> Floats:
    """No line can be fitted through infinity, so a series that holds it goes by its ranks."""
    if not (infinite := np.isinf(values).any(axis=1, keepdims=True)).any():
        return values
    return np.where(infinite & ~np.isnan(values), rank_columns(values), values)


def _of_some(values: Floats, fit: Fit, ranking: Ranking, tied: Mask) -> Floats:
    values, averaged = _finite(values), (tied & ranking.mid_ranks)[:, None]
    left = fit.residuals(values)
    varies = np.nan_to_num(left).any(axis=1, keepdims=True)
    ranks = _in_cells(rank_columns(values), fit.cells)
    draws = tie_breaks(ranks, ranking.seed)
    if fit.cells is None and not tied.all():  # a line through ties would put them in its order
        ranks[~tied] = rank_columns(with_ties_restored(left, values)[~tied])
    broken = tied[:, None] & ~averaged | ranking.continuous
    if broken.any():
        ranks = rank_columns(np.where(ranks < 0, np.nan, ranks + broken * draws))
    low, high = _spans(ranks, fit.cells, fit.weights)
    if fit.cells is None:
        scores = _fitted_percentiles(low, high, fit, tied, ranking.minds_tails)
        if averaged.any():
            scores = np.where(averaged, 0.5 + fit.residuals(scores), scores)
    else:
        within = tie_breaks(ranks, ranking.seed + 1) if ranking.continuous else 0.5
        scores = low + within * (high - low)
    scores = with_ties_restored(0.5 + varies * (scores - 0.5), np.ones((len(scores), 1)))
    return np.where(averaged, (np.clip(scores, -0.49, 1.49) + 2.5) * _MARK, scores)


def conditional_ranks(
    values: Array, fit: Fit, ranking: Ranking, tied: Mask | None = None
) -> Floats:
    """A series of which the covariates leave nothing comes out constant."""
    values = np.ascontiguousarray(values, np.float64)
    tied = are_heavily_tied(values) if tied is None else tied
    scores = np.empty(values.shape)
    at_once = max(_VALUES_AT_ONCE // (_FEWEST_CUTS * values.shape[1]), 1)
    for start in range(0, len(values), at_once):
        some = slice(start, start + at_once)
        scores[some] = _of_some(values[some], fit, ranking, tied[some])
    return scores
