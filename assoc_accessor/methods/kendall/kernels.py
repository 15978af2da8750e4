"""Kendall's τ-b by counting inversions, with a bitset for the last six levels of the count."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.bits import popcount
from assoc_accessor.kernels.compiling import deferred_kernel, kernel, step

# Rows of the work array.
_SLOT, _BY_X, _PLACE, _TREE = range(4)


@deferred_kernel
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
