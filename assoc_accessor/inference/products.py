"""Measures that are inner products of prepared columns."""

import numpy as np

from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Floats, Rows
from assoc_accessor.kernels.products import cosines_near_one, listed_products


def inner_products(x: Floats, y: Floats, pairs: Pairs) -> Floats:
    """The product of each pair of rows: one BLAS call, unless few pairs are wanted."""
    if pairs.is_dense:
        return pairs.pick(x @ y.T)
    return listed_products(x, y, pairs.ix, pairs.iy)


def cosines(x: Floats, y: Floats, pairs: Pairs) -> Floats:
    """Products of unit rows: never beyond ±1, and exactly 1 for a row with its copy."""
    products = inner_products(x, y, pairs)
    near = (np.abs(products) > 1 - 1e-8).nonzero()[0]
    if near.size:
        products[near] = np.sign(products[near])
        chosen = pairs.select(near)
        if x is y:
            near, chosen = near[chosen.ix != chosen.iy], chosen.select(chosen.ix != chosen.iy)
        if near.size:
            products[near] = cosines_near_one(x, y, chosen.ix, chosen.iy, products[near])
    return products


def permuted_products(x: Floats, y: Floats, pairs: Pairs, rows: Rows) -> Floats:
    """(pairs, draws) products with the entries of y in each of the orders given."""
    products = np.empty((pairs.size, len(rows)))
    for column in np.unique(pairs.iy):
        meets = pairs.iy == column
        products[meets] = x[pairs.ix[meets]] @ y[column].take(rows).T
    return products
