"""Biweighted columns."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import summing_kernel
from assoc_accessor.kernels.standardise import standardise

WIDTH = 9.0  # MADs from the median at which a value's weight reaches 0
_VALUES_AT_ONCE = 2**16  # keeps the copies that are partitioned in cache
# The rows of a column's shape: the cosine of its unit vector with the constant, then the skewness
# and excess kurtosis of its entries, roughly the share of variance that ties would take from its
# ranks, and its entries' sum of fourth powers.
OFFSET, SKEW, KURTOSIS, TIES, FOURTH = range(5)


def _medians(values: Floats) -> Floats:
    """Of each row, which it reorders. NumPy selects with SIMD only when asked for one place."""
    middle = values.shape[1] // 2
    values.partition(middle)
    upper = values[:, middle]
    return upper.copy() if values.shape[1] % 2 else values[:, :middle].max(axis=1) / 2 + upper / 2


@np.errstate(over="ignore", invalid="ignore")
def biweighted(values: Floats) -> tuple[Floats, Floats]:
    """Each gap-free row as a unit vector (zeros if it is flat), and the (5, variables) shapes."""
    unit_vectors, shapes = np.empty(values.shape), np.empty((len(values), 5))
    width = max(1, _VALUES_AT_ONCE // values.shape[1])
    for start in range(0, len(values), width):
        run = slice(start, start + width)
        part, unit = values[run], unit_vectors[run]
        unit[:] = part
        medians = _medians(unit)
        unit -= medians[:, None]
        mads = _medians(np.abs(unit, out=unit))
        # Where most values are equal there is no scale for weights, so all rows count alike.
        unweighted = ~(mads > 0)
        if unweighted.any():
            unit[unweighted] = standardise(part[unweighted])[0]
        _weigh(part, medians, mads, unit, shapes[run])
    return unit_vectors, shapes.T


@summing_kernel
def _weigh(
    values: Floats, medians: Floats, mads: Floats, unit_vectors: Floats, shapes: Floats
) -> None:
    """Fill `shapes`, and the `unit_vectors` of the columns that have a MAD."""
    count, n = values.shape
    for column in range(count):
        value, unit, shape = values[column], unit_vectors[column], shapes[column]
        median, mad = medians[column], mads[column]
        if mad > 0:
            scale = (1 / WIDTH) / max(mad, 1e-308)
            for row in range(n):
                u = (value[row] - median) * scale
                weight = 1 - u * u
                unit[row] = u * weight * weight if weight > 0 else 0.0
        at_median = 0
        first = second = third = fourth = 0.0
        for row in range(n):
            at_median += value[row] == median
            square = unit[row] * unit[row]
            first += unit[row]
            second += square
            third += square * unit[row]
            fourth += square * square
        factor = 1 / math.sqrt(second) if second > 0 else 0.0
        for row in range(n):
            unit[row] *= factor
        mean = first / n
        variance = second / n - mean * mean
        central_third = (third - mean * (3 * second - 2 * mean * first)) / n
        central_fourth = (fourth - mean * (4 * third - mean * (6 * second - 3 * mean * first))) / n
        tied = max(at_median - 1, 0) / n
        shape[OFFSET] = first / math.sqrt(n * second)
        shape[SKEW] = central_third / (variance * math.sqrt(variance))
        shape[KURTOSIS] = central_fourth / (variance * variance) - 3
        shape[TIES] = tied * tied  # as if all levels were tied like the median's
        shape[FOURTH] = fourth / (second * second)
