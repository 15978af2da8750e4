"""Sums over K = FFᵀ in O(n), when each row of F is zero outside a short run of columns.

Row i of `features` is that run, and `first[i]` is where it starts. The rows are sorted by that.
"""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel

_Index = np.uint64  # spares the check for negative indices, which stops loops from vectorising


@summing_kernel
def _dot(a: Floats, row: int, b: Floats, start: int, length: int) -> float:
    total = 0.0
    for place in range(_Index(length)):
        total += a[_Index(row), place] * b[_Index(start) + place]
    return total


@step
def _add(total: float, lost: float, term: float) -> tuple[float, float]:
    """Kahan's summation: these sums are centred later, which would magnify their rounding."""
    term -= lost
    new = total + term
    return new, (new - total) - term


@step
def _reaching(first: Ints, width: int, node: int, start: int, stop: int) -> tuple[int, int]:
    """Move a span of rows on to those whose run holds `node`."""
    while stop < first.size and first[stop] <= node:
        stop += 1
    while first[start] + width <= node:
        start += 1
    return start, stop


@kernel
def banded_times(features: Floats, first: Ints, weights: Floats) -> Floats:
    """Σⱼ Kᵢⱼwⱼ, j = i included."""
    n, width = features.shape
    nodes = first[n - 1] + width
    sums, lost, products = np.zeros(nodes), np.zeros(nodes), np.empty(n)
    for row in range(n):
        begin, weight = _Index(first[row]), weights[row]
        for place in range(_Index(width)):
            at = begin + place
            sums[at], lost[at] = _add(sums[at], lost[at], weight * features[row, place])
    for row in range(n):
        products[row] = _dot(features, row, sums, first[row], width)
    return products


@kernel
def banded_row_products(features: Floats, first: Ints, other: Floats, other_first: Ints) -> Floats:
    """Σⱼ KᵢⱼLᵢⱼ, j = i included, for L = GGᵀ; G has runs too, and its rows follow F's."""
    n, width = features.shape
    length, last = other.shape[1], 0
    for row in range(n):
        last = max(last, other_first[row])
    sums, lost, products = np.zeros(last + length), np.zeros(last + length), np.zeros(n)
    start = stop = 0
    # One row of FᵀG at a time: add it up, read it back, and clear what it touched.
    for node in range(first[n - 1] + width):
        start, stop = _reaching(first, width, node, start, stop)
        for row in range(start, stop):
            begin, weight = _Index(other_first[row]), features[row, node - first[row]]
            for place in range(_Index(length)):
                at = begin + place
                sums[at], lost[at] = _add(sums[at], lost[at], weight * other[row, place])
        for row in range(start, stop):
            shared = _dot(other, row, sums, other_first[row], length)
            products[row] += features[row, node - first[row]] * shared
        for row in range(start, stop):
            begin = _Index(other_first[row])
            for place in range(_Index(length)):
                sums[begin + place] = lost[begin + place] = 0.0
    return products


@kernel
def banded_cube_trace(features: Floats, first: Ints) -> float:
    """tr(K³), which is tr(C³) for the band matrix C = FᵀF."""
    n, width = features.shape
    # band[t % width, k] is C[t, t − width + 1 + k]: only the latest rows of C are needed.
    band, lost = np.empty((width, width)), np.empty(width)
    trace = 0.0
    start = stop = 0
    for node in range(first[n - 1] + width):
        start, stop = _reaching(first, width, node, start, stop)
        latest = band[node % width]
        for at in range(width):
            latest[at] = lost[at] = 0.0
        for row in range(start, stop):
            reached = node - first[row]
            begin, weight = _Index(width - 1 - reached), features[row, reached]
            for place in range(_Index(reached + 1)):
                to = begin + place
                latest[to], lost[to] = _add(latest[to], lost[to], weight * features[row, place])
        triangles = latest[-1] ** 3
        for at in range(max(0, width - 1 - node), width - 1):
            earlier = band[(node + 1 + at) % width]
            triangles += 3 * latest[at] ** 2 * (latest[-1] + earlier[-1])
            triangles += 6 * latest[at] * _dot(band, node % width, earlier, width - 1 - at, at)
        trace += triangles
    return trace
