"""One pass over raw values, to learn which columns need special care."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks
from assoc_accessor.kernels.compiling import kernel

_STRIP = 16


def count_unusual(values: Floats) -> Ints:
    """(2, variables): the number of NaN and of infinities in each row."""
    counts = np.zeros((2, len(values)), np.int64)
    if not np.isfinite(values).all():
        counts[0], counts[1] = np.isnan(values).sum(axis=1), np.isinf(values).sum(axis=1)
    return counts


def scan_ranks(ranks: Ranks) -> tuple[Ints, Mask]:
    """Each row's number of observed values, and whether its entries differ at all."""
    count, n = ranks.shape
    has_gaps = ranks.min(initial=0) < 0
    observed = (ranks >= 0).sum(axis=1) if has_gaps else np.full(count, n)
    return observed, (ranks != ranks[:, :1]).any(axis=1)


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
