"""Ties in (series, n) values: where they matter, how to break them, and how to keep them."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Mask, Ranks

# Subtracting a fit orders each set of ties by the covariate. Two series whose rows tie with chance
# p then correlate by up to p², and this is how many standard errors of that are let pass.
_MOST_BIAS = 0.2
_ROUNDING = 2.0**-44  # of a series' largest value: 256 units in the last place
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def are_heavily_tied(values: Array) -> Mask:
    """Whether the ranks of a series' residuals would follow the fit that was subtracted."""
    ordered = np.sort(values, axis=1)
    repeats = ordered[:, 1:] == ordered[:, :-1]
    heavy = repeats.any(axis=1)
    if heavy.any():
        places = np.arange(1, values.shape[1])
        starts = np.maximum.accumulate(np.where(repeats[heavy], 0, places), axis=1)
        n = np.count_nonzero(~np.isnan(ordered[heavy]), axis=1)
        chance = (places - starts).sum(axis=1) / (n * (n - 1) / 2)
        heavy[heavy] = chance**2 * np.sqrt(n) > _MOST_BIAS
    return heavy


def with_ties_restored(residuals: Floats, values: Array) -> Floats:
    """Make equal, in place, those residuals of these values that only rounding tells apart."""
    largest = np.abs(values).max(axis=1, where=np.isfinite(values), initial=0.0)
    with np.errstate(invalid="ignore"):  # infinities
        steps = np.diff(np.sort(residuals, axis=1), axis=1)
    close = steps <= _ROUNDING * largest[:, None]
    split = np.flatnonzero((close & (steps > 0)).any(axis=1))
    if split.size:
        places = np.arange(1, residuals.shape[1])
        starts = np.maximum.accumulate(np.where(close[split], 0, places), axis=1)
        order, series = residuals[split].argsort(axis=1), split[:, None]
        residuals[series, order[:, 1:]] = residuals[series, np.take_along_axis(order, starts, 1)]
    return residuals


def _mixed(bits: Array) -> Array:
    """The finaliser of SplitMix64 (Steele et al. 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def tie_breaks(ranks: Ranks, seed: int) -> Floats:
    """A uniform draw for each value, seeded by its series' own ranks.

    So two series get unrelated draws, and a series gets the same ones wherever it stands.
    """
    places = (ranks >= 0).cumsum(axis=1).astype(np.uint64) * _GOLDEN
    hashes = _mixed(places + ranks.astype(np.uint64) + np.uint64(seed % 2**64))
    keys = hashes.sum(axis=1, where=ranks >= 0, keepdims=True)
    return (_mixed(keys + places) >> np.uint64(11)) * 2.0**-53
