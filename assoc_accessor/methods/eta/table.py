"""The permutation test of η with no floor, on the table of x's groups against levels of y."""

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.tables.cells import count_cells, prepare_levels
from assoc_accessor.inference.tables.counts import product_scores, table_pvalues
from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.shared.categories.shares import shares_of
from assoc_accessor.methods.shared.categories.shuffles import BETWEEN
from assoc_accessor.methods.shared.categories.significance import SECONDS_PER_TAIL, tails_of


def _dummy_scores(columns: Columns, used: Ints) -> Scored:
    return product_scores(columns.prepared.groups.codes[used].astype(np.float64))


def _value_scores(columns: Columns, used: Ints) -> Scored:
    return product_scores(columns.prepared.unit[used])


def _many_groups(batch: Batch) -> Floats:
    (x_used, ix), (y_used, iy) = (
        np.unique(index, return_inverse=True) for index in (batch.pairs.ix, batch.pairs.iy)
    )
    scored = _value_scores(batch.y, y_used)
    codes: tuple[Array, Array] = batch.x.prepared.groups.codes[x_used], scored.codes
    x, y = (prepare_levels(rank_columns(side.astype(np.float64))) for side in codes)
    return tails_of(BETWEEN, count_cells(x, y, ix, iy), batch, scored.scores[iy])


def table_test(batch: Batch) -> Floats:
    """With two groups η is the size of a correlation, whose tail is known more closely."""
    two, pvalues = shares_of(batch).dof == 1, np.empty(batch.pairs.size)
    if two.any():
        pvalues[two] = table_pvalues(
            batch.select(two), _dummy_scores, "two-sided", y_scoring=_value_scores
        )
    if not two.all():
        pvalues[~two] = batch.select(~two).in_parts(_many_groups, SECONDS_PER_TAIL)
    return pvalues
