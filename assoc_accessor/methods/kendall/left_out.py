"""How much Kendall's τ-b owes to each row: through its concordances, and its untied pairs."""

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.counts.concordances import point_concordances, row_concordances
from assoc_accessor.kernels.counts.points import WEIGHT, X, Y, level_sizes, untied_rows
from assoc_accessor.kernels.levels import Codes
from assoc_accessor.methods.shared.rank_correlation import pair_codes


def without_each_row(batch: Batch) -> Floats:
    x, y, ix, iy = pair_codes(batch)
    by_row = row_concordances(x, y, ix, iy), untied_rows(x)[ix], untied_rows(y)[iy]
    score, in_x, in_y = (rows.sum(axis=1, keepdims=True) / 2 - rows for rows in by_row)
    return score / np.sqrt(positive(in_x * in_y))


def _untied(columns: Codes) -> tuple[Floats, Floats]:
    """The rows that differ from one at each level, over their mean; and that mean."""
    n, sizes = columns.codes.shape[1], level_sizes(columns)
    mean = np.vecdot(sizes, n - sizes) / n
    return (n - sizes) / mean[:, None], mean


def kendall_influence(x: Codes, y: Codes, ix: Ints, iy: Ints, tau: Floats) -> Floats:
    """(2, pairs) second and fourth moments of the same, to first order and point by point."""
    (x_untied, x_mean), (y_untied, y_mean) = _untied(x), _untied(y)
    scales, moments = 2 / np.sqrt(x_mean[ix] * y_mean[iy]), np.empty((2, ix.size))
    points, scores = point_concordances(x, y, ix, iy)
    _fill_moments(*points, scores, x_untied, y_untied, ix, iy, scales, tau, moments)
    return moments / x.codes.shape[1]


@kernel
def _fill_moments(
    points: Rows,
    counts: Ints,
    scores: Rows,
    x_untied: Floats,
    y_untied: Floats,
    ix: Ints,
    iy: Ints,
    scales: Floats,
    tau: Floats,
    moments: Floats,
) -> None:
    for pair in range(ix.size):
        second = fourth = 0.0
        for point in range(counts[pair]):
            i, j = np.uint32(points[pair, X, point]), np.uint32(points[pair, Y, point])
            untied = x_untied[ix[pair], i] + y_untied[iy[pair], j]
            influence = scores[pair, point] * scales[pair] - untied * tau[pair]
            square = influence * influence
            second += points[pair, WEIGHT, point] * square
            fourth += points[pair, WEIGHT, point] * square * square
        moments[0, pair], moments[1, pair] = second, fourth
