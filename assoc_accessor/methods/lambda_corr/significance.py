"""Λ's tests of independence, and the rule that chooses among them."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from assoc_accessor.inference.batch import PART_SECONDS, Batch
from assoc_accessor.inference.resampling.draws import stream_key
from assoc_accessor.inference.resampling.exact import LONGEST_AUTO, exact_is_quick
from assoc_accessor.inference.resampling.permutation import (
    DEFAULT_PERMUTATIONS,
    in_rounds,
    permutation_test,
)
from assoc_accessor.inference.resampling.shared_nulls import by_tie_pattern
from assoc_accessor.inference.tails import extremeness, threshold
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks, Rows
from assoc_accessor.kernels.simd import LANES
from assoc_accessor.methods.lambda_corr.kernels.law import JUMP, law_pvalues
from assoc_accessor.methods.lambda_corr.kernels.margins import LEVELS, margins
from assoc_accessor.methods.lambda_corr.kernels.pairs import combine
from assoc_accessor.methods.lambda_corr.kernels.tables import fill_tables, table_slopes
from assoc_accessor.methods.lambda_corr.slopes import median_seconds, most_points, writable
from assoc_accessor.methods.record import Choice

_SIDES = {"two-sided": 0, "greater": 1, "less": -1}
_MOST_CELLS = 1024
_SHUFFLE_SECONDS = 2e-8  # per row
# The time that `auto` gives one pair's permutations, by cost model so that the choice is the same
# on any machine; more where the law's allowance for jumps is several standard errors.
_BUDGET_SECONDS, _LONG_BUDGET_SECONDS, _WIDE_JUMP = 2.0, 20.0, 4.0


def _law(batch: Batch, n: Floats) -> Floats:
    given = batch.estimates, n, batch.x.prepared, batch.y.prepared, batch.pairs.ix, batch.pairs.iy
    estimates, n, of_x, of_y, ix, iy = map(writable, given)
    return law_pvalues(estimates, n, of_x, of_y, ix, iy, _SIDES[batch.options.alternative])


def law_test(batch: Batch) -> Floats:
    return _law(batch, batch.n_effective)[:3]


def largest_jump(batch: Batch) -> Floats:
    """A bound on how far ties in both columns can move Λ, however many rows there are."""
    return _law(batch, batch.n_effective)[JUMP]


def _table_seconds(cells: Array | int) -> Array | float:
    return 2e-8 * cells + 4e-11 * cells * cells


def _draw_seconds(batch: Batch) -> tuple[Floats, Mask]:
    """Each pair's time per permutation, and whether that is by drawing tables."""
    cells = batch.x.prepared[LEVELS, batch.pairs.ix] * batch.y.prepared[LEVELS, batch.pairs.iy]
    shuffling = median_seconds(batch.rows, most_points(batch)) + _SHUFFLE_SECONDS * batch.rows
    # A table takes some setting up, which a narrow lead would not repay.
    by_tables = (cells <= _MOST_CELLS) & (2 * _table_seconds(cells) < shuffling)
    return np.where(by_tables, _table_seconds(cells), shuffling), by_tables


def _slope_order(x: Array, y: Array, partners: Ints) -> tuple[Rows, Floats, Ints]:
    """For cells at (x, y): what `table_slopes` needs, for the slopes of y on x."""
    run = x - x[:, None]
    slopes = np.divide(y - y[:, None], run, out=np.full(run.shape, np.inf), where=run != 0)
    cells = slopes.argsort(axis=1)[:, : np.count_nonzero(run[0])]
    ordered = np.ascontiguousarray(np.take_along_axis(slopes, cells, axis=1))
    return cells.astype(np.int32, order="C"), ordered, partners


def table_sampler(x: Ranks, y: Ranks, seed: int) -> Callable[[range], Floats]:
    """A function from draw numbers to the (4, draws) estimates of so many shuffles of y."""
    (x_values, x_sizes), (y_values, y_sizes) = (np.unique(a, return_counts=True) for a in (x, y))
    line, column = np.indices((x_values.size, y_values.size)).reshape(2, -1)
    directions = (
        _slope_order(x_values[line], y_values[column], x.size - x_sizes[line]),
        _slope_order(y_values[column], x_values[line], x.size - y_sizes[column]),
    )
    log_factorial, key = gammaln(np.arange(1.0, x.size + 2)), stream_key(seed, "tables")
    of_x, of_y = margins(x[None]), margins(y[None])

    def sample(draws: range) -> Floats:
        only = np.zeros(len(draws), np.int64)
        size = -(-len(draws) // LANES) * line.size * LANES
        room = np.empty(size + LANES, np.int32)
        start = -room.ctypes.data // room.itemsize % LANES  # lanes load faster from one cache line
        tables = room[start : start + size].reshape(-1, line.size, LANES)
        fill_tables(tables, x_sizes, y_sizes, log_factorial, key, draws.start)
        sums = np.array([table_slopes(tables, *order)[: len(draws)] for order in directions])
        return combine(sums / x.size, of_x, of_y, only, only)

    return sample


def _by_tables(batch: Batch) -> Floats:
    observed = extremeness(batch, batch.estimates)
    pvalues = np.empty(observed.shape)

    def fill(pattern: tuple[Ints, object, Ranks, Ranks]) -> None:
        group, _, x, y = pattern
        sample = table_sampler(x, y, batch.options.seed)
        cells = np.prod(margins(np.array([x, y]))[LEVELS])
        length = int(PART_SECONDS / _table_seconds(cells))

        def count(running: Ints, draws: range) -> Ints:
            runs = [draws[start : start + length] for start in range(0, len(draws), length)]
            null = np.sort(extremeness(batch, np.hstack(list(batch.spread(sample, runs)))))
            least = threshold(observed[:, group[running]], 1.0)
            return len(draws) - np.array(list(map(np.searchsorted, null, least)))

        pvalues[:, group] = in_rounds(batch.options, observed[:, group], count)

    list(batch.spread(fill, list(by_tie_pattern(batch))))
    return pvalues


def shuffle_test(batch: Batch) -> Floats:
    """The permutation test, which draws tables of counts where that is quicker than rows."""
    by_tables = _draw_seconds(batch)[1] & (batch.options.block_size is None)
    pvalues = np.empty((3, batch.pairs.size))
    for chosen, test in ((by_tables, _by_tables), (~by_tables, permutation_test)):
        if chosen.any():
            pvalues[:, chosen] = test(batch.select(chosen))
    return pvalues


def choose_test(batch: Batch) -> Choice:
    """The law is never liberal, so under heavy ties the choice trades its lost power for time."""
    if batch.rows <= LONGEST_AUTO:
        return [("exact", exact_is_quick(batch)), ("permutation", True)]
    *pvalues, jump, mild = _law(batch, batch.n.astype(np.float64))
    if mild.all():
        return [("asymptotic", True)]
    decisive = np.max(pvalues, axis=0) < 1 / (DEFAULT_PERMUTATIONS + 1)
    budget = np.where(jump * batch.rows**0.5 > _WIDE_JUMP, _LONG_BUDGET_SECONDS, _BUDGET_SECONDS)
    seconds, by_tables = _draw_seconds(batch)
    too_slow = ~by_tables & (seconds * DEFAULT_PERMUTATIONS > budget)
    return [("asymptotic", (mild > 0) | decisive | too_slow), ("permutation", True)]
