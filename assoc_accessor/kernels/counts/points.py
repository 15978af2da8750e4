"""A pair of rank columns as its distinct points, so that tied rows cost no more than one."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.compiling import deferred_kernel, kernel
from assoc_accessor.kernels.levels import Codes, rank_codes

# The rows of one pair's points.
X, Y, WEIGHT = range(3)


class Points(NamedTuple):
    points: Rows  # (pairs, 3, room): the levels of x and y and the number of rows, by x then y
    counts: Ints  # how many points each pair has


def dense_columns(ranks: Ranks, index: Ints) -> tuple[Codes, Ints]:
    """The `rank_codes` of the gap-free columns in `index`, and each entry's place among them."""
    used, index = np.unique(index, return_inverse=True)
    return rank_codes(ranks[used]), index


def level_sizes(columns: Codes) -> Ints:
    """(variables, most levels): the number of rows at each level of gap-free columns."""
    sizes = np.zeros((len(columns.codes), columns.levels.max(initial=0)), np.int64)
    _add_sizes(columns.codes, sizes)
    return sizes


def untied_rows(columns: Codes) -> Floats:
    """(variables, n): how many rows differ from each."""
    return columns.codes.shape[1] - np.take_along_axis(level_sizes(columns), columns.codes, 1) * 1.0


@deferred_kernel
def _add_sizes(codes: Rows, sizes: Ints) -> None:
    for column in range(codes.shape[0]):
        for row in range(codes.shape[1]):
            sizes[column, np.uint32(codes[column, row])] += 1


def pair_points(x: Codes, y: Codes, ix: Ints, iy: Ints) -> Points:
    """By counting in a table where that has no more cells than rows, and else by sorting."""
    n, cells = x.codes.shape[1], x.levels[ix] * y.levels[iy]
    room = min(int(cells.max()), n)
    found = Points(np.empty((ix.size, 3, room), np.int32), np.empty(ix.size, np.int64))
    counted, long = (cells <= n).nonzero()[0], (cells > n).nonzero()[0]
    if counted.size:
        _fill_by_counting(*x, *y, ix, iy, counted, *found)
    if long.size:
        y_bits = int(y.levels.max()).bit_length()
        short_keys = int(x.levels.max()) << y_bits < 2**31  # these sort twice as fast
        keys = np.left_shift(x.codes[ix[long]], y_bits, dtype=np.int32 if short_keys else np.int64)
        keys |= y.codes[iy[long]]
        keys.sort()
        _fill_from_sorted(keys, y_bits, long, *found)
    return found


@deferred_kernel
def _fill_by_counting(
    x: Rows,
    x_levels: Ints,
    y: Rows,
    y_levels: Ints,
    ix: Ints,
    iy: Ints,
    chosen: Ints,
    points: Rows,
    counts: Ints,
) -> None:
    for pair in chosen:
        a, b, table = x[ix[pair]], y[iy[pair]], points[pair, WEIGHT]
        lines, columns = x_levels[ix[pair]], y_levels[iy[pair]]
        for cell in range(lines * columns):
            table[cell] = 0
        for row in range(a.size):
            table[np.uint32(a[row] * columns + b[row])] += 1
        found = 0
        for line in range(lines):
            for column in range(columns):
                points[pair, X, found], points[pair, Y, found] = line, column
                table[found] = table[line * columns + column]
                found += table[found] > 0
        counts[pair] = found


@kernel
def _fill_from_sorted(keys: Ints, y_bits: int, chosen: Ints, points: Rows, counts: Ints) -> None:
    for place in range(chosen.size):
        own = points[chosen[place]]
        point, weight, previous = -1, 0, -1
        for row in range(keys.shape[1]):
            key = keys[place, row]
            point += key != previous
            weight = weight * (key == previous) + 1
            own[X, point], own[Y, point] = key >> y_bits, key & ((1 << y_bits) - 1)
            own[WEIGHT, point], previous = weight, key
        counts[chosen[place]] = point + 1


def evenly_spaced_rows(x: Codes, y: Codes, ix: Ints, iy: Ints, size: int) -> Rows:
    """(2, pairs, size): the codes of rows evenly spaced in the order of x, then y."""
    n = x.codes.shape[1]
    points, counts = pair_points(x, y, ix, iy)
    pair, point = (np.arange(points.shape[2]) < counts[:, None]).nonzero()
    # Each pair has n rows, so one running total finds the points of them all.
    passed = points[pair, WEIGHT, point].cumsum()
    places = n * np.arange(ix.size)[:, None] + (2 * np.arange(size) + 1) * n // (2 * size)
    chosen = passed.searchsorted(places, side="right")
    return np.array([points[pair[chosen], axis, point[chosen]] for axis in (X, Y)])
