"""Pearson's correlation: a tile is one matrix product, or a few masked ones with gaps."""

from dataclasses import dataclass

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP, RESAMPLING_TESTS, T_TEST
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import CONDITIONING, EFFECTIVE_N, Interval, Menu, Needs
from assoc_accessor.inference.products import cosines, permuted_products
from assoc_accessor.inference.protocols import LeftOut, QuickShuffles
from assoc_accessor.inference.variance.fisher import (
    fisher_interval,
    once_if_shared,
    positive,
    rows_left,
)
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Rows
from assoc_accessor.kernels.standardise import ANCHOR, COUNT, SHIFT, SPREAD
from assoc_accessor.methods.pearson.assumptions import far_off_pair
from assoc_accessor.methods.pearson.kernels import summarise_pairs
from assoc_accessor.methods.pearson.left_out import without_each_row
from assoc_accessor.methods.pearson.row_ranges import range_correlations
from assoc_accessor.methods.pearson.slopes import LEAST_SQUARES
from assoc_accessor.methods.pearson.spreads import for_unequal_spreads
from assoc_accessor.methods.pearson.time_major import time_major_pass
from assoc_accessor.methods.protocols import (
    AssumptionCheck,
    Merging,
    NormalTheory,
    RowRanges,
    SkipsGaps,
    TimeMajor,
    UnitVectors,
    WholeGrid,
)
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.clustered.sums import cluster_sums
from assoc_accessor.methods.shared.conditioned import conditioned
from assoc_accessor.methods.shared.given.groups import with_group_spreads
from assoc_accessor.methods.shared.robust import with_robust
from assoc_accessor.methods.shared.unit_columns import UnitColumns, unit_columns

# Masked sums cancel when the shared rows hold less than this share of a column's variance.
_LEAST_VARIANCE = 1e-3
_SECONDS_PER_ROW_ALONE = 1e-8
# The rows of a pair's state: the summaries of x and of y on their shared rows, then r.
OF_X, OF_Y, CORRELATION = slice(0, 4), slice(4, 8), 8
_STATE_SIZE = CORRELATION + 1


def _without_gaps(batch: Batch) -> Floats:
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    r = cosines(x.unit, y.unit, pairs)
    x_varies, y_varies = x.spread > 0, y.spread > 0
    if not (x_varies.all() and y_varies.all()):
        r[~(x_varies[pairs.ix] & y_varies[pairs.iy])] = np.nan
    return r


def _masked_sums(columns: Columns, other: Columns) -> tuple[Floats, Floats]:
    """Sums and sums of squares of each unit column, over the rows that each other one has."""
    unit, observed = columns.prepared.unit, (~np.isnan(other.data)).astype(np.float64).T
    return unit @ observed, (unit * unit) @ observed


def _one_by_one(batch: Batch) -> Floats:
    return batch.in_parts(
        lambda part: summarise_pairs(part.x.data, part.y.data, part.pairs.ix, part.pairs.iy).T,
        _SECONDS_PER_ROW_ALONE * (batch.rows + 1),
    )


def _with_gaps(batch: Batch) -> Floats:
    """The state of each pair."""
    pairs, n = batch.pairs, np.maximum(batch.n, 1)
    if pairs.size == 1 or not pairs.is_dense:
        return _one_by_one(batch)
    of_x = _masked_sums(batch.x, batch.y)
    of_y = of_x if batch.y is batch.x else _masked_sums(batch.y, batch.x)
    out = np.empty((_STATE_SIZE, pairs.size))
    means, variances = [], []
    for side, columns, index, (sums, squares) in (
        (out[OF_X], batch.x, pairs.ix, map(pairs.pick, of_x)),
        (out[OF_Y], batch.y, pairs.iy, (pairs.pick(grid.T) for grid in of_y)),
    ):
        whole = columns.prepared
        mean = sums / n
        kept = np.maximum(squares - sums * mean, _LEAST_VARIANCE)
        length = (whole.spread * np.sqrt(whole.observed))[index]
        side[COUNT], side[ANCHOR] = batch.n, whole.anchor[index]
        side[SHIFT], side[SPREAD] = whole.shift[index] + mean * length, length * np.sqrt(kept / n)
        means.append(mean)
        variances.append(kept)
    products = pairs.pick(batch.x.prepared.unit @ batch.y.prepared.unit.T)
    out[CORRELATION] = (products - n * (means[0] * means[1])) / np.sqrt(variances[0] * variances[1])
    delicate = (np.minimum(*variances) <= _LEAST_VARIANCE) | (np.abs(out[CORRELATION]) > 1 - 1e-8)
    if delicate.any():
        out[:, delicate] = _one_by_one(batch.select(delicate))
    return out


def _compute(batch: Batch) -> Floats:
    if batch.n.min() == batch.rows:
        return _without_gaps(batch)[None]
    return _with_gaps(batch)[CORRELATION][None]


def _permuted(batch: Batch, rows: Rows) -> Floats:
    return permuted_products(batch.x.prepared.unit, batch.y.prepared.unit, batch.pairs, rows)[None]


