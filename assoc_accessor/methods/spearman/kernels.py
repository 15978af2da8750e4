"""Spearman's correlation on stored ranks, re-ranked in O(n) where a pair has gaps."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel
from assoc_accessor.kernels.counts.points import WEIGHT, X, Y, fill_points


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
def _centred_ranks(levels: Rows, weights: Rows, n: int, out: Floats) -> float:
    """Fill `out` with each level's rank, on a scale from −1 to 1, and return their variance."""
    for level in range(out.size):
        out[level] = 0.0
    for point in range(levels.size):
        out[np.uint32(levels[point])] += weights[point]
    below = variance = 0.0
    for level in range(out.size):
        tied = out[level]
        out[level] = (2 * below + tied - n) / n
        below, variance = below + tied, variance + tied * out[level] ** 2 / n
    return variance


@step
def _pull(levels: Rows, weights: Rows, others: Rows, scores: Floats, n: int, out: Floats) -> None:
    """For each level, the mean over rows of sign(their level − it) × their score in `others`."""
    for level in range(out.size):
        out[level] = 0.0
    for point in range(levels.size):
        out[np.uint32(levels[point])] += weights[point] * scores[np.uint32(others[point])]
    below = 0.0
    for level in range(out.size):
        tied = out[level] / n
        out[level] = -2 * below - tied  # the scores are centred, so above = -(below + tied)
        below += tied


@kernel
def spearman_influence(
    x: tuple[Rows, Ints], y: tuple[Rows, Ints], ix: Ints, iy: Ints, r: Floats
) -> Floats:
    """(2, pairs) second and fourth moments of the rows' influence, from `dense_ranks`.

    The influence allows for the ranks being estimated.
    """
    n = x[0].shape[1]
    moments, work = np.zeros((2, ix.size)), np.empty((6, n))
    points = np.empty((5, n + 1), np.int32)
    for pair in range(ix.size):
        lines, columns = x[1][ix[pair]], y[1][iy[pair]]
        count = fill_points(x[0][ix[pair]], y[0][iy[pair]], lines, columns, points)
        a, b, weights = points[X, :count], points[Y, :count], points[WEIGHT, :count]
        u, uv, uu = work[0, :lines], work[1, :lines], work[2, :lines]
        v, vu, vv = work[3, :columns], work[4, :columns], work[5, :columns]
        u_var, v_var = _centred_ranks(a, weights, n, u), _centred_ranks(b, weights, n, v)
        _pull(a, weights, b, v, n, uv)
        _pull(b, weights, a, u, n, vu)
        _pull(a, weights, a, u, n, uu)
        _pull(b, weights, b, v, n, vv)
        scale = 1 / math.sqrt(u_var * v_var)
        u_share, v_share = r[pair] / (2 * u_var), r[pair] / (2 * v_var)
        for point in range(count):
            i, j = np.uint32(a[point]), np.uint32(b[point])
            together = (u[i] * v[j] + uv[i] + vu[j]) * scale
            alone = (u[i] ** 2 + 2 * uu[i]) * u_share + (v[j] ** 2 + 2 * vv[j]) * v_share
            square = (together - alone) ** 2
            moments[0, pair] += weights[point] * square
            moments[1, pair] += weights[point] * square * square
    return moments / n
