"""An interval for a share, by inverting its distribution at every population value, 0 included.

The share is taken as a scaled noncentral χ², which it is near independence, with the variance that
the rows' influences show, which keeps it right far from independence.
"""

import math

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.resampling.bootstrap import bootstrap_estimates, draw_moments
from assoc_accessor.inference.resampling.recompute import in_small_groups
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import deferred_kernel, step
from assoc_accessor.kernels.special import ndtri
from assoc_accessor.methods.shared.categories.shares import shares_of

_HALVINGS = 12  # then a secant step, which leaves an error near 1e-7
_POWERS = (0.2, 2.0)  # χ² itself needs 1/3; beyond these the expansion for the mean fails


@step
def _score(observed: float, truth: float, own: Floats) -> float:
    """The normal score of a share, by the power transform of Jensen & Solomon (1972)."""
    left, power = 1 - truth, own[4]
    spread = 4 * own[3] * (left if power == 2 else 1.0)
    signal, slope = truth * spread * left, spread * (left - power * truth)
    mean, variance = truth + own[0] * left, own[1] * left * left + signal
    third = own[2] * left * left * left + 1.5 * signal * slope
    h = min(max(1 - mean * third / (3 * variance * variance), _POWERS[0]), _POWERS[1])
    relative = variance / (mean * mean)
    return ((observed / mean) ** h - 1 - relative * h * (h - 1) / 2) / (h * math.sqrt(relative))


@deferred_kernel
def _fill_roots(observed: Floats, score: float, parameters: Floats, roots: Floats) -> None:
    """The roots of the population values at which the observed shares have this score."""
    for pair in range(roots.size):
        share, own = observed[pair], parameters[pair]
        low, high = 0.0, 1 - 1e-9
        at_low, at_high = _score(share, low, own), _score(share, high * high, own)
        if not at_low > score > at_high:
            roots[pair] = at_low > score
            continue
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            found = _score(share, middle * middle, own)
            if found > score:
                low, at_low = middle, found
            else:
                high, at_high = middle, found
        roots[pair] = low + (high - low) * (at_low - score) / (at_low - at_high)


@np.errstate(invalid="ignore")
def _limits(share: Floats, excess: Floats, parameters: Floats, n: Ints, score: float) -> Floats:
    parameters[:, 3] /= n
    # A share far below its null mean is luck, not proof that the population's is exactly 0.
    not_lucky = np.fmax(
        share, np.fmax(parameters[:, 0] - np.sqrt(parameters[:, 1]), parameters[:, 0] / 4)
    )
    roots = np.empty((2, share.size))
    _fill_roots(np.maximum(share - np.maximum(excess, 0.0), 0.0), score, parameters, roots[0])
    _fill_roots(not_lucky, -score, parameters, roots[1])
    return roots * roots


def _design_effect(batch: Batch) -> Floats:
    """How many rows are worth one (Rao & Scott 1981), from the variance of bootstrap draws."""
    drawn = in_small_groups(batch, lambda group: draw_moments(bootstrap_estimates(group)[1])[1])
    found = shares_of(batch)
    noise = found.null_variance * (1 - found.share) ** 2
    signal = 4 * found.share * found.spread * (1 - found.share) ** found.power / batch.n
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.fmax(2 * drawn / (signal + np.sqrt(signal**2 + 4 * noise * drawn)), 1.0)


def share_interval(batch: Batch, rooted: bool, bootstrap: bool = False) -> Floats:
    """Limits for the population's share, or its root.

    Percentiles of the bootstrap could never reach 0, so its draws only scale the distribution.
    """
    found = shares_of(batch)
    effect = _design_effect(batch) if bootstrap else 1.0
    mean = found.null_mean * effect
    cumulants = mean, found.null_variance * effect**2, np.nan_to_num(found.null_third) * effect**3
    parameters = np.column_stack([*cumulants, found.spread * effect, found.power])
    score = float(-ndtri(batch.options.tail))
    limits = _limits(found.share.copy(), found.excess.copy(), parameters, batch.n, score)
    low, high = np.where(mean < 1 - 1e-9, np.sqrt(limits) if rooted else limits, [[0.0], [1.0]])
    # On a sparse table an uncorrected statistic lies far above the truth, and so above both.
    return np.array([np.minimum(low, batch.statistic), np.maximum(high, batch.statistic)])
