"""One pass over a tile of rough statistics, for the few that are large."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Ints
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.simd import LANES, lane_numbers, larger, load, mask_bits, store_chosen


@kernel
def places_beyond(values: Array, least: float) -> Ints:
    """Where float32 values are at least this far from 0. NaN never is."""
    places, count = np.empty(values.size + LANES, np.int32), 0
    whole = values.size - values.size % LANES
    for start in range(0, whole, LANES):
        lanes = load(values, start)
        beyond = larger(lanes, 0 - lanes) >= least
        if mask_bits(beyond):
            count += store_chosen(places, count, lane_numbers() + start, beyond)
    for place in range(whole, values.size):
        places[count] = place
        count += abs(values[place]) >= least
    return places[:count].astype(np.int64)
