"""What Λ needs to know of each column's ties."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import deferred_kernel

# The rows of `margins`: the distinct values; the ranks' variance over n²/12; the chance that two
# rows are tied; and that chance for a row in the largest tie.
LEVELS, VARIANCE, TIED, MOST_TIED = range(4)


@deferred_kernel
def margins(ranks: Ranks) -> Floats:
    """(4, variables) summaries of each column's observed rows."""
    count, rows = ranks.shape
    summary, sizes = np.empty((4, count)), np.empty(2 * rows + 1, np.int32)
    for column in range(count):
        for code in range(sizes.size):
            sizes[code] = 0
        for row in range(rows):
            sizes[np.uint32(ranks[column, row] + 1)] += 1
        n = float(rows - sizes[0])
        sizes[0] = levels = lone = 0
        for code in range(sizes.size):
            levels += sizes[code] > 0
            lone += sizes[code] == 1
        # n³ − Σt³ as a sum of positive terms, since one tie may hold nearly every row.
        spread, pairs, largest = lone * (n - 1) * (n + 1), 0.0, 1.0
        for code in range(sizes.size if lone < levels else 0):
            if sizes[code] > 1:
                tied = float(sizes[code])
                spread += tied * (n - tied) * (n + tied)
                pairs += tied * (tied - 1)
                largest = tied if tied > largest else largest
        summary[LEVELS, column], summary[VARIANCE, column] = levels, spread / (n * n * n)
        summary[TIED, column] = pairs / (n * (n - 1))
        summary[MOST_TIED, column] = (largest - 1) / (n - 1)
    return summary


@deferred_kernel
def margin_of_levels(sizes: Ints) -> Floats:
    """What `combine` needs of `margins`, for one column with levels of these sizes."""
    n = spread = 0.0
    for size in sizes:
        n += size
    for size in sizes:
        spread += size * (n - size) * (n + size)
    summary = np.zeros((4, 1))
    summary[LEVELS, 0], summary[VARIANCE, 0] = sizes.size, spread / (n * n * n)
    return summary
