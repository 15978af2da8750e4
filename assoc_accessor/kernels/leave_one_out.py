"""How a correlation moves when each row is left out, in O(n) for all rows together."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step, summing_step

_NEARLY_ONE = 1 - 1e-15
_LINEAR = 0.01  # below this, artanh t is t to 4e-5 of itself


@step
def fill_row_influences(a: Floats, b: Floats, r: float, influences: Floats) -> None:
    """n − 1 times what the correlation r of two centred unit vectors loses with each row."""
    n = a.size
    stretch = n / (n - 1)
    for row in range(n):
        left = (1 - stretch * a[row] * a[row]) * (1 - stretch * b[row] * b[row])
        # A row that holds all of a column's variance leaves no correlation behind.
        without = (r - stretch * a[row] * b[row]) / math.sqrt(left) if left > 1e-12 else 0.0
        influences[row] = (n - 1) * (r - without)


@kernel
def row_influences(x: Floats, y: Floats, ix: Ints, iy: Ints, r: Floats) -> Floats:
    """The same for pairs of unit rows, as a (pairs, n) array."""
    influences = np.empty((ix.size, x.shape[1]))
    for pair in range(ix.size):
        fill_row_influences(x[ix[pair]], y[iy[pair]], r[pair], influences[pair])
    return influences


@summing_step
def central_moments(values: Floats) -> tuple[float, float]:
    """The second and the fourth."""
    mean = second = fourth = 0.0
    for row in range(values.size):
        mean += values[row]
    mean /= values.size
    for row in range(values.size):
        square = (values[row] - mean) * (values[row] - mean)
        second += square
        fourth += square * square
    return second / values.size, fourth / values.size


@kernel
def correlation_moments(x: Floats, y: Floats, ix: Ints, iy: Ints, r: Floats) -> Floats:
    """(2, pairs) second and fourth moments of the rows' influences, for pairs of unit rows."""
    moments, influences = np.empty((2, ix.size)), np.empty(x.shape[1])
    for pair in range(ix.size):
        fill_row_influences(x[ix[pair]], y[iy[pair]], r[pair], influences)
        moments[0, pair], moments[1, pair] = central_moments(influences)
    return moments


@kernel
def fisher_jackknife(x: Floats, y: Floats, ix: Ints, iy: Ints, r: Floats) -> Floats:
    """(2, pairs): the jackknife's variance of artanh r, and the kurtosis of the rows' parts."""
    n = x.shape[1]
    found, influences = np.empty((2, ix.size)), np.empty(n)
    for pair in range(ix.size):
        fill_row_influences(x[ix[pair]], y[iy[pair]], r[pair], influences)
        for row in range(n):
            without = min(max(r[pair] - influences[row] / (n - 1), -_NEARLY_ONE), _NEARLY_ONE)
            # artanh r − artanh r′, in one step that is small for all but a few rows.
            apart = min(
                max((r[pair] - without) / (1 - r[pair] * without), -_NEARLY_ONE), _NEARLY_ONE
            )
            influences[row] = apart if abs(apart) < _LINEAR else math.atanh(apart)
        second, fourth = central_moments(influences)
        found[0, pair], found[1, pair] = (n - 1) * second, fourth / max(second * second, 1e-300)
    return found
