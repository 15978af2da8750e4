"""Spearman's correlation on stored ranks, re-ranked in O(n) where a pair has gaps."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import step, summing_kernel


@step
def _rerank_shared(own: Ranks, other: Ranks, centre: int, lost: Ranks, out: Ranks) -> None:
    """Ranks among the shared rows; other rows get the centre, so add nothing to any sum."""
    for level in range(lost.size):
        lost[level] = 0
    # Distinct doubled ranks differ by at least 2. Slot 1 collects own gaps and is then cleared.
    for row in range(own.size):
        lost[np.uint32((own[row] >> 1) + 2)] += other[row] < 0
    lost[1] = below = 0
    for level in range(lost.size):
        tied = lost[level]
        lost[level] = 2 * below + tied
        below += tied
    for row in range(own.size):
        out[row] = own[row] - lost[np.uint32((own[row] >> 1) + 2)]
    for row in range(own.size):
        out[row] = centre if (own[row] | other[row]) < 0 else out[row]


def spearman_pairs(x: Ranks, y: Ranks, ix: Ints, iy: Ints, shared: Ints) -> Floats:
    r, work = np.empty(ix.size), np.empty((3, x.shape[1] + 2), np.int32)
    _fill_correlations(x, y, ix, iy, shared, work, r)
    return r


@summing_kernel
def _fill_correlations(
    x: Ranks, y: Ranks, ix: Ints, iy: Ints, shared: Ints, work: Ranks, r: Floats
) -> None:
    n = x.shape[1]
    for pair in range(ix.size):
        a, b, centre = x[ix[pair]], y[iy[pair]], shared[pair] - 1
        if shared[pair] < n:
            _rerank_shared(a, b, centre, work[2], work[0])
            _rerank_shared(b, a, centre, work[2], work[1])
            a, b = work[0], work[1]
        products = a_squares = b_squares = 0.0
        for row in range(n):
            u, v = float(a[row]) - centre, float(b[row]) - centre
            products += u * v
            a_squares += u * u
            b_squares += v * v
        r[pair] = products / math.sqrt(a_squares * b_squares)
