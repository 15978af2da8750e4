"""Kendall's τ-b by counting inversions, with a bitset for the last six levels of the count."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.bits import popcount
from assoc_accessor.kernels.compiling import kernel, step
from assoc_accessor.kernels.counts.points import WEIGHT, X, Y, level_sizes, pair_points
from assoc_accessor.kernels.levels import Codes

# Rows of the work array.
_SLOT, _BY_X, _PLACE, _TREE = range(4)
# For each level: its rows; those below it less those above; and those that differ, over their mean.
_SIZE, _CENTRED_RANK, _UNTIED_SHARE = range(3)


@kernel
def first_places(ranks: Ranks, order: Rows) -> Rows:
    """For each row, the number of rows with a smaller value."""
    first = np.empty(ranks.shape, np.int32)
    for column in range(ranks.shape[0]):
        start, level = 0, -1
        for place in range(ranks.shape[1]):
            row = np.uint32(order[column, place])
            start = start if ranks[column, row] == level else place
            first[column, row], level = start, ranks[column, row]
    return first


@step
def _arrange_tied(x_first: Rows, y_first: Rows, y_order: Rows, work: Rows) -> int:
    """Order the rows by x then y, and give each a distinct place in y, so no tie is inverted.

    Returns the number of pairs tied in both.
    """
    slot, by_x, place = work[_SLOT], work[_BY_X], work[_PLACE]
    for index in range(slot.size):
        slot[index] = index
    for row in y_order:
        first = np.uint32(x_first[np.uint32(row)])
        by_x[np.uint32(slot[first])] = row
        slot[first] += 1
    for index in range(slot.size):
        slot[index] = index
    both = run = 0
    previous = -1
    for index in range(slot.size):
        at = np.uint32(by_x[index])
        first = np.uint32(y_first[at])
        place[index] = slot[first]
        slot[first] += 1
        point = np.int64(x_first[at]) * slot.size + y_first[at]
        run = run + 1 if point == previous else 0
        both += run
        previous = point
    return both


@step
def _inversions(work: Rows, seen: Array) -> int:
    """Count, for each place, the greater ones before it, and return the total.

    Places in the same word of `seen` take one popcount. Above the words, each node of a binary
    tree counts the places in its upper half, which needs no branch.
    """
    place, tree = work[_PLACE], work[_TREE]
    words = np.uint64(seen.size)
    for word in range(seen.size):
        seen[word] = tree[word] = 0
    one = np.uint64(1)
    total = 0
    for index in range(place.size):
        at, bit = np.uint64(place[index]) >> np.uint64(6), np.uint64(place[index] & 63)
        count = popcount(seen[at] >> bit)
        seen[at] |= one << bit
        node = at + words
        while node > one:
            upper = np.int64(node & one)
            node >>= one
            count += tree[node] & (upper - 1)
            tree[node] += upper
        total += count
    return total


@step
def _bitset(n: int) -> Array:
    words = 1
    while words * 64 < n:
        words *= 2
    return np.empty(words, np.uint64)


@step
def count_inversions(order: Ints) -> int:
    """Of a permutation of 0 to n − 1."""
    work = np.empty((_TREE + 1, order.size), np.int32)
    for at in range(order.size):
        work[_PLACE, at] = order[at]
    return _inversions(work, _bitset(order.size))


@kernel
def kendall_pairs(
    x: tuple[Rows, Rows, Floats], y: tuple[Rows, Rows, Floats], ix: Ints, iy: Ints
) -> Floats:
    """(2, pairs): τ-b and concordant minus discordant pairs, from (order, first, tied pairs)."""
    n = x[0].shape[1]
    out, work, seen = np.empty((2, ix.size)), np.empty((4, n), np.int32), _bitset(n)
    every = n * (n - 1) / 2
    for pair in range(ix.size):
        a, b = ix[pair], iy[pair]
        x_tied, y_tied, both = x[2][a], y[2][b], 0
        if x_tied or y_tied:
            both = _arrange_tied(x[1][a], y[1][b], y[0][b], work)
        else:
            for index in range(n):
                work[_PLACE, index] = y[1][b, np.uint32(x[0][a, index])]
        score = every - x_tied - y_tied + both - 2 * _inversions(work, seen)
        out[0, pair] = score / math.sqrt((every - x_tied) * (every - y_tied))
        out[1, pair] = score
    return out


def _level_terms(columns: Codes) -> tuple[Floats, Floats]:
    """(variables, 3, levels), and each column's mean number of rows that differ from a row."""
    n = columns.codes.shape[1]
    sizes = level_sizes(columns)
    terms = np.empty((len(sizes), 3, sizes.shape[1]))
    untied = np.vecdot(sizes, n - sizes) / n
    terms[:, _SIZE], terms[:, _CENTRED_RANK] = sizes, 2 * sizes.cumsum(axis=1) - sizes - n
    terms[:, _UNTIED_SHARE] = (n - sizes) / untied[:, None]
    return terms, untied


def kendall_influence(x: Codes, y: Codes, ix: Ints, iy: Ints, tau: Floats) -> Floats:
    """(2, pairs) second and fourth moments of the rows' influence, from gap-free columns.

    A row acts through its share of the concordance, and of the untied pairs.
    """
    (x_terms, x_untied), (y_terms, y_untied) = _level_terms(x), _level_terms(y)
    scales = 2 / np.sqrt(x_untied[ix] * y_untied[iy])
    work, moments = np.empty((2, y_terms.shape[2] + 1), np.int32), np.empty((2, ix.size))
    points, counts = pair_points(x, y, ix, iy)
    _fill_moments(points, counts, x_terms, y_terms, y.levels, ix, iy, scales, tau, work, moments)
    return moments / x.codes.shape[1]


@kernel
def _fill_moments(
    points: Rows,
    counts: Ints,
    x_terms: Floats,
    y_terms: Floats,
    y_levels: Ints,
    ix: Ints,
    iy: Ints,
    scales: Floats,
    tau: Floats,
    work: Rows,
    moments: Floats,
) -> None:
    """Points come by x then y, and a Fenwick tree over y counts the rows that came before."""
    tree, at_level = work[0], work[1]
    for pair in range(ix.size):
        own, of_x, of_y = points[pair], x_terms[ix[pair]], y_terms[iy[pair]]
        levels = y_levels[iy[pair]]
        for level in range(levels + 1):
            tree[level] = at_level[level] = 0
        passed, second, fourth = 0, 0.0, 0.0
        for point in range(counts[pair]):
            i, j, weight = np.uint32(own[X, point]), np.uint32(own[Y, point]), own[WEIGHT, point]
            below, node = 0, np.int64(j)
            while node:
                below += tree[np.uint32(node)]
                node &= node - 1
            # The rows concordant with this point, less those discordant.
            among_earlier = 2 * below + at_level[j] - passed
            score = 2 * among_earlier + weight - of_x[_SIZE, i] - of_y[_CENTRED_RANK, j]
            untied = of_x[_UNTIED_SHARE, i] + of_y[_UNTIED_SHARE, j]
            influence = score * scales[pair] - untied * tau[pair]
            square = influence * influence
            second += weight * square
            fourth += weight * square * square

            passed += weight
            at_level[j] += weight
            node = np.int64(j) + 1
            while node <= levels:
                tree[np.uint32(node)] += weight
                node += node & -node
        moments[0, pair], moments[1, pair] = second, fourth
