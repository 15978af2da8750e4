"""Set aside the points whose slope from every anchor of a cell is surely out of a given range."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Rows
from assoc_accessor.kernels.compiling import step
from assoc_accessor.kernels.simd import (
    LANES,
    Lanes,
    filled,
    lane_max,
    lane_numbers,
    lane_sum,
    load,
    store_chosen,
    to_real,
    where,
)
from assoc_accessor.methods.lambda_corr.kernels.select import KEY_ERROR, WEIGHT, X, Y

# A box is a range of x, and of height above the trend. Boxes form a heap: box b holds the `LANES`
# boxes from number (b + 1)·LANES on, and past the last box those numbers run on through the points.
LEFT, RIGHT, BOTTOM, TOP = range(4)
# After X, Y and WEIGHT, the rows of the list of points kept.
_QUEUE, _STEEP_X, _STEEP_WEIGHT = 3, 4, 5
KEPT_ROWS = 6

# The boxes, the weight in each, and the slope of the trend.
Boxes = tuple[Array, Rows, float]


@step
def sift(
    points: Rows,
    boxes: Boxes,
    cell: tuple[Lanes, Lanes],
    slopes_within: tuple[float, float],
    span: int,
    kept: Rows,
) -> tuple[int, Lanes]:
    """List in `kept` the points that may be in range. No coordinate exceeds `span` in size.

    Returns their number and, for each anchor, the weight of the others that lie below the range.
    """
    edges, box_weights, trend = boxes
    low, high = slopes_within
    slack = 2 * KEY_ERROR * span * (1 + abs(trend) + max(abs(low), abs(high)))
    # A point is compared with the cell by where lines through them, of either slope, meet x = 0.
    x, y = to_real(cell[X], np.float32), to_real(cell[Y], np.float32)
    left, right = -lane_max(0 - x), lane_max(x)
    low_bottom, low_top = -lane_max(x * low - y) - slack, lane_max(y - x * low) + slack
    high_bottom, high_top = -lane_max(x * high - y) - slack, lane_max(y - x * high) + slack
    cell_left, cell_right = -lane_max(0 - cell[X]), lane_max(cell[X])
    # If the anchors share their x, the points at that x are nobody's partners.
    shared_x = cell_left if cell_left == cell_right else -1

    room, count = points.shape[1], edges.shape[1]  # `kept` is as wide as `points`
    under, opened, queued = filled(0, np.int32), 0, 1
    kept[_QUEUE, 0] = 0
    while opened < queued and kept[_QUEUE, opened] < count:
        start, opened = kept[_QUEUE, opened], opened + 1
        from_x, to_x = load(edges, LEFT * count + start), load(edges, RIGHT * count + start)
        bottom, top = load(edges, BOTTOM * count + start), load(edges, TOP * count + start)
        is_right, is_left = from_x > right, to_x < left
        low_a, low_b = from_x * (trend - low), to_x * (trend - low)
        high_a, high_b = from_x * (trend - high), to_x * (trend - high)
        is_under = (is_right & (top + low_a < low_bottom) & (top + low_b < low_bottom)) | (
            is_left & (bottom + low_a > low_top) & (bottom + low_b > low_top)
        )
        is_over = (is_right & (bottom + high_a > high_top) & (bottom + high_b > high_top)) | (
            is_left & (top + high_a < high_bottom) & (top + high_b < high_bottom)
        )
        weights = load(box_weights, start)
        under = where(is_under, under + weights, under)
        is_mixed = where(is_under | is_over, 0, weights) > 0
        contents = (lane_numbers() + (start + 1)) * LANES
        queued += store_chosen(kept, _QUEUE * room + queued, contents, is_mixed)

    size = steep = 0
    for place in range(opened, queued):
        start = kept[_QUEUE, place] - count
        xs, ys = load(points, X * room + start), load(points, Y * room + start)
        weights = where(xs == shared_x, 0, load(points, WEIGHT * room + start))
        at_low = to_real(ys, np.float32) - to_real(xs, np.float32) * low
        at_high = to_real(ys, np.float32) - to_real(xs, np.float32) * high
        is_right, is_left = xs > cell_right, xs < cell_left
        is_under = (is_right & (at_low < low_bottom)) | (is_left & (at_low > low_top))
        is_over = (is_right & (at_high > high_top)) | (is_left & (at_high < high_bottom))
        under = where(is_under, under + weights, under)
        weights = where(is_under | is_over, 0, weights)
        # Straight above or below the cell, only the side of the anchor that a point is on matters.
        is_above = (at_low > low_top) & (at_high > high_top)
        is_below = (at_low < low_bottom) & (at_high < high_bottom)
        under = where(is_below, under + weights, under)
        is_steep = (is_above | is_below) & (weights > 0)
        store_chosen(kept, _STEEP_X * room + steep, where(is_below, xs - 1, xs), is_steep)
        signed = where(is_below, 0 - weights, weights)
        steep += store_chosen(kept, _STEEP_WEIGHT * room + steep, signed, is_steep)
        keep = where(is_above | is_below, 0, weights) > 0
        store_chosen(kept, X * room + size, xs, keep)
        store_chosen(kept, Y * room + size, ys, keep)
        size += store_chosen(kept, WEIGHT * room + size, weights, keep)

    under = filled(lane_sum(under), np.int32)
    for point in range(steep):
        under = where(cell[X] > kept[_STEEP_X, point], under + kept[_STEEP_WEIGHT, point], under)
    return size, under
