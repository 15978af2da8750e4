"""A pair's table of counts, and the statistic of any table with the same margins."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask
from assoc_accessor.kernels.compiling import deferred_kernel, step


class Scored(NamedTuple):
    """Columns cut into levels, and what a measure gives each level and each two levels.

    A pair's statistic is Σᵢ aᵢbᵢ + Σᵢ≠ⱼ AᵢⱼBᵢⱼ over its rows (Daniels 1944), with a and b from
    the two columns' `scores`, and A and B from their `between`.
    """

    codes: Array  # (variables, n)
    sizes: Floats  # (variables, MOST_LEVELS); the levels in use come first
    scores: Floats  # (variables, MOST_LEVELS)
    between: Floats  # (variables, MOST_LEVELS, MOST_LEVELS), or (variables, 0, 0)


class Tables(NamedTuple):
    """Pairs' margins, with the smallest level first and zeros after the last.

    The axis of length 2 is for the lines and then for the columns, which are no more.
    """

    shapes: Ints  # (pairs, 2)
    sizes: Ints  # (pairs, 2, width)
    ranks: Floats  # (pairs, 2, width): centred, between -1/2 and 1/2
    products: Floats  # (pairs, width, width): of the scores
    linear: Floats  # the products, less each row's AᵢᵢBᵢᵢ, which a sum over all cells counts
    between: Floats  # (pairs, 2, width, width), or (pairs, 2, 0, 0)

    def select(self, chosen: Ints) -> "Tables":
        if chosen.size == len(self.shapes):
            return self
        return Tables._make(part[chosen] for part in self)

    def independent(self) -> Floats:
        """The mean counts under independence."""
        lines, columns = self.sizes[:, 0, :, None], self.sizes[:, 1, None, :]
        return lines * columns / lines.sum(axis=1, keepdims=True)


@deferred_kernel
def _count(x: Array, y: Array, ix: Ints, iy: Ints, counts: Ints) -> None:
    for pair in range(ix.size):
        a, b, table = x[ix[pair]], y[iy[pair]], counts[pair]
        for row in range(a.size):
            table[a[row], b[row]] += 1


def _are_turned(counts: Ints, shapes: Ints, sizes: Ints) -> Mask:
    """Whether y gives the lines, by a rule that does not depend on which column is x."""
    leads = np.concatenate(
        [
            shapes[:, :1] - shapes[:, 1:],
            sizes[:, 0] - sizes[:, 1],
            np.tril(counts - counts.swapaxes(1, 2)).reshape(len(counts), -1),
        ],
        axis=1,
    )
    return leads[np.arange(len(leads)), (leads != 0).argmax(axis=1)] < 0


def tabulate(x: Scored, y: Scored, ix: Ints, iy: Ints) -> tuple[Ints, Tables]:
    """The (pairs, width, width) counts, and their margins."""
    sizes = np.stack([x.sizes[ix], y.sizes[iy]], axis=1).astype(np.int64)
    shapes, n = (sizes > 0).sum(axis=2), x.codes.shape[1]
    width = shapes.max()
    sizes = sizes[:, :, :width]
    counts = np.zeros((ix.size, width, width), np.int64)
    _count(x.codes, y.codes, ix, iy, counts)

    pair, side = np.arange(ix.size)[:, None, None], np.arange(2)[:, None]
    order = np.where(sizes > 0, sizes, n + 1).argsort(kind="stable")
    counts = counts[pair, order[:, 0, :, None], order[:, 1, None, :]]
    turned = _are_turned(counts, shapes, sizes[pair, side, order])[:, None, None]
    counts = np.where(turned, counts.swapaxes(1, 2), counts)
    side = side ^ turned
    order = order[pair, side, np.arange(width)]

    ranks = (sizes.cumsum(axis=2) - (sizes + n) / 2) / n
    scores = np.stack([x.scores[ix], y.scores[iy]], axis=1)[pair, side, order]
    linear = products = scores[:, 0, :, None] * scores[:, 1, None, :]
    between = np.empty((ix.size, 2, 0, 0))
    if x.between.size:
        between = np.stack([x.between[ix, :width, :width], y.between[iy, :width, :width]], axis=1)
        between = between[pair[..., None], side[..., None], order[..., None], order[:, :, None]]
        own = between.diagonal(axis1=2, axis2=3)
        linear = products - own[:, 0, :, None] * own[:, 1, None, :]
    margins = shapes[pair, side][:, :, 0], sizes[pair, side, order], ranks[pair, side, order]
    return counts, Tables._make(map(np.ascontiguousarray, (*margins, products, linear, between)))


def paired_sums(counts: Array, between: Floats) -> Floats | float:
    """For each cell of each table, Σ AᵢⱼBᵢⱼ between a row i there and every row j."""
    return between[:, 0].swapaxes(1, 2) @ counts @ between[:, 1] if between.size else 0.0


@step
def statistic(
    counts: Floats, a: Ints, b: Ints, linear: Floats, between: Floats, work: Floats
) -> float:
    """Of one table. The second table of `work` gets the occupied cells' `paired_sums`."""
    total = 0.0
    for line in range(a.size):
        along = 0.0
        for column in range(b.size):
            along += counts[line, column] * linear[line, column]
        total += along
    if not between.size:
        return total
    # Two products, N·B and then A·N, each of which skips the many empty cells.
    for line in range(a.size):
        for column in range(b.size):
            work[0, line, column] = 0.0
        for other in range(b.size):
            count = counts[line, other]
            if count:
                for column in range(b.size):
                    work[0, line, column] += count * between[1, other, column]
    for line in range(a.size):
        for column in range(b.size):
            if counts[line, column]:
                paired = 0.0
                for other in range(a.size):
                    paired += between[0, other, line] * work[0, other, column]
                work[1, line, column] = paired
                total += counts[line, column] * paired
    return total
