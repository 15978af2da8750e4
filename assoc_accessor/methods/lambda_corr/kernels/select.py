"""Exact weighted median slopes of a cell of anchors, one per lane, found by counting.

Slopes are stored as float32 keys. Counting the keys under a probe narrows each lane's bracket until
it holds a few points, whose slopes are then taken again in float64 to choose among them.
"""

from typing import Any

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Rows
from assoc_accessor.kernels.compiling import step
from assoc_accessor.kernels.simd import (
    LANES,
    Lanes,
    aligned_start,
    filled,
    lane_numbers,
    lane_of,
    lane_sum,
    load,
    mask_bits,
    square_root,
    store,
    store_chosen,
    to_real,
    view_as,
    where,
)

# The rows of an array of points. A point's partners are the rows at other values of x.
X, Y, WEIGHT, PARTNERS = range(4)
# What `select_medians` returns: the sides on which some median lay outside the bracket.
MISSED_LOW, MISSED_HIGH = 1, 2
# Safely above the relative error of a key, which is three roundings to float32.
KEY_ERROR = 2.0**-21
_ABOVE_ZERO = 1e-30
_MOST_ROUNDS = 9

# Per lane: two slopes, and the weight of the keys under each.
Bracket = tuple[Lanes, Lanes, Lanes, Lanes]
# Keys, three rows of integers, and float64 slopes.
Scratch = tuple[Array, Rows, Floats]


@step
def _tighten(bracket: Bracket, probe: Lanes, under: Lanes, first: Lanes, last: Lanes) -> Bracket:
    """Move an end to the probe wherever the ranks `first` and `last` stay inside."""
    low, high, under_low, under_high = bracket
    raises, lowers = (under <= first) & (probe > low), (under > last) & (probe < high)
    return (
        where(raises, probe, low),
        where(lowers, probe, high),
        where(raises, under, under_low),
        where(lowers, under, under_high),
    )


