"""How far Λ's slopes would move if every median were a slightly lower or higher quantile.

Between tied columns the slopes come in lumps, so a median can jump, which no derivative shows.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.counts.points import WEIGHT, X, Y, fill_points

_MOST_ANCHORS = 96
_FEWEST_BUCKETS, _MOST_BUCKETS = 64, 2048


@kernel
def shifted_slopes(
    x: tuple[Rows, Ints], y: tuple[Rows, Ints], ix: Ints, iy: Ints, scores: Floats
) -> Floats:
    """(3, pairs) mean slopes of y on x, from `dense_ranks`: by a lower quantile, the median and a
    higher quantile, which lie `scores` standard errors from it.

    They are rough: anchors are sampled, and each quantile is the mean of a narrow bucket of slopes.
    """
    n = x[0].shape[1]
    found, points = np.zeros((3, ix.size)), np.empty((5, n + 1), np.int32)
    at, ranks, slopes = np.empty((2, n)), np.empty(n + 1), np.empty(n)
    weights, sums = np.empty(_MOST_BUCKETS + 1), np.empty(_MOST_BUCKETS + 1)
    buckets = np.empty(n, np.int32)
    for pair in range(ix.size):
        levels = x[1][ix[pair]], y[1][iy[pair]]
        count = fill_points(x[0][ix[pair]], y[0][iy[pair]], levels[0], levels[1], points)
        for axis in (X, Y):
            for level in range(levels[axis]):
                ranks[level] = 0.0
            for point in range(count):
                ranks[points[axis, point]] += points[WEIGHT, point]
            below = 0.0
            for level in range(levels[axis]):
                ranks[level], below = below + ranks[level] / 2, below + ranks[level]
            for point in range(count):
                at[axis, point] = ranks[points[axis, point]]
        half = min(max(count, _FEWEST_BUCKETS // 2), _MOST_BUCKETS // 2)
        passed = 0
        for anchor in range(count):
            share = points[WEIGHT, anchor] / n
            if count > _MOST_ANCHORS:
                picked = (2 * _MOST_ANCHORS * passed + n) // (2 * n)
                passed += points[WEIGHT, anchor]
                share = ((2 * _MOST_ANCHORS * passed + n) // (2 * n) - picked) / _MOST_ANCHORS
                if not share:
                    continue
            for point in range(count):
                run, rise = at[X, point] - at[X, anchor], at[Y, point] - at[Y, anchor]
                slopes[point] = rise / run if run else 0.0
                # A slope of exactly 0 has a bucket to itself.
                place = half * (1 + slopes[point] / (1 + abs(slopes[point])))
                buckets[point] = np.int32(place) + (slopes[point] > 0)
            for bucket in range(2 * half + 1):
                weights[bucket] = sums[bucket] = 0.0
            partners = 0.0
            for point in range(count):
                weight = points[WEIGHT, point] if at[X, point] != at[X, anchor] else 0
                weights[np.uint32(buckets[point])] += weight
                sums[np.uint32(buckets[point])] += weight * slopes[point]
                partners += weight
            bucket, reached = 0, weights[0]
            for which in range(3):
                rank = (partners + (which - 1) * scores[pair] * math.sqrt(partners)) / 2
                while reached < min(max(rank, 0.5), partners):
                    bucket += 1
                    reached += weights[bucket]
                found[which, pair] += share * sums[bucket] / weights[bucket]
    return found
