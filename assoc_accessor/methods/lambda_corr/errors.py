"""Λ's standard error, from the influence of each row."""

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Floats, Ints, Ranks, Rows
from assoc_accessor.methods.lambda_corr.kernels.influence import (
    add_partner_influence,
    standard_errors,
)
from assoc_accessor.methods.lambda_corr.kernels.ranked import FIRST, LAST
from assoc_accessor.methods.lambda_corr.kernels.short import SHORT_ROWS
from assoc_accessor.methods.lambda_corr.slopes import (
    both_directions,
    combined,
    estimates,
    half_bands,
    median_seconds,
    medians_by_row,
    most_points,
    slopes_from,
    sorted_slopes,
)

ERROR = 4  # its row, after the estimates
_ANCHORS = 64
# Long pairs are thinned for their variance: a few rows for each distinct point show it as well.
_ROWS_PER_POINT, _FEWEST_ROWS, _MOST_ROWS = 1, 64, 8192


def rows_wanted(batch: Batch) -> Ints:
    """How many rows each pair's standard error is taken from."""
    if batch.rows <= _FEWEST_ROWS:
        return np.full(batch.pairs.size, batch.rows)
    wanted = 2 ** np.ceil(np.log2(_ROWS_PER_POINT * most_points(batch))).astype(np.int64)
    return np.minimum(np.clip(wanted, _FEWEST_ROWS, _MOST_ROWS), batch.rows)


def error_seconds(n: int) -> float:
    """Generous for short columns, so that the slopes of one part's pairs stay in cache."""
    return float(median_seconds(n)) + 4e-9 * n * min(n, _ANCHORS) + 2e-6 * n


def _anchors(x: Ranks, y: Ranks) -> Rows:
    """Rows evenly spaced in the order of x, then y, which the order of the rows cannot change."""
    n = x.shape[1]
    if n <= _ANCHORS:
        return np.arange(n, dtype=np.int32)[None]
    points = (x.astype(np.int64) * (2 * n) + y) * n + np.arange(n)
    points.sort()
    places = (2 * np.arange(_ANCHORS) + 1) * n // (2 * _ANCHORS)
    return (points.take(places, axis=1) % n).astype(np.int32)


def _errors_and_influences(batch: Batch) -> tuple[Floats, Floats]:
    n, (x, y) = batch.rows, both_directions(batch)
    anchors = _anchors(x, y)
    if n <= SHORT_ROWS:
        means, slopes = sorted_slopes(batch, 4)
        influence = 0.5 * (slopes[:, FIRST, :n] + slopes[:, LAST, :n])
        if n > _ANCHORS:
            slopes = np.take_along_axis(slopes, anchors[:, None], axis=2)
    else:
        influence, slopes = medians_by_row(batch).reshape(x.shape), slopes_from(x, y, anchors, 4)
        means = influence.mean(axis=1).reshape(2, -1)
    found = combined(batch, means)
    add_partner_influence(x, y, anchors, half_bands(n), np.ascontiguousarray(slopes), influence)
    variances = (
        batch.x.prepared.variance[batch.pairs.ix],
        batch.y.prepared.variance[batch.pairs.iy],
    )
    errors = standard_errors(x, influence, np.concatenate(variances), found)
    return np.concatenate([found, errors[None]]), influence[: batch.pairs.size]


def with_errors(batch: Batch) -> Floats:
    """(5, pairs): the estimates, and Λs's standard error from all the rows."""
    return _errors_and_influences(batch)[0]


def without_each_row(batch: Batch) -> Floats:
    """(pairs, n): how far Λs would move without each row, by that row's influence."""
    influences = batch.in_parts(
        lambda part: _errors_and_influences(part)[1].T, error_seconds(batch.rows)
    )
    return -influences.T / (batch.rows - 1)


def estimates_and_errors(batch: Batch) -> Floats:
    """As `with_errors`, which shares the work of the two; NaN errors for pairs to be thinned."""
    whole = rows_wanted(batch) == batch.rows
    seconds = error_seconds(batch.rows)
    if whole.all():
        return batch.in_parts(with_errors, seconds)
    found = np.full((ERROR + 1, batch.pairs.size), np.nan)
    found[:ERROR, ~whole] = estimates(batch.select(~whole), "mean", "median")
    if whole.any():
        found[:, whole] = batch.select(whole).in_parts(with_errors, seconds)
    return found
