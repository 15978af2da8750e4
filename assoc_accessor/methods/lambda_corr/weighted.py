"""Λ of weighted rows, in n² steps: its ranks, its medians and its means are all weighted."""

from functools import partial

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import PART_SECONDS, Batch
from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.levels import rank_codes
from assoc_accessor.methods.lambda_corr.kernels.margins import VARIANCE
from assoc_accessor.methods.lambda_corr.kernels.pairs import combine
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.weighted.columns import equal_rows, fractions_of, weighted_levels
from assoc_accessor.methods.shared.weighted.medians import median_in_place, weighted_medians
from assoc_accessor.methods.shared.weighted.signed import Scored, scored, signed_record

_SECONDS_PER_SLOPE = 1e-8


def _prepare(ranks: Ranks, design: Design) -> Scored:
    fractions = fractions_of(design, len(ranks))
    scores = weighted_levels(rank_codes(ranks), fractions).ranks()
    return scored(scores, fractions, np.vecdot(scores * scores, fractions))


@kernel
def _fill_slopes(
    x: Floats,
    y: Floats,
    fractions: Floats,
    ix: Ints,
    iy: Ints,
    anchors: Ints,
    medians: bool,
    work: Floats,
    found: Floats,
) -> None:
    """Each anchor's average slope of y on x."""
    slopes, weights = work[0], work[1]
    for pair in range(ix.size):
        a, b, weight = x[ix[pair]], y[iy[pair]], fractions[ix[pair]]
        for place, anchor in enumerate(anchors):
            size, total, weight_apart = np.uint64(0), 0.0, 0.0
            for row in range(a.size):
                slopes[size] = (b[row] - b[anchor]) / (a[row] - a[anchor])
                weights[size] = weight[row]
                size += np.uint64(a[row] != a[anchor])
            if medians:
                found[pair, place] = median_in_place(slopes, weights, int(np.int64(size)))
                continue
            for at in range(size):
                total += weights[at] * slopes[at]
                weight_apart += weights[at]
            found[pair, place] = total / weight_apart


def _average_slopes(batch: Batch, outer: str, inner: str) -> Floats:
    x, y, ix, iy = batch.x.prepared, batch.y.prepared, batch.pairs.ix, batch.pairs.iy

    def of_anchors(anchors: Ints) -> Floats:
        work, found = np.empty((2, batch.rows)), np.empty((ix.size, anchors.size))
        given = x.scores, y.scores, x.fractions, ix, iy, anchors
        _fill_slopes(*given, inner == "median", work, found)
        return found

    runs = int(ix.size * batch.rows**2 * _SECONDS_PER_SLOPE / PART_SECONDS) + 1
    each = batch.parallel_map(of_anchors, np.array_split(np.arange(batch.rows), runs))
    slopes, weights = np.nan_to_num(np.hstack(list(each))), x.fractions[ix]
    return np.vecdot(slopes, weights) if outer == "mean" else weighted_medians(slopes, weights)


def _compute(batch: Batch, outer: str, inner: str) -> Floats:
    def both_ways(part: Batch) -> Floats:
        return np.array([_average_slopes(way, outer, inner) for way in (part, part.swapped())])

    def margins(columns: Scored) -> Floats:
        summary = np.zeros((VARIANCE + 1, len(columns.own)))
        summary[VARIANCE] = columns.own * columns.unit.any(axis=1)
        return summary

    sides = margins(batch.x.prepared), margins(batch.y.prepared)
    found = combine(batch.in_parts(both_ways), *sides, batch.pairs.ix, batch.pairs.iy)
    return np.vstack([found, equal_rows(batch)])


def weighted(plain: Method, outer: str, inner: str) -> Method:
    return signed_record(
        plain,
        _prepare,
        partial(_compute, outer=outer, inner=inner),
        estimates=("statistic", "lambda_yx", "lambda_xy", "asymmetry", "_equal_rows"),
        seconds=lambda n: 1e-6 + 2 * _SECONDS_PER_SLOPE * n * n,
        stretches_own_interval=True,
    )
