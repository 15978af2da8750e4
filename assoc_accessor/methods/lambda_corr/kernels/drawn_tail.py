"""P-values from few draws: their share where some reach far enough, else a tail fitted to them."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import deferred_kernel, step

FEW_HITS = 12
# The rows of `drawn_tails`.
PVALUE, HITS = range(2)
_SLACK = 1e-12
# Over this many standard deviations a smooth tail does not grow by this factor, so it is a lump.
_NEAR, _LUMP = 0.15, 1.7


@step
def _reaching(ordered: Floats, value: float) -> int:
    low, high = 0, ordered.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return ordered.size - low


@deferred_kernel
def drawn_tails(null: Floats, observed: Floats, scores: Floats, sides: int, exact: bool) -> Floats:
    """(2, components, pairs) from sorted draws, whose largest would have these normal scores.

    Unless the draws are `exact`, a lump of them just short of the observed value counts as well.
    """
    components, draws = null.shape
    found = np.empty((2, components, observed.shape[1]))
    for component in range(components):
        ordered, top = null[component], null[component, draws - scores.size :]
        mean = square = level = centre = covariance = variance = 0.0
        for value in ordered:
            mean, square = mean + value / draws, square + value * value / draws
        for place in range(scores.size):
            level, centre = level + top[place] / scores.size, centre + scores[place] / scores.size
        for place in range(scores.size):
            covariance += (scores[place] - centre) * (top[place] - level)
            variance += (scores[place] - centre) * (scores[place] - centre)
        spread = max(covariance / variance, _SLACK)
        near = 0.0 if exact else _NEAR * math.sqrt(max(square - mean * mean, 0.0))
        for pair in range(observed.shape[1]):
            value = observed[component, pair] - _SLACK
            hits, almost = _reaching(ordered, value), _reaching(ordered, value - near)
            hits = almost if almost > _LUMP * hits + FEW_HITS else hits
            pvalue = (hits + 1) / (draws + 1)
            if hits < FEW_HITS:
                fitted = sides / 2 * math.erfc((centre + (value - level) / spread) / math.sqrt(2))
                pvalue = min(max(fitted, hits / draws), (hits + 3) / draws)
            found[PVALUE, component, pair], found[HITS, component, pair] = pvalue, hits
    return found
