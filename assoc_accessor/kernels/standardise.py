"""Centring and scaling that survive huge values, tiny values and large offsets."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import summing_kernel

# The rows of a summary. The mean is ANCHOR + SHIFT: the anchor is one of the column's own values,
# so subtracting it is exact for a flat column and removes any large offset.
COUNT, ANCHOR, SHIFT, SPREAD = range(4)
# Between these spreads, a sum of squares neither overflows nor loses digits to underflow.
_LEAST_SPREAD, _MOST_SPREAD = 1e-100, 1e100
_MOST_DOUBLINGS = 1000  # 2 to a higher power is soon infinite


def standardise(values: Floats) -> tuple[Floats, Floats]:
    """Each row as a centred unit vector with 0 at its gaps, and its summary.

    A flat row (spread 0) or one that holds infinity (spread NaN) becomes all zeros.
    """
    # NumPy asks for huge pages and Numba does not, which matters on a large block.
    unit_vectors, summaries = np.empty(values.shape), np.empty((len(values), 4))
    if not _fill_unit_vectors(values, unit_vectors, summaries):
        spread = summaries[:, SPREAD]
        in_range = (spread > _LEAST_SPREAD) & (spread < _MOST_SPREAD)
        again = ~in_range & (summaries[:, COUNT] > 0)
        unit_vectors[again], summaries[again, SHIFT:] = _standardise_rescaled(values[again])
    return unit_vectors, summaries


def _standardise_rescaled(values: Floats) -> tuple[Floats, Floats]:
    """The unit vectors, shifts and spreads, after an exact scaling of each row to about 1."""
    largest = np.fmax.reduce(np.abs(values), axis=1, keepdims=True)
    scale = np.ldexp(1.0, np.minimum(-np.frexp(largest)[1], _MOST_DOUBLINGS))
    infinite = np.isinf(largest[:, 0])
    scaled = np.multiply(values, scale, order="C")
    scaled[infinite] = 0.0
    unit_vectors, summaries = np.empty(values.shape), np.empty((len(values), 4))
    _fill_unit_vectors(scaled, unit_vectors, summaries)
    summaries[infinite, SPREAD] = np.nan
    with np.errstate(over="ignore"):
        return unit_vectors, summaries[:, SHIFT:] / scale


@summing_kernel
def _fill_unit_vectors(values: Floats, unit_vectors: Floats, summaries: Floats) -> bool:
    """Returns whether every row that has values was within the range of safe spreads."""
    count, n = values.shape
    all_in_range = True
    for column in range(count):
        value, unit, summary = values[column], unit_vectors[column], summaries[column]
        anchor = 0.0
        for row in range(n):
            if not math.isnan(value[row]):
                anchor = value[row]
                break
        observed, total = 0, 0.0
        for row in range(n):
            is_observed = not math.isnan(value[row])
            shifted = value[row] - anchor if is_observed else 0.0
            unit[row] = shifted
            total += shifted
            observed += is_observed
        divisor = observed or 1
        mean, squares = total / divisor, 0.0
        for row in range(n):
            centred = 0.0 if math.isnan(value[row]) else unit[row] - mean
            unit[row] = centred
            squares += centred * centred
        factor = 1 / math.sqrt(squares) if squares > 0 else 0.0
        for row in range(n):
            unit[row] *= factor
        spread = math.sqrt(squares / divisor)
        summary[COUNT], summary[ANCHOR] = observed, anchor
        summary[SHIFT], summary[SPREAD] = mean, spread
        all_in_range &= (observed == 0) | (spread > _LEAST_SPREAD) & (spread < _MOST_SPREAD)
    return all_in_range
