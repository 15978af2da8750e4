"""The inner product of two symmetric matrices, one of them reordered."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.kernels.compiling import summing_kernel


@summing_kernel
def reordered_products(x: Floats, y: Floats, orders: Rows) -> Floats:
    """Σ xᵢⱼyᵢⱼ over i ≠ j, with y's rows and columns in each order."""
    products = np.empty(orders.shape[0])
    for draw in range(orders.shape[0]):
        order, total = orders[draw], 0.0
        for row in range(order.size):
            a, b = x[row], y[order[row]]
            for column in range(row):
                total += a[column] * b[np.uint32(order[column])]
        products[draw] = 2 * total
    return products
