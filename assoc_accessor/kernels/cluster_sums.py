"""Sums over the rows of each cluster."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, summing_kernel


@kernel
def cluster_totals(values: Floats, codes: Ints, clusters: int) -> Floats:
    """From (variables, n) values to (variables, clusters)."""
    totals = np.zeros((len(values), clusters))
    for variable in range(len(values)):
        for row in range(codes.size):
            totals[variable, np.uint64(codes[row])] += values[variable, row]
    return totals


@summing_kernel
def cluster_products(x: Floats, y: Floats, ix: Ints, iy: Ints, edges: Ints) -> Floats:
    """(pairs, clusters) sums of products, for rows that come cluster by cluster."""
    totals = np.empty((ix.size, edges.size - 1))
    for pair in range(ix.size):
        a, b = x[ix[pair]], y[iy[pair]]
        for cluster in range(edges.size - 1):
            total = 0.0
            for row in range(np.uint64(edges[cluster]), np.uint64(edges[cluster + 1])):
                total += a[row] * b[row]
            totals[pair, cluster] = total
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
