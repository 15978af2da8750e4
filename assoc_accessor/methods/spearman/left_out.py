"""Spearman's correlation with each row left out in turn, exactly and in n log n.

Without row i, each doubled and centred rank moves one step towards row i's.
"""

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats, Ranks
from assoc_accessor.kernels.signs import concordances, signed_sums


def _squares(ranks: Ranks, centred: Floats) -> Floats:
    pulls, untied = signed_sums(ranks, centred)
    return np.vecdot(centred, centred)[:, None] - centred**2 - 2 * pulls + untied


def without_each_row(batch: Batch) -> Floats:
    x, y = batch.x.data[batch.pairs.ix], batch.y.data[batch.pairs.iy]
    u, v = x - (batch.rows - 1.0), y - (batch.rows - 1.0)
    products = np.vecdot(u, v)[:, None] - u * v + concordances(x, y, x.argsort())
    products -= signed_sums(x, v)[0] + signed_sums(y, u)[0]
    return products / np.sqrt(positive(_squares(x, u) * _squares(y, v)))
