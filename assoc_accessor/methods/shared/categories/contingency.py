"""What Cramér's V and Theil's U share: both are functions of a table of counts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.protocols import QuickShuffles, SharedNull
from assoc_accessor.inference.tables.cells import (
    Cells,
    on_shuffled_tables,
    on_tables,
    prepare_levels,
    table_at,
)
from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.methods.protocols import FromCounts, SkipsGaps
from assoc_accessor.methods.shared.categories.projections import (
    PROJECTION_SIZE,
    Projection,
    fill_group_projection,
    trace_law,
)
from assoc_accessor.methods.shared.categories.shares import ESTIMATES, TESTED, Share

# A table with perfect association shows no variance. So the rows' influences are weighed as if
# this many more rows had fallen at random, in the spirit of Agresti & Coull (1998).
STRAY_ROWS = 2.0


class Margins(NamedTuple):
    """What follows from the tables' totals alone."""

    n: Floats
    rows: Floats
    columns: Floats
    law: Floats  # the `trace_law` of χ²/n
    fourfold: Floats  # (2, tables): a row total and a column total, if the table is 2 × 2

    @property
    def freedom(self) -> Floats:
        return (self.rows - 1) * (self.columns - 1)

    @property
    def jump(self) -> Floats:
        return self.law[3] / np.sqrt(self.law[1])


@kernel
def _survey(cells: Cells) -> tuple[Floats, Floats]:
    size = cells.starts.size - 1
    projections, totals = np.empty((2, size, PROJECTION_SIZE)), np.full((3, size), np.nan)
    for place in range(size):
        table = table_at(cells, place)
        totals[0, place] = table.n
        if min(table.row_totals.size, table.column_totals.size) < 2:
            projections[:, place] = np.nan
            continue
        fill_group_projection(table.row_totals, table.n, projections[0, place])
        fill_group_projection(table.column_totals, table.n, projections[1, place])
        if table.row_totals.size == table.column_totals.size == 2:
            totals[1, place], totals[2, place] = table.row_totals.min(), table.column_totals.min()
    return projections, totals


def margins_of(cells: Cells) -> Margins:
    projections, totals = _survey(cells)
    x, y = (Projection(*side.T) for side in projections)
    return Margins(totals[0], x.rank + 1, y.rank + 1, trace_law(x, y, totals[0]), totals[1:])


def table_estimator(
    name: str, describe: Callable[[Cells], Share], shares: Callable[[Cells], Floats]
) -> Estimator:
    """From what gives all the estimates of some tables, and what gives their shares alone."""

    def compute(batch: Batch) -> Floats:
        return on_tables(batch, lambda cells, _: np.array(describe(cells)))

    def permuted(batch: Batch, rows: Rows) -> Floats:
        return np.repeat(on_shuffled_tables(batch, rows, shares)[None], 2, axis=0)

    return Estimator(
        prepare=prepare_levels,
        compute=compute,
        estimates=ESTIMATES,
        tested=TESTED,
        seconds=lambda n: 2e-6 + 5e-10 * n,
        signed=False,
        ranks=True,
        protocols=[SkipsGaps(), FromCounts(describe), QuickShuffles(permuted), SharedNull(name)],
    )
