"""The median distance between weighted rows, which is HSIC's default bandwidth."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.methods.shared.metrics import scaled_euclidean
from assoc_accessor.methods.shared.weighted.medians import EVEN_SPLIT, weighted_medians


@step
def _weight_within(
    ordered: Floats, weights: Floats, before: Floats, distance: float
) -> tuple[float, float, float]:
    """The weight of the distances up to `distance`, the largest of those, and the next one up."""
    total, below, above, start = 0.0, 0.0, np.inf, 0
    for row in range(ordered.size):
        while ordered[row] - ordered[start] > distance:
            start += 1
        total += weights[row] * (before[row] - before[start])
        below = max(below, ordered[row] - ordered[start])
        if start:
            above = min(above, ordered[row] - ordered[start - 1])
    return total, below, above


@kernel
def _column_median(ordered: Floats, weights: Floats, before: Floats) -> float:
    """By bisection between distances that occur, so that it closes exactly."""
    ties, _, low = _weight_within(ordered, weights, before, 0.0)
    every, high, next_up = _weight_within(ordered, weights, before, np.inf)
    half, tolerance, up_to = (ties + every) / 2, EVEN_SPLIT * (every - ties) / 2, every
    while low < high:
        distance = low + (high - low) / 2
        total, below, above = _weight_within(
            ordered, weights, before, distance if distance < high else low
        )
        if total >= half - tolerance:
            high, next_up, up_to = below, above, total
        else:
            low = above
    return high if up_to > half + tolerance or next_up == np.inf else (high + next_up) / 2


def weighted_median_distance(variable: Floats, fractions: Floats) -> float:
    """Of those that are not 0, each weighted by the product of its rows' weights; 1 if none is."""
    points = variable.reshape(len(variable), -1)
    if (points == points[0]).all():
        return 1.0
    if points.shape[1] == 1:
        order, exponent = points[:, 0].argsort(), int(np.frexp(abs(points).max())[1])
        ordered, weights = np.ldexp(points[order, 0], -exponent), fractions[order]
        median = _column_median(ordered, weights, np.append(0, weights.cumsum()))
    else:
        distances, exponent = scaled_euclidean(points)
        apart = np.tri(len(points), k=-1, dtype=bool) & (distances > 0)
        weights = np.outer(fractions, fractions)[apart]
        median = weighted_medians(distances[apart][None], weights[None])[0]
    with np.errstate(over="ignore"):
        return float(np.clip(np.ldexp(median, exponent), 5e-324, np.finfo(float).max))
