"""The test and the interval of a measure with no sign over weighted rows, each its own cluster.

Such a measure grows with Σᵢⱼ wᵢwⱼKᵢⱼLᵢⱼ, for two centred kernels. As with larger clusters, the test
asks what random signs for the rows would make of that sum. Its mean is then the sum of the terms
with i = j. Its spread and its skew are taken from each column alone, so that a pair costs one pass.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.procedures import BLOCKS, WEIGHTS, Interval, Needs, Test
from assoc_accessor.inference.resampling.bootstrap import (
    bootstrap_estimates,
    count_blocks,
    draw_moments,
)
from assoc_accessor.inference.resampling.recompute import in_small_groups
from assoc_accessor.inference.variance.cluster_jackknife import error_of_rows
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import Features
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.gram.intervals import limits_near_independence, noise_level
from assoc_accessor.methods.shared.gram.pearson3 import pearson3_tail
from assoc_accessor.methods.shared.weighted.record import weighted_record

# Every such measure gives these. The second is on the scale of that sum, before any correction.
ESTIMATES = ("statistic", "_square", "_equal_rows")
_TINY = 1e-300
# Skewed products that happen to be small would make the test too sure. So their size is taken this
# far, on a log scale, towards its expected value. Set by simulation.
_TOWARDS_EXPECTED = 0.5
# Where one direction carries the sum, a sample short of heavy rows understates its spread. That
# grows by this over the effective n. Set by simulation, on 60 rows.
_FEW_ROWS = 3.0


class Spectrum(NamedTuple):
    """Of the matrix wᵢwⱼKᵢⱼ, for each column."""

    trace: Floats
    squares: Floats  # of its entries off the diagonal
    skew: Floats  # Σλ³/(Σλ²)^1.5 over its eigenvalues


class Sums(NamedTuple):
    """The rows of `Batch.error`."""

    score: Floats  # the sum, standardised by its distribution under independence
    skewness: Floats
    unbiased: Floats  # the jackknife's estimate of `_square`
    variance: Floats
    dof: Floats


def weight_spectrum(squares: Floats, fourths: Floats) -> Spectrum:
    """Of a kernel of ones, from the sums of those powers of the weights."""
    return Spectrum(squares, squares * squares - fourths, np.ones(squares.size))


def null_score(
    total: Floats,
    diagonal: Floats,
    x: Spectrum,
    y: Spectrum,
    weights: Spectrum,
    seen_variance: Floats | float = 0.0,
) -> Floats:
    """(2, pairs): the score and its skewness, from the sum and its terms with i = j.

    `seen_variance` is that under random signs, for a measure that can find it quickly.
    """
    expected = np.maximum(x.trace * y.trace / weights.trace, _TINY)
    ratio = diagonal / expected
    ratio = np.maximum(ratio, ratio ** (1 - _TOWARDS_EXPECTED))
    variance = 2 * x.squares * y.squares / np.maximum(weights.squares, _TINY) * ratio**2
    spread = np.sqrt(np.maximum(np.maximum(variance, seen_variance), _TINY))
    skew = x.skew * y.skew
    spread *= 1 + _FEW_ROWS * skew * weights.trace
    return np.array([(total - ratio * expected) / spread, 8**0.5 * skew])


def change_sums(changes: Floats, fractions: Floats) -> Floats:
    """(3, pairs): the bias (Busing et al. 1999), and the sums of squares and fourth powers, from
    the (pairs, n) changes of `_square` as each row is left out."""
    squares = changes * changes
    bias = changes.sum(axis=1) - np.vecdot(changes, fractions)
    return np.array([bias, squares.sum(axis=1), np.vecdot(squares, squares)])


def _error(sums_of: Callable[[Batch], Floats], batch: Batch) -> Floats:
    score, skewness, bias, squares, fourths = sums_of(batch)
    # Removed degrees of freedom are allowed for afterwards, as they are without weights.
    error = error_of_rows(batch.having(n_effective=batch.equal_rows), squares, fourths)
    return np.array(Sums(score, skewness, batch.estimate("_square") - bias, *error))


def _sign_test(batch: Batch) -> Floats:
    found = Sums(*batch.error)
    zeros = np.zeros(batch.pairs.size)
    pvalues = pearson3_tail(found.score, zeros, zeros + 1, found.skewness)
    return np.where(np.isnan(found.dof), np.nan, pvalues)


def _limits(batch: Batch, rooted: bool, estimate: Floats, variance: Floats, dof: Floats) -> Floats:
    # No finite sample shows that an association is perfect, so that is pulled in by a row.
    one_row, is_perfect = 1 / batch.equal_rows, batch.estimate("_square") > 1 - 1e-12
    estimate = np.where(is_perfect, 1 - one_row, estimate)
    variance = np.maximum(variance, is_perfect * one_row**2)
    noise = noise_level(estimate, variance, batch.equal_rows)
    return limits_near_independence(batch, rooted, estimate, noise, variance, dof)


def _jackknife_interval(rooted: bool, batch: Batch) -> Floats:
    found = Sums(*batch.error)
    return _limits(batch, rooted, found.unbiased, found.variance, found.dof)


def _bootstrap_interval(rooted: bool, batch: Batch) -> Floats:
    """From the bootstrap's bias and variance. Repeated rows push its percentiles too high."""

    def moments(group: Batch) -> Floats:
        draws = group.having(estimates=bootstrap_estimates(group)).estimate("_square")
        return np.vstack([draw_moments(draws), np.full(len(draws), count_blocks(group))])

    mean, variance, blocks = in_small_groups(batch, moments)
    variance *= blocks / np.maximum(blocks - 2, 1)
    dof = np.minimum(blocks, batch.equal_rows) - 1
    return _limits(batch, rooted, 2 * batch.estimate("_square") - mean, variance, dof)


def unsigned_record(
    plain: Method,
    sums_of: Callable[[Batch], Floats],
    features: Features,
    *protocols: object,
    **estimator: Any,
) -> Method:
    """`sums_of` gives each pair's `null_score` and then its `change_sums`."""
    own = Estimator(
        takes_design=True,
        estimates=ESTIMATES,
        signed=False,
        ranks=plain.estimator.ranks,
        protocols=[features, *protocols],
        **estimator,
    )
    shared: dict[str, Any] = {"honours": WEIGHTS, "error": partial(_error, sums_of)}
    limits = partial(_jackknife_interval, features.rooted)
    draws = partial(_bootstrap_interval, features.rooted)
    return weighted_record(
        plain,
        own,
        Test("wild", _sign_test, **shared),
        Interval("influence", limits, follows_test=True, **shared),
        Interval("bootstrap", draws, Needs.DRAWS, WEIGHTS | BLOCKS),
    )
