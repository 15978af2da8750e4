"""From two columns of ranks to distinct weighted points, and the order in which to visit them."""

import numpy as np

from assoc_accessor.kernels.arrays import Ints, Mask, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.simd import LANES, lane_max, lane_sum, load, to_real
from assoc_accessor.methods.lambda_corr.kernels.select import PARTNERS, WEIGHT, X, Y
from assoc_accessor.methods.lambda_corr.kernels.sift import BOTTOM, LEFT, RIGHT, TOP, Boxes

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing


@kernel
def distinct_points(x: Ranks, y: Ranks, most: int) -> tuple[Rows, Rows]:
    """(2, 3, points) points for y|x and x|y, and the point of each row.

    `most` bounds the number of points.
    """
    n = x.size
    bits = 4
    while 1 << bits < 3 * most:
        bits += 1
    slots, point_of = np.empty(1 << bits, np.int32), np.empty(n, np.int32)
    found = np.empty((most, 3), np.int32)
    for place in range(slots.size):
        slots[place] = -1
    size = 0
    for row in range(n):
        slot = (np.uint64((x[row] << 32) + y[row]) * _GOLDEN) >> np.uint64(64 - bits)
        point = slots[slot]
        while point >= 0 and (found[point, X] != x[row] or found[point, Y] != y[row]):
            slot = (slot + np.uint64(1)) & np.uint64(slots.size - 1)
            point = slots[slot]
        if point < 0:
            slots[slot] = point = size
            found[size, X], found[size, Y], found[size, WEIGHT] = x[row], y[row], 0
            size += 1
        found[point, WEIGHT] += 1
        point_of[row] = point
    points = np.empty((2, 3, size), np.int32)
    for place in range(size):
        points[0, X, place] = points[1, Y, place] = found[place, X]
        points[0, Y, place] = points[1, X, place] = found[place, Y]
        points[0, WEIGHT, place] = points[1, WEIGHT, place] = found[place, WEIGHT]
    return points, point_of


@step
def _count_sort(keys: Rows, visit: Rows, out: Rows, starts: Rows) -> None:
    """Order the points by a key below their number; equal keys keep the order of `visit`."""
    for key in range(starts.size):
        starts[key] = 0
    for point in range(keys.size):
        starts[np.uint32(keys[point] + 1)] += 1
    for key in range(keys.size):
        starts[key + 1] += starts[key]
    for place in range(keys.size):
        chosen = np.uint32(keys[np.uint32(visit[place])])
        out[np.uint32(starts[chosen])] = visit[place]
        starts[chosen] += 1


@kernel
def plan_visits(points: Rows, n: int) -> tuple[Rows, Boxes, Rows, float]:
    """The points in visiting order, their boxes, that order, and y's scatter about its trend.

    The path runs up one strip of x and down the next. Heights are measured from the trend, so
    that cells are flat in the direction of the median slopes, however strong the association.
    """
    size = points.shape[1]
    order, by_height = np.empty(size, np.int32), np.empty(size, np.int32)
    strips, heights = np.empty(size, np.int32), np.empty(size, np.int32)
    counts, tied = np.empty(size + 1, np.int32), np.empty(2 * n, np.int32)
    for point in range(size):
        counts[point] = tied[np.uint32(points[X, point])] = 0
    xx = xy = yy = 0.0
    to_bin = size / (2 * n)
    for point in range(size):
        x, y, weight = points[X, point] - (n - 1.0), float(points[Y, point]), points[WEIGHT, point]
        xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
        tied[np.uint32(points[X, point])] += weight
        counts[np.uint32(points[X, point] * to_bin)] += 1
    trend = xy / xx

    strip, filled, full = 0, 0, 2 * np.sqrt(LANES * size)
    bottom, top, mean = np.inf, -np.inf, 0.0
    for place in range(size):
        if filled and filled + counts[place] > full:
            strip, filled = strip + 1, 0
        filled += counts[place]
        counts[place] = strip
        height = points[Y, place] - trend * points[X, place]
        bottom, top = min(bottom, height), max(top, height)
        mean += points[WEIGHT, place] / n * points[Y, place]
    to_height = (size - 1) / (top - bottom + 1)
    for point in range(size):
        strips[point] = counts[np.uint32(points[X, point] * to_bin)]
        level = np.int64((points[Y, point] - trend * points[X, point] - bottom) * to_height)
        heights[point] = size - 1 - level if strips[point] & 1 else level
        order[point] = point
    _count_sort(heights, order, by_height, counts)
    _count_sort(strips, by_height, order, counts)

    # Padding has no weight, and lets whole lanes be read and written past any end.
    visited = np.empty((4, size + 2 * LANES), np.int32)
    slots = (size // (LANES * (LANES - 1)) + 1) * LANES
    edges, box_weights = np.empty((4, slots), np.float32), np.empty(slots, np.int32)
    for place in range(size + LANES):
        chosen = np.uint32(order[min(place, size - 1)])
        visited[X, place], visited[Y, place] = points[X, chosen], points[Y, chosen]
        visited[WEIGHT, place] = points[WEIGHT, chosen] if place < size else 0
        visited[PARTNERS, place] = n - tied[np.uint32(points[X, chosen])]
    for box in range(slots - 1, -1, -1):
        start, room = (box + 1) * LANES, visited.shape[1]
        if start < slots:
            lefts, rights = load(edges, LEFT * slots + start), load(edges, RIGHT * slots + start)
            bottoms, tops = load(edges, BOTTOM * slots + start), load(edges, TOP * slots + start)
            weights = load(box_weights, start)
        else:
            start = min(start - slots, size)
            lefts = rights = to_real(load(visited, X * room + start), np.float32)
            bottoms = tops = to_real(load(visited, Y * room + start), np.float32) - lefts * trend
            weights = load(visited, WEIGHT * room + start)
        edges[LEFT, box], edges[RIGHT, box] = -lane_max(0 - lefts), lane_max(rights)
        edges[BOTTOM, box], edges[TOP, box] = -lane_max(0 - bottoms), lane_max(tops)
        box_weights[box] = lane_sum(weights)
    scatter = np.sqrt(max((yy - n * mean * mean) / xx - trend * trend, 0.0))
    return visited, (edges, box_weights, trend), order, scatter


@kernel
def has_flat_median(points: Rows, by_x: Ints) -> Mask:
    """Which points have a median slope of 0, in n log n steps however many share their y.

    `by_x` sorts them by x, then y. A Fenwick tree over y, which is not negative, counts each one's
    falling slopes.
    """
    top = 0
    for point in by_x:
        top = max(top, points[Y, point] + 1)
    under, tree = np.zeros(top + 1, np.int32), np.zeros(top + 1, np.int32)
    for point in by_x:
        under[points[Y, point] + 1] += points[WEIGHT, point]
    for level in range(top):
        under[level + 1] += under[level]
    flat, passed = np.empty(by_x.size, np.bool_), 0
    for point in by_x:
        y, weight, partners = points[Y, point], points[WEIGHT, point], points[PARTNERS, point]
        falling = passed + under[y]
        for node in (np.int64(y), y + 1):
            while node:
                falling -= tree[node]
                node &= node - 1
        level = under[y + 1] - under[y] - weight
        flat[point] = falling <= (partners - 1) // 2 and partners // 2 < falling + level
        node = y + 1
        while node <= top:
            tree[node] += weight
            node += node & -node
        passed += weight
    return flat
