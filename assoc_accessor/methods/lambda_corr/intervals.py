"""Λ's confidence intervals: a standard error, used on Fisher's scale."""

from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.resampling.bootstrap import subsample_estimates
from assoc_accessor.inference.resampling.recompute import in_small_groups
from assoc_accessor.inference.variance.fisher import fisher_limits, positive
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.counts.points import dense_columns, evenly_spaced_rows
from assoc_accessor.kernels.ranks import rerank
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.methods.lambda_corr.errors import ERROR, error_seconds, rows_wanted, with_errors
from assoc_accessor.methods.lambda_corr.kernels.shifts import shifted_slopes
from assoc_accessor.methods.lambda_corr.significance import largest_jump, ties_are_mild
from assoc_accessor.methods.lambda_corr.slopes import most_points

# Between tied columns a median can jump, which no derivative shows: the share of the bound to add.
# It is more for a strong Λ, which sampling pulls upwards when a median lies near a jump.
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
    if batch.x.prepared.tied.any() and batch.y.prepared.tied.any():
        errors = np.hypot(errors, _TYPICAL_JUMP * (1 + 2 * centre**2) * largest_jump(batch))
    low, high = fisher_limits(centre, -ndtri(batch.options.tail) * errors)
    return np.array([np.minimum(low, statistic), np.maximum(high, statistic)])


def _influence_errors(batch: Batch) -> Floats:
    return (batch.estimates if len(batch.estimates) > ERROR else with_errors(batch))[ERROR]


def _thinned_errors(size: int, batch: Batch) -> Floats:
    """Errors from rows evenly spaced along one column, rescaled; the same if x and y swap."""
    x, ix = dense_columns(batch.x.data, batch.pairs.ix)
    y, iy = dense_columns(batch.y.data, batch.pairs.iy)
    along_x, along_y = (
        evenly_spaced_rows(x, y, ix, iy, size),
        evenly_spaced_rows(y, x, iy, ix, size),
    )
    both = zip(along_x.swapaxes(0, 1), along_y.swapaxes(0, 1), strict=True)
    thinned = [min(ways, key=np.ndarray.tobytes) for ways in both]
    sides = 2 * np.ascontiguousarray(np.swapaxes(thinned, 0, 1))
    a, b = (batch.estimator.columns(rerank(side, int(side.max()) // 2 + 1)) for side in sides)
    sample = batch.between(a, b, Pairs.one_to_one(len(thinned)))
    # Thinning can lose a rare value and leave a column constant; the floor of `_limits` then holds.
    errors = np.zeros(len(thinned))
    varies = (a.prepared.levels > 1) & (b.prepared.levels > 1)
    if varies.any():
        errors[varies] = with_errors(sample.select(varies))[ERROR]
    return errors * np.sqrt(size / batch.rows)


def _shifts(batch: Batch) -> Floats:
    """(2, pairs): Λs with every median moved to its own lower confidence limit, and its upper."""
    pairs = batch.pairs
    (x, ix), (y, iy) = dense_columns(batch.x.data, pairs.ix), dense_columns(batch.y.data, pairs.iy)
    scores = -ndtri(batch.options.tail) * np.sqrt(batch.n / np.maximum(batch.n_effective, 1))
    ratio = np.sqrt(batch.x.prepared.variance[pairs.ix] / batch.y.prepared.variance[pairs.iy])
    rough = (
        shifted_slopes(x, y, ix, iy, scores) * ratio,
        shifted_slopes(y, x, iy, ix, scores) / ratio,
    )
    ends = []
    directions = batch.estimate("lambda_yx"), batch.estimate("lambda_xy")
    for (low, median, high), exact in zip(rough, directions, strict=True):
        # A shift that takes every slope to 0 does so too for the anchors that were not sampled.
        low = np.where(low == 0, np.minimum(exact, 0), exact + low - median)
        high = np.where(high == 0, np.maximum(exact, 0), exact + high - median)
        ends.append(np.clip([low, high], -1, 1))
    return np.sign(ends[0]) * np.sqrt(np.maximum(ends[0] * ends[1], 0))


def influence_interval(batch: Batch) -> Floats:
    """From the variance of the rows' influence on Λs, with a sample of anchors and rows if long."""
    n, errors = batch.rows, np.empty(batch.pairs.size)
    sizes = rows_wanted(batch)
    for size in np.unique(sizes).tolist():
        seconds = error_seconds(size) + 3e-9 * n
        work = partial(_thinned_errors, size) if size < n else _influence_errors
        errors[sizes == size] = batch.select(sizes == size).in_parts(work, seconds)
    limits, tied = _limits(batch, errors), ~ties_are_mild(batch)
    if tied.any():
        part = batch.select(tied)
        shifts = part.in_parts(_shifts, 1e-5 + 5e-7 * int(most_points(part).max()))
        half_width = np.hypot(limits[:, tied] - part.statistic, shifts - part.statistic)
        limits[:, tied] = part.statistic + half_width * [[-1], [1]]
    return limits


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
