"""The slopes of given rank from some anchors, one per lane, by passes over all the rows.

Each pass counts the slopes under a probe and finds its two neighbours. About five settle a rank.
"""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.simd import (
    LANES,
    aligned_start,
    filled,
    from_key,
    gather,
    larger,
    load,
    mask_bits,
    smaller,
    store,
    to_key,
    to_real,
    where,
)

# The slopes found: the two middle ones, then the ends of a band around them.
FIRST, LAST, LOW, HIGH = range(4)
# Up to this length, different slopes differ in float32, so those found are exact in float64.
EXACT_ROWS = 1024
_LEAST, _MOST = -(2**31), 2**31 - 1
# How an anchor's median leans from the trend towards the centre: the best of 0.2, 0.4 and 0.8.
_LEAN = 0.4


@kernel
def ranked_slopes(x: Ranks, y: Ranks, anchors: Rows, half_bands: Rows, out: Floats) -> None:
    """Fill (lines, 2 or 4, anchors) with slopes of y on x. A constant x gives no finite slope.

    `anchors` holds rows, for each line or for all, in whole lanes. An anchor with m partners has
    a band of `half_bands[m]` slopes on either side of the middle.
    """
    n, width = x.shape[1], anchors.shape[1]
    keys, reals = np.empty((n + 1) * LANES, np.int32), np.empty(2 * n, np.float32)
    base, nothing = aligned_start(keys), filled(0, np.int32)
    for line in range(x.shape[0]):
        xx = xy = yy = 0
        for row in range(n):
            u, v = x[line, row] - (n - 1), y[line, row] - (n - 1)
            reals[row], reals[n + row] = u, v
            xx, xy, yy = xx + u * u, xy + u * v, yy + v * v
        trend = xy / xx
        scatter = np.sqrt(abs(yy / xx - trend * trend)) + 1 / n

        for start in range(0, width, LANES):
            chosen = load(anchors, (line if anchors.shape[0] > 1 else 0) * width + start)
            anchor_x, anchor_y = gather(reals, chosen), gather(reals, chosen + n)
            lean = anchor_x / (anchor_x * anchor_x + _LEAN * n * n)
            centre = trend + lean * (anchor_y - anchor_x * trend)
            partners, under_centre, middle = filled(n, np.int32), nothing, to_key(centre)
            for row in range(n):
                run = reals[np.uint64(row)] - anchor_x
                key = where(run == 0, _MOST, to_key((reals[np.uint64(n + row)] - anchor_y) / run))
                store(keys, base + row * LANES, key)
                partners = where(run == 0, partners - 1, partners)
                under_centre = where(key < middle, under_centre + 1, under_centre)

            low, slope = nothing, filled(0, np.float64)
            for which in range(out.shape[1]):
                place = (line * out.shape[1] + which) * width + start
                if which == LAST and not mask_bits((partners & 1) == 0):
                    store(out, place, slope)
                    continue
                rank = (partners - (1 - (which & 1))) >> 1
                if which >= LOW:
                    rank = rank + gather(half_bands, partners) * (1 if which == HIGH else -1)
                # The bracket: two keys, the slopes under the one and up to the other, and both
                # ends on a scale from −1 to 1 along which slopes lie about evenly.
                rises = under_centre <= rank
                low = low if which == LAST else where(rises, middle, -_MOST)
                high = where(partners > 0, where(rises, _MOST, middle) - 1, low)
                under, through = where(rises, under_centre, 0), where(rises, partners, under_centre)
                from_here = where(rises, 0, filled(-1, np.float32))
                to_here = from_here + 1
                passes = 0
                while mask_bits(low < high):
                    inside = to_real(through - under, np.float32)
                    share = (to_real(rank - under, np.float32) + 0.5) / inside
                    # Piles of equal slopes defeat interpolation, so it turns into bisection.
                    least = 0.05 * (passes - 3) if passes < 13 else 0.5
                    share = larger(smaller(share, 1 - least), least)
                    here = from_here + (to_here - from_here) * share
                    probe = to_key(centre + here * scatter / (1 - larger(here, 0 - here)))
                    probe = smaller(larger(low if which == LAST else probe, low + 1), high)
                    # Less this, and wrapping round, the keys from the probe on come first.
                    origin, count = probe + _LEAST, nothing
                    above, below = filled(_MOST, np.int32), filled(_LEAST, np.int32)
                    for row in range(n):
                        key = load(keys, base + row * LANES)
                        count = where(key < probe, count + 1, count)
                        above, below = smaller(above, key - origin), larger(below, key - origin)
                    rises, falls = (low < high) & (count <= rank), (low < high) & (count > rank)
                    key = where(rises, above, below) + origin
                    low = where(rises | (falls & (count == rank + 1)), key, low)
                    high = where(falls | (rises & (count == rank)), key, high)
                    under, through = where(rises, count, under), where(falls, count, through)
                    here = from_key(key) - centre
                    here = here / (larger(here, 0 - here) + scatter)
                    from_here, to_here = where(rises, here, from_here), where(falls, here, to_here)
                    passes += 1

                found = rows = nothing
                for row in range(n):
                    found = where(load(keys, base + row * LANES) == low, rows, found)
                    rows = rows + 1
                rise = to_real(gather(reals, found + n) - anchor_y, np.float64)
                slope = rise / to_real(gather(reals, found) - anchor_x, np.float64)
                store(out, place, slope)