@step
def select_medians(
    points: Rows,
    size: int,
    cell: tuple[Lanes, Lanes],
    middle_ranks: tuple[Lanes, Lanes],
    slopes_within: tuple[float, float],
    unit: float,
    scratch: Scratch,
    medians: Floats,
) -> int:
    """Write each lane's median, or return the sides on which `slopes_within` was too narrow.

    The median lies between two ranks among the first `size` points, which include all those with
    a slope in that range. `unit` is the weight of a typical point.
    """
    keys, lists, slopes = scratch
    base, stride = aligned_start(keys), lists.shape[1]
    (anchor_x, anchor_y), (first, last) = cell, middle_ranks
    low, high = filled(slopes_within[0], np.float32), filled(slopes_within[1], np.float32)
    zero, nothing = filled(0, np.float32), filled(0, np.int32)

    left, right = low + (high - low) * 0.4, low + (high - low) * 0.6
    under_low = under_high = under_left = under_right = nothing
    for point in range(size):
        dx, weight = points[X, point] - anchor_x, points[WEIGHT, point]
        key = to_real(points[Y, point] - anchor_y, np.float32) / to_real(dx, np.float32)
        key = view_as(where(dx == 0, -1, view_as(key, np.int32)), np.float32)  # NaN: never counted
        store(keys, base + point * LANES, key)
        under_low = where(key < low, under_low + weight, under_low)
        under_high = where(key < high, under_high + weight, under_high)
        under_left = where(key < left, under_left + weight, under_left)
        under_right = where(key < right, under_right + weight, under_right)
    missed = MISSED_LOW * (mask_bits(under_low > first) != 0)
    missed += MISSED_HIGH * (mask_bits(under_high <= last) != 0)
    if missed:
        return missed

    # Ties in y pile slopes up at exactly 0, which no interpolation would isolate. So one round
    # probes there: the first if some points coincide, or else one that untied data seldom reaches.
    flat_round = (0 if unit > 1 else 2) if slopes_within[0] <= 0 < slopes_within[1] else -1
    bracket = low, high, under_low, under_high
    for passes in range(_MOST_ROUNDS + 1):
        bracket = _tighten(bracket, left, under_left, first, last)
        bracket = _tighten(bracket, right, under_right, first, last)
        low, high, under_low, under_high = bracket
        sloping = (low != 0) | (high > _ABOVE_ZERO)
        inside = to_real(under_high - under_low, np.float32)
        # Stop once another pass would cost more than it saves in the exact choice.
        enough = lane_sum(where(sloping, inside, 0)) < unit * (3 * LANES + size / 24)
        if enough or passes == _MOST_ROUNDS:
            break
        share = (to_real(first + last + 1 - 2 * under_low, np.float32) * 0.5) / inside
        margin = square_root(share * (1 - share) * unit / inside) + 0.3 * unit / inside
        left = low + (high - low) * where(share > 1.5 * margin, share - margin, share * 0.33)
        rest = 1 - share
        right = high - (high - low) * where(rest > 1.5 * margin, rest - margin, rest * 0.33)
        if passes == flat_round:
            left, right = zero, zero + _ABOVE_ZERO
        under_left = under_right = nothing
        for point in range(size):
            key, weight = load(keys, base + point * LANES), points[WEIGHT, point]
            under_left = where(key < left, under_left + weight, under_left)
            under_right = where(key < right, under_right + weight, under_right)

    # Widen by the keys' error, so that no point is on the wrong side of an end through rounding.
    low = low * where(low < 0, zero + 1 + KEY_ERROR, 1 - KEY_ERROR)
    high = where(sloping, high * where(high < 0, zero + 1 - KEY_ERROR, 1 + KEY_ERROR), low)
    under_low, listed = nothing, np.uint64(0)
    for point in range(size):
        key = load(keys, base + point * LANES)
        under_low = where(key < low, under_low + points[WEIGHT, point], under_low)
        lanes_hit = mask_bits((key >= low) & (key < high))
        lists[0, listed], lists[1, listed] = point, lanes_hit
        listed += np.uint64(lanes_hit != 0)

    first, last, hits = first - under_low, last - under_low, np.int64(listed)
    for lane in range(LANES):
        count: Any = np.int64(0)  # not a literal, for which the callee would compile again
        for start in range(0, hits, LANES):
            own = ((load(lists, stride + start) & (1 << lane)) != 0) & (
                lane_numbers() < hits - start
            )
            count += store_chosen(lists, 2 * stride + count, load(lists, start), own)
        for hit in range(count):
            chosen = np.uint32(lists[2, hit])
            rise = points[Y, chosen] - lane_of(anchor_y, lane)
            slopes[hit] = rise / (points[X, chosen] - lane_of(anchor_x, lane))
            lists[2, hit] = points[WEIGHT, chosen]
        ranks = lane_of(first, lane), lane_of(last, lane)
        medians[lane] = _weighted_middle(slopes, lists, count, ranks) if count else 0.0
    return 0


@step
def _weighted_middle(slopes: Floats, lists: Rows, count: Any, ranks: tuple[int, int]) -> float:
    """The mean of the slopes at two equal or adjacent ranks; `lists[2]` holds their weights."""
    first, last = np.int64(ranks[0]), np.int64(ranks[1])
    while True:
        pivot = slopes[count >> 1]
        under = through = 0
        before, after = -np.inf, np.inf
        for place in range(count):
            slope, weight = slopes[place], lists[2, place]
            under += weight * (slope < pivot)
            through += weight * (slope <= pivot)
            lower, higher = slope if slope < pivot else -np.inf, slope if slope > pivot else np.inf
            before, after = max(before, lower), min(after, higher)
        if under - 1 <= first and last <= through:
            if last < under or first >= through:
                return before if last < under else after
            return 0.5 * (
                (before if first < under else pivot) + (pivot if last < through else after)
            )
        side = -1.0 if first < under else 1.0
        if side > 0:
            first, last = first - through, last - through
        kept = np.uint64(0)
        for place in range(count):
            slope = slopes[place]
            slopes[kept], lists[2, kept] = slope, lists[2, place]
            kept += np.uint64(side * (slope - pivot) > 0)
        count = np.int64(kept)
