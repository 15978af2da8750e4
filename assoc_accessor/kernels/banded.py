"""Sums over K = FFᵀ in O(n), when each row of F is zero outside a short run of columns.

Row i of `features` is that run, `first[i]` is where it starts, and `order` sorts the rows by that.
"""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel


@summing_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for place in range(a.size):
        total += a[place] * b[place]
    return total


@step
def _add(weight: float, terms: Floats, sums: Floats, lost: Floats) -> None:
    """Kahan's summation: these sums are centred later, which would magnify their rounding."""
    for place in range(terms.size):
        term = weight * terms[place] - lost[place]
        total = sums[place] + term
        lost[place] = (total - sums[place]) - term
        sums[place] = total


@step
def _reaching(
    first: Ints, order: Ints, width: int, node: int, start: int, stop: int
) -> tuple[int, int]:
    """Move a span of `order` on to the rows whose run holds `node`."""
    while stop < order.size and first[order[stop]] <= node:
        stop += 1
    while first[order[start]] + width <= node:
        start += 1
    return start, stop


@kernel
def banded_row_products(
    features: Floats, first: Ints, order: Ints, left: Floats, right: Floats, other_first: Ints
) -> Floats:
    """Σⱼ Kᵢⱼ·(leftᵢ · rightⱼ), j = i included; those rows are runs that start at `other_first`."""
    n, width = features.shape
    other_width, last = left.shape[1], 0
    products = np.empty(n)
    for row in range(n):
        products[row] = 0.0
        last = max(last, other_first[row])
    sums, lost = np.empty(last + other_width), np.empty(last + other_width)
    start = stop = 0
    for node in range(first[order[n - 1]] + width):
        start, stop = _reaching(first, order, width, node, start, stop)
        for row in order[start:stop]:
            at = np.uint64(other_first[row])
            for place in range(other_width):
                sums[at + np.uint64(place)] = lost[at + np.uint64(place)] = 0.0
        for row in order[start:stop]:
            begin = other_first[row]
            _add(features[row, node - first[row]], right[row], sums[begin:], lost[begin:])
        for row in order[start:stop]:
            shared = _dot(left[row], sums[other_first[row] :])
            products[row] += features[row, node - first[row]] * shared
    return products


@kernel
def banded_cube_trace(features: Floats, first: Ints, order: Ints) -> float:
    """tr(K³), which is tr(C³) for the band matrix C = FᵀF."""
    n, width = features.shape
    # band[t % width, k] is C[t, t − width + 1 + k]: only the latest rows of C are needed.
    band, lost = np.empty((width, width)), np.empty(width)
    trace = 0.0
    start = stop = 0
    for node in range(first[order[n - 1]] + width):
        start, stop = _reaching(first, order, width, node, start, stop)
        latest = band[node % width]
        for place in range(width):
            latest[place] = lost[place] = 0.0
        for row in order[start:stop]:
            run = features[row, : node - first[row] + 1]
            _add(run[-1], run, latest[width - run.size :], lost[width - run.size :])
        triangles = latest[-1] ** 3
        for place in range(max(0, width - 1 - node), width - 1):
            earlier = band[(node + 1 + place) % width]
            triangles += 3 * latest[place] ** 2 * (latest[-1] + earlier[-1])
            triangles += 6 * latest[place] * _dot(latest[:place], earlier[width - 1 - place :])
        trace += triangles
    return trace
