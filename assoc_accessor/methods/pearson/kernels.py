"""Pearson's correlation of pairs with gaps, one pair at a time."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.standardise import SPREAD, standardise_with_care


@kernel
def summarise_pairs(x: Floats, y: Floats, ix: Ints, iy: Ints) -> Floats:
    """(pairs, 9): the summaries of x and of y on their shared rows, then their correlation."""
    n = x.shape[1]
    out, a, b = np.empty((ix.size, 9)), np.empty(n), np.empty(n)
    for pair in range(ix.size):
        kept = 0
        for row in range(n):
            a[kept], b[kept] = x[ix[pair], row], y[iy[pair], row]
            kept += not (np.isnan(a[kept]) or np.isnan(b[kept]))
        standardise_with_care(a[:kept], out[pair, :4])
        standardise_with_care(b[:kept], out[pair, 4:8])
        # From the distances to b and to -b, a copy gives exactly ±1.
        apart = together = 0.0
        for row in range(kept):
            apart += (a[row] - b[row]) ** 2
            together += (a[row] + b[row]) ** 2
        varies = out[pair, SPREAD] > 0 and out[pair, 4 + SPREAD] > 0
        out[pair, 8] = (together - apart) / (together + apart) if varies else np.nan
    return out
