"""Weighted ranks on the rows that two columns share."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ranks
from assoc_accessor.kernels.compiling import step

KEPT, X_RANKS, Y_RANKS, TALLY = range(4)  # the rows of `work`, each of n + 1 values


@step
def rank_shared_rows(x: Ranks, y: Ranks, weights: Floats, work: Floats) -> None:
    """Fill `work` with each row's fraction of the shared weight, which is 0 at a gap, and for each
    column the weight below its value less that above."""
    n, kept, tally, total = weights.size, work[KEPT], work[TALLY], 0.0
    for row in range(n):
        kept[row] = weights[row] if (x[row] | y[row]) >= 0 else 0.0
        total += kept[row]
    for row in range(n):
        kept[row] *= 1 / total
    for side in (X_RANKS, Y_RANKS):
        whole, own, below = x if side == X_RANKS else y, work[side], 0.0
        for place in range(n + 1):
            tally[place] = 0.0
        for row in range(n):  # distinct ranks differ by at least 2, and gaps take place 0
            tally[np.uint32((whole[row] >> 1) + 1)] += kept[row]
        for place in range(n + 1):
            tally[place], below = 2 * below + tally[place] - 1, below + tally[place]
        for row in range(n):
            own[row] = tally[np.uint32((whole[row] >> 1) + 1)]
