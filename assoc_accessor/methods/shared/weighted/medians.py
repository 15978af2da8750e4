"""The median of weighted values, as if each were repeated."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import kernel, step

# Weights that come this close to half their total split it evenly; the rest is rounding.
EVEN_SPLIT = 1e-12


@step
def _keep_side(values: Floats, weights: Floats, size: int, pivot: float, upper: bool) -> int:
    """Move the values on one side of the pivot to the front, with no branches, and count them."""
    kept = np.uint64(0)
    for at in range(np.uint64(size)):
        value = values[at]
        values[kept], weights[kept] = value, weights[at]
        kept += np.uint64((value > pivot) if upper else (value < pivot))
    return int(np.int64(kept))


@step
def median_in_place(values: Floats, weights: Floats, size: int) -> float:
    """Of the first `size` values, which it overwrites. By quickselect; NaN if there are none."""
    half = 0.0
    for at in range(size):
        half += weights[at] / 2
    tolerance, next_up, pivot = EVEN_SPLIT * half, np.inf, np.nan
    while size:
        a, b, c = values[size // 4], values[size // 2], values[3 * size // 4]
        pivot = max(min(a, b), min(max(a, b), c))
        below = up_to = 0.0
        for at in range(np.uint64(size)):
            below += weights[at] * (values[at] < pivot)
            up_to += weights[at] * (values[at] <= pivot)
        if below >= half - tolerance:
            size, next_up = _keep_side(values, weights, size, pivot, False), pivot
        elif up_to < half - tolerance:
            size, half = _keep_side(values, weights, size, pivot, True), half - up_to
        elif up_to > half + tolerance:
            return pivot
        else:
            for at in range(size):
                next_up = min(next_up, values[at]) if values[at] > pivot else next_up
            return pivot / 2 + next_up / 2
    return pivot


def weighted_medians(values: Floats, weights: Floats) -> Floats:
    """Of each row of two (variables, n) arrays."""
    medians = np.empty(len(values))
    _fill_medians(np.array(values, order="C"), np.array(weights, order="C"), medians)
    return medians


@kernel
def _fill_medians(values: Floats, weights: Floats, medians: Floats) -> None:
    for column in range(medians.size):
        medians[column] = median_in_place(values[column], weights[column], values.shape[1])
