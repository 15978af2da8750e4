"""Theil's U: the share of y's entropy that knowing x removes."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from assoc_accessor.inference.common_procedures import by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import Needs, Test
from assoc_accessor.inference.roles import Role
from assoc_accessor.inference.tables.cells import Cells, Table, table_at
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.shared.categories.contingency import (
    STRAY_ROWS,
    margins_of,
    table_estimator,
)
from assoc_accessor.methods.shared.categories.record import share_method
from assoc_accessor.methods.shared.categories.shares import Share
from assoc_accessor.methods.shared.categories.shuffles import G
from assoc_accessor.methods.shared.categories.significance import (
    choose_test,
    hypergeometric_or_exact,
    pearson3_test,
    table_test,
)

_FULL_CELL = 30.0  # from this expected count on, a series gives G's mean to 1e-4 a cell
_NEGLIGIBLE = 1e-14


@step
def _entropy(totals: Floats, n: float) -> float:
    entropy = 0.0
    for total in totals:
        entropy -= total / n * math.log(total / n)
    return entropy


@step
def _share(table: Table) -> float:
    if min(table.row_totals.size, table.column_totals.size) < 2:
        return np.nan
    if table.counts.size == table.row_totals.size:
        return 1.0  # x determines y
    information = 0.0
    for cell in range(table.counts.size):
        product = table.row_totals[table.row[cell]] * table.column_totals[table.column[cell]]
        information += table.counts[cell] * math.log(table.n * table.counts[cell] / product)
    return min(max(information / table.n / _entropy(table.column_totals, table.n), 0.0), 1.0)


@kernel
def _shares(cells: Cells) -> Floats:
    shares = np.empty(cells.starts.size - 1)
    for place in range(shares.size):
        shares[place] = _share(table_at(cells, place))
    return shares


@step
def _cell_moments(row: float, column: float, n: float) -> tuple[float, float, float]:
    """Of a cell's term in G, over all orders of the rows: its mean, which is exact, its slope on
    the count, and the variance that this slope leaves."""
    expected, free = row * column / n, (1 - row / n) * (1 - column / n)
    variance = expected * free * n / (n - 1)
    if expected > _FULL_CELL:
        third = variance * (n - 2 * row) * (n - 2 * column) / (n * (n - 2))
        mean = variance / expected - third / (3 * expected**2) + variance**2 / (2 * expected**3)
        return mean, 0.0, 2 * mean**2 / free
    least = max(0.0, row + column - n)
    weight, total, first, second, cross = 1.0, 0.0, 0.0, 0.0, 0.0
    for count in range(int(least), int(min(row, column)) + 1):
        term = (
            2 * (count * math.log(count / expected) - count + expected) if count else 2 * expected
        )
        total, first, second = total + weight, first + weight * term, second + weight * term**2
        cross += weight * term * (count - expected)
        weight *= (row - count) * (column - count) / ((count + 1) * (n - row - column + count + 1))
        if count > expected and weight < _NEGLIGIBLE * total:
            break
    mean, slope = first / total, cross / total / variance
    return mean, slope, max(second / total - mean**2 - slope**2 * variance, 0.0) / free


@step
def _distinct(totals: Floats) -> tuple[Floats, Floats]:
    """The distinct totals, of which n rows allow at most √(2n), and how often each occurs."""
    values, times, found = totals.copy(), np.zeros(totals.size), 0
    for total in totals:
        place = 0
        while place < found and values[place] != total:
            place += 1
        values[place], found = total, max(found, place + 1)
        times[place] += 1
    return values[:found], times[:found]


@step
def _bias_per_row(expected: float) -> float:
    """About what chance adds to G for each row, in a cell with this expected count."""
    return 2 * math.log1p(0.5 / expected)


@step
def _moments(table: Table) -> tuple[float, float, float]:
    """G's null mean and variance, and its excess. The margins cancel the part of the slopes that
    goes by row or by column."""
    rows, row_times = _distinct(table.row_totals)
    columns, column_times = _distinct(table.column_totals)
    n, by_column = table.n, np.zeros(columns.size)
    mean = variance = excess = slopes = overall = 0.0
    for i in range(rows.size):
        by_row, row_share = 0.0, row_times[i] * rows[i] / n
        for j in range(columns.size):
            own_mean, slope, own_variance = _cell_moments(rows[i], columns[j], n)
            mean += row_times[i] * column_times[j] * own_mean
            variance += row_times[i] * column_times[j] * own_variance
            column_share = column_times[j] * columns[j] / n
            by_row, by_column[j] = by_row + column_share * slope, by_column[j] + row_share * slope
            slopes += row_share * column_share * slope**2
            excess -= n * row_share * column_share * _bias_per_row(rows[i] * columns[j] / n)
        slopes, overall = slopes - row_share * by_row**2, overall + row_share * by_row
    for j in range(columns.size):
        slopes -= column_times[j] * columns[j] / n * by_column[j] ** 2
    for cell in range(table.counts.size):
        product = table.row_totals[table.row[cell]] * table.column_totals[table.column[cell]]
        excess += table.counts[cell] * _bias_per_row(product / n)
    return mean, variance + n * n / (n - 1) * max(slopes + overall**2, 0.0), excess


@step
def _spread(table: Table, share: float, entropy: float) -> float:
    """A row in cell (i, j) moves U by (log(pᵢⱼ/(pᵢpⱼ)) + U·log pⱼ)/H."""
    rows, columns, n = table.row_totals, table.column_totals, table.n
    stray = STRAY_ROWS / (n + STRAY_ROWS)
    observed = at_random = drift = 0.0
    for total in columns:  # as if every cell were empty, until the next loop
        influence = math.log(stray) + share * math.log(total / n)
        at_random, drift = at_random + total / n * influence**2, drift + total / n * influence
    for cell in range(table.counts.size):
        total = columns[table.column[cell]]
        chance, own = rows[table.row[cell]] * total / n**2, share * math.log(total / n)
        influence, if_empty = (
            math.log(table.counts[cell] / (n * chance)) + own,
            math.log(stray) + own,
        )
        observed += table.counts[cell] / n * influence**2
        at_random += chance * (influence**2 - if_empty**2)
        drift += chance * (influence - if_empty)
    variance = ((1 - stray) * observed + stray * at_random) / entropy**2
    seen = variance / (4 * share * (1 - share - stray * drift / entropy)) if share > 1e-12 else 0.0
    return max(seen, (1 - share) / (2 * entropy))  # no less than near independence


@kernel
def _details(cells: Cells, shares: Floats) -> Floats:
    """(5, tables): y's entropy, the `_moments` of G, and the spread."""
    details = np.full((5, shares.size), np.nan)
    for place in range(shares.size):
        if not np.isnan(shares[place]):
            table = table_at(cells, place)
            details[0, place] = entropy = _entropy(table.column_totals, table.n)
            details[1, place], details[2, place], details[3, place] = _moments(table)
            details[4, place] = _spread(table, shares[place], entropy)
    return details


