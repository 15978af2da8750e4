"""Sums of products of ranks, with a pair's columns and the covariates ranked on its own rows."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import summing_kernel


@summing_kernel
def fill_rank_products(x: Ranks, y: Ranks, given: Ranks, ix: Ints, iy: Ints, out: Floats) -> None:
    """The lower triangle of (k + 2, k + 2, pairs) centred products: the covariates, x, then y."""
    count, n = given.shape
    rows, places = np.empty(n, np.uint32), np.empty(n, np.uint32)
    tally, rank_of, ranks = np.empty(n, np.int32), np.empty(n), np.empty((count + 2, n))
    for pair in range(ix.size):
        a, b, shared = x[ix[pair]], y[iy[pair]], 0
        for row in range(n):
            rows[shared] = row
            shared += (a[row] | b[row]) >= 0
        for column in range(count + 2):
            whole = given[column] if column < count else a if column == count else b
            for place in range(n):
                tally[place] = 0
            for row in range(shared):
                places[row] = whole[rows[row]] >> 1  # distinct ranks differ by at least 2
                tally[places[row]] += 1
            below = 0
            for place in range(n):
                rank_of[place] = (2 * below + tally[place] - shared) * 0.5
                below += tally[place]
            own = ranks[column]
            for row in range(shared):
                own[row] = rank_of[places[row]]
            for other in range(column + 1):
                total, earlier = 0.0, ranks[other]
                for row in range(shared):
                    total += own[row] * earlier[row]
                out[column, other, pair] = total
