"""For each row, sums over the other rows of the signs of their differences in rank."""

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Ints, Ranks
from assoc_accessor.kernels.compiling import kernel


@kernel
def signed_sums(ranks: Ranks, weights: Floats) -> Floats:
    """(2, variables, n): Σⱼ sign(rankⱼ − rankᵢ)·weightⱼ, and the rows that differ from row i."""
    count, n = ranks.shape
    out, sums, sizes = np.empty((2, count, n)), np.empty(n), np.empty(n)
    for column in range(count):
        sums[:] = sizes[:] = total = 0.0
        for row in range(n):
            sums[ranks[column, row] >> 1] += weights[column, row]
            sizes[ranks[column, row] >> 1] += 1
            total += weights[column, row]
        below = 0.0
        for level in range(n):
            sums[level], below = total - 2 * below - sums[level], below + sums[level]
        for row in range(n):
            level = ranks[column, row] >> 1
            out[0, column, row], out[1, column, row] = sums[level], n - sizes[level]
    return out


@kernel
def concordances(x: Ranks, y: Ranks, x_order: Ints) -> Floats:
    """(pairs, n): the rows concordant with each row less those discordant, by a Fenwick tree."""
    count, n = x.shape
    out, tree, tied = np.zeros((count, n)), np.empty(n + 1, np.int32), np.empty(n, np.int32)
    for pair in range(count):
        for sign in (1, -1):  # against the rows below in x, then those above
            order = x_order[pair, ::sign]
            tree[:] = tied[:] = passed = 0
            for at in range(n):
                while x[pair, order[passed]] != x[pair, order[at]]:
                    node = (y[pair, order[passed]] >> 1) + 1
                    tied[node - 1] += 1
                    while node <= n:
                        tree[node] += 1
                        node += node & -node
                    passed += 1
                level = node = y[pair, order[at]] >> 1
                below = 0
                while node:
                    below += tree[node]
                    node &= node - 1
                out[pair, order[at]] += sign * (2 * below + tied[level] - passed)
    return out
