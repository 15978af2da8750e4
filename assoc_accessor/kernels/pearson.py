"""Centring and scaling that survive huge values, tiny values and large offsets."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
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
def _standardise_with_care(values: Floats, summary: Floats) -> None:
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
        _standardise_with_care(packed[:kept], summary)
        kept = 0
        for row in range(n):
            unit[row] = 0.0 if np.isnan(value[row]) else packed[kept]
            kept += not np.isnan(value[row])


@kernel
def summarise_pairs(x: Floats, y: Floats, ix: Ints, iy: Ints) -> Floats:
    """(pairs, 9): the summaries of x and of y on their shared rows, then their correlation."""
    n = x.shape[1]
    out, a, b = np.empty((ix.size, 9)), np.empty(n), np.empty(n)
    for pair in range(ix.size):
        kept = 0
        for row in range(n):
            a[kept], b[kept] = x[ix[pair], row], y[iy[pair], row]
            kept += not (np.isnan(a[kept]) or np.isnan(b[kept]))
        _standardise_with_care(a[:kept], out[pair, :4])
        _standardise_with_care(b[:kept], out[pair, 4:8])
        # From the distances to b and to -b, a copy gives exactly ±1.
        apart = together = 0.0
        for row in range(kept):
            apart += (a[row] - b[row]) ** 2
            together += (a[row] + b[row]) ** 2
        varies = out[pair, SPREAD] > 0 and out[pair, 4 + SPREAD] > 0
        out[pair, 8] = (together - apart) / (together + apart) if varies else np.nan
    return out
