"""Draws of Λ under independence, as tables of counts, whose cost does not grow with the rows."""

from collections.abc import Callable
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from assoc_accessor.inference.resampling.draws import stream_key
from assoc_accessor.inference.tables.counts import log_factorials
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks
from assoc_accessor.kernels.simd import LANES
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.methods.lambda_corr.kernels.grid import merged, slope_order, standing_ranks
from assoc_accessor.methods.lambda_corr.kernels.margins import margin_of_levels
from assoc_accessor.methods.lambda_corr.kernels.pairs import combine
from assoc_accessor.methods.lambda_corr.kernels.quick_tables import QUANTILE_BITS, fill_quick_tables
from assoc_accessor.methods.lambda_corr.kernels.tables import fill_tables, table_slopes
from assoc_accessor.methods.lambda_corr.slopes import median_seconds

# From draw numbers to the (4, draws) estimates of so many shuffles of y.
Sampler: TypeAlias = Callable[[range], Floats]

MOST_CELLS = 1024
# With equal numbers of bins, the distribution of a count against a measurement is up to 9% too
# wide.
_FEWEST_BINS, _MOST_COUNTS = 6, 24
_SHUFFLE_SECONDS = 2e-8  # per row


@cache
def _quantiles() -> Floats:
    return ndtri((np.arange(2**QUANTILE_BITS) + 0.5) / 2**QUANTILE_BITS)


def table_seconds(cells: Array | int) -> Array | float:
    return 2e-8 * cells + 4e-11 * cells * cells


def shuffle_seconds(n: int, points: Array | int) -> Array | float:
    return median_seconds(n, points) + _SHUFFLE_SECONDS * n


def level_sizes(ranks: Ranks) -> Ints:
    sizes = np.bincount(ranks >> 1)
    return sizes[sizes > 0]


def _bins(x: Ints, y: Ints, cells: int) -> tuple[Ints, Ints]:
    """A column of counts, most of whose levels are rare, leaves more bins to the other."""
    side = round(cells**0.5)
    x_most, y_most = (
        min(max(round(1.3 * sizes.sum() ** 2 / (sizes @ sizes)), _FEWEST_BINS), side)
        if sizes.size <= _MOST_COUNTS
        else side
        for sizes in (x, y)
    )
    if y_most < x_most:
        return _bins(y, x, cells)[::-1]
    x_bins = merged(x, max(x_most, cells // y.size))
    return x_bins, merged(y, max(side, cells // x_bins.size))


def table_sampler(x: Ints, y: Ints, seed: int, quick_cells: int | None = None) -> Sampler:
    """For columns with levels of these sizes.

    With `quick_cells` the distribution is only close: the counts are drawn by `fill_quick_tables`,
    and levels are merged to leave about so many cells. Draws then start at a multiple of 16.
    """
    x_bins, y_bins, n = x, y, int(x.sum())
    if quick_cells:
        x_bins, y_bins = _bins(x, y, quick_cells)
    at_x, at_y = standing_ranks(x, x_bins, y_bins), standing_ranks(y, y_bins, x_bins)
    directions = slope_order(at_x, at_y, x_bins, False), slope_order(at_y, at_x, y_bins, True)
    given = x_bins, y_bins, log_factorials(n), stream_key(seed, "tables")
    fill = partial(fill_quick_tables, quantiles=_quantiles()) if quick_cells else fill_tables
    of_x, of_y = margin_of_levels(x), margin_of_levels(y)

    def sample(draws: range) -> Floats:
        only = np.zeros(len(draws), np.int64)
        size = -(-len(draws) // LANES) * at_x.size * LANES
        room = np.empty(size + LANES, np.int32)
        start = -room.ctypes.data // room.itemsize % LANES  # lanes load faster from one cache line
        tables = room[start : start + size].reshape(-1, at_x.size, LANES)
        fill(tables, *given, draws.start)
        sums = np.array([table_slopes(tables, *order)[: len(draws)] for order in directions])
        return combine(sums / n, of_x, of_y, only, only)

    return sample
