"""Tables of the weight in each occupied cell, for V, U and polychoric."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.tables.cells import Cells
from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel
from assoc_accessor.kernels.levels import Codes


class SortedLevels(NamedTuple):
    """Gaps are allowed, and so are rows of no weight."""

    fractions: Floats
    codes: Rows
    counts: Ints  # of levels
    order: Rows  # level by level, after the gaps


class WeightedCells(NamedTuple):
    cells: Cells  # whose counts are weights
    squares: Floats  # each cell's sum of squared weights
    fourths: Floats


def sorted_levels(codes: Codes, fractions: Floats) -> SortedLevels:
    # NumPy sorts 16-bit integers by radix, ten times faster.
    narrow = codes.codes.astype(np.int16) if codes.levels.max() < 2**15 else codes.codes
    return SortedLevels(fractions, *codes, narrow.argsort(axis=1, kind="stable").astype(np.int32))


def weighted_cells(x: SortedLevels, y: SortedLevels, pairs: Pairs) -> WeightedCells:
    ix, iy = pairs.ix, pairs.iy
    most = int(np.minimum(x.counts[ix] * y.counts[iy], x.codes.shape[1]).sum())
    starts, places = np.zeros(ix.size + 1, np.int64), np.empty((2, most), np.int32)
    sums, cell_of = np.zeros((most, 3)), np.full(y.counts.max() + 1, -1)
    _fill_cells(x.codes, x.order, x.fractions, y.codes, ix, iy, cell_of, starts, places, sums)
    (row, column), (weights, squares, fourths) = (
        places[:, : starts[-1]],
        sums[: starts[-1]].T.copy(),
    )
    return WeightedCells(Cells(starts, row, column, weights), squares, fourths)


@kernel
def _fill_cells(
    x: Rows,
    orders: Rows,
    fractions: Floats,
    y: Rows,
    ix: Ints,
    iy: Ints,
    cell_of: Ints,
    starts: Ints,
    places: Rows,
    sums: Floats,
) -> None:
    """`cell_of` has each column's latest cell, which is stale if it precedes the table's row."""
    used = 0
    for pair in range(ix.size):
        of_x, of_y, weights = x[ix[pair]], y[iy[pair]], fractions[ix[pair]]
        level, first_in_row = -1, used
        for signed_row in orders[ix[pair]]:
            row = np.uint32(signed_row)
            weight, column = weights[row], of_y[row]
            if of_x[row] < 0 or column < 0 or weight == 0:
                continue
            if of_x[row] != level:
                level, first_in_row = of_x[row], used
            if cell_of[np.uint32(column)] < first_in_row:
                cell_of[column], places[0, used], places[1, used] = used, level, column
                used += 1
            cell, square = np.uint64(cell_of[np.uint32(column)]), weight * weight
            sums[cell, 0] += weight
            sums[cell, 1] += square
            sums[cell, 2] += square * square
        starts[pair + 1] = used
