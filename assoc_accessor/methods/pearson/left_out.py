"""Pearson's correlation with each row left out in turn, exactly and in one pass."""

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats


def without_each_row(batch: Batch) -> Floats:
    x, y = batch.x.prepared.unit[batch.pairs.ix], batch.y.prepared.unit[batch.pairs.iy]
    pull = batch.rows / (batch.rows - 1)  # a row also takes its share of the mean with it
    left = positive(1 - pull * x * x - 1e-15) * positive(1 - pull * y * y - 1e-15)
    return (batch.statistic[:, None] - pull * x * y) / np.sqrt(left)
