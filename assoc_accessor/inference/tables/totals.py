"""Many tables side by side with their totals, so that NumPy can work on all of them at once."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.tables.cells import Cells
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Rows


def _sums(group: Ints, values: Array, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64, copy=False)  # whole if empty


class Margin(NamedTuple):
    """The rows, or the columns, of all the tables in turn, without any that is empty."""

    totals: Floats
    table: Ints  # of each level
    sizes: Ints  # each table's number of levels
    of_cell: Ints  # each cell's level, as a place in `totals`

    @property
    def starts(self) -> Ints:
        return np.append(0, self.sizes.cumsum())

    def by_table(self, of_levels: Array) -> Floats:
        return _sums(self.table, of_levels, self.sizes.size)

    def by_level(self, of_cells: Array) -> Floats:
        return _sums(self.of_cell, of_cells, self.totals.size)

    def smallest(self) -> Floats:
        least = np.full(self.sizes.size, np.inf)
        np.minimum.at(least, self.table, self.totals)
        return least


class Table(NamedTuple):
    """One table's occupied cells, with its levels numbered from 0."""

    row: Ints
    column: Ints
    counts: Floats
    row_totals: Floats
    column_totals: Floats
    n: float


class Tables(NamedTuple):
    starts: Ints  # as in `Cells`
    counts: Floats
    table: Ints  # of each cell
    rows: Margin
    columns: Margin
    n: Floats

    @property
    def vary(self) -> Array:
        """Which tables have two rows and two columns at least."""
        return np.asarray(np.minimum(self.rows.sizes, self.columns.sizes) > 1)

    def by_table(self, of_cells: Array) -> Floats:
        return _sums(self.table, of_cells, self.n.size)

    def total_products(self) -> Floats:
        """For each cell, n times its expected count."""
        return self.rows.totals[self.rows.of_cell] * self.columns.totals[self.columns.of_cell]

    def each(self) -> Iterator[Table]:
        bounds = (self.starts.tolist(), self.rows.starts.tolist(), self.columns.starts.tolist())
        for n, cells, rows, columns in zip(self.n.tolist(), *map(pairwise, bounds), strict=True):
            own = slice(*cells)
            yield Table(
                self.rows.of_cell[own] - rows[0],
                self.columns.of_cell[own] - columns[0],
                self.counts[own],
                self.rows.totals[slice(*rows)],
                self.columns.totals[slice(*columns)],
                n,
            )


def margin_of(levels: Rows, counts: Floats | None, table: Ints, tables: int) -> Margin:
    """From each cell's level within its table, its count (1 if None), and its table."""
    span = int(levels.max(initial=0)) + 1
    places = table * span + levels
    totals = np.bincount(places, counts).astype(np.float64, copy=False)
    is_used = totals > 0
    used = is_used.nonzero()[0]
    of_cell = places if used.size == totals.size else (is_used.cumsum() - 1)[places]
    owner = used // span
    return Margin(totals[used], owner, np.bincount(owner, minlength=tables), of_cell)


def with_totals(cells: Cells) -> Tables:
    starts, size = cells.starts, cells.starts.size - 1
    table, used = np.arange(size).repeat(starts[1:] - starts[:-1]), slice(starts[-1])
    counts = cells.counts[used]
    rows = margin_of(cells.row[used], counts, table, size)
    columns = margin_of(cells.column[used], counts, table, size)
    return Tables(starts, counts, table, rows, columns, rows.by_table(rows.totals))
