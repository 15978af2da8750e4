"""Sums of the kernel min(|x|, |y|) between points on one side of the median, in O(n log n).

Since |x − y| = |x| + |y| − 2·min(|x|, |y|)·[same side], this kernel centres to the same matrix as
the distances do, up to a factor. Its sums have no negative terms, and two variables meet only
within each quadrant.

A variable is its `depth`, each row's distance from the median; `visit`, the rows of the lower
half and then of the upper, each from the outside in; and `slot`, each row's leaf in a binary tree
whose two main branches hold the halves in that order.
"""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.compiling import kernel, step

_ONE = np.uint64(1)


@step
def tree_height(n: int) -> int:
    """The levels below each main branch."""
    height = 0
    while 1 << height < n - n // 2:
        height += 1
    return height


@kernel
def fold(values: Floats, order: Ints, trim: bool) -> tuple[Floats, Rows, Rows]:
    """Depth, visit and slot of each row of `values`, with depths scaled to at most 1.

    Off the diagonal the outermost point of each half never counts, so `trim` moves it in, lest it
    set a scale at which the rest underflow.
    """
    count, n = values.shape
    depth = np.empty((count, n))
    visit, slot = np.empty((count, n), np.int32), np.empty((count, n), np.int32)
    half, leaves = n // 2, 1 << tree_height(n)
    for column in range(count):
        value, rows = values[column], order[column]
        shrink = 0.5 if max(-value[rows[0]], value[rows[n - 1]]) > 1e307 else 1.0
        median = shrink * value[rows[half]]
        deepest = 0.0
        for inward in range(2 if trim and n > 3 else 1):
            low, high = shrink * value[rows[inward]], shrink * value[rows[n - 1 - inward]]
            if high > low:
                deepest = max(median - low, high - median)
        for place in range(n):
            row = rows[place] if place < half else rows[n - 1 - place + half]
            visit[column, place] = row
            slot[column, row] = 2 * leaves + (place if place < half else leaves + place - half)
            distance = min(abs(shrink * value[row] - median), deepest)
            depth[column, row] = distance / deepest if deepest > 0 else 0.0
    return depth, visit, slot


@step
def _meet(tree: Floats, leaf: int, height: int, depth: float, weight: float) -> float:
    """Σ weight·min(depth, theirs) over the points already in the tree's half; then add this one.

    A node holds Σ weight·depth if it is a right child and Σ weight if a left one, because only
    its sibling's points ever read it. So the walk has a fixed length and no branches.
    """
    # The walk never reaches nodes 0 and 1, so they serve as a table of each side's factor.
    node, total = np.uint64(leaf), 0.0
    tree[0], tree[1] = 1.0, depth
    for _ in range(height):
        factor = tree[node & _ONE]
        total += tree[node ^ _ONE] * factor
        tree[node] += weight * factor
        node >>= _ONE
    return total


@step
def _clear(tree: Floats) -> None:
    for node in range(tree.size):
        tree[node] = 0.0


@step
def _product(x: Floats, visit: Rows, y: Floats, slot: Rows, order: Rows, tree: Floats) -> float:
    n, height = x.size, tree_height(x.size)
    total = 0.0
    for start, stop in ((0, n // 2), (n // 2, n)):
        _clear(tree)
        for place in range(start, stop):
            row = np.uint32(visit[place])
            other = np.uint32(order[row])
            total += x[row] * _meet(tree, slot[other], height, y[other], 1.0)
    return 2 * total


@kernel
def folded_products(
    x: Floats, visit: Rows, y: Floats, slot: Rows, ix: Ints, iy: Ints, orders: Rows
) -> Floats:
    """(pairs, orders): Σ KᵢⱼLᵢⱼ over i ≠ j, with y's rows in each order."""
    products = np.empty((ix.size, orders.shape[0]))
    tree = np.empty(4 << tree_height(x.shape[1]))
    for pair in range(ix.size):
        a, b = ix[pair], iy[pair]
        for draw in range(orders.shape[0]):
            products[pair, draw] = _product(x[a], visit[a], y[b], slot[b], orders[draw], tree)
    return products


@kernel
def folded_row_products(
    x: Floats, visit: Rows, y: Floats, slot: Rows, ix: Ints, iy: Ints
) -> Floats:
    """(pairs, n): Σ KᵢⱼLᵢⱼ over j ≠ i."""
    n, height = x.shape[1], tree_height(x.shape[1])
    products, tree = np.empty((ix.size, n)), np.empty(4 << height)
    for pair in range(ix.size):
        a, b, out = x[ix[pair]], y[iy[pair]], products[pair]
        rows, leaf = visit[ix[pair]], slot[iy[pair]]
        for start, stop in ((0, n // 2), (n // 2, n)):
            _clear(tree)
            for place in range(start, stop):
                row = np.uint32(rows[place])
                out[row] = a[row] * _meet(tree, leaf[row], height, b[row], 1.0)
            _clear(tree)
            for place in range(stop - 1, start - 1, -1):
                row = np.uint32(rows[place])
                out[row] += _meet(tree, leaf[row], height, b[row], a[row])
    return products


@kernel
def weighted_row_products(
    x: Floats, visit: Rows, y: Floats, slot: Rows, ix: Ints, iy: Ints, weights: Floats
) -> Floats:
    """(pairs, n): Σ wⱼKᵢⱼLᵢⱼ over j ≠ i, given each pair's weights."""
    n, height = x.shape[1], tree_height(x.shape[1])
    products, tree = np.empty((ix.size, n)), np.empty(4 << height)
    for pair in range(ix.size):
        a, b, out = x[ix[pair]], y[iy[pair]], products[pair]
        rows, leaf, weight = visit[ix[pair]], slot[iy[pair]], weights[pair]
        for start, stop in ((0, n // 2), (n // 2, n)):
            _clear(tree)
            for place in range(start, stop):
                row = np.uint32(rows[place])
                out[row] = a[row] * _meet(tree, leaf[row], height, b[row], weight[row])
            _clear(tree)
            for place in range(stop - 1, start - 1, -1):
                row = np.uint32(rows[place])
                out[row] += _meet(tree, leaf[row], height, b[row], a[row] * weight[row])
    return products


@kernel
def folded_times(depth: Floats, visit: Rows, which: Ints, weights: Floats) -> Floats:
    """Σ Kᵢⱼwⱼ over j ≠ i, for each variable in `which` and its row of weights."""
    n = depth.shape[1]
    sums = np.empty((which.size, n))
    for item in range(which.size):
        a, rows, weight, out = depth[which[item]], visit[which[item]], weights[item], sums[item]
        for start, stop in ((0, n // 2), (n // 2, n)):
            deeper = shallower = 0.0
            for place in range(start, stop):
                row = np.uint32(rows[place])
                out[row] = a[row] * deeper
                deeper += weight[row]
            for place in range(stop - 1, start - 1, -1):
                row = np.uint32(rows[place])
                out[row] += shallower
                shallower += a[row] * weight[row]
    return sums
