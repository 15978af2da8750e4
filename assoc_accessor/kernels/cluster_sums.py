"""Sums over the rows of each cluster."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel


@kernel
def cluster_totals(values: Floats, codes: Ints, clusters: int) -> Floats:
    """From (variables, n) values to (variables, clusters)."""
    totals = np.zeros((len(values), clusters))
    for variable in range(len(values)):
        for row in range(codes.size):
            totals[variable, np.uint64(codes[row])] += values[variable, row]
    return totals


@kernel
def cluster_products(
    x: Floats, y: Floats, ix: Ints, iy: Ints, widths: Ints, largest_first: Ints
) -> Floats:
    """(pairs, clusters) sums of products, for rows in the order of `Layers`."""
    totals, running = np.empty((ix.size, largest_first.size)), np.empty(largest_first.size)
    for pair in range(ix.size):
        a, b, start = x[ix[pair]], y[iy[pair]], np.uint64(0)
        for place in range(running.size):
            running[place] = 0.0
        for width in widths:
            for at in range(np.uint64(width)):
                running[at] += a[start + at] * b[start + at]
            start += np.uint64(width)
        for place in range(running.size):
            totals[pair, np.uint64(largest_first[place])] = running[place]
    return totals


@kernel
def cluster_outer_products(a: Floats, b: Floats, codes: Ints, clusters: int) -> Floats:
    """(clusters, k, l): the sums of each of a's (n, k) columns times each of b's (n, l)."""
    totals = np.zeros((clusters, a.shape[1], b.shape[1]))
    for row in range(codes.size):
        own = totals[codes[row]]
        for i in range(a.shape[1]):
            for j in range(b.shape[1]):
                own[i, j] += a[row, i] * b[row, j]
    return totals


@kernel
def subtract_and_scale(
    sums: Floats, a: Floats, b: Floats, x_scales: Floats, y_scales: Floats, ix: Ints, iy: Ints
) -> None:
    """Take from each pair's sums those of a times b over their first axis, and scale the rest."""
    for pair in range(ix.size):
        own, i, j = sums[pair], ix[pair], iy[pair]
        for term in range(len(a)):
            for at in range(own.size):
                own[at] -= a[term, i, at] * b[term, j, at]
        for at in range(own.size):
            own[at] *= x_scales[i, at] * y_scales[j, at]


@kernel
def add_multiples(sums: Floats, factors: Floats, terms: Floats, index: Ints) -> None:
    """Add to each pair's sums its (k, pairs) factors times its variable's (k, variables, sums)."""
    for pair in range(index.size):
        for k in range(len(terms)):
            for at in range(sums.shape[1]):
                sums[pair, at] += factors[k, pair] * terms[k, index[pair], at]
