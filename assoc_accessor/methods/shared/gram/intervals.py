"""Intervals for a cosine's population value, built on its unbiased estimate.

Near independence that estimate is degenerate: it behaves as (√θ + σZ)² − σ², with σ² about 1/n, so
its spread grows with its own value and a plain interval falls short. Both intervals therefore work
on the scale artanh √(estimate + σ²), where the spread is nearly constant.
"""

from dataclasses import replace

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.resampling.bootstrap import (
    bootstrap_estimates,
    count_blocks,
    draw_moments,
)
from assoc_accessor.inference.resampling.recompute import in_small_groups
from assoc_accessor.inference.variance.errors import CAUTIOUS, error_of_squares
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.special import ndtri, stdtrit
from assoc_accessor.methods.shared.gram import stacks
from assoc_accessor.methods.shared.gram.centring import Centred, centred_rows, row_squares
from assoc_accessor.methods.shared.gram.estimator import Cosine

FEWEST_ROWS = 5
_LARGEST = 1 - 1e-12
_NOTHING_LEFT = 1e-9
# The least standard errors below and above, in units of σ: a sample that looks independent also
# understates its own spread. They fade as dependence grows clear. Set by simulation.
_LEAST_ERRORS = np.array([[0.8], [1.0]])


def limits_near_independence(
    batch: Batch, rooted: bool, estimate: Floats, shift: Floats, variance: Floats, dof: Floats
) -> Floats:
    """From an estimate, its σ² and its variance; widened to hold the statistic."""
    tail = batch.options.tail
    shifted = np.clip(estimate + (1 - estimate) * shift, 0.0, _LARGEST)
    level = np.maximum(shifted, shift)
    error = np.sqrt(variance / level) / (2 * (1 - level))
    # Among rows, an uncertain variance matters to the lower limit only under strong dependence.
    below = dof / level if batch.design.cluster is None else dof
    half_width = -stdtrit(np.maximum([below, dof], 2), tail) * error
    middle, by_chance = np.arctanh(np.sqrt(shifted)), -ndtri(tail) * np.sqrt(shift)
    least = (
        _LEAST_ERRORS * by_chance * np.minimum(1.5 * by_chance / np.maximum(middle, by_chance), 1)
    )
    ends = middle + np.maximum(half_width, least) * [[-1], [1]]
    ends[0, middle < by_chance] = 0.0
    low, high = np.tanh(np.maximum(ends, 0.0)) ** (1 if rooted else 2)
    return np.array([np.minimum(low, batch.statistic), np.maximum(high, batch.statistic)])


def noise_level(estimate: Floats, variance: Floats, n: Floats | int) -> Floats:
    """σ². Near independence, the variance is 4σ²(estimate + σ²)."""
    return np.clip((np.sqrt(estimate**2 + variance) - estimate) / 2, 1 / np.maximum(n - 3, 2), 0.5)


def _without_each_row(total: Floats, rows: Floats) -> Floats:
    """A U-centred product with each row left out in turn, exactly, from its row sums."""
    n = rows.shape[1]
    return total[:, None] - 2 * (n - 2) / (n - 3) * rows


def _scales_without_each_row(centred: Centred) -> Floats:
    square = centred.unbiased_square
    left = _without_each_row(square, row_squares(centred))
    return 1 / np.sqrt(np.where(left > _NOTHING_LEFT * square[:, None], left, np.inf))


def _jackknife(batch: Batch) -> Floats:
    """(3, pairs): the unbiased cosine, and its leave-one-out variance and degrees of freedom."""
    x, y = batch.x.prepared.centred, batch.y.prepared.centred
    x_norm, y_norm = x.norm(unbiased=True), y.norm(unbiased=True)
    x_scales = _scales_without_each_row(x)
    y_scales = x_scales if y is x else _scales_without_each_row(y)

    def work(part: Batch) -> Floats:
        ix, iy = part.pairs.ix, part.pairs.iy
        rows = centred_rows(x, y, part.pairs, stacks.row_products(x.stack, y.stack, part.pairs))
        inner, norms = rows.sum(axis=1), x_norm[ix] * y_norm[iy]
        deviations = _without_each_row(inner, rows) * x_scales[ix] * y_scales[iy]
        deviations -= deviations.mean(axis=1, keepdims=True)
        variance, dof = error_of_squares(np.square(deviations, out=deviations), x.n, CAUTIOUS)
        # With no U-centred part, as when all rows but one are equal, nothing can be said.
        return np.array([inner / norms, np.where(np.isinf(norms), np.inf, variance), dof])

    return batch.in_parts(work, 20 * stacks.seconds_per_pair(x.stack, y.stack))


def influence_interval(cosine: Cosine, batch: Batch) -> Floats:
    """From the jackknife, which here costs a few times the statistic."""
    n = batch.rows
    if n < FEWEST_ROWS:
        return np.full((2, batch.pairs.size), np.nan)
    estimate, variance, dof = cosine.with_matrices(_jackknife, batch)
    dof = np.minimum(dof, n - 2)
    shift = np.full(estimate.size, 1 / (n - 3))
    variance *= (1 + cosine.allowance * np.maximum(estimate, 0.0)) ** 2
    return limits_near_independence(batch, cosine.root, estimate, shift, variance, dof)


def _bootstrap_moments(batch: Batch) -> Floats:
    return draw_moments(bootstrap_estimates(batch)[0])


def bootstrap_interval(cosine: Cosine, batch: Batch) -> Floats:
    """From the bootstrap's bias and variance. Repeated rows push its percentiles too high."""
    n = batch.rows
    if n < FEWEST_ROWS:
        return np.full((2, batch.pairs.size), np.nan)
    biased = replace(cosine, unbiased=False, root=False, exact_rows=None).estimator()
    mean, variance = in_small_groups(batch.having(estimator=biased), _bootstrap_moments)
    # Serial dependence biases even the U-centred estimate, but draws of blocks show by how much.
    estimate = np.minimum(cosine.cosines(batch, True), 2 * cosine.cosines(batch, False) - mean)
    blocks = count_blocks(batch)
    variance *= blocks / max(blocks - 2, 1)
    shift, dof = noise_level(estimate, variance, n), np.full(mean.size, blocks - 1)
    return limits_near_independence(batch, cosine.root, estimate, shift, variance, dof)
