"""Tables of counts under independence, drawn nearly exactly at a fraction of the cost."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import inner_step, kernel
from assoc_accessor.kernels.draws import GAMMA, scramble
from assoc_accessor.kernels.simd import LANES
from assoc_accessor.methods.lambda_corr.kernels.grid import ascending

QUANTILE_BITS = 12
# From this variance on, a rounded normal with the right skewness is off by under 1% in any count.
_NORMAL_VARIANCE = 2.5
_DRAWS_PER_STREAM = 16  # the most `LANES` of any processor, so that all of them draw alike


@inner_step
def _by_inversion(marked: int, drawn: int, pool: int, uniform: float, log_factorial: Floats) -> int:
    spare = pool - marked - drawn
    count = max(0, -spare)
    above = log_factorial[pool - marked] + log_factorial[pool - drawn] - log_factorial[pool]
    if count:
        above += log_factorial[marked] + log_factorial[drawn] - log_factorial[count]
        above -= log_factorial[marked - count] + log_factorial[drawn - count]
    chance = math.exp(above - log_factorial[spare + count])
    while uniform > chance and count < min(marked, drawn):
        uniform -= chance
        chance *= (marked - count) * (drawn - count) / ((count + 1) * (spare + count + 1))
        count += 1
    return count


@inner_step
def _count(
    marked: int, drawn: int, pool: int, bits: np.uint64, quantiles: Floats, log_factorial: Floats
) -> int:
    """How many marked items are among those drawn."""
    least, most = max(0, marked + drawn - pool), min(marked, drawn)
    if least == most:
        return least
    inverse = 1 / pool
    p, q = marked * inverse, drawn * inverse
    mean = drawn * p
    variance = mean * (1 - p) * (1 - q) * (1 + inverse)
    if variance > _NORMAL_VARIANCE:
        z = quantiles[bits >> np.uint64(64 - QUANTILE_BITS)]
        skew = (1 - 2 * p) * (1 - 2 * q) * (z * z - 1) / 6
        return min(max(int(mean + math.sqrt(variance - 1 / 12) * z + skew + 0.5), least), most)
    uniform = np.int64(bits >> np.uint64(11)) * 2.0**-53
    if mean - least <= most - mean:
        # A count is 0 with a chance of at least 1 − mean, which settles most sparse cells.
        return (
            0 if uniform < 1 - mean else _by_inversion(marked, drawn, pool, uniform, log_factorial)
        )
    fewer, more = min(marked, drawn), max(marked, drawn)
    return fewer - _by_inversion(pool - more, fewer, pool, uniform, log_factorial)


@kernel
def fill_quick_tables(
    tables: Rows,
    x_sizes: Ints,
    y_sizes: Ints,
    log_factorial: Floats,
    key: int,
    first: int,
    quantiles: Floats,
) -> None:
    """As `fill_tables`. `quantiles` are 2 to the QUANTILE_BITS equally likely normal values."""
    lines, columns = ascending(x_sizes), ascending(y_sizes)
    width, wanted, rest = y_sizes.size, np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    for group in range(tables.shape[0]):
        # The largest line holds what is left of each column.
        table, last, pool = tables[group], lines[-1] * width, log_factorial.size - 1
        place = group * LANES % _DRAWS_PER_STREAM
        state = scramble(np.uint64(key) + np.uint64(first + group * LANES - place) * GAMMA)
        state += np.uint64(place) * GAMMA
        for column in range(width):
            for lane in range(LANES):
                table[last + column, lane] = y_sizes[column]
        for line in lines[:-1]:
            for lane in range(LANES):
                wanted[lane], rest[lane] = x_sizes[line], pool
            for column in columns:
                left, cell = table[last + column], table[line * width + column]
                for lane in range(LANES):
                    state += GAMMA
                    marked = int(np.int64(left[lane]))  # or `_by_inversion` would compile twice
                    count = _count(
                        marked, wanted[lane], rest[lane], scramble(state), quantiles, log_factorial
                    )
                    cell[lane], left[lane] = count, marked - count
                    wanted[lane], rest[lane] = wanted[lane] - count, rest[lane] - marked
                state += np.uint64(_DRAWS_PER_STREAM - LANES) * GAMMA
            pool -= x_sizes[line]
