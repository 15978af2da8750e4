"""An interval for a share, by inverting its law at every population value, 0 included.

The share is taken as a scaled noncentral χ², which it is near independence, with the variance that
the rows' influences show, which keeps it right far from independence.
"""

import math

import numpy as np
from scipy.special import ndtri

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.resampling.bootstrap import bootstrap_estimates, draw_moments
from assoc_accessor.inference.resampling.recompute import in_small_groups
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.methods.shared.categories.shares import shares_of

_HALVINGS = 12  # then a secant step, which leaves an error near 1e-7
_POWERS = (0.2, 2.0)  # χ² itself needs 1/3; beyond these the expansion for the mean fails


@step
def _score(observed: float, truth: float, law: Floats) -> float:
    """The normal score of a share, by the power transform of Jensen & Solomon (1972)."""
    left, power = 1 - truth, int(law[4])
    spread = law[3] * left**power
    signal, slope = 4 * truth * spread, 4 * law[3] * left ** (power - 1) * (left - power * truth)
    mean, variance = truth + law[0] * left, law[1] * left**2 + signal
    third = law[2] * left**3 + 1.5 * signal * slope
    h = min(max(1 - mean * third / (3 * variance**2), _POWERS[0]), _POWERS[1])
    relative = variance / mean**2
    return ((observed / mean) ** h - 1 - relative * h * (h - 1) / 2) / (h * math.sqrt(relative))


@step
def _solve(observed: float, score: float, law: Floats) -> float:
    """The population value at which the observed share has this score."""
    low, high = 0.0, 1 - 1e-9  # of the share's root
    at_low, at_high = _score(observed, 0.0, law), _score(observed, high**2, law)
    if not at_low > score:
        return 0.0
    if not at_high < score:
        return 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        found = _score(observed, middle**2, law)
        if found > score:
            low, at_low = middle, found
        else:
            high, at_high = middle, found
    return (low + (high - low) * (at_low - score) / (at_low - at_high)) ** 2


@kernel
def _limits(share: Floats, excess: Floats, laws: Floats, n: Ints, score: float) -> Floats:
    limits = np.empty((2, share.size))
    for pair in range(share.size):
        law = laws[pair]
        law[3] /= n[pair]
        # A share far below its null mean is luck, not proof that the population's is exactly 0.
        not_lucky = max(share[pair], law[0] - math.sqrt(law[1]), law[0] / 4)
        limits[0, pair] = _solve(max(share[pair] - max(excess[pair], 0.0), 0.0), score, law)
        limits[1, pair] = _solve(not_lucky, -score, law)
    return limits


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

    Percentiles of the bootstrap could never reach 0, so its draws only scale the law.
    """
    found = shares_of(batch)
    effect = _design_effect(batch) if bootstrap else 1.0
    mean = found.null_mean * effect
    cumulants = mean, found.null_variance * effect**2, np.nan_to_num(found.null_third) * effect**3
    laws = np.column_stack([*cumulants, found.spread * effect, found.power])
    score = float(-ndtri(batch.options.tail))
    limits = _limits(found.share.copy(), found.excess.copy(), laws, batch.n, score)
    low, high = np.where(mean < 1 - 1e-9, np.sqrt(limits) if rooted else limits, [[0.0], [1.0]])
    # On a sparse table an uncorrected statistic lies far above the truth, and so above both.
    return np.array([np.minimum(low, batch.statistic), np.maximum(high, batch.statistic)])
