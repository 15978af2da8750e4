"""Each row's influence on Λ: as an anchor, as a partner of other anchors, and through the ranks.

`x` and `y` hold one direction of a pair in each row: first every y|x, then every x|y.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel, summing_kernel
from assoc_accessor.kernels.simd import (
    LANES,
    filled,
    lane_numbers,
    load,
    store,
    store_chosen,
    to_real,
    view_as,
    where,
)
from assoc_accessor.methods.lambda_corr.kernels.ranked import FIRST, HIGH, LAST, LOW


@kernel
def add_partner_influence(
    x: Ranks, y: Ranks, anchors: Rows, half_bands: Rows, slopes: Floats, influence: Floats
) -> None:
    """Add n times the change that a copy of each row makes to the anchors' mean median.

    `slopes` are the anchors' four `ranked_slopes`. They are compared in float32.
    """
    (count, n), width = x.shape, anchors.shape[1]
    room, nothing = n + LANES, filled(0, np.int32)
    # NaN pads the coordinates to whole lanes, and fails every comparison.
    reals, tied = np.empty(2 * room, np.float32), np.empty(room, np.int32)
    keys, bands = np.empty((width, room), np.float32), np.empty((width, room), np.int32)
    sizes, pulls, steps = np.empty(width, np.int64), np.empty(room), np.empty(n)
    moves = np.empty(2 * room)  # for each row, of runs and of rises
    inverses = np.empty(4 * n)
    for run in range(4 * n):
        inverses[run] = 1 / (run - 2.0 * n)
    for line in range(count):
        for row in range(room):
            reals[row] = reals[room + row] = np.nan
            pulls[row] = moves[2 * row] = moves[2 * row + 1] = tied[row] = 0
        for row in range(n):
            reals[row], reals[room + row] = x[line, row], y[line, row]
            tied[np.uint32(x[line, row] >> 1)] += 1
        own = np.uint64(line if anchors.shape[0] > 1 else 0)
        for place in range(width):
            anchor = np.uint32(anchors[own, place])
            anchor_x, anchor_y = reals[anchor], reals[np.uint32(room + anchor)]
            partners = np.uint32(n - tied[np.uint32(x[line, anchor] >> 1)])
            under, over = slopes[line, FIRST, place], slopes[line, LAST, place]
            low, high = np.float32(slopes[line, LOW, place]), np.float32(slopes[line, HIGH, place])
            # The band of slopes nearest the median stands in for their density there.
            apart = 1 - (partners & 1) + 2 * half_bands[partners]
            pull, size = 0.5 * n * (np.float64(high) - low) / (apart or 1), 0
            rows = lane_numbers()
            for start in range(0, n, LANES):
                runs = load(reals, start) - anchor_x
                key = (load(reals, room + start) - anchor_y) / runs
                key = view_as(where(runs == 0, -1, view_as(key, np.int32)), np.float32)  # NaN
                sign = where(key <= under, -1, nothing) - where(key >= over, -1, nothing)
                store(pulls, start, load(pulls, start) + to_real(sign, np.float64) * pull)
                store(keys, place * room + start, key)
                inside = (key >= low) & (key <= high)
                size += store_chosen(bands, place * room + size, rows, inside)
                rows = rows + LANES
            sizes[place] = size

        # A new row lengthens, by 2, every rise and run that it falls inside.
        for place in range(width):
            anchor = np.uint32(anchors[own, place])
            share, origin = 2.0 * n / sizes[place], 2 * n - x[line, anchor]
            rise_total = run_total = 0.0
            for member in range(sizes[place]):
                other = np.uint32(bands[place, member])
                rise_step = share * inverses[np.uint64(x[line, other] + origin)]
                run_step = rise_step * keys[place, other]
                moves[2 * other] += run_step
                moves[2 * other + 1] -= rise_step
                rise_total, run_total = rise_total + rise_step, run_total + run_step
            moves[2 * anchor] -= run_total
            moves[2 * anchor + 1] += rise_total

        for axis in range(2):
            ranks = y if axis else x
            for code in range(n):
                steps[code] = 0.0
            for row in range(n):
                steps[np.uint32(ranks[line, row] >> 1)] += moves[2 * row + axis]
            passed = 0.0
            for code in range(n):  # a row tied with an end counts half
                passed, steps[code] = passed + steps[code], passed + 0.5 * steps[code]
            for row in range(n):
                pulls[row] += steps[np.uint32(ranks[line, row] >> 1)]
        for row in range(n):
            influence[line, row] += pulls[row] * (1 / width)


@summing_kernel
def standard_errors(x: Ranks, influence: Floats, variances: Floats, estimates: Floats) -> Floats:
    """Λs's standard errors, from the influences on unstandardised slopes and x's `VARIANCE`.

    The first half of `influence` is left holding the influences on Λs itself.
    """
    pairs, n = x.shape[0] // 2, x.shape[1]
    errors, total, sizes = np.empty(pairs), np.empty(n), np.empty(n)
    for pair in range(pairs):
        for row in range(n):
            total[row] = 0.0
        # The geometric mean leans on the smaller direction; the noise keeps this finite near 0.
        noise = 2 / math.sqrt(n)
        lean = math.sqrt((abs(estimates[2, pair]) + noise) / (abs(estimates[1, pair]) + noise))
        weights = 0.5 * lean, 0.5 / lean
        imbalance = weights[0] * estimates[1, pair] - weights[1] * estimates[2, pair]
        for direction in range(2):
            line, other = pair + direction * pairs, pair + (1 - direction) * pairs
            scale = weights[direction] * math.sqrt(variances[line] / variances[other])
            # Joining a tie shrinks that column's standard deviation.
            shrink = (1.5 if direction else -1.5) * imbalance / (variances[line] * n * n)
            for code in range(n):
                sizes[code] = 0.0
            for row in range(n):
                sizes[np.uint32(x[line, row] >> 1)] += 1
            for row in range(n):
                tied = sizes[np.uint32(x[line, row] >> 1)]
                total[row] += scale * influence[line, row] + shrink * tied * tied
        mean = squares = 0.0
        for row in range(n):
            mean += total[row] * (1 / n)
            influence[pair, row] = total[row]
        for row in range(n):
            squares += (total[row] - mean) * (total[row] - mean)
        errors[pair] = math.sqrt(squares / (n * (n - 1.0)))
    return errors
