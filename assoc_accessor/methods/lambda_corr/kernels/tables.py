"""Λ's permutation distribution for columns with few levels, at one cost for any n.

Shuffling y only changes the counts in the table of x against y, so tables are drawn directly
(Patefield 1981). Each cell's slopes to the others keep one order, in which a running count finds
the median; one draw goes in each lane.
"""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.draws import GAMMA, scramble
from assoc_accessor.kernels.simd import (
    LANES,
    Lanes,
    filled,
    gather,
    load,
    mask_bits,
    store,
    to_real,
    to_whole,
    where,
)

_STRIDE = 8


@step
def _hypergeometric(
    marked: Lanes, drawn: Lanes, total: Lanes, uniform: Lanes, log_factorial: Floats
) -> Lanes:
    """How many marked items are among those drawn: inversion, outwards from the mode."""
    m, d = to_real(marked, np.float64), to_real(drawn, np.float64)
    spare = total - marked - drawn
    mode = to_whole((m + 1) * (d + 1) / to_real(total + 2, np.float64))
    log_chance = filled(0, np.float64)
    for above, below in (
        (marked, marked - mode),
        (total - marked, spare + mode),
        (drawn, drawn - mode),
        (total - drawn, total),
    ):
        log_chance = log_chance + (gather(log_factorial, above) - gather(log_factorial, below))
    log_chance = log_chance - gather(log_factorial, mode)
    # exp(t) as a series in t/64, squared six times; t is above −12, so the error is about 1e-14.
    rising = filled(1, np.float64)
    for term in range(10, 0, -1):
        rising = 1 + rising * log_chance * (1 / (64 * term))
    for _ in range(6):
        rising = rising * rising

    falling, uniform, s = rising, uniform - rising, to_real(spare, np.float64)
    up = down = chosen = to_real(mode, np.float64)
    # Both chances reach 0 past the ends, where only the rounding of their sum could lead.
    while mask_bits((uniform > 0) & (rising + falling > 1e-30)):
        over, under = (up + 1) * (s + up + 1), (m - down + 1) * (d - down + 1)
        inverse = 1 / (over * under)
        rising = rising * ((m - up) * (d - up) * under * inverse)
        falling = falling * (down * (s + down) * over * inverse)
        up, down, rest = up + 1, down - 1, uniform - (rising + falling)
        chosen = where((uniform > 0) & (rest <= 0), where(uniform <= rising, up, down), chosen)
        uniform = rest
    return to_whole(chosen)


@kernel
def fill_tables(
    tables: Rows, x_sizes: Ints, y_sizes: Ints, log_factorial: Floats, key: int, first: int
) -> None:
    """Fill (groups, cells, lanes) with counts of these margins, for draws from number `first`."""
    lines, columns = x_sizes.size, y_sizes.size
    uniforms = np.empty(LANES, np.float64)
    for group in range(tables.shape[0]):
        # The last line holds what is left of each column.
        base, remaining = group * lines * columns, log_factorial.size - 1
        unplaced = (base + (lines - 1) * columns) * LANES
        for column in range(columns):
            store(tables, unplaced + column * LANES, filled(y_sizes[column], np.int32))
        for line in range(lines - 1):
            wanted, pool = filled(x_sizes[line], np.int32), filled(remaining, np.int32)
            for column in range(columns):
                cell = line * columns + column
                marked, count = load(tables, unplaced + column * LANES), wanted
                if column < columns - 1:
                    for lane in range(LANES):
                        number = (first + group * LANES + lane) * lines * columns + cell
                        bits = scramble(np.uint64(key) + np.uint64(number) * GAMMA)
                        uniforms[lane] = np.int64(bits >> np.uint64(11)) * 2.0**-53
                    count = _hypergeometric(marked, wanted, pool, load(uniforms, 0), log_factorial)
                store(tables, (base + cell) * LANES, count)
                store(tables, unplaced + column * LANES, marked - count)
                wanted, pool = wanted - count, pool - marked
            remaining -= x_sizes[line]


@kernel
def table_slopes(tables: Rows, cells: Rows, slopes: Floats, partners: Ints) -> Floats:
    """Each table's sum of median slopes.

    Row a of `cells` lists the cells at another x than a's, by their `slopes` from a, ascending.
    """
    groups, count, _ = tables.shape
    width = cells.shape[1]
    sums = np.empty(groups * LANES, np.float64)
    for group in range(groups):
        base, total = group * count * LANES, filled(0, np.float64)
        for anchor in range(count):
            first, last = (partners[anchor] - 1) >> 1, partners[anchor] >> 1
            passed, start = filled(0, np.int32), 0
            while start + _STRIDE < width:  # stride on while no lane has reached its median
                ahead = passed
                for place in range(_STRIDE):
                    cell = cells[anchor, np.uint64(start + place)]
                    ahead = ahead + load(tables, base + cell * LANES)
                if mask_bits(ahead > first):
                    break
                passed, start = ahead, start + _STRIDE
            lower = upper = filled(anchor * width + start, np.int32)
            for place in range(start, width):
                passed = passed + load(tables, base + cells[anchor, place] * LANES)
                if not mask_bits(passed <= last):
                    break
                lower = where(passed <= first, lower + 1, lower)
                upper = where(passed <= last, upper + 1, upper)
            weight = to_real(load(tables, base + anchor * LANES), np.float64)
            total = total + weight * (gather(slopes, lower) + gather(slopes, upper)) * 0.5
        store(sums, group * LANES, total)
    return sums
