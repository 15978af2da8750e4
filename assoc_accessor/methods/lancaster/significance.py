"""Large-sample tests of the Lancaster correlation, and where each holds its level."""

from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.null_shape import margin_shape, null_shape
from assoc_accessor.inference.procedures import Choice
from assoc_accessor.inference.resampling.exact import exact_is_quick
from assoc_accessor.inference.t_approximation import is_coarse
from assoc_accessor.inference.tables.counts import (
    large_pvalues,
    level_means,
    levels_of,
    table_pvalues,
)
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.counts.table import Scored
from assoc_accessor.kernels.special import gammainc, gammaincc, ndtr, ndtri, owens_t
from assoc_accessor.methods.lancaster.scores import rhos_of

# Limits on the two components' permutation distributions, within which simulation shows each test
# holding its level down to 0.001.
_FEWEST_ROWS = 30
_FEWEST_BINARY_ROWS = 200
_NORMAL_SKEWNESS = 0.2
_NORMAL_KURTOSIS = 0.06
_PEARSON3_KURTOSIS = 1.0
_COMPONENTS = ("first", "second")  # of `Scores`


def _null_correlation(batch: Batch) -> Floats:
    """|τ|, the correlation of the two components over all permutations; 1 if there is only ρ₁."""
    x, y = (np.vecdot(side.prepared.first, side.prepared.second) for side in (batch.x, batch.y))
    tau = np.minimum(np.abs(x[batch.pairs.ix] * y[batch.pairs.iy]), 1)
    return np.where(np.isnan(batch.estimate("rho2")), 1, tau)


def _leaves_square(t: Floats, tau: Floats) -> Floats:
    """The chance that either of two standard normals with correlation τ lies beyond ±t."""
    slope = np.maximum(np.sqrt((1 - tau) / (1 + tau)), 1e-150)
    return np.minimum(4 * (owens_t(t, slope) + owens_t(t, 1 / slope)), 1)


def _shapes(batch: Batch) -> tuple[Floats, Floats]:
    """(2, pairs) skewness and surplus kurtosis of the components under permutation."""
    x, y = batch.x.prepared, batch.y.prepared
    shapes = np.array(
        [
            null_shape(margin_shape(u[:, None]), margin_shape(v[:, None]), batch.pairs, batch.rows)
            for u, v in ((x.first, y.first), (x.second, y.second))
        ]
    )
    shapes[1] = np.where(np.isnan(batch.estimate("rho2")), shapes[0], shapes[1])
    return shapes[:, 0], shapes[:, 1]


def uncorrelated_test(batch: Batch) -> Floats:
    """The distribution of the maximum with τ = 0."""
    one = 2 * ndtr(-np.sqrt(batch.rows) * batch.statistic)
    return np.where(np.isnan(batch.estimate("rho2")), one, one * (2 - one))


def correlated_test(batch: Batch) -> Floats:
    return _leaves_square(np.sqrt(batch.rows) * batch.statistic, _null_correlation(batch))


def pearson3_test(batch: Batch) -> Floats:
    """The maximum's tail, with each component's from its exact first three moments."""
    if batch.rows <= 3:
        return np.full(batch.pairs.size, np.nan)
    # Below this skewness the distribution is normal for every purpose, and the gamma functions
    # slow.
    root = 2 / np.maximum(_shapes(batch)[0], 0.01)
    shape, distance = root**2, root * np.sqrt(batch.rows - 1) * batch.statistic
    tails = gammaincc(shape, shape + distance) + gammainc(shape, np.maximum(shape - distance, 0))
    return _leaves_square(-ndtri(tails.mean(axis=0) / 2), _null_correlation(batch))


def _scored(component: str, columns: Columns, used: Ints) -> Scored:
    levels = levels_of(columns.prepared.first[used])
    scores = getattr(columns.prepared, component)[used]
    return levels._replace(scores=level_means(levels, scores))


def _joined_tails(batch: Batch) -> Floats:
    """The distribution of the maximum, with each component's tails from the table of counts."""
    tails = np.zeros((2, batch.pairs.size))
    for component, rho, tail in zip(_COMPONENTS, rhos_of(batch), tails, strict=True):
        known = ~np.isnan(rho)
        if known.any():
            short = (batch.statistic - np.abs(rho))[known]
            scoring = partial(_scored, component)
            tail[known] = table_pvalues(batch.select(known), scoring, "two-sided", beyond=short)
    # The rarer event adds the share of itself that normal components would.
    rarer = np.maximum(tails.min(axis=0), 1e-300)
    return tails.max(axis=0) + _leaves_square(-ndtri(rarer / 2), _null_correlation(batch)) - rarer


def table_test(batch: Batch) -> Floats:
    pvalues = large_pvalues(
        batch, [partial(_scored, component) for component in _COMPONENTS], "two-sided"
    )
    left = np.isnan(pvalues)
    if left.any():
        pvalues[left] = _joined_tails(batch.select(left))
    return pvalues


def choose_test(batch: Batch) -> Choice:
    n = batch.rows
    if n < _FEWEST_ROWS:
        return [("exact", exact_is_quick(batch)), ("permutation", True)]
    skewness, kurtosis = (shape.max(axis=0) for shape in _shapes(batch))
    # τ = 1 marks two-valued columns, or ρ₁ on its own; the distribution can then be a coarse
    # lattice.
    smooth = _null_correlation(batch) < 1 - 1e-9
    normal = (skewness <= _NORMAL_SKEWNESS) & (kurtosis <= _NORMAL_KURTOSIS)
    mild = kurtosis <= _PEARSON3_KURTOSIS
    return [
        ("table", is_coarse(batch)),
        ("asymptotic", normal & smooth),
        ("pearson3", np.where(smooth, mild, normal & (n >= _FEWEST_BINARY_ROWS))),
        ("table", True),
    ]
