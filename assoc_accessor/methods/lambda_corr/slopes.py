"""Λ's estimates: each pair goes to the kernel that suits it, so only that one is compiled."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import PART_SECONDS, Batch, ParallelMap
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.simd import LANES
from assoc_accessor.methods.lambda_corr.kernels.cells import median_slopes
from assoc_accessor.methods.lambda_corr.kernels.pairs import cell_slopes, combine, fill_mean_slopes
from assoc_accessor.methods.lambda_corr.kernels.points import (
    distinct_points,
    has_flat_median,
    plan_visits,
)
from assoc_accessor.methods.lambda_corr.kernels.ranked import EXACT_ROWS, FIRST, LAST, ranked_slopes
from assoc_accessor.methods.lambda_corr.kernels.select import WEIGHT, X, Y
from assoc_accessor.methods.lambda_corr.kernels.short import SHORT_ROWS, short_slopes
from assoc_accessor.methods.lambda_corr.kernels.sift import Boxes

# With more distinct points than this, a single pair is cut into runs of anchors.
MANY_POINTS = 2048
_ANCHORS_AT_ONCE = _SAMPLED_POINTS = 4096
# So few pairs go one by one as well, which spares a first call the compiling of a loop over pairs.
_FEW_PAIRS = 21
# Passes over all the rows beat cells while rows² is under this many times the points. With 16 lanes
# that holds only against pairs that go one by one.
_PLAIN_ROWS = 640
_SECONDS_PER_MEAN_SLOPE = 1e-9
_NO_ROWS = np.empty((0, 0, 0))


def median_seconds(n: int, points: Array | int | None = None) -> Array | float:
    """Rough time for one pair of n rows with so many distinct points."""
    if n <= SHORT_ROWS:
        return 1e-7 + 9e-10 * n * n
    points = n if points is None else points
    return 5e-9 * n + 2e-7 * points + 1.4e-8 * points**1.5


def mean_seconds(n: int) -> float:
    return 3e-8 * n + 2 * _SECONDS_PER_MEAN_SLOPE * n * n


def most_points(batch: Batch) -> Ints:
    """For each pair, a bound on its distinct points."""
    levels = batch.x.prepared.levels[batch.pairs.ix] * batch.y.prepared.levels[batch.pairs.iy]
    return np.minimum(levels, batch.rows).astype(np.int64)


def writable(array: Array) -> Array:
    """Numba would compile every kernel again for read-only or strided arguments."""
    return array if array.flags.writeable and array.flags.c_contiguous else array.copy()


def _side(ranks: Ranks, index: Ints) -> tuple[Ranks, Ints]:
    """Writable columns and index, copying no column that is not in use."""
    if ranks.flags.writeable:
        return ranks, writable(index)
    used, index = np.unique(index, return_inverse=True)
    return ranks[used], index


class _Plan(NamedTuple):
    """One direction of a pair, with `shear` times x taken off y."""

    points: Rows
    boxes: Boxes
    order: Rows
    scatter: float
    shear: int
    unsettled: Rows  # the anchors whose median slope may differ from `shear`


def _sheared(points: Rows, slope: int, n: int) -> Rows:
    return points[Y] - slope * points[X] + (2 * n if slope > 0 else 0)


def _crowded_slope(points: Rows, n: int) -> int | None:
    """Many points on one line defeat the cells. Ranks mostly line up at slopes 0, 1 and −1."""
    size = points.shape[1]
    if size <= MANY_POINTS:
        return None
    in_line = {s: np.square(np.bincount(_sheared(points, s, n))).sum() for s in (0, 1, -1)}
    slope = max(in_line, key=in_line.__getitem__)
    return slope if in_line[slope] > 4 * size**1.5 else None


def _plan(points: Rows, n: int) -> _Plan:
    size, shear = points.shape[1], _crowded_slope(points, n)
    if shear:
        points = np.array([points[X], _sheared(points, shear, n), points[WEIGHT]])
    visited, boxes, order, scatter = plan_visits(points, n)
    unsettled = np.arange(size, dtype=np.int32)
    if shear is not None:
        by_x = (visited[X, :size].astype(np.int64) << 32 | visited[Y, :size]).argsort()
        unsettled = unsettled[~has_flat_median(visited, by_x)]
    return _Plan(visited, boxes, order, scatter, shear or 0, unsettled)


def _rough_median(plan: _Plan, anchor: int) -> float:
    """From a sample of the points, if they are so many that searching from the trend is slow."""
    stride = plan.order.size // _SAMPLED_POINTS
    if stride < 8:
        return plan.boxes[2]
    run, rise = plan.points[:2, : plan.order.size : stride] - plan.points[:2, anchor, None]
    return float(np.median(rise[run != 0] / run[run != 0])) if run.any() else 0.0


def _lone_slopes(x: Ranks, y: Ranks, most: int, parallel_map: ParallelMap) -> Floats:
    """(2, n) median slopes of one pair, worked out in runs of anchors."""
    n = x.size
    if (x == n - 1).all() or (y == n - 1).all():
        return np.full((2, n), np.nan)
    if (x == y).all():
        return np.ones((2, n))
    points, point_of = distinct_points(x, y, most)
    plans = list(parallel_map(partial(_plan, n=n), list(points)))
    by_point = np.zeros((2, points.shape[2]))

    def fill(run: tuple[int, Rows]) -> tuple[int, Rows]:
        direction, chosen = run
        plan = plans[direction]
        guess = _rough_median(plan, chosen[0])
        medians = median_slopes(plan.points, plan.boxes, chosen, n, plan.scatter, guess)
        by_point[direction, plan.order[chosen[: medians.size]]] = medians
        return direction, chosen[medians.size :]

    runs = [
        (direction, plan.unsettled[start : start + _ANCHORS_AT_ONCE])
        for direction, plan in enumerate(plans)
        for start in range(0, plan.unsettled.size, _ANCHORS_AT_ONCE)
    ]
    while runs:
        runs = [rest for rest in parallel_map(fill, runs) if rest[1].size]
    by_point += [[plan.shear] for plan in plans]
    return by_point.take(point_of, axis=1)


@lru_cache(maxsize=64)
def half_bands(n: int) -> Rows:
    """For up to n partners: how many slopes on either side of the median show their density."""
    partners = np.arange(n + 1)
    return np.where(partners > 2, np.rint(0.5 * partners ** (2 / 3)), 0).astype(np.int32)


def both_directions(batch: Batch) -> tuple[Ranks, Ranks]:
    """x and y with a line for each y|x, then for each x|y."""
    sides = batch.x.data[batch.pairs.ix], batch.y.data[batch.pairs.iy]
    return np.concatenate(sides), np.concatenate(sides[::-1])


def slopes_from(x: Ranks, y: Ranks, anchors: Rows, count: int) -> Floats:
    """The first `count` of the `ranked_slopes`; `anchors` need not fill whole lanes."""
    width = anchors.shape[1]
    padded = np.concatenate([anchors, anchors[:, :1].repeat(-width % LANES, axis=1)], axis=1)
    out = np.empty((len(x), count, padded.shape[1]))
    ranked_slopes(x, y, padded, half_bands(x.shape[1]), out)
    return out[:, :, :width]


def sorted_slopes(batch: Batch, count: int) -> tuple[Floats, Floats]:
    """For short columns: the (2, pairs) means, and the first `count` of each row's slopes.

    The last axis is padded to whole lanes.
    """
    (x, ix), (y, iy) = _side(batch.x.data, batch.pairs.ix), _side(batch.y.data, batch.pairs.iy)
    out = np.empty((2 * ix.size, count, batch.rows + -batch.rows % LANES))
    return short_slopes(x, y, ix, iy, half_bands(batch.rows), out), out


def _medians(batch: Batch, by_row: Floats) -> Floats:
    """(2, pairs) mean median slopes; also fills `by_row`, (2, pairs, n), unless it is empty."""
    n = batch.rows
    if n <= SHORT_ROWS:
        means, slopes = sorted_slopes(batch, 2 if by_row.size else 0)
        if by_row.size:
            by_row[:] = slopes[:, :, :n].mean(axis=1).reshape(by_row.shape)
        return means
    points = most_points(batch)
    few = points.size <= _FEW_PAIRS
    is_small = few and n * n * points.size <= EXACT_ROWS**2
    if is_small or ((few or LANES == 8) and n * n <= _PLAIN_ROWS * points.min()):
        slopes = slopes_from(*both_directions(batch), np.arange(n, dtype=np.int32)[None], 2)
        medians = (0.5 * (slopes[:, FIRST] + slopes[:, LAST])).reshape(2, -1, n)
        if by_row.size:
            by_row[:] = medians
        with np.errstate(invalid="ignore"):  # a constant column has infinite slopes
            return medians.mean(axis=2)
    (x, ix), (y, iy) = _side(batch.x.data, batch.pairs.ix), _side(batch.y.data, batch.pairs.iy)
    if ix.size > _FEW_PAIRS and points.max() <= MANY_POINTS:
        return cell_slopes(x, y, ix, iy, int(points.max()), by_row)
    means = np.empty((2, ix.size))
    for pair, most in enumerate(points.tolist()):
        slopes = _lone_slopes(x[ix[pair]], y[iy[pair]], most, batch.parallel_map)
        means[:, pair] = slopes.mean(axis=1)
        if by_row.size:
            by_row[:, pair] = slopes
    return means


def medians_by_row(batch: Batch) -> Floats:
    """(2, pairs, n): each anchor's median slope, y|x then x|y, on unstandardised ranks."""
    by_row = np.empty((2, batch.pairs.size, batch.rows))
    _medians(batch, by_row)
    return by_row


