"""Biweighted columns."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel
from assoc_accessor.kernels.standardise import standardise_with_care

_WIDTH = 9.0  # MADs from the median at which a value's weight reaches 0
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


@kernel
def _make_distances(values: Floats, centres: Floats) -> None:
    for column in range(len(values)):
        for row in range(values.shape[1]):
            values[column, row] = abs(values[column, row] - centres[column])


def biweighted(values: Floats) -> tuple[Floats, Floats]:
    """Each gap-free row as a unit vector (zeros if it is flat), and the (5, variables) shapes."""
    units, shapes = np.empty(values.shape), np.empty((len(values), 5))
    width = max(1, _VALUES_AT_ONCE // values.shape[1])
    for start in range(0, len(values), width):
        run = slice(start, start + width)
        part, unit = values[run], units[run]
        unit[:] = part
        medians = _medians(unit)
        _make_distances(unit, medians)
        _weigh(part, medians, _medians(unit), unit, shapes[run])
    return units, shapes.T


@summing_kernel
def _power_sums(values: Floats) -> tuple[float, float, float, float]:
    first = second = third = fourth = 0.0
    for row in range(values.size):
        square = values[row] * values[row]
        first, second = first + values[row], second + square
        third, fourth = third + square * values[row], fourth + square * square
    return first, second, third, fourth


@step
def _finish(unit: Floats, shape: Floats) -> None:
    first, second, third, fourth = _power_sums(unit)
    n, factor = unit.size, 1 / math.sqrt(second) if second > 0 else 0.0
    for row in range(n):
        unit[row] *= factor
    mean = first / n
    variance = second / n - mean**2
    shape[OFFSET], shape[FOURTH] = first / math.sqrt(n * second), fourth / second**2
    shape[SKEW] = (third / n - 3 * mean * second / n + 2 * mean**3) / variance**1.5
    central = (fourth - 4 * mean * third + 6 * mean**2 * second) / n - 3 * mean**4
    shape[KURTOSIS] = central / variance**2 - 3


@kernel
def _weigh(values: Floats, medians: Floats, mads: Floats, units: Floats, shapes: Floats) -> None:
    for column in range(len(values)):
        value, unit, median, mad = values[column], units[column], medians[column], mads[column]
        at_median = 0
        for row in range(value.size):
            at_median += value[row] == median
        if mad > 0:
            scale = 1 / _WIDTH / max(mad, 1e-308)
            for row in range(value.size):
                u = (value[row] - median) * scale
                unit[row] = u * (1 - u * u) ** 2 if abs(u) < 1 else 0.0
        else:
            for row in range(value.size):
                unit[row] = value[row]
            standardise_with_care(unit, shapes[column])
        _finish(unit, shapes[column])
        shapes[column, TIES] = (max(at_median - 1, 0) / value.size) ** 2  # as if all levels tied so
