"""Λ's confidence intervals: a standard error, used on Fisher's scale."""

import numpy as np
from scipy.special import ndtri

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.fisher import fisher_limits, positive
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.resampling.bootstrap import subsample_estimates
from assoc_accessor.inference.resampling.recompute import in_small_groups
from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.ranks import rerank
from assoc_accessor.methods.lambda_corr.kernels.influence import (
    anchor_keys,
    partner_influence,
    standard_errors,
)
from assoc_accessor.methods.lambda_corr.kernels.margins import TIED, VARIANCE
from assoc_accessor.methods.lambda_corr.significance import largest_jump
from assoc_accessor.methods.lambda_corr.slopes import median_seconds, medians_by_row, writable

_ANCHORS = 64
_MOST_ROWS = 8192  # longer pairs are thinned to this for their variance
_KEYS_AT_ONCE = 2**18
# Between tied columns a median can jump, which no derivative shows: the share of the bound to add.
_TYPICAL_JUMP = 0.125
_SUBSAMPLE_ROWS, _SUBSAMPLES = 32, 1000


def _limits(batch: Batch, errors: Floats) -> Floats:
    """Limits from standard errors, never narrower than Pearson's r would have on normal data."""
    statistic, n = batch.statistic, batch.n_effective
    # No finite sample shows that the population's association is perfect.
    centre = np.where(np.abs(statistic) < 1 - 1e-12, statistic, statistic * (1 - 1 / batch.n))
    errors = errors * np.sqrt(batch.n / positive(n))
    # Just short of ±1, dividing by 1 − Λ² alone would open the interval to the whole range.
    errors = np.maximum(errors / np.maximum(1 - centre**2, 2 * errors), positive(n - 3) ** -0.5)
    if batch.x.prepared[TIED].any() and batch.y.prepared[TIED].any():
        errors = np.hypot(errors, _TYPICAL_JUMP * largest_jump(batch))
    low, high = fisher_limits(centre, -ndtri(batch.options.tail) * errors)
    return np.array([np.minimum(low, statistic), np.maximum(high, statistic)])


def _evenly_spaced(n: int, count: int) -> Ints:
    return (2 * np.arange(count) + 1) * n // (2 * count)


def _anchors(x: Ranks, y: Ranks) -> Ints:
    """Rows evenly spaced in the order of x, then y, which the order of the rows cannot change."""
    count, n = x.shape
    if n <= _ANCHORS:
        return np.arange(n)[None].repeat(count, axis=0)
    return (x.astype(np.int64) << 32 | y).argsort(axis=1).take(_evenly_spaced(n, _ANCHORS), axis=1)


def _influence_errors(batch: Batch) -> Floats:
    ix, iy = batch.pairs.ix, batch.pairs.iy
    sides = batch.x.data[ix], batch.y.data[iy]
    x, y = np.concatenate(sides), np.concatenate(sides[::-1])
    anchors = _anchors(x, y)
    width = max(1, _KEYS_AT_ONCE // x.size)

    def as_partner(start: int) -> Floats:
        chosen = anchors[:, start : start + width].copy()
        keys = anchor_keys(x, y, chosen)
        return partner_influence(x, y, chosen, keys, np.sort(keys))

    influence = medians_by_row(batch).reshape(x.shape)
    for part in batch.spread(as_partner, range(0, anchors.shape[1], width)):
        influence += part / anchors.shape[1]
    variances = np.concatenate([batch.x.prepared[VARIANCE, ix], batch.y.prepared[VARIANCE, iy]])
    return standard_errors(x, influence, variances, writable(batch.estimates))


def _thinned_errors(batch: Batch) -> Floats:
    """Errors from rows evenly spaced along one column, rescaled; the same if x and y swap."""
    places, thinned = _evenly_spaced(batch.rows, _MOST_ROWS), []
    for ix, iy in zip(batch.pairs.ix, batch.pairs.iy, strict=True):
        x, y = batch.x.data[ix].astype(np.int64), batch.y.data[iy].astype(np.int64)
        both = np.sort(x << 32 | y)[places], np.sort(y << 32 | x)[places]
        thinned.append(np.divmod(min(both, key=np.ndarray.tobytes), 2**32))
    sides = np.ascontiguousarray(np.swapaxes(thinned, 0, 1), np.int32)
    a, b = (batch.estimator.columns(rerank(side, batch.rows)) for side in sides)
    sample = batch.between(a, b, Pairs.one_to_one(len(thinned)))
    sample = sample.having(estimates=batch.estimator.compute(sample))
    # Thinning can lose a rare value and leave a column constant; the floor of `_limits` then holds.
    errors, varies = np.zeros(len(thinned)), ~np.isnan(sample.statistic)
    if varies.any():
        errors[varies] = _influence_errors(sample.select(varies))
    return errors * np.sqrt(_MOST_ROWS / batch.rows)


def influence_interval(batch: Batch) -> Floats:
    """From the variance of the rows' influence on Λs, with a sample of anchors and rows if long."""
    n = batch.rows
    seconds = float(median_seconds(n)) + 2e-8 * n * min(n, _ANCHORS)
    errors = _thinned_errors if n > _MOST_ROWS else _influence_errors
    return _limits(batch, batch.in_parts(errors, seconds))


def _subsample_errors(batch: Batch) -> Floats:
    n = batch.rows
    size = min(n // 2, _SUBSAMPLE_ROWS)
    if size < 2:
        return np.full(batch.pairs.size, np.nan)
    # A subsample in which a column is constant shows no association.
    draws = np.nan_to_num(subsample_estimates(batch, size, _SUBSAMPLES)[0])
    return draws.std(axis=1) * np.sqrt(size / (n - size))


def subsample_interval(batch: Batch) -> Floats:
    """From the spread of Λs over small groups of rows, rescaled to all of them."""
    return _limits(batch, in_small_groups(batch, _subsample_errors))
