"""The HHG statistic (Heller, Heller & Gorfine 2013), from the ranks of each row of distances.

The rank of point k about a centre is the number of other points at most as far away as k, with k
counted and the centre not. The centre alone has rank 0.
"""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.bits import popcount
from assoc_accessor.kernels.compiling import kernel, step, summing_step

_ONE = np.uint64(1)
# Adds 1 to the last three of four 16-bit counters.
_LATER_COUNTERS = np.uint64(0x0001_0001_0001_0000)


@kernel
def rank_on_line(ascending: Floats, rows: Ints, start: int, stop: int, out: Array) -> None:
    """Rank about the centres ``rows[start:stop]`` of one column, in O(n) each.

    `ascending` is the column in the order of `rows`. The farthest point not yet ranked is always
    at one of its two ends.
    """
    n = rows.size
    for place in range(start, stop):
        centre, ranks = ascending[place], out[rows[place]]
        left, right = 0, n - 1
        rank, last = 0, -1.0
        for remaining in range(n - 1, -1, -1):
            to_left = centre - ascending[np.uint64(left)]
            to_right = ascending[np.uint64(right)] - centre
            from_left = to_left >= to_right
            distance = max(to_left, to_right)
            rank = rank if distance == last else remaining
            ranks[np.uint64(rows[np.uint64(left if from_left else right)])] = rank
            last = distance
            left += from_left
            right -= 1 - from_left
        ranks[rows[place]] = 0


@kernel
def rank_ties_high(ranks: Ranks, out: Array) -> None:
    """Turn each row of doubled average ranks into zero-based highest ranks."""
    count, n = ranks.shape
    sizes = np.empty(2 * n, np.int32)
    for centre in range(count):
        for code in range(2 * n):
            sizes[code] = 0
        for point in range(n):
            sizes[np.uint32(ranks[centre, point])] += 1
        for point in range(n):
            code = ranks[centre, point]
            out[centre, point] = (code + sizes[np.uint32(code)] - 1) >> 1


@kernel
def chi_square_sums(
    x: Array, y: Array, ix: Ints, iy: Ints, shuffles: Rows, start: int, stop: int
) -> Floats:
    """The (pairs, draws) sums over the centres start..stop, with y's rows in each order given.

    `x` and `y` are (variables, n, n) ranks.
    """
    n = x.shape[1]
    sums = np.empty((ix.size, shuffles.shape[0]))
    work = np.empty((5, n), np.uint32)
    outward, x_ranks, y_ranks, joint, free = work[0], work[1], work[2], work[3], work[4]
    depth = 0
    while 64 << 2 * depth < n:
        depth += 1
    tree = np.empty(2 << 2 * depth, np.uint64)
    for centre in range(start, stop):
        for pair in range(ix.size):
            if pair == 0 or ix[pair] != ix[pair - 1]:
                _order_outward(x[ix[pair], centre], free, outward, x_ranks)
            for draw in range(shuffles.shape[0]):
                shuffle = shuffles[draw]
                about = y[iy[pair], shuffle[centre]]
                for place in range(n):
                    y_ranks[place] = about[np.uint32(shuffle[outward[place]])]
                if depth:
                    _count_joint(x_ranks, y_ranks, free, tree, depth, joint)
                else:
                    _count_in_one_word(x_ranks, y_ranks, joint)
                so_far = sums[pair, draw] if centre > start else 0.0
                sums[pair, draw] = so_far + _chi_squares(x_ranks, y_ranks, joint)
    return sums


@step
def _order_outward(ranks: Array, free: Array, outward: Array, ordered: Array) -> None:
    """List the points by increasing rank, beside their ranks."""
    for rank in range(ranks.size):
        free[rank] = rank
    for point in range(ranks.size):
        place = free[ranks[point]]
        free[ranks[point]] = place - 1
        outward[place], ordered[place] = point, ranks[point]


@step
def _count_joint(
    x_ranks: Array, y_ranks: Array, free: Array, tree: Array, depth: int, joint: Array
) -> None:
    """For each point in x's order, count the points but the centre within both of its ranks.

    Points passed are bits, each in a slot of its own at or just below its y rank. Above the words
    of bits stands a heap-ordered tree with four children per node, and a node packs into one word
    the count before each child. So a point costs O(log n) steps with no branch to mispredict.
    """
    n = x_ranks.size
    for rank in range(n):
        free[rank] = rank
    for node in range(tree.size):
        tree[node] = 0
    first_slot = 64 << 2 * depth
    passed = 0
    for place in range(1, n):
        # A whole group of ties in x enters before any of it is counted.
        while passed < x_ranks[place]:
            passed += 1
            rank = y_ranks[np.uint64(passed)]
            slot = first_slot + free[rank]
            free[rank] -= 1
            node = slot >> 6
            tree[np.uint64(node)] |= _ONE << np.uint64(slot & 63)
            while node > 1:
                tree[np.uint64(node >> 2)] += _LATER_COUNTERS << np.uint64(16 * (node & 3))
                node >>= 2
        slot = first_slot + y_ranks[place]
        node = slot >> 6
        count = np.uint64(popcount(tree[np.uint64(node)] << np.uint64(63 - (slot & 63))))
        while node > 1:
            count += tree[np.uint64(node >> 2)] >> np.uint64(16 * (node & 3))
            node >>= 2
        joint[place] = count & np.uint64(0xFFFF)


@step
def _count_in_one_word(x_ranks: Array, y_ranks: Array, joint: Array) -> None:
    """As `_count_joint` for up to 64 points, whose bits stay in a register.

    The highest bit that is free at or below a point's y rank is its slot.
    """
    bits, passed = np.uint64(0), 0
    for place in range(1, x_ranks.size):
        while passed < x_ranks[place]:
            passed += 1
            bits |= bits + (_ONE << np.uint64(63 - y_ranks[np.uint64(passed)]))
        joint[place] = popcount(bits >> np.uint64(63 - y_ranks[place]))


@summing_step
def _chi_squares(x_ranks: Array, y_ranks: Array, joint: Array) -> float:
    m = x_ranks.size - 2.0
    total = 0.0
    for place in range(1, x_ranks.size):
        r, c = x_ranks[place] - 1.0, y_ranks[place] - 1.0
        excess = m * (joint[place] - 1.0) - r * c
        # Where a margin is empty the excess is 0 too.
        total += excess * excess / max(r * (m - r) * c * (m - c), 1.0)
    return m * total
