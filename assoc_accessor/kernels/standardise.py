"""Centring and scaling that survive huge values, tiny values and large offsets."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel

# The rows of a summary. The mean is ANCHOR + SHIFT: the anchor is one of the column's own values,
# so subtracting it is exact for a flat column and removes any large offset.
COUNT, ANCHOR, SHIFT, SPREAD = range(4)


@summing_kernel
def _centre(values: Floats) -> tuple[float, float]:
    """Subtract the mean in place; return it and the sum of squares left."""
    total = 0.0
    for row in range(values.size):
        total += values[row]
    mean = total / values.size
    for row in range(values.size):
        values[row] -= mean
    squares = 0.0
    for row in range(values.size):
        squares += values[row] * values[row]
    return mean, squares


@step
def standardise_with_care(values: Floats, summary: Floats) -> None:
    """Make gap-free values a centred unit vector in place, at any scale."""
    largest = 0.0
    for value in values:
        largest = max(largest, abs(value))
    summary[COUNT] = values.size
    summary[ANCHOR] = values[0] if values.size else 0.0
    summary[SHIFT] = summary[SPREAD] = squares = 0.0
    if np.isinf(largest):
        summary[SPREAD] = np.nan
    elif largest > 0:
        scale = math.ldexp(1.0, min(-math.frexp(largest)[1], 1000))
        anchor = values[0] * scale
        for row in range(values.size):
            values[row] = values[row] * scale - anchor
        mean, squares = _centre(values)
        summary[SHIFT], summary[SPREAD] = mean / scale, math.sqrt(squares / values.size) / scale
    factor = 1 / math.sqrt(squares) if squares > 0 else 0.0
    for row in range(values.size):
        values[row] = values[row] * factor if factor else 0.0


def standardise(values: Floats) -> tuple[Floats, Floats]:
    """Each row as a centred unit vector with 0 at its gaps, and its summary.

    A flat row (spread 0) or one that holds infinity (spread NaN) becomes all zeros.
    """
    # NumPy asks for huge pages and Numba does not, which matters on a large block.
    units, summaries = np.empty(values.shape), np.empty((len(values), 4))
    _standardise(values, units, summaries)
    return units, summaries


@kernel
def _standardise(values: Floats, units: Floats, summaries: Floats) -> None:
    count, n = values.shape
    packed = np.empty(n)
    for column in range(count):
        value, unit, summary = values[column], units[column], summaries[column]
        anchor = value[0] if n else 0.0
        for row in range(n):
            unit[row] = value[row] - anchor
        mean, squares = _centre(unit)
        if 1e-200 < squares < 1e200:
            factor = 1 / math.sqrt(squares)
            for row in range(n):
                unit[row] *= factor
            summary[COUNT], summary[ANCHOR] = n, anchor
            summary[SHIFT], summary[SPREAD] = mean, math.sqrt(squares / n)
            continue
        kept = 0
        for row in range(n):
            packed[kept] = value[row]
            kept += not np.isnan(value[row])
        standardise_with_care(packed[:kept], summary)
        kept = 0
        for row in range(n):
            unit[row] = 0.0 if np.isnan(value[row]) else packed[kept]
            kept += not np.isnan(value[row])
