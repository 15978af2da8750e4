"""Recompute any measure on reordered or redrawn rows, many draws to a kernel call."""

from collections.abc import Callable, Sequence

import numpy as np

from assoc_accessor.inference.batch import PART_SECONDS, Batch, Estimator
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.protocols import QuickShuffles
from assoc_accessor.inference.resampling.draws import pilot_rows
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Rows
from assoc_accessor.kernels.ranks import rerank

_VALUES_AT_ONCE = 2**18
_PAIRS_AT_ONCE = 256
_SECONDS_PER_VALUE = 1e-8  # to draw, copy and prepare it


def in_small_groups(batch: Batch, work: Callable[[Batch], Array]) -> Array:
    """Run `work` on gap-free batches of few pairs, so that all their draws fit in memory."""
    seconds = PART_SECONDS / _PAIRS_AT_ONCE
    return by_complete_groups(batch, lambda group: group.in_parts(work, seconds))


def cut_draws(batch: Batch, draws: range, size: int | None = None) -> list[range]:
    """Cut draws of `size` rows into runs that are quick and small."""
    size = size or batch.rows
    pairs = batch.pairs.size
    width = max(batch.x.data[0].size, batch.y.data[0].size) // batch.rows + batch.design.width
    values = size * width * min(pairs, sum(batch.pairs.shape))
    seconds = pairs * batch.estimator.seconds(size) + values * _SECONDS_PER_VALUE
    length = max(1, min(int(PART_SECONDS / seconds), _VALUES_AT_ONCE // max(values, pairs)))
    return [draws[start : start + length] for start in range(0, len(draws), length)]


def _take(estimator: Estimator, data: Array, rows: Rows) -> Array:
    """Each variable under each draw, as (variables × draws) variables."""
    if estimator.precomputed:
        taken = np.ascontiguousarray(data[:, rows[:, :, None], rows[:, None, :]])
    else:
        taken = data.take(rows, axis=1)
    return taken.reshape(-1, *taken.shape[2:])


def _copies(variable: Ints, draws: int) -> Ints:
    return (variable[:, None] * draws + np.arange(draws)).ravel()


def with_other_y(batch: Batch, draws: int, replace_y: Callable[[Array], Array]) -> Floats:
    """(components, pairs, draws) estimates, with each y variable replaced by `draws` others."""
    used, iy = np.unique(batch.pairs.iy, return_inverse=True)
    design = batch.y.design.of_variables(used.repeat(draws))  # it stays in place
    y = batch.estimator.columns(replace_y(batch.y.data[used]), design)
    shape = (batch.pairs.shape[0], len(y.data))
    pairs = Pairs(shape, (batch.pairs.ix.repeat(draws), _copies(iy, draws)))
    estimates = batch.estimator.compute(batch.between(batch.x, y, pairs))
    return estimates.reshape(-1, batch.pairs.size, draws)


def permuted(batch: Batch, rows: Rows) -> Floats:
    """(components, pairs, draws) estimates with y's rows in each of the orders given."""
    if quick := batch.estimator.get(QuickShuffles):
        return quick.compute(batch, rows)
    return with_other_y(batch, len(rows), lambda data: _take(batch.estimator, data, rows))


def null_centres(batch: Batch) -> Floats:
    """(1, pairs): the value from which a two-sided test measures sizes.

    A few draws of their own show whether the distribution is clearly away from 0. They depend on
    the two margins alone, so the test stays valid.
    """
    if not (batch.estimator.off_centre and batch.options.alternative == "two-sided"):
        return np.zeros((1, batch.pairs.size))
    rows = pilot_rows(batch.options, batch.rows)
    runs = cut_draws(batch, range(len(rows)))
    draws = np.concatenate([permuted(batch, rows[run.start : run.stop]) for run in runs], axis=-1)
    draws = np.where(np.isfinite(draws), draws, 0.0)
    mean = draws.mean(axis=-1)
    return np.where(np.abs(mean) > np.ptp(draws, axis=-1) / 8, mean, 0.0)


def resampled(batch: Batch, rows: Rows) -> Floats:
    """(components, pairs, draws) estimates on the rows of each draw, x and y kept together."""
    estimator, draws = batch.estimator, len(rows)
    sides, indices = [], []
    for columns, index in ((batch.x, batch.pairs.ix), (batch.y, batch.pairs.iy)):
        used, index = np.unique(index, return_inverse=True)
        data = _take(estimator, columns.data[used], rows)
        data = rerank(data, batch.rows) if estimator.ranks else data
        design = columns.design.of_variables(used).drawn(rows, used.size)
        sides.append(estimator.columns(data, design))
        indices.append(_copies(index, draws))
    x, y = sides
    pairs = Pairs((len(x.data), len(y.data)), (indices[0], indices[1]))
    return estimator.compute(batch.between(x, y, pairs)).reshape(-1, batch.pairs.size, draws)


def on_each_set(batch: Batch, sizes: Sequence[int], rows_of: Callable[[int], Rows]) -> Floats:
    """As `resampled`, for sets of rows of these sizes, which may differ."""
    found = np.full((len(batch.estimator.estimates), batch.pairs.size, len(sizes)), np.nan)
    runs = []
    for size in set(sizes) - {0, 1}:
        alike = np.flatnonzero(np.equal(sizes, size))
        runs += [alike[run.start : run.stop] for run in cut_draws(batch, range(alike.size), size)]

    def fill(run: Ints) -> None:
        estimates = resampled(batch, np.array([rows_of(place) for place in run]))
        found[: len(estimates), :, run] = estimates

    list(batch.parallel_map(fill, runs))
    return found
