"""Median slopes in about n^1.5 steps, by visiting the anchors in small cells.

Neighbouring anchors have nearly the same median, so the last cell predicts a range for the next.
From anywhere in a cell, most points have a slope surely below that range or surely above it, and
only the other few √n need looking at. A wrong prediction costs a retry, never the answer.
"""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.simd import LANES, gather, lane_numbers, where
from assoc_accessor.methods.lambda_corr.kernels.select import (
    KEY_ERROR,
    MISSED_HIGH,
    MISSED_LOW,
    PARTNERS,
    X,
    Y,
    select_medians,
)
from assoc_accessor.methods.lambda_corr.kernels.sift import KEPT_ROWS, Boxes, sift

# Points looked at before a call returns: about half a second's work at the very worst.
_MOST_WORK = 6_000_000


@kernel
def median_slopes(
    points: Rows, boxes: Boxes, chosen: Rows, n: int, scatter: float, guess: float
) -> Floats:
    """The median slope from each chosen point, given a plan of points that stand for n rows.

    The search starts from a `guess` at the first median. If many points lie on one line, it may
    stop short, and give the first few medians only.
    """
    room = points.shape[1]
    medians, found = np.empty(chosen.size), np.empty(LANES)
    kept = np.empty((KEPT_ROWS, room), np.int32)
    scratch = np.empty(room * LANES, np.float32), np.empty((3, room), np.int32), np.empty(room)
    unit = n / (room - 2 * LANES)
    finest = 1 / (float(n) * n)
    noise = usual_range = 2 * scatter / np.sqrt(room) + finest
    low, high = guess - 4 * noise, guess + 4 * noise
    middle, work = 0.0, 0

    for start in range(0, chosen.size, LANES):
        count = min(LANES, chosen.size - start)
        places = gather(chosen, where(lane_numbers() < count, lane_numbers() + start, start))
        cell = gather(points, places + X * room), gather(points, places + Y * room)
        partners = gather(points, places + PARTNERS * room)
        margin = 0.3 * (high - low) + KEY_ERROR * abs(low)  # enough to tell in float32
        while True:
            size, under = sift(points, boxes, cell, (low, high), 2 * n, kept)
            ranks = ((partners - 1) >> 1) - under, (partners >> 1) - under
            missed = select_medians(kept, size, cell, ranks, (low, high), unit, scratch, found)
            if not missed:
                break
            low -= margin if missed & MISSED_LOW else 0.0
            high += margin if missed & MISSED_HIGH else 0.0
            margin *= 2

        low, high = np.inf, -np.inf
        for lane in range(count):
            medians[start + lane] = found[lane]
            low, high = min(low, found[lane]), max(high, found[lane])
        # The next range: this one, padded, and stretched the way that the medians are drifting.
        usual_range = 0.5 * (usual_range + high - low)
        pad = 0.2 * (high - low) + min(noise, 0.5 * usual_range) + finest
        drift = 0.5 * (low + high) - middle if start else 0.0
        middle = 0.5 * (low + high)
        low, high = low - pad + min(drift, 0.0), high + pad + max(drift, 0.0)
        work += size
        if work > _MOST_WORK:
            return medians[: start + count]
    return medians
