"""Spearman's correlation on stored ranks, re-ranked in O(n) where a pair has gaps."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel


@summing_kernel
def _correlation(a: Ranks, b: Ranks, centre: float) -> float:
    products = a_squares = b_squares = 0.0
    for row in range(a.size):
        u, v = float(a[row]) - centre, float(b[row]) - centre
        products += u * v
        a_squares += u * u
        b_squares += v * v
    return products / math.sqrt(a_squares * b_squares)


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


@kernel
def spearman_pairs(x: Ranks, y: Ranks, ix: Ints, iy: Ints, shared: Ints) -> Floats:
    n = x.shape[1]
    r = np.empty(ix.size)
    lost, a, b = np.empty(n + 2, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    for pair in range(ix.size):
        u, v, centre = x[ix[pair]], y[iy[pair]], shared[pair] - 1
        if shared[pair] == n:
            r[pair] = _correlation(u, v, float(centre))
        else:
            _rerank_shared(u, v, centre, lost, a)
            _rerank_shared(v, u, centre, lost, b)
            r[pair] = _correlation(a, b, float(centre))
    return r


@step
def _pull(ranks: Ranks, weights: Floats, sums: Floats, out: Floats) -> None:
    """For each row i, the mean over j of sign(rank j - rank i) × weight j."""
    for level in range(sums.size):
        sums[level] = 0.0
    for row in range(ranks.size):
        sums[ranks[row] >> 1] += weights[row] / ranks.size
    below = 0.0
    for level in range(sums.size):
        tied = sums[level]
        sums[level] = -2 * below - tied  # the weights are centred, so above = -(below + tied)
        below += tied
    for row in range(ranks.size):
        out[row] = sums[ranks[row] >> 1]


@kernel
def spearman_errors(x: Ranks, y: Ranks, ix: Ints, iy: Ints, r: Floats) -> Floats:
    """Standard errors from the influence function, which allows for the ranks being estimated."""
    n = x.shape[1]
    errors, work = np.empty(ix.size), np.empty((7, n))
    u, v, sums, uv, vu, uu, vv = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for pair in range(ix.size):
        a, b = x[ix[pair]], y[iy[pair]]
        u_var = v_var = 0.0
        for row in range(n):
            u[row], v[row] = (a[row] - (n - 1)) / n, (b[row] - (n - 1)) / n
            u_var += u[row] ** 2 / n
            v_var += v[row] ** 2 / n
        _pull(a, v, sums, uv)
        _pull(b, u, sums, vu)
        _pull(a, u, sums, uu)
        _pull(b, v, sums, vv)
        squares = 0.0
        for row in range(n):
            together = (u[row] * v[row] + uv[row] + vu[row]) / math.sqrt(u_var * v_var)
            alone = (u[row] ** 2 + 2 * uu[row]) / u_var + (v[row] ** 2 + 2 * vv[row]) / v_var
            squares += (together - r[pair] * alone / 2) ** 2
        errors[pair] = math.sqrt(squares / (n * (n - 1)))
    return errors
