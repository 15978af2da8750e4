"""Cramér's V."""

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
from assoc_accessor.methods.shared.categories.shuffles import CHI2
from assoc_accessor.methods.shared.categories.significance import (
    choose_test,
    pearson3_test,
    table_test,
)
from assoc_accessor.methods.shared.flags import check_flag


@step
def _share(table: Table) -> float:
    """V², summed from the cells' departures so that it keeps its digits near 0."""
    most, n = min(table.row_totals.size, table.column_totals.size) - 1, table.n
    if most < 1:
        return np.nan
    if table.counts.size == max(table.row_totals.size, table.column_totals.size):
        return 1.0  # one column determines the other
    departures, empty = 0.0, n * n
    for cell in range(table.counts.size):
        product = table.row_totals[table.row[cell]] * table.column_totals[table.column[cell]]
        departures += (n * table.counts[cell] - product) ** 2 / product
        empty -= product
    return min((departures + max(empty, 0.0)) / (n * n * most), 1.0)


@kernel
def _shares(cells: Cells) -> Floats:
    shares = np.empty(cells.starts.size - 1)
    for place in range(shares.size):
        shares[place] = _share(table_at(cells, place))
    return shares


@step
def _spread(table: Table, share: float) -> float:
    """A row in cell (i, j) moves φ² by 2pᵢⱼ/(pᵢpⱼ) − aᵢ − bⱼ; a and b are means of that ratio."""
    rows, columns, n = table.row_totals, table.column_totals, table.n
    most = min(rows.size, columns.size) - 1
    a, b = np.zeros(rows.size), np.zeros(columns.size)
    for cell in range(table.counts.size):
        i, j = table.row[cell], table.column[cell]
        weighted = n * table.counts[cell] ** 2 / (rows[i] * columns[j])
        a[i] += weighted / rows[i]
        b[j] += weighted / columns[j]
    observed, at_random = 0.0, 2 * (1 + share * most) ** 2
    for i in range(rows.size):
        at_random += rows[i] / n * a[i] ** 2
    for j in range(columns.size):
        at_random += columns[j] / n * b[j] ** 2
    for cell in range(table.counts.size):
        i, j = table.row[cell], table.column[cell]
        chance = rows[i] * columns[j] / n**2
        influence = 2 * table.counts[cell] / (n * chance) - a[i] - b[j]
        observed += table.counts[cell] / n * influence**2
        at_random += chance * (influence**2 - (a[i] + b[j]) ** 2)
    stray = STRAY_ROWS / (n + STRAY_ROWS)
    variance = ((1 - stray) * observed + stray * at_random) / most**2
    seen = variance / (4 * share * (1 - share + 2 * stray * share)) if share > 1e-12 else 0.0
    # No less than near independence. V weighs all levels alike, so the rarest adds its own doubt.
    doubt = min(STRAY_ROWS / min(rows.min(), columns.min()), 1.0) ** 2
    return max(seen, (1 - share) / most) * (1 + doubt)


@step
def _excess(table: Table) -> float:
    """Each row meets itself in its cell's square, which adds more to φ² the rarer its levels."""
    rows, columns, added = table.row_totals, table.column_totals, 0.0
    for cell in range(table.counts.size):
        added += table.counts[cell] / (rows[table.row[cell]] * columns[table.column[cell]])
    return (added - rows.size * columns.size / table.n) / (min(rows.size, columns.size) - 1)


@kernel
def _details(cells: Cells, shares: Floats) -> Floats:
    """(2, tables): the spread and the excess."""
    details = np.full((2, shares.size), np.nan)
    for place in range(shares.size):
        if not np.isnan(shares[place]):
            table = table_at(cells, place)
            details[0, place], details[1, place] = _spread(table, shares[place]), _excess(table)
    return details


@np.errstate(invalid="ignore", divide="ignore")
def _describe(cells: Cells, corrected: bool) -> Share:
    share, margins = _shares(cells), margins_of(cells)
    n, most = margins.n, np.minimum(margins.rows, margins.columns) - 1
    mean, variance, third, _ = margins.law
    square, (spread, excess) = share, _details(cells, share)
    if corrected:  # Bergsma (2013)
        room = most - most**2 / (n - 1)
        square = np.clip((share * most - mean) / np.where(room > 0, room, np.nan), 0.0, 1.0)
    return Share(
        np.sqrt(square),
        share,
        margins.freedom,
        n * most,
        *(mean / most, variance / most**2, third / most**3),
        margins.jump,
        np.ones(n.size),
        *(spread, np.ones(n.size), excess),
        *margins.fourfold,
    )


@dataclass(frozen=True)
class Cramer(Measure):
    """Cramér's V, with any two columns taken as categories.

    Parameters
    ----------
    corrected : bool, default False
        Take off the value expected by chance (Bergsma 2013). Without this, columns with many
        levels top every ranking.

    Examples
    --------
    >>> x, y = list("aaaabbbb"), list("uuuvvvvv")
    >>> [round(aa.pair(x, y, aa.Cramer(flag)).statistic, 3) for flag in (False, True)]
    [0.775, 0.73]
    """

    corrected: bool = False

    def __post_init__(self) -> None:
        check_flag("corrected", self.corrected)

    def _method(self, options: Options) -> Method:
        describe = partial(_describe, corrected=self.corrected)
        return share_method(
            Test("pearson3", pearson3_test, Needs.STATISTIC),
            by_table(partial(table_test, CHI2), Needs.COUNTS),
            name="cramer",
            symbol="V",
            detects="any dependence between categories",
            estimator=table_estimator("cramer", describe, _shares),
            auto=choose_test,
            rooted=True,
            roles=(Role.GROUPS, Role.GROUPS),
        )


BY_NAME = {"cramer": Cramer()}
