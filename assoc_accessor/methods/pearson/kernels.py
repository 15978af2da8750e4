"""Pearson's correlation of pairs with gaps, each on its own complete rows."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.standardise import SPREAD, standardise

_VALUES_AT_ONCE = 2**14  # keeps the copies in cache


def standardise_together(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """`standardise` two (pairs, n) arrays where both have values; x's results, then y's."""
    both = np.concatenate([x, y]).reshape(2, *x.shape)
    np.copyto(both, np.nan, where=np.isnan(x) | np.isnan(y))
    unit_vectors, summaries = standardise(both.reshape(2 * len(x), x.shape[1]))
    return unit_vectors.reshape(both.shape), summaries.reshape(2, -1, 4)


def summarise_pairs(x: Floats, y: Floats, ix: Ints, iy: Ints) -> Floats:
    """(pairs, 9): the summaries of x and of y on their shared rows, then their correlation."""
    out = np.full((ix.size, 9), np.nan)
    width = max(1, _VALUES_AT_ONCE // max(x.shape[1], 1))
    for start in range(0, ix.size, width):
        run = slice(start, start + width)
        unit_vectors, summaries = standardise_together(
            x.take(ix[run], axis=0), y.take(iy[run], axis=0)
        )
        out[run, :4], out[run, 4:8] = summaries[0], summaries[1]
        # From the distances to y and to -y, a copy gives exactly ±1.
        difference, total = unit_vectors[0] - unit_vectors[1], unit_vectors[0] + unit_vectors[1]
        apart, together = np.vecdot(difference, difference), np.vecdot(total, total)
        varies = np.minimum(summaries[0, :, SPREAD], summaries[1, :, SPREAD]) > 0
        np.divide(together - apart, together + apart, out=out[run, 8], where=varies)
    return out
