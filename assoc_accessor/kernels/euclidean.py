"""Euclidean distances that round alike on every CPU, since rounding decides which of them tie."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import kernel

_TERMS_AT_ONCE = 10**8  # short enough for Ctrl-C to act between calls


def euclidean_distances(columns: Floats) -> Floats:
    """The (n, n) distances between the points whose coordinates are the (p, n) `columns`."""
    p, n = columns.shape
    if p == 1:
        differences = np.subtract.outer(columns[0], columns[0])
        return np.abs(differences, out=differences)
    columns = np.require(columns, np.float64, ["C", "W"])
    squares = np.zeros((n, n))
    height = max(1, _TERMS_AT_ONCE // max(1, n * p))
    for start in range(0, n, height):
        _add_squared_differences(columns, start, squares[start : start + height])
    return np.sqrt(squares, out=squares)


@kernel
def _add_squared_differences(columns: Floats, start: int, out: Floats) -> None:
    for row in range(out.shape[0]):
        squares = out[row]
        for coordinate in range(columns.shape[0]):
            values = columns[coordinate]
            here = values[start + row]
            for other in range(values.size):
                squares[other] += (values[other] - here) * (values[other] - here)
