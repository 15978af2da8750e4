"""When Student's law holds for a correlation of scores that a measure gives to two columns."""

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Floats, Mask

_FEWEST_ROWS = 20
# An Edgeworth expansion puts the error at α = .001 near 25% at each of these.
_MOST_KURTOSIS = 0.075
_MOST_SKEW = {"two-sided": 0.2, "greater": 0.06, "less": 0.06}
# Two columns that are each nearly two-valued put the correlation on a coarse lattice.
_NEARLY_BINARY = 0.25
_FINE_LATTICE_ROWS = 2_000


def t_law_holds(batch: Batch, x: Floats, y: Floats) -> Mask:
    """From (2, pairs) skewness and excess kurtosis of each pair's scores of x, and of y."""
    n = batch.n
    holds = np.abs(x[0] * y[0]) <= _MOST_SKEW[batch.options.alternative] * np.sqrt(n)
    holds &= (np.abs(x[1] * y[1]) <= _MOST_KURTOSIS * n) & (n >= _FEWEST_ROWS)
    # Excess kurtosis reaches its floor, skewness² − 2, only for a two-valued column.
    spread_out = np.maximum(x[1] - x[0] ** 2, y[1] - y[0] ** 2) + 2 > _NEARLY_BINARY
    return holds & (spread_out | (n >= _FINE_LATTICE_ROWS))
