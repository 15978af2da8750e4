"""Median slopes of short columns: one anchor per lane, and one sort for both directions.

An anchor's slopes dy/dx sort as: negative, flat, positive, vertical, coincident. Their reciprocals
dx/dy ascend when that list is read backwards from the last negative one, wrapping round to the last
vertical one, so the median of each direction sits at a position known from counts alone.
"""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.simd import (
    LANES,
    aligned_start,
    filled,
    gather,
    lane_numbers,
    lane_sum,
    load,
    mask_bits,
    store,
    to_real,
    view_as,
    where,
)
from assoc_accessor.methods.lambda_corr.kernels.network import (
    BLOCK,
    BLOCK_MERGES,
    MERGE_COUNTS,
    MOST_BLOCKS,
    merge_blocks,
    sort_block,
)
from assoc_accessor.methods.lambda_corr.kernels.ranked import HIGH, LAST, LOW

# A float32 key gives its lowest 7 bits to the row number. The 16 left still order the slopes
# exactly: two different ratios of integers up to 254 are over 1 part in 2¹⁶ apart.
SHORT_ROWS = BLOCK * MOST_BLOCKS
_ROW_BITS = SHORT_ROWS - 1
_FLAT, _VERTICAL, _COINCIDENT = 1e-30, 1e30, 2e30


@kernel
def short_slopes(x: Ranks, y: Ranks, ix: Ints, iy: Ints, half_bands: Rows, out: Floats) -> Floats:
    """(2, pairs) mean median slopes.

    Unless it is empty, `out` gets every row's `ranked_slopes`: first each y|x, then each x|y.
    """
    n = x.shape[1]
    blocks = (n + BLOCK - 1) // BLOCK
    means = np.empty((2, ix.size))
    keys = np.empty((SHORT_ROWS + 1) * LANES, np.float32)
    points = np.empty(2 * SHORT_ROWS, np.int32)  # x, then y
    base = aligned_start(keys)
    for place in range(points.size):
        points[place] = 0
    # Rows that fill up the last block sort last, so they stay there.
    for row in range(n, blocks * BLOCK):
        store(keys, base + row * LANES, filled(np.inf, np.float32))

    for pair in range(ix.size):
        x_column, y_column = np.uint64(ix[pair]), np.uint64(iy[pair])
        for row in range(n):
            points[row], points[SHORT_ROWS + row] = x[x_column, row], y[y_column, row]
        means[0, pair] = means[1, pair] = 0.0
        for start in range(0, n, LANES):
            anchor_x, anchor_y = load(points, start), load(points, SHORT_ROWS + start)
            negative = same_x = same_y = same_point = filled(0, np.int32)
            for row in range(n):
                dx, dy = points[row] - anchor_x, points[SHORT_ROWS + row] - anchor_y
                key = to_real(dy, np.float32) / to_real(dx, np.float32)
                key = where(dx == 0, _VERTICAL, where(dy == 0, _FLAT, key))
                key = where((dx | dy) == 0, _COINCIDENT, key)
                negative = where(key < 0, negative + 1, negative)
                same_x = where(dx == 0, same_x + 1, same_x)
                same_y = where(dy == 0, same_y + 1, same_y)
                same_point = where((dx | dy) == 0, same_point + 1, same_point)
                tagged = (view_as(key, np.int32) & ~_ROW_BITS) | row
                store(keys, base + row * LANES, view_as(tagged, np.float32))

            for block in range(blocks):
                sort_block(keys, base + block * BLOCK * LANES)
            for merge in range(MERGE_COUNTS[blocks]):
                low, high = BLOCK_MERGES[blocks, merge, 0], BLOCK_MERGES[blocks, merge, 1]
                merge_blocks(keys, base + low * BLOCK * LANES, base + high * BLOCK * LANES)

            for direction in range(2):
                partners = n - (same_y if direction else same_x)
                even = mask_bits(((partners & 1) == 0) & (partners < n))
                total = slope = filled(0, np.float64)
                for which in range(out.shape[1] or 2):
                    if which != LAST or even:
                        place = (partners - (1 - (which & 1))) >> 1
                        if which >= LOW:
                            half = gather(half_bands, where(partners < n, partners, 0))
                            place = place + half if which == HIGH else place - half
                        if direction:
                            place = negative - 1 - place
                            place = where(place < 0, place + n - same_point, place)
                        place = where(place < 0, 0, place)  # a constant column has no partners
                        found = gather(keys, base + place * LANES + lane_numbers())
                        rows = view_as(found, np.int32) & _ROW_BITS
                        run = to_real(gather(points, rows) - anchor_x, np.float64)
                        rise = to_real(gather(points, rows + SHORT_ROWS) - anchor_y, np.float64)
                        slope = run / rise if direction else rise / run
                    total = total + slope if which < LOW else total
                    if out.size:
                        line = (direction * ix.size + pair) * out.shape[1] + which
                        store(out, line * out.shape[2] + start, slope)
                means[direction, pair] += lane_sum(where(lane_numbers() < n - start, total, 0))
        means[0, pair] /= 2 * n
        means[1, pair] /= 2 * n
    return means