def _means_by_row(batch: Batch) -> Floats:
    (x, ix), (y, iy) = _side(batch.x.data, batch.pairs.ix), _side(batch.y.data, batch.pairs.iy)
    by_row = np.empty((2, ix.size, batch.rows))
    directions = (
        ((x, y, ix, iy), batch.x.prepared.levels[batch.pairs.ix]),
        ((y, x, iy, ix), batch.y.prepared.levels[batch.pairs.iy]),
    )
    for out, (given, levels) in zip(by_row, directions, strict=True):
        parts = 1 + int(_SECONDS_PER_MEAN_SLOPE * levels.max() ** 2 / (4 * PART_SECONDS))
        list(batch.parallel_map(partial(fill_mean_slopes, out, *given, parts=parts), range(parts)))
    return by_row


def combined(batch: Batch, slopes: Floats) -> Floats:
    """(4, pairs): Λs, Λyx, Λxy and the asymmetry, from (2, pairs) averaged slopes."""
    given = batch.x.prepared.summary, batch.y.prepared.summary, batch.pairs.ix, batch.pairs.iy
    return combine(slopes, *map(writable, given))


def estimates(batch: Batch, outer: str, inner: str) -> Floats:
    def slopes(part: Batch) -> Floats:
        if (outer, inner) == ("mean", "median"):
            return _medians(part, _NO_ROWS)
        by_row = medians_by_row(part) if inner == "median" else _means_by_row(part)
        with np.errstate(invalid="ignore"):  # a constant column has infinite slopes
            return by_row.mean(axis=2) if outer == "mean" else np.median(by_row, axis=2)

    seconds = None
    if inner == "median" and batch.rows > SHORT_ROWS and batch.pairs.size:
        seconds = float(median_seconds(batch.rows, int(most_points(batch).max())))
    return combined(batch, batch.in_parts(slopes, seconds))
