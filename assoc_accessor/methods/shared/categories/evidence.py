"""A p-value for independence in a table that has no floor, needs no draws, and errs only upwards.

For any law Q of the table, Q(table)/P(table) has a mean of at most 1 under the law P of a shuffle.
By Markov's inequality its reciprocal is a valid p-value, and so is that of a mean of such ratios.
Each Q here fills the lines in turn, from the smallest, near the shares of the rows left.
"""

import math

import numpy as np

from assoc_accessor.inference.tables.cells import Table
from assoc_accessor.kernels.arrays import Ints, Rows
from assoc_accessor.kernels.compiling import step

# Each Q has one strength of dependence. These run from total to the faintest that n rows can show,
# a factor of 2 apart in size, which costs less than a finer grid would.
_LEAST_PRIOR_ROWS, _PRIOR_STEP = 0.125, 4.0
_STEEPEST_TILT = 16.0
_TILTS = np.linspace(-2.0, 2.0, 9)  # in standard deviations of a normal prior
_TILT_WEIGHTS = -(_TILTS**2) / 2 - np.log(np.exp(-(_TILTS**2) / 2).sum())


@step
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@step
def _log_rising(start: float, steps: float) -> float:
    return math.log(start) if steps == 1 else math.lgamma(start + steps) - math.lgamma(start)


@step
def _in_turn(line: Rows, order: Ints) -> Ints:
    """The cells, with their lines in this order."""
    turn, of_cell = np.empty(order.size), np.empty(line.size)
    for place in range(order.size):
        turn[order[place]] = place
    for cell in range(line.size):
        of_cell[cell] = turn[line[cell]]
    return np.argsort(of_cell, kind="mergesort")


@step
def _log_chance(table: Table) -> float:
    """Of one order of the rows that gives this table."""
    chance = -math.lgamma(table.n + 1)
    for total in table.column_totals:
        chance += math.lgamma(total + 1)
    return chance


@step
def _clumped(table: Table, order: Ints) -> float:
    """The log ratio if each line has shares of its own, from a Dirichlet law."""
    cells, mean, priors, prior = _in_turn(table.row, order), -np.inf, 0, _LEAST_PRIOR_ROWS
    while prior < table.n:
        left, pool, at, chance = table.column_totals.copy(), table.n, 0, 0.0
        for line in order[:-1]:
            while table.row[cells[at]] == line:
                column, count = table.column[cells[at]], table.counts[cells[at]]
                chance += _log_rising(prior * left[column] / pool, count)
                left[column], at = left[column] - count, at + 1
            chance -= _log_rising(prior, table.row_totals[line])
            pool -= table.row_totals[line]
        mean, priors, prior = _log_sum(mean, chance), priors + 1, prior * _PRIOR_STEP
    return mean - math.log(priors) + _log_last_line(table, order[-1]) - _log_chance(table)


@step
def _log_last_line(table: Table, line: int) -> float:
    """It takes what is left, in any order."""
    chance = -math.lgamma(table.row_totals[line] + 1)
    for cell in range(table.counts.size):
        chance += math.lgamma(table.counts[cell] + 1) if table.row[cell] == line else 0.0
    return chance


@step
def _shifted(table: Table, order: Ints) -> float:
    """The log ratio if each line leans towards the high or the low ranks of ordered columns."""
    ranks, passed = np.empty(table.column_totals.size), 0.0
    for column, total in enumerate(table.column_totals):
        ranks[column], passed = (passed + total / 2) / table.n - 0.5, passed + total
    cells, mean, scales, scale = _in_turn(table.row, order), -np.inf, 0, _STEEPEST_TILT
    odds = np.empty((_TILTS.size, ranks.size))
    while scale * math.sqrt(table.n) > _STEEPEST_TILT / 2:
        for tilt in range(_TILTS.size):
            for column in range(ranks.size):
                odds[tilt, column] = math.exp(scale * _TILTS[tilt] * ranks[column])
        left, at, chance = table.column_totals.copy(), 0, 0.0
        for line in order[:-1]:
            first, rank_sum, own = at, 0.0, -np.inf
            while table.row[cells[at]] == line:
                column, count = table.column[cells[at]], table.counts[cells[at]]
                chance += count * math.log(left[column])
                rank_sum, at = rank_sum + count * ranks[column], at + 1
            for tilt in range(_TILTS.size):
                whole = 0.0
                for column in range(ranks.size):
                    whole += left[column] * odds[tilt, column]
                lean = scale * _TILTS[tilt] * rank_sum - table.row_totals[line] * math.log(whole)
                own = _log_sum(own, _TILT_WEIGHTS[tilt] + lean)
            chance += own
            for cell in cells[first:at]:
                left[table.column[cell]] -= table.counts[cell]
        mean, scales, scale = _log_sum(mean, chance), scales + 1, scale / 2
    return mean - math.log(scales) + _log_last_line(table, order[-1]) - _log_chance(table)


@step
def pvalue_bound(table: Table, by_row: Ints, by_column: Ints, ordered: bool) -> float:
    """Given the orders that sort the totals, and whether y's levels have an order of their own."""
    turned = Table(
        table.column, table.row, table.counts, table.column_totals, table.row_totals, table.n
    )
    other = _shifted(table, by_row) if ordered else _clumped(turned, by_column)
    return math.exp(min(math.log(2) - _log_sum(_clumped(table, by_row), other), 0.0))
