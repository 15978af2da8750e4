"""Each row's influence on Λ: as an anchor, as a partner of other anchors, and through the ranks.

`x` and `y` hold one direction of a pair in each row: first every y|x, then every x|y.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import kernel, summing_kernel


@kernel
def anchor_keys(x: Ranks, y: Ranks, anchors: Ints) -> Array:
    """(directions, anchors, n) float32 slopes, infinite where x is tied."""
    count, n = x.shape
    keys = np.empty((count, anchors.shape[1], n), np.float32)
    for line in range(count):
        for place in range(anchors.shape[1]):
            anchor_x, anchor_y = x[line, anchors[line, place]], y[line, anchors[line, place]]
            for row in range(n):
                run = np.float32(np.int32(x[line, row] - anchor_x))
                slope = np.float32(np.int32(y[line, row] - anchor_y)) / run
                keys[line, place, row] = slope if run != 0 else np.float32(np.inf)
    return keys


@summing_kernel
def partner_influence(x: Ranks, y: Ranks, anchors: Ints, keys: Array, ordered: Array) -> Floats:
    """(directions, n): n times the change that a copy of each row makes to these anchors' sum."""
    count, n = x.shape
    influence, steps = np.empty((count, n)), np.empty(2 * n)
    rise_steps, run_steps = np.empty(n), np.empty(n)
    for line in range(count):
        for row in range(n):
            influence[line, row] = rise_steps[row] = run_steps[row] = 0.0
        for place in range(anchors.shape[1]):
            anchor, partners = anchors[line, place], n
            while partners > 1 and ordered[line, place, partners - 1] == np.inf:
                partners -= 1
            # The band of slopes nearest the median stands in for their density there.
            half = round(0.5 * partners ** (2 / 3)) if partners > 2 else 0
            first, last = (partners - 1) // 2, partners // 2
            under, over = ordered[line, place, first], ordered[line, place, last]
            low, high = ordered[line, place, first - half], ordered[line, place, last + half]
            pull = 0.5 * n * (np.float64(high) - low) / (last - first + 2 * half or 1)
            band = 0
            for row in range(n):
                key = keys[line, place, row]
                band += (key >= low) & (key <= high)
                rises = pull if (key >= over) & (key < np.float32(np.inf)) else 0.0
                influence[line, row] += rises - (pull if key <= under else 0.0)
            # A new row lengthens, by 2, every rise and run that it falls inside.
            share, anchor_x = 2.0 * n / band, float(x[line, anchor])
            rise_total = run_total = 0.0
            for row in range(n):
                key = keys[line, place, row]
                inside = (key >= low) & (key <= high)
                rise_step = share / (x[line, row] - anchor_x) if inside else 0.0
                run_step = rise_step * np.float64(key) if inside else 0.0
                rise_steps[row] -= rise_step
                run_steps[row] += run_step
                rise_total += rise_step
                run_total += run_step
            rise_steps[anchor] += rise_total
            run_steps[anchor] -= run_total

        for axis in range(2):
            ranks, moves = (y, rise_steps) if axis else (x, run_steps)
            for code in range(2 * n):
                steps[code] = 0.0
            for row in range(n):
                steps[np.uint32(ranks[line, row])] += moves[row]
            passed = 0.0
            for code in range(2 * n):  # a row tied with an end counts half
                passed, steps[code] = passed + steps[code], passed + 0.5 * steps[code]
            for row in range(n):
                influence[line, row] += steps[np.uint32(ranks[line, row])]
    return influence


@kernel
def standard_errors(x: Ranks, influence: Floats, variances: Floats, estimates: Floats) -> Floats:
    """Λs's standard errors, from the influences on unstandardised slopes and x's `VARIANCE`."""
    pairs, n = x.shape[0] // 2, x.shape[1]
    errors, total, sizes = np.empty(pairs), np.empty(n), np.empty(2 * n)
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
            for code in range(2 * n):
                sizes[code] = 0.0
            for row in range(n):
                sizes[np.uint32(x[line, row])] += 1
            for row in range(n):
                tied = sizes[np.uint32(x[line, row])]
                total[row] += scale * influence[line, row] + shrink * tied * tied
        mean = squares = 0.0
        for row in range(n):
            mean += total[row] / n
        for row in range(n):
            squares += (total[row] - mean) * (total[row] - mean)
        errors[pair] = math.sqrt(squares / (n * (n - 1.0)))
    return errors
