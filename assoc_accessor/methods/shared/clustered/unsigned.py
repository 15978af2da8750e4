"""The test and the interval of a measure with no sign on clustered rows.

Such a measure is the squared length of a sum over the rows, of x's features times y's. Under
independence each cluster's part of that sum could as well have had the other sign, and the test
compares the length with those that random signs give (a wild bootstrap). Its first three moments
have formulas, so no signs are drawn and the p-value has no floor.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.variance.cluster_jackknife import (
    as_replicates,
    clusters_to_leave_out,
    replicate_error,
    replicate_sums,
)
from assoc_accessor.inference.variance.left_out import recomputed_without
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.cluster_sums import cluster_outer_products
from assoc_accessor.methods.protocols import Features
from assoc_accessor.methods.shared.gram.intervals import limits_near_independence, noise_level
from assoc_accessor.methods.shared.gram.pearson3 import pearson3_tail

_MOST_SIGNS = 256  # more clusters share signs, which costs no power that simulation shows
# Rare values that happen never to meet leave small parts that all have one sign. So a p-value is at
# most this many times smaller than with parts of their expected size: for two columns that are
# mostly one value, and for others, whose long tails make that size untypical. Set by simulation.
_MOST_GAIN_IF_RARE, _MOST_GAIN = 3.0, 10.0
_MOST_SETS = 32  # that are left out in turn; more would narrow an interval by under 4%
_MOST_LEVELS = 48  # of a category; rarer ones are pooled, so that a pair's sums stay small


def level_features(columns: Columns, variable: int) -> Floats:
    """The indicators of its levels, scaled as χ² scales them."""
    _, codes, sizes = np.unique(columns.data[variable], return_inverse=True, return_counts=True)
    by_size = np.argsort(-sizes, kind="stable").argsort()
    codes = np.minimum(by_size, _MOST_LEVELS - 1)[codes]
    return np.diag(1 / np.sqrt(np.bincount(codes, columns.design.clusters.row_fractions)))[codes]


class _Centred(NamedTuple):
    features: Floats  # (n, k), times the root of any weights, with squares that add up to 1
    pulls: Floats  # each cluster's covariance with the mean that was taken out
    squares: float  # the sum of each row's product with itself, which is 1 without weights
    likeness: float  # the sum of the products of two rows that share a cluster
    mostly_one_value: bool


def _centred(features: Floats, clusters: Clusters) -> _Centred:
    n, fractions = len(features), clusters.row_fractions
    root, sizes = np.sqrt(n * fractions)[:, None], n * clusters.fractions
    centred = np.ascontiguousarray((features - fractions @ features) * root)
    centred /= max(float(np.linalg.norm(centred)), 1e-300)
    terms = centred * root
    own, squares = float(np.vdot(terms, terms)), (clusters.totals(terms.T) ** 2).sum(axis=0)
    pulls = squares / np.maximum(1 - sizes / n, 1 / n) / (n * sizes)
    first = features[:, :1]
    mostly_one_value = first.size > 0 and bool(
        np.isclose(first, np.median(first), 1e-9, 0).mean() > 0.75
    )
    return _Centred(centred, pulls, own, squares.sum() - own, mostly_one_value)


def _centring_bias(of_x: Floats, of_y: Floats, sizes: Floats) -> float:
    """Centring makes rows of different clusters anticorrelated in x and in y, so alike in both."""
    x, y = (own[:, None] + own - own @ sizes / sizes.sum() for own in (of_x, of_y))
    products = x * y
    return sizes @ products @ sizes - sizes**2 @ products.diagonal()


def _null_moments(sums: Floats) -> tuple[float, float, float]:
    """From the (clusters, k) parts: the mean, variance and third cumulant of the squared length of
    their sum, under random signs."""
    own = np.vecdot(sums, sums)
    if sums.shape[1] < len(sums):
        gram = sums.T @ sums
        row_squares = np.vecdot(sums @ gram, sums)
    else:
        gram = sums @ sums.T
        row_squares = np.vecdot(gram, gram)
    squares = row_squares.sum() - own @ own
    cubes = np.vdot(gram @ gram, gram) - 3 * own @ row_squares + 2 * (own**3).sum()
    return own.sum(), 2 * squares, 8 * cubes


def _expected_squares(x: _Centred, y: _Centred, clusters: Clusters) -> float:
    """What the squares of the clusters' parts add up to, on average under independence."""
    n = clusters.codes.size
    rows, sizes = n * clusters.row_fractions, n * clusters.fractions
    pairs_of_rows = max(float(sizes @ sizes - rows @ rows), 1.0)
    return x.squares * y.squares / float(rows @ rows) + max(
        x.likeness * y.likeness / pairs_of_rows, 0.0
    )


