"""How far Λ's slopes would move if every median were a slightly lower or higher quantile.

Between tied columns the slopes come in lumps, so a median can jump, which no derivative shows.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import deferred_kernel
from assoc_accessor.kernels.counts.points import WEIGHT, X, Y, level_sizes, pair_points
from assoc_accessor.kernels.levels import Codes

_MOST_ANCHORS = 96
_FEWEST_BUCKETS, _MOST_BUCKETS = 64, 2048


def _middle_ranks(columns: Codes) -> Floats:
    sizes = level_sizes(columns)
    return sizes.cumsum(axis=1) - sizes / 2


def shifted_slopes(x: Codes, y: Codes, ix: Ints, iy: Ints, scores: Floats) -> Floats:
    """(3, pairs) mean slopes of y on x, from gap-free columns: by a lower quantile, the median and
    a higher quantile, which lie `scores` standard errors from it.

    They are rough: anchors are sampled, and each quantile is the mean of a narrow bucket of slopes.
    """
    points, counts = pair_points(x, y, ix, iy)
    half_buckets = np.clip(counts, _FEWEST_BUCKETS // 2, _MOST_BUCKETS // 2)
    given = _middle_ranks(x), _middle_ranks(y), ix, iy, x.codes.shape[1], scores, half_buckets
    work = np.empty((5, max(points.shape[2], _MOST_BUCKETS + 1)))
    found = np.zeros((3, ix.size))
    _add_quantiles(points, counts, *given, work, np.empty(points.shape[2], np.int32), found)
    return found


@deferred_kernel
def _add_quantiles(
    points: Rows,
    counts: Ints,
    x_ranks: Floats,
    y_ranks: Floats,
    ix: Ints,
    iy: Ints,
    n: int,
    scores: Floats,
    half_buckets: Ints,
    work: Floats,
    buckets: Rows,
    found: Floats,
) -> None:
    x, y, slopes, weights, sums = work[0], work[1], work[2], work[3], work[4]
    for pair in range(ix.size):
        own, count, half = points[pair], counts[pair], half_buckets[pair]
        for point in range(count):
            x[point] = x_ranks[ix[pair], np.uint32(own[X, point])]
            y[point] = y_ranks[iy[pair], np.uint32(own[Y, point])]
        # With few points, every row is an anchor. Otherwise anchors are evenly spaced rows.
        anchors = _MOST_ANCHORS if count > _MOST_ANCHORS else n
        passed = picked = 0
        for anchor in range(count):
            passed += own[WEIGHT, anchor]
            times = (2 * anchors * passed + n) // (2 * n) - picked
            if not times:
                continue
            picked += times
            anchor_x, anchor_y = x[anchor], y[anchor]
            for point in range(count):
                run = x[point] - anchor_x
                slopes[point] = slope = (y[point] - anchor_y) / run if run else 0.0
                # A slope of exactly 0 has a bucket to itself.
                buckets[point] = np.int32(half * (1 + slope / (1 + abs(slope)))) + (slope > 0)
            for bucket in range(2 * half + 1):
                weights[bucket] = sums[bucket] = 0.0
            partners = 0.0
            for point in range(count):
                weight = own[WEIGHT, point] * (x[point] != anchor_x)
                place = np.uint32(buckets[point])
                weights[place] += weight
                sums[place] += weight * slopes[point]
                partners += weight
            bucket, reached = 0, weights[0]
            for which in range(3):
                rank = (partners + (which - 1) * scores[pair] * math.sqrt(partners)) / 2
                while reached < partners and (reached < rank or not reached):
                    bucket += 1
                    reached += weights[bucket]
                found[which, pair] += times / anchors * sums[bucket] / weights[bucket]