@np.errstate(invalid="ignore", divide="ignore")
def _describe(cells: Cells) -> Share:
    share, margins = _shares(cells), margins_of(cells)
    entropy, mean, variance, excess, spread = _details(cells, share)
    scale = 2 * margins.n * entropy
    mean, variance = mean / scale, variance / scale**2
    return Share(
        *(share, share, margins.freedom, scale),
        *(mean, variance, 2 * variance**2 / mean),  # the third cumulant of a gamma law
        *(margins.jump, np.ones(share.size), spread, np.ones(share.size), excess / scale),
        *margins.fourfold,
    )


_THEIL = share_method(
    Test("exact", partial(hypergeometric_or_exact, as_g=True), Needs.ORDERS),
    Test("gamma", pearson3_test, Needs.STATISTIC),
    by_table(partial(table_test, G), Needs.COUNTS),
    name="theil",
    symbol="U",
    detects="how much x's category tells of y's",
    estimator=table_estimator("theil", _describe, _shares),
    auto=partial(choose_test, fitted="gamma"),
    rooted=False,
    roles=(Role.GROUPS, Role.GROUPS),
    symmetric=False,
)


@dataclass(frozen=True)
class Theil(Measure):
    def _method(self, options: Options) -> Method:
        return _THEIL


BY_NAME = {"theil": Theil()}
