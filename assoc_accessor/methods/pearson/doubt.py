"""Find a pair of columns on which Pearson's t test or Fisher's interval is far off."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.standardise import SPREAD, standardise_with_care

_FEWEST_ROWS = 8
_SUSPECTS = 6  # of each side, those with the least normal shapes
_FAR_OFF_SIZE = 2.0  # times the nominal share of rejections
_FAR_OFF_VARIANCE = 1.6  # times Fisher's, at which a 95% interval covers 0.88


@step
def _unit(values: Floats, other: Floats) -> Floats:
    """The values on the rows that both have, as a centred unit vector; empty if they are flat."""
    kept, summary, count = np.empty(values.size), np.empty(4), 0
    for row in range(values.size):
        kept[count] = values[row]
        count += not (np.isnan(values[row]) or np.isnan(other[row]))
    standardise_with_care(kept[:count], summary)
    return kept[: count if summary[SPREAD] > 0 and count >= _FEWEST_ROWS else 0]


@kernel
def _odd_shapes(columns: Floats, score: float) -> Floats:
    """(2, columns): skewness and excess kurtosis; 0 unless one is this score above normal."""
    shapes = np.zeros((2, len(columns)))
    for column in range(len(columns)):
        unit, third, fourth = _unit(columns[column], columns[column]), 0.0, 0.0
        for value in unit:
            third += value**3
            fourth += value**4
        n = max(unit.size, 1)
        skewness, kurtosis = third * math.sqrt(n), fourth * n - 3
        # Cornish and Fisher's terms allow for the long tails that both have on few rows.
        skewed = abs(skewness) > math.sqrt(6 / n) * score * (1 + score**2 / (2 * n))
        if skewed or kurtosis > math.sqrt(24 / n) * (score + (score**2 - 1) * math.sqrt(6 / n)):
            shapes[0, column], shapes[1, column] = skewness, kurtosis
    return shapes


@kernel
def _variance_over_fisher(x: Floats, y: Floats) -> float:
    u, v, r, squares = _unit(x, y), _unit(y, x), 0.0, 0.0
    n = min(u.size, v.size)
    for row in range(n):
        r += u[row] * v[row]
    for row in range(n):
        squares += (u[row] * v[row] - r * (u[row] ** 2 + v[row] ** 2) / 2) ** 2
    return n * squares / max(1 - r * r, 1e-6) ** 2


def _size_over_nominal(x: Floats, y: Floats, n: float, level: float) -> float:
    """Edgeworth's expansion of the permutation law of r, from the two columns' shapes."""
    square = 2 * math.log(1 / level) - math.log(4 * math.pi * math.log(1 / level)) + math.log(4)
    skew, kurtosis = (x[0] * y[0]) ** 2 / n, x[1] * y[1] / n
    return 1 + square * (kurtosis * (square - 3) / 24 + skew * (square**2 - 10 * square + 15) / 72)


def doubtful_pair(
    x: Floats, y: Floats | None, n: float, level: float | None, interval: bool
) -> tuple[int, int] | None:
    # About one table in a thousand has two normal columns that reach this score.
    score = math.sqrt(2 * math.log(10 * (len(x) + (0 if y is None else len(y)))))
    of_x = _odd_shapes(x, score)
    if not of_x.any():
        return None
    other, of_y = (x, of_x) if y is None else (y, _odd_shapes(y, score))
    first, second = (
        [int(at) for at in np.argsort(-oddness)[:_SUSPECTS] if oddness[at]]
        for oddness in (shapes[0] ** 2 + np.abs(shapes[1]) for shapes in (of_x, of_y))
    )
    paired = interval and x.shape[1] == other.shape[1]
    for a, b in ((a, b) for a in first for b in second if y is not None or a != b):
        if level and _size_over_nominal(of_x[:, a], of_y[:, b], n, level) > _FAR_OFF_SIZE:
            return a, b
        if paired and _variance_over_fisher(x[a], other[b]) > _FAR_OFF_VARIANCE:
            return a, b
    return None
