"""Spearman's correlation over many short runs of rows, with no sort for each.

A row's doubled and centred rank is the sum of the signs of its differences from the run's other
rows. So a row that enters or leaves moves each other rank by one step at most, and all is exact.
"""

import math

import numpy as np

from assoc_accessor.inference.batch import Columns
from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import inner_step, kernel, step

_MOST_NEW_ROWS = 300  # for each run on average; beyond that a sort is quicker
_PADDING = 32  # zeros fill a run out to whole vectors, so that no scalar loop has to finish it
_PERFECT = 1 - 1e-14  # only rounding comes this near to 1
_LONGEST = 1_800  # rows whose sums of squared ranks, n³/3, fit in 32 bits


@step
def _move(ranks: Ranks, scores: Ranks, level: int, by: int) -> int:
    """Count a row of this level in or out of the others' scores, and give its own."""
    own = np.int32(0)
    for row in range(ranks.size):
        sign = np.int32(np.int32(ranks[row] > level) - np.int32(ranks[row] < level))
        scores[row] += np.int32(by * sign)
        own = np.int32(own - sign)
    return int(own)


@step
def _score(ranks: Ranks, level: int) -> int:
    own = np.int32(0)
    for row in range(ranks.size):
        own = np.int32(own + np.int32(ranks[row] < level) - np.int32(ranks[row] > level))
    return int(own)


@inner_step
def _dot(runs: Ranks, x: int, y: int, width: int) -> float:
    total = np.int32(0)
    for row in range(width):
        total = np.int32(total + runs[np.uint64(x), row] * runs[np.uint64(y), row])
    return float(total)


@step
def _advance(ranks: Ranks, scores: Ranks, old: tuple[int, int], start: int, stop: int) -> None:
    """From the scores of the old run to those of the new."""
    if start >= old[1]:
        run = ranks[start:stop]
        for row in range(start, stop):
            scores[row] = _score(run, ranks[row])
        return
    for row in range(old[0], start):
        _move(ranks[start : old[1]], scores[start : old[1]], ranks[row], -1)
    for row in range(old[1], stop):
        scores[row] = _move(ranks[start:row], scores[start:row], ranks[row], 1)


@kernel
def _fill(ranks: Ranks, first_y: int, ranges: Ints, fewest: int, r: Floats) -> None:
    """y's variables follow x's, from `first_y`; if that is 0 they are the same."""
    sets, groups, a, b = r.shape
    scores, scales, old = np.empty(ranks.shape, np.int32), np.empty(len(ranks)), (0, 0)
    runs = np.empty((len(ranks), _LONGEST + _PADDING), np.int32)
    for at in range(sets):
        start, stop = ranges[0, at], ranges[1, at]
        width = (stop - start + _PADDING - 1) // _PADDING * _PADDING
        for column in range(len(ranks)):
            _advance(ranks[column], scores[column], old, start, stop)
            for row in range(max(width - _PADDING, 0), width):
                runs[column, row] = 0
            for row in range(stop - start):
                runs[column, row] = scores[column, np.uint64(start + row)]
            squares = _dot(runs, column, column, width)
            scales[column] = 1 / math.sqrt(squares) if stop - start >= fewest else np.nan
        old = start, stop
        for group in range(groups):
            for i in range(a):
                for j in range(0 if first_y else i, b):
                    x, y = group * a + i, first_y + group * b + j
                    value = _dot(runs, x, y, width) * (scales[x] * scales[y])
                    value = math.copysign(1.0, value) if abs(value) > _PERFECT else value
                    r[at, group, i, j] = value
                    if not first_y:
                        r[at, group, j, i] = value


def range_correlations(
    x: Columns, y: Columns | None, groups: int, ranges: Ints, fewest: int
) -> tuple[Floats, Ints] | None:
    ranks, sizes = x.data if y is None else np.concatenate([x.data, y.data]), ranges[1] - ranges[0]
    # With gaps each pair would need ranks of its own.
    if sizes.max() > _LONGEST or ranks.shape[1] > _MOST_NEW_ROWS * sizes.size or ranks.min() < 0:
        return None
    r = np.empty((sizes.size, groups, len(x.data) // groups, len((y or x).data) // groups))
    _fill(ranks, 0 if y is None else len(x.data), ranges, fewest, r)
    return r, np.broadcast_to(sizes[:, None, None, None], r.shape).copy()
