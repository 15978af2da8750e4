"""Whether two columns are large together, apart from any trend between them."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import summing_kernel


@summing_kernel
def contrary_products(x: Floats, y: Floats, ix: Ints, iy: Ints, r: Floats) -> Floats:
    """(2, pairs) for centred unit rows, from the squares of their products.

    First, by how many standard errors the squares of the products that go against r exceed their
    mean over all shuffles. A trend lowers that; a shared scale raises it. Then, the variance of r
    over its value under independence (White 1980).
    """
    n, found = x.shape[1], np.empty((2, ix.size))
    for pair in range(ix.size):
        a, b, sign = x[ix[pair]], y[iy[pair]], 1.0 if r[pair] > 0 else -1.0
        every = against = a_up = b_up = a_up4 = b_up4 = a_all4 = b_all4 = 0.0
        for row in range(n):
            u, v = a[row], sign * b[row]
            uu, vv = u * u, v * v
            every += uu * vv
            against += uu * vv if u * v < 0 else 0.0
            a_up += uu if u > 0 else 0.0
            b_up += vv if v > 0 else 0.0
            a_up4 += uu * uu if u > 0 else 0.0
            b_up4 += vv * vv if v > 0 else 0.0
            a_all4 += uu * uu
            b_all4 += vv * vv
        mean = (a_up * (1 - b_up) + (1 - a_up) * b_up) / n
        variance = (a_up4 * (b_all4 - b_up4) + (a_all4 - a_up4) * b_up4) / n
        found[0, pair] = (against - mean) / math.sqrt(variance)
        found[1, pair] = n * every - r[pair] ** 2
    return found
