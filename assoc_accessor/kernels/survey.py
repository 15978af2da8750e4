"""One pass over raw values, to learn which columns need special care."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks
from assoc_accessor.kernels.compiling import kernel

_STRIP = 16


@kernel
def count_unusual(values: Floats) -> Ints:
    """(2, variables): the number of NaN and of infinities in each row."""
    counts = np.empty((2, values.shape[0]), np.int64)
    for column in range(values.shape[0]):
        gaps = infinities = 0
        for row in range(values.shape[1]):
            gaps += np.isnan(values[column, row])
            infinities += abs(values[column, row]) == np.inf
        counts[0, column], counts[1, column] = gaps, infinities
    return counts


@kernel
def survey_ranks(ranks: Ranks) -> tuple[Ints, Mask]:
    """Each row's number of observed values, and whether its entries differ at all."""
    count, n = ranks.shape
    observed, varies = np.empty(count, np.int64), np.empty(count, np.bool_)
    for column in range(count):
        seen = differ = 0
        for row in range(n):
            seen += ranks[column, row] >= 0
            differ |= ranks[column, row] ^ ranks[column, 0]
        observed[column], varies[column] = seen, differ != 0
    return observed, varies


@kernel
def transposed(slab: Array) -> Floats:
    """A time-major (n, variables) slab as float64 (variables, n), a cache line at a time."""
    n, count = slab.shape
    out = np.empty((count, n))
    for start in range(0, n, _STRIP):
        stop = min(start + _STRIP, n)
        for column in range(count):
            for row in range(start, stop):
                out[np.uint64(column), np.uint64(row)] = slab[np.uint64(row), np.uint64(column)]
    return out