def sign_test(batch: Batch, features: Features) -> Floats:
    clusters = batch.design.clusters
    if np.isnan(clusters.dof):
        return np.full(batch.pairs.size, np.nan)
    clusters = clusters.dealt_into(_MOST_SIGNS)
    of_x = cache(lambda variable: _centred(features.of_x(batch.x, variable), clusters))
    of_y = cache(lambda variable: _centred(features.of_y(batch.y, variable), clusters))
    if batch.y is batch.x and features.of_y is features.of_x:
        of_y = of_x

    sizes = batch.rows * clusters.fractions

    def one_pair(a: int, b: int) -> tuple[float, ...]:
        x, y = of_x(a), of_y(b)
        sums = cluster_outer_products(x.features, y.features, clusters.codes, clusters.count)
        sums = sums.diagonal(axis1=1, axis2=2) if features.paired else sums.reshape(len(sums), -1)
        used = sums.shape[1] / max(x.features.shape[1] * y.features.shape[1], 1)  # of the products
        total, squares = sums.sum(axis=0), max(float(np.vdot(sums, sums)), 1e-100)
        mean, variance, third = _null_moments(sums / squares**0.5)
        observed = total @ total - used * _centring_bias(x.pulls, y.pulls, sizes)
        expected = used * _expected_squares(x, y, clusters) + 1e-100
        # Centring takes one cluster's worth. By simulation, the flat top that the signs of a
        # single product give needs as much again.
        widening = clusters.count / (clusters.count - 1 - 1 / max(sums.shape[1], 1))
        moments = mean, widening * variance, widening**1.5 * third
        gain = _MOST_GAIN_IF_RARE if x.mostly_one_value and y.mostly_one_value else _MOST_GAIN
        return observed / squares, observed / expected, gain, *moments

    def work(part: Batch) -> Floats:
        return np.array(list(map(one_pair, part.pairs.ix.tolist(), part.pairs.iy.tolist()))).T

    as_seen, as_expected, gain, *moments = batch.in_parts(work, 1e-4 + 3e-8 * batch.rows)
    guard = pearson3_tail(as_expected, *moments) / gain
    return np.maximum(pearson3_tail(as_seen, *moments), guard)


def _squared(batch: Batch, estimates: Floats, features: Features | None) -> Floats:
    """The measure on the scale of a squared length."""
    if features and features.square:
        return estimates[batch.estimator.estimates.index(features.square)]
    return estimates[0] ** 2 if features and features.rooted else estimates[0]


def _jackknife(batch: Batch, clusters: Clusters, features: Features | None) -> Floats:
    """(3, pairs): the measure less its bias (Busing et al. 1999), its variance and their dof."""
    whole = _squared(batch, batch.estimates, features)
    left = recomputed_without(batch, list(map(clusters.rows_of, range(clusters.count))))
    changes = np.nan_to_num(_squared(batch, left, features)) - whole[:, None]
    # Chance only adds to a squared length. A measure that is none, such as ξ, moves in jumps,
    # which would swamp this estimate.
    bias = np.maximum(changes @ (1 - clusters.fractions), 0) if features else 0.0
    sums = replicate_sums(as_replicates(changes, clusters), clusters)
    return np.array([whole - bias, *replicate_error(sums, clusters, batch)])


def jackknife_interval(batch: Batch, features: Features | None) -> Floats:
    clusters = clusters_to_leave_out(batch, _MOST_SETS)
    if np.isnan(clusters.dof):
        return np.full((2, batch.pairs.size), np.nan)
    work = partial(_jackknife, clusters=clusters, features=features)
    estimate, variance, dof = batch.in_parts(work)
    noise = noise_level(estimate, variance, batch.equal_rows)
    rooted = bool(features and features.rooted)
    return limits_near_independence(batch, rooted, estimate, noise, variance, dof)
