"""Cramér's V of weighted rows. Its correction for chance counts Kish's effective n."""

from functools import partial

import numpy as np

from assoc_accessor.inference.tables.totals import Tables
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.weighted.categories import chi_square, table_record

_EMPTIED = 1e-9  # of a level's weight; the rest is rounding


def _most(tables: Tables) -> Floats:
    return np.minimum(tables.rows.sizes, tables.columns.sizes) - 1.0


def _square(tables: Tables) -> Floats:
    return chi_square(tables) / _most(tables)


def _without(tables: Tables, taken: Floats) -> tuple[Floats, Floats]:
    """χ²/n + 1 is Σ cell²/(row total × column total), whose terms change in one row and column."""
    rows, columns, cells = tables.rows, tables.columns, tables.counts
    row, column = rows.totals[rows.of_cell], columns.totals[columns.of_cell]
    terms, whole = cells * cells / (row * column), chi_square(tables)
    row_gain, column_gain = (
        total / np.where(total - taken > _EMPTIED * total, total - taken, np.inf)
        for total in (row, column)
    )
    change = (cells - taken) ** 2 / (row * column) * row_gain * column_gain - terms
    for margin, gain in ((rows, row_gain), (columns, column_gain)):
        change += (margin.by_level(terms)[margin.of_cell] - terms) * (gain - 1)
    most = _most(tables)
    return whole / most, (whole[tables.table] + change) / most[tables.table]


def _statistic(corrected: bool, tables: Tables, square: Floats, equal_rows: Floats) -> Floats:
    if not corrected:
        return np.sqrt(square)
    most, spare = _most(tables), equal_rows - 1
    by_chance = (tables.rows.sizes - 1) * (tables.columns.sizes - 1) / spare
    room = most - most**2 / spare
    return np.sqrt(np.clip((square * most - by_chance) / np.where(room > 1e-9, room, np.nan), 0, 1))


def weighted(plain: Method, corrected: bool) -> Method:
    return table_record(plain, _square, _without, partial(_statistic, corrected), rooted=True)
