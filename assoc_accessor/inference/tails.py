"""Turn a null distribution, or a sample from it, into p-values for the alternative asked for."""

from collections.abc import Callable

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.special import ndtr, ndtri

# Rounding must not split a draw from an observed value that it equals.
_SLACK = 1e-12


def extremeness(batch: Batch, estimates: Floats) -> Floats:
    """The tested components, turned so that larger is further towards the alternative."""
    tested = estimates[batch.estimator.tested_rows]
    if not batch.estimator.signed or batch.options.alternative == "greater":
        return tested
    return -tested if batch.options.alternative == "less" else np.abs(tested)


def threshold(observed: Floats, scale: Floats | float) -> Floats:
    """The least draw that counts as reaching `observed`, among draws as large as `scale`."""
    size = np.fmax(np.abs(observed), scale)
    return observed - _SLACK * np.where(np.isfinite(size), size, 0.0)


def count_reaching(observed: Floats, draws: Floats) -> Ints:
    """How many draws, along the last axis, reach `observed`. One that failed (NaN) counts."""
    least = threshold(observed, np.fmax.reduce(np.abs(draws), axis=-1))
    return draws.shape[-1] - (draws < least[..., None]).sum(axis=-1)


def symmetric_pvalue(score: Floats, alternative: str, cdf: Callable[[Floats], Floats]) -> Floats:
    """The p-value of a score whose null distribution is symmetric about 0."""
    if alternative == "two-sided":
        return 2 * cdf(-np.abs(score))
    return cdf(-score if alternative == "greater" else score)


def on_fewer_rows(pvalues: Floats, fraction: Floats, alternative: str) -> Floats:
    """What these p-values would be if the rows were worth only this share of their number.

    The normal score shrinks with its root, so a skewed tail keeps its shape.
    """
    sides = 2 if alternative == "two-sided" else 1
    scores = ndtri(np.clip(pvalues / sides, 1e-308, 1 - 1e-16))
    return np.where(fraction < 1, sides * ndtr(scores * np.sqrt(np.maximum(fraction, 0))), pvalues)
