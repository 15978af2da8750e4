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
)
from assoc_accessor.inference.tables.totals import Tables, with_totals
from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.methods.protocols import Features, FromCounts, SkipsGaps
from assoc_accessor.methods.shared.categories.projections import (
    Projection,
    group_projection,
    trace_cumulants,
)
from assoc_accessor.methods.shared.categories.shares import ESTIMATES, TESTED, Share
from assoc_accessor.methods.shared.clustered.unsigned import level_features

# A table with perfect association shows no variance. So the rows' influences are weighed as if
# this many more rows had fallen at random, in the spirit of Agresti & Coull (1998).
STRAY_ROWS = 2.0


class Margins(NamedTuple):
    """What follows from the tables' totals alone."""

    n: Floats
    rows: Floats
    columns: Floats
    cumulants: Floats  # the `trace_cumulants` of χ²/n
    fourfold: Floats  # (2, tables): a row total and a column total, if the table is 2 × 2

    @property
    def dof(self) -> Floats:
        return (self.rows - 1) * (self.columns - 1)

    @property
    def jump(self) -> Floats:
        return self.cumulants[3] / np.sqrt(self.cumulants[1])


def margins_of(tables: Tables) -> Margins:
    sides, n = (tables.rows, tables.columns), tables.n
    x, y = (Projection(*np.where(tables.vary, group_projection(side, n), np.nan)) for side in sides)
    totals = np.where((x.rank == 1) & (y.rank == 1), [side.smallest() for side in sides], np.nan)
    return Margins(n, x.rank + 1, y.rank + 1, trace_cumulants(x, y, n), totals)


def table_estimator(
    name: str, describe: Callable[[Cells], Share], shares: Callable[[Tables], Floats], rooted: bool
) -> Estimator:
    """From what gives all the estimates of some tables, and what gives their shares alone."""

    def compute(batch: Batch) -> Floats:
        return on_tables(batch, lambda cells, _: np.array(describe(cells)))

    def permuted(batch: Batch, rows: Rows) -> Floats:
        drawn = on_shuffled_tables(batch, rows, lambda cells: shares(with_totals(cells)))
        return np.repeat(drawn[None], 2, axis=0)

    return Estimator(
        prepare=prepare_levels,
        compute=compute,
        estimates=ESTIMATES,
        tested=TESTED,
        seconds=lambda n: 2e-6 + 5e-10 * n,
        signed=False,
        ranks=True,
        protocols=[
            SkipsGaps(),
            FromCounts(describe),
            QuickShuffles(permuted),
            SharedNull(name),
            Features(level_features, level_features, rooted=rooted, square="_share"),
        ],
    )
