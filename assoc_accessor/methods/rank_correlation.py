"""What Spearman's and Kendall's measures share: when their large-sample laws can be trusted."""

import math

import numpy as np
from scipy.special import stdtrit

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.fisher import fisher_limits, positive
from assoc_accessor.inference.subsets import by_complete_groups
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Ranks
from assoc_accessor.kernels.compiling import kernel, step, summing_kernel

FEWEST_FOR_LAW = 20
# An Edgeworth expansion puts the error at α = .001 near 25% at each of these.
_MOST_KURTOSIS = 0.075
_MOST_SKEW = {"two-sided": 0.2, "greater": 0.06, "less": 0.06}
# Two columns that are each nearly two-valued put the statistic on a coarse lattice.
_NEARLY_BINARY = 0.25
_FINE_LATTICE_ROWS = 2_000


def _holds(batch: Batch) -> Mask:
    n, pairs = batch.rows, batch.pairs
    if n < FEWEST_FOR_LAW:
        return np.zeros(pairs.size, bool)
    return within_shape(
        *(batch.x.data, batch.y.data, pairs.ix, pairs.iy),
        _MOST_SKEW[batch.options.alternative] * n**0.5,
        _MOST_KURTOSIS * n,
        _NEARLY_BINARY if n < _FINE_LATTICE_ROWS else -1.0,
    )


def has_ties(ranks: Ranks) -> Mask:
    """Per column, gaps allowed: ties pull the sum of squared ranks below its full value."""
    count = (ranks >= 0).sum(axis=1)
    total = np.einsum("ij,ij->i", ranks, ranks, dtype=np.float64) - (ranks.shape[1] - count)
    return total < (2 / 3) * (count - 1.0) * count * (2 * count - 1) * (1 - 1e-14)


def law_holds(batch: Batch) -> Mask:
    """Whether the skewness and kurtosis of the permutation law are close to the usual law's."""
    if batch.n.min() == batch.rows:
        return _holds(batch)
    holds = batch.n >= FEWEST_FOR_LAW
    tied = has_ties(batch.x.data)[batch.pairs.ix] | has_ties(batch.y.data)[batch.pairs.iy]
    if tied.any():
        holds[tied] = by_complete_groups(batch.select(tied), _holds)
    return holds


def influence_interval(batch: Batch, errors: Floats, variance: Floats, unbiased: Floats) -> Floats:
    """Limits on Fisher's scale from standard errors, never narrower than `variance` gives.

    They reach from the statistic to its `unbiased` form. A perfect correlation is first pulled
    in to `unbiased`, since a finite sample cannot show that the population's is perfect.
    """
    r = np.where(np.abs(batch.statistic) < 1, batch.statistic, unbiased)
    errors = errors * np.sqrt(batch.n / positive(batch.n_effective)) / (1 - r * r)
    quantile = -stdtrit(positive(batch.n_effective - 2), batch.options.tail)
    half_width = quantile * np.maximum(errors, np.sqrt(variance))
    limits = np.array([fisher_limits(r, half_width), fisher_limits(unbiased, half_width)])
    low, high = limits[:, 0].min(axis=0), limits[:, 1].max(axis=0)
    return np.array([np.minimum(low, batch.statistic), np.maximum(high, batch.statistic)])


@summing_kernel
def _moments(ranks: Ranks) -> tuple[float, float, float]:
    """Sums of the 2nd, 3rd and 4th powers of gap-free centred ranks."""
    second = third = fourth = 0.0
    for row in range(ranks.size):
        centred = float(ranks[row]) - (ranks.size - 1)
        square = centred * centred
        second += square
        third += square * centred
        fourth += square * square
    return second, third, fourth


@step
def _shapes(ranks: Ranks, index: Ints) -> Floats:
    """The skewness and excess kurtosis of the columns in `index`."""
    count, n = ranks.shape
    shapes, known = np.empty((count, 2)), np.zeros(count, np.bool_)
    for column in index:
        if not known[column]:
            second, third, fourth = _moments(ranks[column])
            shapes[column, 0] = third / second * math.sqrt(n / second)
            shapes[column, 1] = n * fourth / second**2 - 3
            known[column] = True
    return shapes


@kernel
def within_shape(
    x: Ranks, y: Ranks, ix: Ints, iy: Ints, skew: float, kurtosis: float, binary: float
) -> Mask:
    """Whether each pair's products of skewness and of excess kurtosis are within these limits,
    and one of its columns is further than `binary` from having two values."""
    of_x, of_y, within = _shapes(x, ix), _shapes(y, iy), np.empty(ix.size, np.bool_)
    for pair in range(ix.size):
        a, b = of_x[ix[pair]], of_y[iy[pair]]
        # Excess kurtosis reaches its floor, skewness² − 2, only for a two-valued column.
        spread_out = max(a[1] - a[0] ** 2, b[1] - b[0] ** 2) + 2 > binary
        within[pair] = abs(a[0] * b[0]) <= skew and a[1] * b[1] <= kurtosis and spread_out
    return within
