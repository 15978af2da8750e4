"""Λ's permutation law for columns with few levels, at a cost that does not grow with the rows.

Shuffling y only changes the counts in the table of x against y, so tables are drawn directly
(Patefield 1981). Each cell's slopes to the others keep one order, in which a running count finds
the median; one draw goes in each lane.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.draws import GAMMA, scramble
from assoc_accessor.kernels.simd import LANES, filled, gather, load, store, to_real, where


@step
def _hypergeometric(
    marked: int, drawn: int, total: int, uniform: float, log_factorial: Floats
) -> int:
    """How many marked items are among those drawn: inversion, outwards from the mode."""
    spare = total - marked - drawn
    mode = int((marked + 1.0) * (drawn + 1.0) / (total + 2.0))
    rising = falling = math.exp(
        (log_factorial[marked] - log_factorial[marked - mode] - log_factorial[mode])
        + (log_factorial[total - marked] - log_factorial[spare + mode])
        + (log_factorial[drawn] - log_factorial[drawn - mode])
        + (log_factorial[total - drawn] - log_factorial[total])
    )
    uniform -= rising
    up = down = float(mode)
    # Both chances reach 0 past the ends, which only the rounding of their sum could lead to.
    while uniform > 0 and rising + falling > 1e-30:
        rising *= (marked - up) * (drawn - up) / ((up + 1) * (spare + up + 1))
        falling *= down * (spare + down) / ((marked - down + 1) * (drawn - down + 1))
        up, down = up + 1, down - 1
        uniform -= rising + falling
    return mode if uniform > 0 else int(up if uniform + falling <= 0 else down)


@kernel
def random_tables(
    x_sizes: Ints, y_sizes: Ints, log_factorial: Floats, key: int, first: int, groups: int
) -> Rows:
    """(groups, cells, lanes) counts with these margins. A draw depends on its number alone."""
    tables = np.empty((groups, x_sizes.size * y_sizes.size, LANES), np.int32)
    unplaced = np.empty(y_sizes.size, np.int64)
    for draw in range(groups * LANES):
        state = scramble(np.uint64(key) + np.uint64(first + draw) * GAMMA)
        for column in range(y_sizes.size):
            unplaced[column] = y_sizes[column]
        remaining = log_factorial.size - 1
        for line in range(x_sizes.size):
            wanted, pool = x_sizes[line], remaining
            for column in range(y_sizes.size):
                marked = unplaced[column]
                if wanted == 0 or marked == 0 or wanted == pool or marked == pool:
                    count = marked if marked < wanted else wanted
                else:
                    state += GAMMA
                    uniform = np.int64(scramble(state) >> np.uint64(11)) * 2.0**-53
                    count = _hypergeometric(marked, wanted, pool, uniform, log_factorial)
                tables[draw // LANES, line * y_sizes.size + column, draw % LANES] = count
                unplaced[column] -= count
                wanted, pool = wanted - count, pool - marked
            remaining -= x_sizes[line]
    return tables


@kernel
def table_slopes(tables: Rows, cells: Rows, slopes: Floats, partners: Ints) -> Floats:
    """Each table's sum of median slopes.

    Row a of `cells` lists the cells at another x than a's, by their `slopes` from a, ascending.
    """
    groups, count, _ = tables.shape
    sums = np.empty(groups * LANES)
    for group in range(groups):
        base, total = group * count * LANES, filled(0, np.float64)
        for anchor in range(count):
            first, last = (partners[anchor] - 1) >> 1, partners[anchor] >> 1
            passed = filled(0, np.int32)
            lower = upper = passed + anchor * cells.shape[1]
            for place in range(cells.shape[1]):
                passed = passed + load(tables, base + cells[anchor, place] * LANES)
                lower = where(passed <= first, lower + 1, lower)
                upper = where(passed <= last, upper + 1, upper)
            weight = to_real(load(tables, base + anchor * LANES), np.float64)
            total = total + weight * (gather(slopes, lower) + gather(slopes, upper)) * 0.5
        store(sums, group * LANES, total)
    return sums
