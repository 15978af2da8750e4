"""Inner products of listed pairs of rows, for lists too sparse for a matrix product."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import summing_kernel


@summing_kernel
def listed_products(x: Floats, y: Floats, ix: Ints, iy: Ints) -> Floats:
    products = np.empty(ix.size)
    for pair in range(ix.size):
        a, b = x[ix[pair]], y[iy[pair]]
        total = 0.0
        for row in range(a.size):
            total += a[row] * b[row]
        products[pair] = total
    return products


@summing_kernel
def cosines_near_one(x: Floats, y: Floats, ix: Ints, iy: Ints, signs: Floats) -> Floats:
    """Products of nearly parallel unit rows, from their distance, which does not cancel."""
    cosines = np.empty(ix.size)
    for pair in range(ix.size):
        a, b, sign = x[ix[pair]], y[iy[pair]], signs[pair]
        total = 0.0
        for row in range(a.size):
            gap = a[row] - sign * b[row]
            total += gap * gap
        cosines[pair] = sign * (1 - total / 2)
    return cosines
