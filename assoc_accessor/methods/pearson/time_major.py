"""Pearson's sums for a time-major field against one series, in one pass with no transposing."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.kernels.compiling import kernel, step

_STRIP = 512  # cells whose running sums fit in the first-level cache


@step
def _add_complete_row(row: Array, y: float, anchor: Floats, sums: Floats) -> None:
    for cell in range(row.size):
        x = row[cell] - anchor[cell]
        sums[0, cell] += x
        sums[1, cell] += x * x
        sums[2, cell] += x * y


@step
def _add_row_with_gaps(row: Array, y: float, sums: Floats) -> None:
    """Each cell's anchor, kept in the last row of `sums`, is its first observed value."""
    for cell in range(row.size):
        seen = not np.isnan(row[cell])
        anchor = sums[6, cell] if sums[5, cell] > 0 else np.float64(row[cell])
        x, v = (row[cell] - anchor, y) if seen else (0.0, 0.0)
        sums[0, cell] += x
        sums[1, cell] += x * x
        sums[2, cell] += x * v
        sums[3, cell] += v
        sums[4, cell] += v * v
        sums[5, cell] += seen
        sums[6, cell] = anchor


@kernel
def time_major_pass(field: Array, start: int, stop: int, y: Floats, least_share: float) -> Floats:
    """(2, cells): r and n of these columns of the (n, cells) field, against a unit y with gaps.

    r is infinite for a cell whose sums cancel or overflow, which must be done with more care.
    """
    out, sums = np.empty((2, stop - start)), np.empty((7, _STRIP))
    for first in range(start, stop, _STRIP):
        width = min(_STRIP, stop - first)
        sums[:] = 0.0
        count = y_sum = y_squares = 0.0
        for row in range(y.size):
            if not np.isnan(y[row]):
                values = field[row, first : first + width]
                for cell in range(0 if count else width):
                    sums[6, cell] = values[cell]
                _add_complete_row(values, y[row], sums[6], sums)
                count, y_sum, y_squares = count + 1, y_sum + y[row], y_squares + y[row] ** 2
        gaps = False
        for cell in range(width):
            sums[3, cell], sums[4, cell], sums[5, cell] = y_sum, y_squares, count
            gaps |= np.isnan(sums[0, cell])
        if gaps:
            sums[:] = 0.0
            for row in range(y.size):
                if not np.isnan(y[row]):
                    _add_row_with_gaps(field[row, first : first + width], y[row], sums)
        for cell in range(width):
            n = sums[5, cell]
            x_mean, y_mean = sums[0, cell] / n, sums[3, cell] / n
            x_left, y_left = sums[1, cell] - n * x_mean**2, sums[4, cell] - n * y_mean**2
            r = (sums[2, cell] - n * x_mean * y_mean) / math.sqrt(x_left * y_left)
            sound = max(1e-200, least_share * sums[1, cell]) < x_left < 1e200
            sound &= y_left > least_share and abs(r) < 1 - 1e-8
            out[0, first - start + cell] = r if sound else np.inf if n else np.nan
            out[1, first - start + cell] = n
    return out
