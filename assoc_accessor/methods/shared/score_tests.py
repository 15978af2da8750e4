"""Which test suits a correlation of the scores that a measure gives to two columns."""

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.procedures import Choice
from assoc_accessor.inference.resampling.exact import exact_is_quick
from assoc_accessor.inference.t_approximation import (
    FEWEST_FOR_T,
    Shapes,
    t_suits,
)
from assoc_accessor.kernels.arrays import Floats, Mask
from assoc_accessor.methods.shared.rank_correlation import NOTICEABLE_TIES

# Scores within these of the normal's skewness and kurtosis keep Student's t however large r is.
_MILD_SKEWNESS, _MILD_KURTOSIS = 1.0, 2.0
# From so many rows, such scores meet the limits of `t_suits` at α = .001.
_MILD_ROWS, _ONE_SIDED_ROWS = 50, 300


def _is_mild(shapes: Shapes) -> Mask:
    mild = (np.abs(shapes.skewness) <= _MILD_SKEWNESS) & (shapes.kurtosis <= _MILD_KURTOSIS)
    return mild & (shapes.ties <= NOTICEABLE_TIES)


def t_holds(batch: Batch, x: Shapes, y: Shapes, r: Floats) -> Mask:
    """From the shapes of the scores that the batch's pairs point to."""
    fewest = _MILD_ROWS if batch.options.alternative == "two-sided" else _ONE_SIDED_ROWS
    holds = _is_mild(x)[batch.pairs.ix] & _is_mild(y)[batch.pairs.iy] & (batch.n >= fewest)
    if not holds.all():
        rest = ~holds & (batch.n >= FEWEST_FOR_T)
        holds[rest] = t_suits(batch.select(rest), x, y, r[rest])
    return holds


def where_t_fails(batch: Batch, holds: Mask) -> Choice:
    return [("exact", not holds.all() and exact_is_quick(batch)), ("table", True)]
