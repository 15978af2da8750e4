"""Thousands of shuffles of a sum of products at once, by the fast Fourier transform.

Once two columns are in random orders, each rotation of one against the other is a shuffle, and a
circular convolution gives them all. Every two rows meet exactly once, so outliers add no noise.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy  # it loads scipy.fft on first use

from assoc_accessor.inference.resampling.draws import random_orders
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Rows
from assoc_accessor.kernels.counts.table import Scored

_ROTATIONS = 8_192
_FEWEST_HITS = 80  # so p-values from 0.01 up are settled, to about a tenth of themselves
_SLACK = 1e-9  # so that rounding does not part equal sums of unit columns
_PAIRS_AT_ONCE = 16


def _spectra(scored: Scored, used: Ints, orders: Rows) -> Array:
    """Of each column's scores, sorted and then put in each order: so rows may come in any order."""
    sizes = scored.sizes[used].astype(np.int64).ravel()
    return scipy.fft.rfft(scored.scores[used].repeat(sizes).reshape(used.size, -1)[:, orders])


def _extremeness(sums: Floats, alternative: str) -> Floats:
    return np.abs(sums) if alternative == "two-sided" else -sums if alternative == "less" else sums


def _observed(x: Scored, y: Scored, ix: Ints, iy: Ints) -> Floats:
    a, b = (side.scores[index[:, None], side.codes[index]] for side, index in ((x, ix), (y, iy)))
    return np.vecdot(a, b)


def rotated_pvalues(
    parts: Sequence[tuple[Scored, Scored]], ix: Ints, iy: Ints, alternative: str, seed: int
) -> Floats:
    """For the most extreme of these sums of products; NaN where few rotations reach it."""
    n = parts[0][0].codes.shape[1]
    orders = random_orders(seed, "rotations", n, 2 * math.ceil(_ROTATIONS / (2 * n)))
    hits = np.empty(ix.size)
    for start in range(0, ix.size, _PAIRS_AT_ONCE):
        run = slice(start, start + _PAIRS_AT_ONCE)
        (of_x, a), (of_y, b) = (np.unique(index[run], return_inverse=True) for index in (ix, iy))
        observed, drawn = [], []
        for x, y in parts:
            # Each two orders serve both ways round, so it does not matter which column is x.
            spectra = _spectra(x, of_x, orders)[a] * _spectra(y, of_y, orders[::-1])[b]
            drawn.append(_extremeness(scipy.fft.irfft(spectra, n), alternative))
            observed.append(_extremeness(_observed(x, y, ix[run], iy[run]), alternative))
        least = np.max(observed, axis=0)[:, None, None] - _SLACK
        hits[run] = np.count_nonzero(np.max(drawn, axis=0) >= least, axis=(1, 2))
    return np.where(hits >= _FEWEST_HITS, (hits + 1) / (orders.size + 1), np.nan)
