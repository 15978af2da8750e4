"""A pair of rank columns as its distinct points, so that tied rows cost no more than one."""

import numpy as np

from assoc_accessor.kernels.arrays import Ints, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel, step

# The rows of an array of points.
X, Y, WEIGHT = range(3)


@kernel
def dense_ranks(ranks: Ranks) -> tuple[Rows, Ints]:
    """Gap-free ranks renumbered 0, 1, 2 and so on, and each column's count of distinct values."""
    count, n = ranks.shape
    dense, levels = np.empty((count, n), np.int32), np.empty(count, np.int64)
    number = np.empty(n, np.int32)
    for column in range(count):
        for place in range(n):
            number[place] = 0
        for row in range(n):
            number[np.uint32(ranks[column, row] >> 1)] = 1
        found = 0
        for place in range(n):
            number[place], found = found, found + number[place]
        for row in range(n):
            dense[column, row] = number[np.uint32(ranks[column, row] >> 1)]
        levels[column] = found
    return dense, levels


@step
def _sort_by(keys: Rows, levels: int, rows: Rows, starts: Rows, out: Rows) -> None:
    for level in range(levels + 1):
        starts[level] = 0
    for row in range(keys.size):
        starts[np.uint32(keys[row] + 1)] += 1
    for level in range(levels):
        starts[level + 1] += starts[level]
    for place in range(keys.size):
        key = np.uint32(keys[np.uint32(rows[place])])
        out[np.uint32(starts[key])] = rows[place]
        starts[key] += 1


@step
def fill_points(x: Rows, y: Rows, x_levels: int, y_levels: int, points: Rows) -> int:
    """Write the distinct points of two `dense_ranks`, by x then y, and return their number.

    `points` is (5, n + 1); its last two rows are room to work in.
    """
    n, found, table, order = x.size, 0, points[3], points[4]
    if x_levels * y_levels <= n:
        for cell in range(x_levels * y_levels):
            table[cell] = 0
        for row in range(n):
            table[np.uint32(x[row] * y_levels + y[row])] += 1
        for line in range(x_levels):
            for column in range(y_levels):
                points[X, found], points[Y, found] = line, column
                points[WEIGHT, found] = table[line * y_levels + column]
                found += points[WEIGHT, found] > 0
        return found
    for row in range(n):
        order[row] = row
    _sort_by(y, y_levels, order, table, points[X])
    _sort_by(x, x_levels, points[X], table, order)
    for place in range(n):
        row = order[place]
        if not found or x[row] != points[X, found - 1] or y[row] != points[Y, found - 1]:
            points[X, found], points[Y, found], points[WEIGHT, found] = x[row], y[row], 0
            found += 1
        points[WEIGHT, found - 1] += 1
    return found


@kernel
def evenly_spaced_rows(
    x: tuple[Rows, Ints], y: tuple[Rows, Ints], ix: Ints, iy: Ints, size: int
) -> Rows:
    """(2, pairs, size): the `dense_ranks` of rows evenly spaced in the order of x, then y."""
    n = x[0].shape[1]
    chosen, points = np.empty((2, ix.size, size), np.int32), np.empty((5, n + 1), np.int32)
    for pair in range(ix.size):
        fill_points(x[0][ix[pair]], y[0][iy[pair]], x[1][ix[pair]], y[1][iy[pair]], points)
        point, passed = 0, points[WEIGHT, 0]
        for place in range(size):
            while passed <= (2 * place + 1) * n // (2 * size):
                point += 1
                passed += points[WEIGHT, point]
            chosen[0, pair, place], chosen[1, pair, place] = points[X, point], points[Y, point]
    return chosen


def dense_columns(ranks: Ranks, index: Ints) -> tuple[tuple[Rows, Ints], Ints]:
    """The `dense_ranks` of the columns in `index`, and each entry's place among them."""
    used, index = np.unique(index, return_inverse=True)
    return dense_ranks(ranks[used]), index
