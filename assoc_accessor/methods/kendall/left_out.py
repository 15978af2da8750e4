"""Kendall's τ-b with each row left out in turn, exactly and in n log n."""

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.signs import concordances, signed_sums


def without_each_row(batch: Batch) -> Floats:
    x, y = batch.x.data[batch.pairs.ix], batch.y.data[batch.pairs.iy]
    untied = (signed_sums(ranks, np.ones(x.shape))[1] for ranks in (x, y))
    score, in_x, in_y = (
        rows.sum(axis=1, keepdims=True) / 2 - rows
        for rows in (concordances(x, y, x.argsort()), *untied)
    )
    return score / np.sqrt(positive(in_x * in_y))
