"""A cosine's permutation test on the table of counts of two single columns."""

from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.tables.counts import (
    level_means,
    levels_of,
    require_single_columns,
    table_pvalues,
)
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.counts.levels import MOST_LEVELS
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.methods.shared.gram.centring import Centred
from assoc_accessor.methods.shared.gram.estimator import Cosine


def _mean_entries(centred: Centred, used: Ints, levels: Scored) -> Floats:
    """The mean U-centred entry between a row of one level and another row of a second."""
    between = np.zeros((used.size, MOST_LEVELS, MOST_LEVELS))
    for level in range(MOST_LEVELS):
        has = levels.sizes[:, level] > 0
        if has.any():
            own = Scored(*(part[has] for part in levels))
            members = (own.codes == level).astype(np.float64)
            between[has, level] = level_means(own, centred.stack.times(used[has], members))
    partners = levels.sizes[:, :, None] - np.eye(MOST_LEVELS)
    offsets = level_means(levels, centred.offsets[used])
    between = between / np.maximum(partners, 1) - offsets[:, :, None] - offsets[:, None, :]
    # A level of one row has no pair of its own, but tilted tables hold fractions of a row. A row is
    # as close to itself as to its nearest neighbour.
    lone = (partners <= 0) & np.eye(MOST_LEVELS, dtype=bool)
    known = (partners > 0) & (levels.sizes[:, None, :] > 0)
    nearest = np.where(known, between, -np.inf).max(axis=2, keepdims=True)
    return np.where(lone, np.where(np.isfinite(nearest), nearest, 0.0), between)


def _scored(unbiased: bool, columns: Columns, used: Ints) -> Scored:
    centred, n = columns.prepared.centred, columns.data.shape[1]
    levels = levels_of(columns.data[used].reshape(used.size, n))
    scale = 1 / centred.norm(unbiased)[used, None]
    excess = level_means(levels, centred.excess[used]) * np.sqrt(n / max(n - 2, 1)) * (not unbiased)
    between = _mean_entries(centred, used, levels) * scale[:, None]
    return levels._replace(scores=excess * scale, between=between)


def table_test(cosine: Cosine, batch: Batch) -> Floats:
    require_single_columns(batch)
    scoring = partial(_scored, cosine.unbiased)
    return cosine.with_matrices(lambda held: table_pvalues(held, scoring, "unsigned"), batch)
