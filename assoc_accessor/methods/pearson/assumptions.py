"""Find a pair of columns on which Pearson's t test or Fisher's interval is far off."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.standardise import COUNT, SPREAD, standardise
from assoc_accessor.methods.pearson.kernels import standardise_together

_FEWEST_ROWS = 8
_SUSPECTS = 6  # of each side, those with the least normal shapes
_FAR_OFF_SIZE = 2.0  # times the nominal share of rejections
_FAR_OFF_VARIANCE = 1.6  # times Fisher's, at which a 95% interval covers 0.88


def _odd_shapes(columns: Floats, score: float) -> Floats:
    """(2, columns): skewness and excess kurtosis; 0 unless one is this score above normal."""
    unit_vectors, summaries = standardise(columns)
    n = np.maximum(summaries[:, COUNT], 1.0)
    squares, root = unit_vectors * unit_vectors, np.sqrt(n)
    skewness, kurtosis = (
        np.vecdot(squares, unit_vectors) * root,
        np.vecdot(squares, squares) * n - 3,
    )
    # Cornish and Fisher's terms allow for the long tails that both have on few rows.
    error = math.sqrt(6) / root  # of the skewness, and half that of the kurtosis
    skewed = np.abs(skewness) > error * (score + score**3 / 2 / n)
    heavy_tailed = kurtosis > error * (2 * score + 2 * (score**2 - 1) * error)
    return np.where((skewed | heavy_tailed) & (n >= _FEWEST_ROWS), (skewness, kurtosis), 0.0)


def _variance_over_fisher(x: Floats, y: Floats) -> float:
    unit_vectors, summaries = standardise_together(x[None], y[None])
    (u, v), n = unit_vectors[:, 0], summaries[0, 0, COUNT]
    if n < _FEWEST_ROWS or not summaries[:, 0, SPREAD].min() > 0:
        return 0.0
    r = u @ v
    influences = u * v - r * (u * u + v * v) / 2
    return float(n * (influences @ influences) / max(1 - r * r, 1e-6) ** 2)


def _size_over_nominal(x: Floats, y: Floats, n: float, level: float) -> float:
    """Edgeworth's expansion of the permutation distribution of r, from the two columns' shapes."""
    square = 2 * math.log(1 / level) - math.log(4 * math.pi * math.log(1 / level)) + math.log(4)
    skew, kurtosis = (x[0] * y[0]) ** 2 / n, x[1] * y[1] / n
    return 1 + square * (kurtosis * (square - 3) / 24 + skew * (square**2 - 10 * square + 15) / 72)


def far_off_pair(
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
