"""The first canonical correlation of weighted rows. Its test uses all of them, as Pillai's does."""

from functools import partial

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.subsets import sharing_a_design
from assoc_accessor.inference.variance.left_out import MOST_SETS, recomputed_without
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.weighted.columns import weighted_units
from assoc_accessor.methods.shared.weighted.linear import are_columns, cosine_sums, linear_record
from assoc_accessor.methods.shared.weighted.unsigned import change_sums


def _basis(collinear: float, block: Floats, fractions: Floats) -> Floats:
    columns = weighted_units(block.T, fractions)
    _, sizes, directions = np.linalg.svd(columns, full_matrices=False)
    return directions * (sizes > collinear)[:, None]


def _square(x: Floats, y: Floats) -> Floats:
    x_size, y_size = ((side * side).sum(axis=2).max(axis=1) for side in (x, y))
    first = np.linalg.svd(x @ y.swapaxes(1, 2), compute_uv=False)[:, 0]
    return first**2 / np.maximum(x_size * y_size, 1e-300)


def _refitted_sums(batch: Batch) -> Floats:
    """The directions of blocks are fitted again without each set of rows."""
    n, fractions = batch.rows, batch.x.prepared.fractions[batch.pairs.ix]
    sets = Clusters(np.arange(n), np.zeros(n, np.int64), np.array([n])).dealt_into(MOST_SETS)
    left = recomputed_without(batch, list(map(sets.rows_of, range(sets.count))))
    squares = batch.having(estimates=left).estimate("_square")
    changes = np.nan_to_num(squares) - batch.estimate("_square")[:, None]
    return change_sums(changes, sets.totals(fractions))


def _sums(batch: Batch) -> Floats:
    sums = cosine_sums(batch)
    if batch.options.ci and not are_columns(batch):
        for where, part in sharing_a_design(batch):
            sums[2:, where] = _refitted_sums(part)
    return sums


def weighted(plain: Method, collinear: float) -> Method:
    return linear_record(plain, partial(_basis, collinear), _square, _sums, rooted=True)
