"""Intervals for the Lancaster correlation. Each returns its two limits, then Σ₁₁, Σ₁₂ and Σ₂₂.

`offset` names the rank scores, and is None for the linear type.
"""

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.resampling.bootstrap import bootstrap_estimates
from assoc_accessor.inference.resampling.recompute import in_small_groups
from assoc_accessor.inference.variance.errors import unsigned_correlation_error
from assoc_accessor.inference.variance.fisher import fisher_limits
from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.kernels.special import ndtr, ndtri, owens_t
from assoc_accessor.methods.lancaster.kernels import influence_moments
from assoc_accessor.methods.lancaster.scores import normal_scores, rhos_of

_LEAST_VARIANCE = 1e-6
_NO_RANKS = np.empty((0, 0), np.int32)
# Finite normal scores lack the far tails, which pulls a component towards 0 by about this share
# of the variance they lack, on Fisher's scale. Found by simulation.
_TAIL_BIAS = 0.2


def _moments(offset: float | None, batch: Batch) -> Floats:
    n, slopes = batch.rows, np.empty(0)
    if offset is not None:
        density = np.exp(-(normal_scores(n, offset) ** 2) / 2) / np.sqrt(2 * np.pi)
        slopes = n / (n + 1 - 2 * offset) / density

    def arrays(side: Columns) -> tuple[Array, ...]:
        scores, ranks = side.prepared, _NO_RANKS if offset is None else side.data
        given = scores.first, scores.second, scores.derivatives, ranks
        # Numba needs the two sides to be of one type, down to being writable.
        return tuple(np.require(array, requirements="W") for array in given)

    x, y = arrays(batch.x), arrays(batch.y)

    def work(part: Batch) -> Floats:
        r = rhos_of(part)
        return influence_moments(x, y, part.pairs.ix, part.pairs.iy, r, slopes)  # type: ignore[arg-type]

    return batch.in_parts(work, 1e-6 + 3e-8 * n)


def _bootstrap_covariance(batch: Batch) -> Floats:
    _, first, second = bootstrap_estimates(batch)
    covariances = []
    for a, b in ((first, first), (first, second), (second, second)):
        defined = ~np.isnan(a + b)
        count = defined.sum(axis=1)
        count = np.where(count > 1, count, np.nan)
        a, b = (v - (v.sum(axis=1, where=defined) / count)[:, None] for v in (a, b))
        covariances.append((a * b).sum(axis=1, where=defined) / (count - 1))
    covariance = batch.rows * np.array(covariances)
    covariance[1:, np.isnan(batch.estimate("rho2"))] = np.nan
    return covariance


def _floored(covariance: Floats) -> Floats:
    s11, s12, s22 = covariance
    degenerate = np.minimum(s11, s22) < _LEAST_VARIANCE
    s11, s22 = np.maximum([s11, s22], _LEAST_VARIANCE)
    return np.array([s11, np.where(degenerate, 0, s12), s22])


def _quantile_of_maximum(level: float, s1: Floats, s2: Floats, kappa: Floats) -> Floats:
    """For two centred normals with correlation κ; by Newton's method inside a bracket."""
    kappa = np.clip(kappa, -1, 1)
    w = np.sqrt(np.maximum((1 - kappa) * (1 + kappa), 1e-30))
    sds, slopes = np.array([s1, s2]), (np.array([s1 / s2, s2 / s1]) - kappa) / w
    low, high = (sds * ndtri(level)).max(axis=0), (sds * ndtri((1 + level) / 2)).max(axis=0)
    t = low
    for _ in range(60):
        z = t / sds
        excess = (ndtr(z) / 2 - owens_t(z, slopes)).sum(axis=0) - level
        density = (np.exp(-z * z / 2) * ndtr(z * slopes) / sds).sum(axis=0) / np.sqrt(2 * np.pi)
        unsettled = np.abs(excess) > 1e-15
        if not unsettled.any():
            break
        low, high = np.where(excess < 0, t, low), np.where(excess < 0, high, t)
        newton = t - excess / np.maximum(density, 1e-200)
        inside = (low <= newton) & (newton <= high)
        t = np.where(unsettled, np.where(inside, newton, (low + high) / 2), t)
    return t


def _published_limits(batch: Batch, covariance: Floats, rule: str) -> Floats:
    """Holzmann & Klar's (2024) limits, with Σ₁₂ signed so that negating y changes nothing."""
    statistic, (r1, r2) = batch.statistic, rhos_of(batch)
    s11, s12, s22 = covariance = _floored(covariance)
    s1, s2, s12 = np.sqrt(s11), np.sqrt(s22), np.sign(r1 * r2) * s12
    tail, root_n = batch.options.tail, np.sqrt(batch.rows)
    z = -ndtri(tail)
    offsets = np.array([[z], [-z]]) * np.where(np.abs(r2) > np.abs(r1), s2, s1)
    if rule != "plain":
        tied = ~np.isnan(s12)
        if rule == "pretest":
            gap = root_n * (np.abs(r1) - np.abs(r2))
            tied &= gap**2 < z**2 * (s11 + s22 - 2 * s12)
        two_normals = s1[tied], s2[tied], (s12 / (s1 * s2))[tied]
        offsets[0, tied] = _quantile_of_maximum(1 - tail, *two_normals)
        if rule == "pretest":
            offsets[1, tied] = _quantile_of_maximum(tail, *two_normals)
    return np.concatenate([statistic - offsets / root_n, covariance])


def plugin_interval(offset: float | None, rule: str, batch: Batch) -> Floats:
    return _published_limits(batch, _moments(offset, batch)[:3], rule)


def bootstrap_interval(rule: str, batch: Batch) -> Floats:
    return _published_limits(batch, in_small_groups(batch, _bootstrap_covariance), rule)


def influence_interval(offset: float | None, rule: str, batch: Batch) -> Floats:
    """The larger component's jackknife limits; if conservative, up to the other's upper one too."""
    n, sizes = batch.rows, np.abs(rhos_of(batch))
    moments = _moments(offset, batch)
    error = unsigned_correlation_error(sizes, moments[3:5], moments[5:], n)
    half_width = error.half_width(batch.options.tail)
    low, high = fisher_limits(sizes, half_width)
    if offset is not None:
        scores = normal_scores(n, offset)[::2]
        lacking = 1 - np.array([[scores.var()], [(scores**2).var() / 2]])
        high = fisher_limits(sizes, half_width + _TAIL_BIAS * lacking)[1]
    limits = np.where(sizes[1] > sizes[0], [low[1], high[1]], [low[0], high[0]])
    if rule == "conservative":
        limits[1] = np.fmax(*high)
    return np.concatenate([limits, _floored(moments[:3])])
