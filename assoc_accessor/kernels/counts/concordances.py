"""For each row of a pair, the rows that are concordant with it less those that are discordant."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import deferred_kernel
from assoc_accessor.kernels.counts.points import WEIGHT, Points, X, Y, level_sizes, pair_points
from assoc_accessor.kernels.levels import Codes


def point_concordances(x: Codes, y: Codes, ix: Ints, iy: Ints) -> tuple[Points, Rows]:
    """The distinct points of gap-free pairs, and the (pairs, room) count of each."""
    found, x_sizes, y_sizes = pair_points(x, y, ix, iy), level_sizes(x), level_sizes(y)
    y_centred = 2 * y_sizes.cumsum(axis=1) - y_sizes - y.codes.shape[1]
    work = np.empty((2, y_sizes.shape[1] + 1), np.int32)
    scores = np.empty((ix.size, found.points.shape[2]), np.int32)
    _fill_scores(*found, x_sizes, y_centred, y.levels, ix, iy, work, scores)
    return found, scores


def row_concordances(x: Codes, y: Codes, ix: Ints, iy: Ints) -> Floats:
    """(pairs, n): each row has the count of its point."""
    (points, counts), scores = point_concordances(x, y, ix, iy)
    by_row = np.empty((ix.size, x.codes.shape[1]))
    for pair, count in enumerate(counts):
        in_order = (x.codes[ix[pair]] * y.levels[iy[pair]] + y.codes[iy[pair]]).argsort()
        by_row[pair, in_order] = scores[pair, :count].repeat(points[pair, WEIGHT, :count])
    return by_row


@deferred_kernel
def _fill_scores(
    points: Rows,
    counts: Ints,
    x_sizes: Ints,
    y_centred: Ints,
    y_levels: Ints,
    ix: Ints,
    iy: Ints,
    work: Rows,
    scores: Rows,
) -> None:
    """Points come by x then y, and a Fenwick tree over y counts the rows that came before.

    `y_centred` has the number of rows below each level of y, less those above.
    """
    tree, at_level = work[0], work[1]
    for pair in range(ix.size):
        own, levels, passed = points[pair], y_levels[iy[pair]], 0
        for level in range(levels + 1):
            tree[level] = at_level[level] = 0
        for point in range(counts[pair]):
            i, j, weight = np.uint32(own[X, point]), np.uint32(own[Y, point]), own[WEIGHT, point]
            below, node = 0, np.int64(j)
            while node:
                below += tree[np.uint32(node)]
                node &= node - 1
            among_earlier = 2 * below + at_level[j] - passed
            tied_in_x = x_sizes[ix[pair], i] - weight
            scores[pair, point] = 2 * among_earlier - tied_in_x - y_centred[iy[pair], j]
            passed += weight
            at_level[j] += weight
            node = np.int64(j) + 1
            while node <= levels:
                tree[np.uint32(node)] += weight
                node += node & -node
