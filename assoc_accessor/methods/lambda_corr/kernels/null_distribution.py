"""Λ's large-sample null distribution, with allowances that keep it on the safe side under ties.

`python -m benchmarks.calibration.fit_lambda_null` reproduces the constants.
"""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.methods.lambda_corr.kernels.margins import MOST_TIED, TIED

# For Λs, then one direction. Without ties, √n·Λ times the sum of the first six with
# 1, 1/√n, 1/n, Λ², Λ²/√n and Λ⁴ is a normal score. The last two, with 1 and 1/√n, give the score
# that the atom at 0 takes up.
CONSTANTS = np.array([
    [0.9008, -0.1227, -1.6514, 0.316, -0.2133, 0.1508, 0.0301, 0.1828],
    [0.9004, -0.1187, -1.7606, 0.2723, -0.0919, 0.0968, -0.0002, 0.0013],
])  # fmt: skip
FEWEST_FITTED = 8
# Beyond this n·Λ², near p = 0.0002, the tail goes on as a normal one, which is heavier than Λ's.
FITTED_REACH = 16.0
# Ties in both columns move Λ by a bias and by jumps that do not shrink with n.
_JUMP = 2.5
# Ties in x widen the null of y|x, at most from a mean's and median's blend to a median's alone.
_WIDENING = 0.6
# Ties are mild if the allowances, and the distribution's own excess, cost little power.
_MILD_TIES, _MILD_JUMP = 0.11, 0.15
_FEWEST_TIED = 20  # rows; with fewer, any tie makes the far tail lumpy
# The rows of `large_sample_pvalues` that follow the three p-values.
JUMP, MILD = 3, 4
_SMALLEST = np.finfo(np.float64).tiny


@kernel
def large_sample_pvalues(
    estimates: Floats, n: Floats, of_x: Floats, of_y: Floats, ix: Ints, iy: Ints, side: int
) -> Floats:
    """(5, pairs): p-values of Λs, Λyx and Λxy; the allowance for jumps; 1 if the ties are mild.

    `n` need not be whole. `side` is 1 for "greater", −1 for "less" and 0 for both.
    """
    out, last_rows, least = np.empty((5, ix.size)), 0.0, 0.0
    for pair in range(ix.size):
        x_tied, y_tied = of_x[TIED, ix[pair]], of_y[TIED, iy[pair]]
        x_jump, y_jump = of_x[MOST_TIED, ix[pair]] * y_tied, of_y[MOST_TIED, iy[pair]] * x_tied
        jump = _JUMP * (x_jump if x_jump > y_jump else y_jump)
        rows = n[pair] if n[pair] > 2 else np.nan
        small = 1 / math.sqrt(FEWEST_FITTED if rows < FEWEST_FITTED else rows)
        if rows != last_rows:
            least = (1 if side else 2) / math.gamma(rows + 1) if rows < 170 else _SMALLEST
            last_rows = rows
        for component in range(3):
            value = estimates[component, pair]
            excess = (side * value if side else abs(value)) - jump
            tied = 0.0 if component == 0 else x_tied if component == 1 else y_tied
            excess /= 1 + _WIDENING * tied * math.sqrt(tied)
            square = (
                FITTED_REACH / rows if excess * excess * rows > FITTED_REACH else excess * excess
            )
            fitted = CONSTANTS[1 if component else 0]
            stretch = fitted[0] + small * (fitted[1] + small * fitted[2])
            stretch += square * (fitted[3] + small * fitted[4] + square * fitted[5])
            atom = fitted[6] + small * fitted[7]
            score = math.sqrt(rows * (excess * stretch * (excess * stretch)) + atom * atom)
            beyond = 0.5 * math.erfc(score / math.sqrt(2))
            if excess > 0:
                pvalue = beyond if side else 2 * beyond
            else:
                pvalue = 1 - beyond if side or np.isnan(beyond) else 1.0
            out[component, pair] = least if pvalue < least else pvalue
        out[JUMP, pair] = jump
        few_ties = x_tied < _MILD_TIES and y_tied < _MILD_TIES and jump < _MILD_JUMP * small
        out[MILD, pair] = few_ties and (rows >= _FEWEST_TIED or x_tied + y_tied == 0)
    return out
