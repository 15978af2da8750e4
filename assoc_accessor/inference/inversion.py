"""The p-value that an interval implies: the level at which its limit reaches 0."""

from dataclasses import replace

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.procedures import Interval
from assoc_accessor.inference.tails import symmetric_pvalue
from assoc_accessor.inference.variance.left_out import fisher_scale
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.special import ndtr, ndtri

# The tails at which limits are found. They include those of the usual levels, where the p-value
# and the interval then agree exactly. On Fisher's scale a limit is nearly linear in between.
_TAILS = (0.05, 0.025, 0.005, 5e-4, 1e-6, 1e-12)


def _inner_limits(interval: Interval, batch: Batch, tail: float) -> Floats:
    """How far short of 0 the limit on that side stops, on Fisher's scale."""
    options = replace(batch.options, alternative="two-sided", confidence_level=1 - 2 * tail)
    low, high = interval.run(batch.having(options=options))[:2]
    return fisher_scale(np.where(batch.statistic > 0, low, -high), batch.rows, bounded=True)


def implied_pvalues(interval: Interval, batch: Batch) -> Floats:
    """Of a correlation. NaN where it has no interval."""
    scores = np.zeros(batch.pairs.size)
    running = np.flatnonzero(batch.statistic)
    last_limits = fisher_scale(abs(batch.statistic[running]), batch.rows, bounded=True)
    last_score = 0.0
    for tail in _TAILS:
        if not running.size:
            break
        score, limits = -ndtri(tail), _inner_limits(interval, batch.select(running), tail)
        fall = np.maximum(last_limits - limits, 1e-300)
        scores[running] = last_score + (score - last_score) * last_limits / fall
        running, last_limits, last_score = running[limits > 0], limits[limits > 0], score
    return symmetric_pvalue(np.sign(batch.statistic) * scores, batch.options.alternative, ndtr)
