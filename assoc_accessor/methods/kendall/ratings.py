"""Kendall's score of columns with few levels, from a table counted 64 rows at a time."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.bits import popcount
from assoc_accessor.kernels.compiling import kernel

# A table of 16 × 16 takes four steps a row, and counting inversions over thirty.
MOST_RATINGS = 16


@kernel
def rows_up_to(ranks: Ranks, order: Rows, levels: Ints, out: Array) -> None:
    """Fill zeroed (variables, levels, words) with bitsets of the rows at or below each level.

    Columns with more levels than `out` has are left alone.
    """
    for column in range(ranks.shape[0]):
        if levels[column] > out.shape[1]:
            continue
        level, rank = 0, ranks[column, order[column, 0]]
        for place in range(ranks.shape[1]):
            row = np.uint64(order[column, place])
            level, rank = level + (ranks[column, row] != rank), ranks[column, row]
            out[column, level, row >> np.uint64(6)] |= np.uint64(1) << (row & np.uint64(63))
        for level in range(1, levels[column]):
            for word in range(out.shape[2]):
                out[column, level, word] |= out[column, level - 1, word]


@kernel
def rating_pairs(x: tuple[Array, Ints], y: tuple[Array, Ints], ix: Ints, iy: Ints) -> Floats:
    """Concordant minus discordant pairs of rows, from each side's `rows_up_to` and levels."""
    scores = np.empty(ix.size)
    # The rows at or below a level of x and one of y, after a line and a column of zeros.
    below = np.zeros((MOST_RATINGS + 1, MOST_RATINGS + 1), np.int64)
    for pair in range(ix.size):
        a, b, lines, columns = x[0][ix[pair]], y[0][iy[pair]], x[1][ix[pair]], y[1][iy[pair]]
        for i in range(lines):
            for j in range(columns):
                both = 0
                for word in range(a.shape[1]):
                    both += popcount(a[i, word] & b[j, word])
                below[i + 1, j + 1] = both
        score = 0
        for i in range(lines):
            for j in range(columns):
                cell = below[i + 1, j + 1] - below[i + 1, j] - below[i, j + 1] + below[i, j]
                score += cell * (below[i, j] - (below[i, columns] - below[i, j + 1]))
        scores[pair] = score
    return scores
