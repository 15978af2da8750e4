"""U and what its inference needs, as sums over the occupied cells. NaN for a constant column."""

import math

import numpy as np

from assoc_accessor.inference.tables.totals import Margin, Tables
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.methods.shared.categories.contingency import STRAY_ROWS

_FULL_CELL = 30.0  # from this expected count on, a series gives G's mean to 1e-4 a cell
_NEGLIGIBLE = 1e-14


def _column_chances(tables: Tables) -> Floats:
    return tables.columns.totals / tables.n[tables.columns.table]


def entropies(tables: Tables) -> Floats:
    """Of y."""
    chances = _column_chances(tables)
    return np.where(tables.vary, -tables.columns.by_table(chances * np.log(chances)), np.nan)


def _log_ratios(tables: Tables) -> Floats:
    """Of each cell's count to its expected count."""
    return np.log(tables.n[tables.table] * tables.counts / tables.total_products())


def shares(tables: Tables) -> Floats:
    information = tables.by_table(tables.counts * _log_ratios(tables))
    share = np.clip(information / (tables.n * entropies(tables)), 0.0, 1.0)
    determined = np.diff(tables.starts) == tables.rows.sizes  # by x, as each row has one cell
    return np.where(determined & tables.vary, 1.0, share)


def spreads(tables: Tables, share: Floats, entropy: Floats) -> Floats:
    """A row in cell (i, j) moves U by (log(pᵢⱼ/(pᵢpⱼ)) + U·log pⱼ)/H."""
    columns, n, chances = tables.columns, tables.n, _column_chances(tables)
    stray = STRAY_ROWS / (n + STRAY_ROWS)
    by_column = share[columns.table] * np.log(chances)
    influences = _log_ratios(tables) + by_column[columns.of_cell]
    observed = tables.by_table(tables.counts * influences**2) / n

    # For a row that falls at random: first as if every cell were empty.
    if_empty = np.log(stray)[columns.table] + by_column
    drift, at_random = columns.by_table(chances * if_empty), columns.by_table(chances * if_empty**2)
    if_empty, products = if_empty[columns.of_cell], tables.total_products()
    drift += tables.by_table(products * (influences - if_empty)) / (n * n)
    at_random += tables.by_table(products * (influences**2 - if_empty**2)) / (n * n)
    variance = ((1 - stray) * observed + stray * at_random) / entropy**2
    seen = variance / (4 * share * (1 - share - stray * drift / entropy))
    # No less than near independence.
    return np.maximum(np.where(share > 1e-12, seen, 0.0), (1 - share) / (2 * entropy))


def _distinct(margin: Margin) -> tuple[Ints, Floats, Ints]:
    """Where each table's distinct totals start, those totals, and how often each occurs.

    n rows allow at most √(2n) of them.
    """
    span = int(margin.totals.max(initial=0)) + 1
    keys, times = np.unique(
        margin.table * span + margin.totals.astype(np.int64), return_counts=True
    )
    starts = keys.searchsorted(span * np.arange(margin.sizes.size + 1))
    return starts, (keys % span).astype(np.float64), times


def moments(tables: Tables) -> Floats:
    """(3, tables): G's null mean and variance, and its excess."""
    found = np.full((3, tables.n.size), np.nan)
    rows, columns = _distinct(tables.rows), _distinct(tables.columns)
    by_column = np.zeros(columns[1].size)
    _fill_moments(tables.vary.nonzero()[0], tables.n, *rows, *columns, by_column, found)
    expected = tables.total_products() / tables.n[tables.table]
    found[2] += tables.by_table(tables.counts * 2 * np.log1p(0.5 / expected))
    return found


@step
def _cell_moments(row: float, column: float, n: float) -> tuple[float, float, float]:
    """Of a cell's term in G, over all orders of the rows: its mean, which is exact, its slope on
    the count, and the variance that this slope leaves."""
    expected, free = row * column / n, (1 - row / n) * (1 - column / n)
    variance = expected * free * n / (n - 1)
    if expected > _FULL_CELL:
        third = variance * (n - 2 * row) * (n - 2 * column) / (n * (n - 2))
        dispersion = variance / expected
        mean = dispersion + (dispersion * dispersion / 2 - third / (3 * expected)) / expected
        return mean, 0.0, 2 * mean * mean / free
    count, weight = max(0.0, row + column - n), 1.0
    total = first = second = cross = 0.0
    while weight > 0 and (count <= expected + 1 or weight >= _NEGLIGIBLE * total):
        term = 2 * ((count * math.log(count / expected) if count else 0.0) - count + expected)
        total += weight
        first += weight * term
        second += weight * term * term
        cross += weight * term * (count - expected)
        weight *= (row - count) * (column - count) / ((count + 1) * (n - row - column + count + 1))
        count += 1
    mean, slope = first / total, cross / total / variance
    return mean, slope, max(second / total - mean * mean - slope * slope * variance, 0.0) / free


@kernel
def _fill_moments(
    chosen: Ints,
    sizes: Floats,
    row_starts: Ints,
    rows: Floats,
    row_times: Ints,
    column_starts: Ints,
    columns: Floats,
    column_times: Ints,
    by_column: Floats,
    found: Floats,
) -> None:
    """G's null mean and variance, and minus what chance adds to G if rows fall at random.

    The margins cancel the part of the slopes that goes by row or by column.
    """
    for table in chosen:
        n, first, stop = sizes[table], column_starts[table], column_starts[table + 1]
        mean = variance = bias = slopes = overall = 0.0
        for i in range(row_starts[table], row_starts[table + 1]):
            by_row, row_share = 0.0, row_times[i] * rows[i] / n
            for j in range(first, stop):
                own_mean, slope, own_variance = _cell_moments(rows[i], columns[j], n)
                cells, column_share = (
                    row_times[i] * column_times[j],
                    column_times[j] * columns[j] / n,
                )
                mean += cells * own_mean
                variance += cells * own_variance
                by_row += column_share * slope
                by_column[j] += row_share * slope
                slopes += row_share * column_share * slope * slope
                # About what chance adds to G for each row in a cell with this expected count.
                bias += row_share * column_share * 2 * math.log1p(0.5 * n / (rows[i] * columns[j]))
            slopes -= row_share * by_row * by_row
            overall += row_share * by_row
        for j in range(first, stop):
            slopes -= column_times[j] * columns[j] / n * by_column[j] * by_column[j]
        variance += n * n / (n - 1) * max(slopes + overall * overall, 0.0)
        found[0, table], found[1, table], found[2, table] = mean, variance, -n * bias