def _summarise(batch: Batch) -> Floats:
    if batch.n.min() == batch.rows:
        x, y = (
            batch.x.prepared.summary.T[:, batch.pairs.ix],
            batch.y.prepared.summary.T[:, batch.pairs.iy],
        )
        state = np.concatenate([x, y, _without_gaps(batch)[None]])
    else:
        state = _with_gaps(batch)
    state[CORRELATION] = np.nan_to_num(state[CORRELATION])  # a flat piece adds no covariance
    return state


def _add_offsets(state: Floats, x_offsets: Floats, y_offsets: Floats) -> None:
    for side, offsets in ((state[OF_X], x_offsets), (state[OF_Y], y_offsets)):
        side[SHIFT] += np.where(offsets != 0, side[ANCHOR], 0.0)
        side[ANCHOR] = np.where(offsets != 0, offsets, side[ANCHOR])


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def _merge(a: Floats, b: Floats) -> Floats:
    """Chan's pairwise update, on spreads and r rather than on squares, which could overflow."""
    n = a[COUNT] + b[COUNT]
    of_a, of_b = a[COUNT] / n, b[COUNT] / n
    merged, parts = a.copy(), []
    for side in (OF_X, OF_Y):
        first, second, both = a[side], b[side], merged[side]
        apart = (second[ANCHOR] - first[ANCHOR]) + (second[SHIFT] - first[SHIFT])
        part = np.sqrt([of_a, of_b, of_a * of_b]) * [first[SPREAD], second[SPREAD], apart]
        both[COUNT], both[SHIFT] = n, first[SHIFT] + of_b * apart
        both[SPREAD] = np.hypot(np.hypot(part[0], part[1]), part[2])
        parts.append(part / both[SPREAD])
    u, v = parts
    covariance = a[CORRELATION] * u[0] * v[0] + b[CORRELATION] * u[1] * v[1] + u[2] * v[2]
    merged[CORRELATION] = np.nan_to_num(
        covariance / np.sqrt((u * u).sum(axis=0) * (v * v).sum(axis=0))
    )
    return np.where(a[COUNT] == 0, b, np.where(b[COUNT] == 0, a, merged))


def _finish(state: Floats) -> tuple[Floats, Floats]:
    spreads = np.stack([state[OF_X][SPREAD], state[OF_Y][SPREAD]])
    varies = ((spreads > 0) & np.isfinite(spreads)).all(axis=0)
    return np.where(varies, np.clip(state[CORRELATION], -1, 1), np.nan), state[COUNT]


def _time_major(field: Array, cells: range, y: Columns) -> Floats:
    unit = np.where(np.isnan(y.data[0]), np.nan, y.prepared.unit[0])
    return time_major_pass(field, cells.start, cells.stop, unit, _LEAST_VARIANCE)


def _observed(prepared: UnitColumns) -> tuple[Ints, Mask]:
    return prepared.observed.astype(np.int64), np.isnan(prepared.spread)


def _fisher(batch: Batch) -> Floats:
    variance = 1 / positive(once_if_shared(rows_left(batch)) - 3)
    return fisher_interval(batch.statistic, variance, batch.options.tail)


_PEARSON = Method(
    name="pearson",
    symbol="r",
    detects="linear dependence",
    cost="n",
    bounds=(-1.0, 1.0),
    estimator=Estimator(
        prepare=unit_columns,
        compute=_compute,
        seconds=lambda n: 2e-8 + 4e-11 * n,
        signed=True,
        protocols=[
            SkipsGaps(_observed),
            WholeGrid(),
            UnitVectors(lambda columns: columns.prepared.unit),
            QuickShuffles(_permuted),
            LeftOut(without_each_row),
            cluster_sums(),
            Merging(_STATE_SIZE, _summarise, _add_offsets, _merge, _finish),
            TimeMajor(_time_major),
            RowRanges(range_correlations),
        ],
    ),
    tests=Menu(T_TEST, *RESAMPLING_TESTS, auto="asymptotic"),
    intervals=Menu(
        Interval("fisher", _fisher, Needs.STATISTIC, CONDITIONING | EFFECTIVE_N),
        BOOTSTRAP,
        auto="fisher",
    ),
    honours=CONDITIONING | EFFECTIVE_N,
    protocols=[LEAST_SQUARES, NormalTheory(), AssumptionCheck(far_off_pair)],
)
_PLAIN = with_robust(_PEARSON)
_CONDITIONED = with_group_spreads(conditioned(_PLAIN))
_FLEXIBLE = for_unequal_spreads(_PLAIN)


@dataclass(frozen=True)
class Pearson(Measure):
    _conditioning = Conditioning(
        linear_by_default=True, own=("linear",), flexible_scores="residuals", minds_ties=False
    )

    def _method(self, options: Options) -> Method:
        if options.conditioned:
            return _CONDITIONED
        return _FLEXIBLE if options.conditioning == "flexible" else _PLAIN


BY_NAME = {"pearson": Pearson()}
