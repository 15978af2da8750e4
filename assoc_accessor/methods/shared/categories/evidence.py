"""A p-value for independence in a table that has no floor, needs no draws, and errs only upwards.

For any distribution Q of the table, Q(table)/P(table) has a mean of at most 1 under that of a
shuffle, P.
By Markov's inequality its reciprocal is a valid p-value, and so is that of a mean of such ratios.
Each Q here fills the lines in turn, from the smallest, near the shares of the rows left.
"""

import math

import numpy as np

from assoc_accessor.inference.tables.totals import Table
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.special import gammaln, xlogy

# Each Q has one strength of dependence. These run from total to the faintest that n rows can show,
# a factor of 2 apart in size, which costs less than a finer grid would.
_PRIORS = 0.125 * 4.0 ** np.arange(32)  # rows
_SCALES = 16.0 / 2.0 ** np.arange(32)
_TILTS = np.linspace(-2.0, 2.0, 9)  # in standard deviations of a normal prior
_TILT_WEIGHTS = -(_TILTS**2) / 2 - np.log(np.exp(-(_TILTS**2) / 2).sum())


def _log_mean(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs)) - math.log(logs.size)


def _log_constant(table: Table, last_line: int) -> float:
    """The last line takes what is left, in any order; P gives each order of the rows alike."""
    orders = gammaln(table.counts[table.row == last_line] + 1).sum()
    orders -= math.lgamma(table.row_totals[last_line] + 1)
    return float(orders - gammaln(table.column_totals + 1).sum() + math.lgamma(table.n + 1))


def _clumped(table: Table, order: Ints) -> float:
    """The log ratio if each line has shares of its own, from a Dirichlet distribution."""
    sizes, turns = table.row_totals[order], order.argsort()[table.row]
    cells = (table.column * order.size + turns).argsort()
    turns, counts = turns[cells], table.counts[cells]
    # What is left of its column, and of all the rows, when a cell's turn comes.
    left = table.column_totals.cumsum()[table.column[cells]] - counts.cumsum() + counts
    pool = (table.n - sizes.cumsum() + sizes)[turns]
    filled = turns < order.size - 1

    priors = _PRIORS[table.n > _PRIORS, None]
    weights = priors * left[filled] / pool[filled]
    chances = (gammaln(weights + counts[filled]) - gammaln(weights)).sum(axis=1)
    chances -= (gammaln(priors + sizes[:-1]) - gammaln(priors)).sum(axis=1)
    return _log_mean(chances) + _log_constant(table, order[-1])


def _shifted(table: Table, order: Ints) -> float:
    """The log ratio if each line leans towards the high or the low ranks of ordered columns."""
    totals, counts = table.column_totals, np.zeros((order.size, table.column_totals.size))
    counts[table.row, table.column] = table.counts
    counts = counts[order[:-1]]
    left = totals - counts.cumsum(axis=0) + counts
    ranks = (totals.cumsum() - totals / 2) / table.n - 0.5

    scales = _SCALES[_SCALES * math.sqrt(table.n) > _SCALES[0] / 2]
    log_odds = scales[:, None, None] * _TILTS[:, None] * ranks  # (scales, tilts, columns)
    leans = log_odds @ counts.T - table.row_totals[order[:-1]] * np.log(np.exp(log_odds) @ left.T)
    chances = np.logaddexp.reduce(leans + _TILT_WEIGHTS[:, None], axis=1).sum(axis=1)
    return _log_mean(chances) + float(xlogy(counts, left).sum()) + _log_constant(table, order[-1])


def pvalue_bound(table: Table, by_row: Ints, by_column: Ints, ordered: bool) -> float:
    """Given the orders that sort the totals, and whether y's levels have an order of their own."""
    turned = Table(
        table.column, table.row, table.counts, table.column_totals, table.row_totals, table.n
    )
    other = _shifted(table, by_row) if ordered else _clumped(turned, by_column)
    return math.exp(min(-_log_mean(np.array([_clumped(table, by_row), other])), 0.0))
