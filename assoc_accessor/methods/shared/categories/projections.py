"""The exact permutation moments of tr(PQ), for two projections that leave out the constant.

χ²/n is tr(PQ) when P and Q project onto the dummies of x and of y. So is η², when Q projects onto
y itself. The terms that the moments need then follow from a few sums over levels or rows.
"""

from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.tables.totals import Margin
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.shared.gram.pearson3 import FEWEST_ROWS, Terms, null_moments


class Projection(NamedTuple):
    """Sums over a projection P, whose diagonal h holds the rows' leverages."""

    rank: Floats
    leverage_square: Floats  # Σhᵢ²
    leverage_cube: Floats  # Σhᵢ³
    leverage_form: Floats  # hᵀPh
    entry_cube: Floats  # ΣPᵢⱼ³
    largest_leverage: Floats


@np.errstate(divide="ignore", invalid="ignore")  # a table may have no rows
def group_projection(groups: Margin, n: Floats) -> Projection:
    """Onto the levels of each table."""
    sizes, rows, rank = groups.totals, n[groups.table], groups.sizes.astype(np.float64) - 1
    leverage = 1 / sizes - 1 / rows
    squares = sizes * leverage * leverage
    cubes = squares * leverage
    square = groups.by_table(squares)
    entry_cube = groups.by_table(sizes * cubes) - groups.by_table(sizes * (rows - sizes)) / n**3
    largest = 1 / groups.smallest() - 1 / n
    return Projection(
        rank, square, groups.by_table(cubes), square - rank * rank / n, entry_cube, largest
    )


def line_projection(unit_vectors: Floats) -> Projection:
    """Onto each row of centred unit vectors."""
    leverage = unit_vectors * unit_vectors
    square, third = np.vecdot(leverage, leverage), np.vecdot(leverage, unit_vectors)
    cube, largest = np.vecdot(leverage * leverage, leverage), leverage.max(axis=1, initial=0.0)
    return Projection(np.ones(len(unit_vectors)), square, cube, third**2, third**2, largest)


def _terms(p: Projection, n: Floats) -> Terms:
    """First take out the mean eigenvalue, leaving P′; then its diagonal d, leaving Ã."""
    level, mean, e, c = p.rank / (n - 1), p.rank / n, 1 / (n - 2), n / (n - 2)
    d2 = np.maximum(p.leverage_square - p.rank * mean, 0.0)
    d3 = p.leverage_cube - 3 * mean * p.leverage_square + 2 * n * mean**3
    form, rows = p.leverage_form - level * d2, (1 - 2 * level) * d2  # dᵀP′d and Σdᵢ(P′²)ᵢᵢ
    lift = level / n
    entries = p.entry_cube - p.leverage_cube + d3 + 3 * lift * (p.rank - p.leverage_square)
    entries += lift**2 * (lift * n * (n - 1) - 3 * p.rank)
    cube_trace = p.rank * (1 - level) ** 3 - (n - 1 - p.rank) * level**3
    spread_rows = rows + 2 * e * form + e * e * n * d3
    return Terms(
        trace=p.rank,
        excess_square=d2,
        square=np.maximum(p.rank * (1 - level) - c * d2, 0.0),
        excess_cube=d3,
        excess_form=form - c * d3,
        excess_rows=spread_rows - c * c * d3,
        entry_cube=entries + 6 * e * (rows + e * form) + (2 * n * e**3 - c**3) * d3,
        cube_trace=cube_trace + 3 * e * e * n * form - 3 * c * spread_rows + 2 * c**3 * d3,
        concentration=p.largest_leverage,
    )


def trace_cumulants(x: Projection, y: Projection, n: Floats) -> Floats:
    """(4, pairs): the mean, variance and third cumulant, and the most that one row can add."""
    enough = np.where(n >= FEWEST_ROWS, n, np.nan)
    _, variance, third = null_moments(_terms(x, enough), _terms(y, enough), enough)
    mean = x.rank * y.rank / np.maximum(n - 1, 1)
    variance = np.where(n >= FEWEST_ROWS, variance, 2 * mean / np.maximum(n, 1))
    return np.array([mean, variance, third, x.largest_leverage * y.largest_leverage])
