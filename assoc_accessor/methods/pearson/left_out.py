"""Pearson's correlation with each row left out in turn, exactly and in one pass."""

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.leave_one_out import row_influences


def without_each_row(batch: Batch) -> Floats:
    x, y, r = batch.x.prepared.unit, batch.y.prepared.unit, np.array(batch.statistic)
    return r[:, None] - row_influences(x, y, batch.pairs.ix, batch.pairs.iy, r) / (batch.rows - 1)
