"""When Student's t is close to a correlation's permutation distribution, as far out as it lies."""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks
from assoc_accessor.kernels.compiling import deferred_kernel, summing_kernel
from assoc_accessor.kernels.ranks import rank_columns

FEWEST_FOR_T = 20
# The rows of `column_shapes`.
SKEWNESS, KURTOSIS, TIES = range(3)

# An Edgeworth expansion puts the error at α = .001 near 25% at each of these.
_MOST_KURTOSIS = 0.075
_MOST_SKEW, _MOST_ONE_SIDED_SKEW = 0.2, 0.06
# Two columns that are each nearly two-valued put the statistic on a coarse lattice.
_NEARLY_BINARY = 0.25
_FINE_LATTICE_ROWS = 2_000
# The error allowed in the log of a p-value further out, and what n·r⁴ adds to it on any margins.
_MOST_LOG_ERROR = 0.5
_STRONG_ERROR = 0.08
# With half a step of this many standard deviations, a curve is off by half at p = .001.
_COARSE_STEP = 0.13
# Within this score p is above 0.15, where a far rougher shape changes it little.
_CENTRAL_SCORE = 1.4
_CENTRAL_SKEW, _CENTRAL_KURTOSIS, _CENTRAL_STEP = 0.5, 0.75, 0.25


@summing_kernel
def _fill_shapes(values: Array, centre: float, wanted: Mask, shapes: Floats) -> None:
    count, n = values.shape
    for column in range(count):
        if wanted[column]:
            second = third = fourth = 0.0
            for row in range(n):
                centred = float(values[column, row]) - centre
                square = centred * centred
                second += square
                third += square * centred
                fourth += square * square
            ties = 1 - 3 * second / (n * (n * n - 1.0))
            shapes[SKEWNESS, column] = third / second * math.sqrt(n / second)
            shapes[KURTOSIS, column] = n * fourth / (second * second) - 3
            shapes[TIES, column] = 0.0 if ties < 0 else ties


def column_shapes(values: Array, centre: float, index: Ints) -> Floats:
    """(3, variables) for the gap-free columns in `index`: skewness, excess kurtosis and, if they
    are ranks, the share of their variance that ties take."""
    shapes, wanted = np.zeros((3, len(values))), np.zeros(len(values), bool)
    wanted[index] = True
    _fill_shapes(values, centre, wanted, shapes)
    return shapes


class Shapes(NamedTuple):
    """Of each variable of a block."""

    skewness: Floats
    kurtosis: Floats  # in excess of the normal's
    ties: Floats  # the share of its ranks' variance that ties take


def rank_shapes(ranks: Ranks, index: Ints) -> Shapes:
    """Those of the variables in `index`; the others are 0."""
    shapes = column_shapes(ranks, ranks.shape[1] - 1.0, index)
    return Shapes(shapes[SKEWNESS], shapes[KURTOSIS], shapes[TIES])


def value_shapes(centred: Floats, index: Ints) -> Shapes:
    shapes, used = Shapes(*column_shapes(centred, 0.0, index)), np.unique(index)
    shapes.ties[used] = rank_shapes(rank_columns(centred[used]), np.arange(used.size)).ties
    return shapes


@deferred_kernel
def _suits(x: Floats, y: Floats, ix: Ints, iy: Ints, r: Floats, n: Floats, both: bool) -> Mask:
    suits = np.empty(ix.size, np.bool_)
    for pair in range(ix.size):
        a, b, rows = ix[pair], iy[pair], n[pair]
        x_skew, y_skew = x[SKEWNESS, a], y[SKEWNESS, b]
        skew = abs(x_skew * y_skew) / math.sqrt(rows)
        kurtosis = x[KURTOSIS, a] * y[KURTOSIS, b] / rows
        # Excess kurtosis reaches its floor, skewness² − 2, only for a two-valued column.
        room = max(x[KURTOSIS, a] - x_skew * x_skew, y[KURTOSIS, b] - y_skew * y_skew) + 2
        fine = room > _NEARLY_BINARY or (rows >= _FINE_LATTICE_ROWS and skew <= _MOST_SKEW)
        score = abs(r[pair]) * math.sqrt(rows)
        # Neighbouring levels lie about √(12·ties / (1 − ties)) standard deviations apart, and a
        # smooth curve misses half a step of the lattice that they make.
        grain = x[TIES, a] / (1 - x[TIES, a]) * y[TIES, b] / (1 - y[TIES, b])
        half_step = 6 * math.sqrt(grain / rows)
        if score < _CENTRAL_SCORE:
            close = skew <= _CENTRAL_SKEW and abs(kurtosis) <= _CENTRAL_KURTOSIS
            close = close and half_step <= _CENTRAL_STEP
        else:
            square = score * score
            cube, fourth = score * square, square * square
            lean = skew * cube / 6
            error = half_step * score + (min(lean, lean * lean / 2) if both else lean)
            error += (abs(kurtosis) / 24 + skew * skew / 8 + _STRONG_ERROR / rows) * fourth
            close = skew <= (_MOST_SKEW if both else _MOST_ONE_SIDED_SKEW)
            close = close and kurtosis <= _MOST_KURTOSIS and error <= _MOST_LOG_ERROR
        suits[pair] = fine and close
    return suits


def t_suits(batch: Batch, x: Shapes, y: Shapes, r: Floats) -> Mask:
    """For a gap-free batch with correlations r, from the two blocks' shapes."""
    if batch.rows < FEWEST_FOR_T:
        return np.zeros(batch.pairs.size, bool)
    both = batch.options.alternative == "two-sided"
    effective_rows = np.maximum(batch.n_effective, 1.0)
    ix, iy = batch.pairs.ix, batch.pairs.iy
    return _suits(np.array(x), np.array(y), ix, iy, np.array(r), effective_rows, both)


def is_coarse(batch: Batch) -> Mask:
    """Whether two gap-free single columns have too few levels for a smooth null distribution."""
    grain = np.ones(batch.pairs.size)
    sides = [(batch.x.data, batch.pairs.ix), (batch.y.data, batch.pairs.iy)]
    for data, index in sorted(sides, key=lambda side: len(side[0])):
        if grain.any():
            columns = data.reshape(len(data), -1)
            ranks = columns if columns.dtype.kind == "i" else rank_columns(columns)
            ties = rank_shapes(ranks, index).ties[index]
            grain *= ties / (1 - ties)
    return 6 * np.sqrt(grain / batch.rows) > _COARSE_STEP
