"""Ranking: once per column by a vectorised sort, then in O(n) for any subset of its rows."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel

_LARGEST = np.int64(2**63 - 1)
_KEYS_AT_ONCE = 2**15  # keeps the sort keys in cache


def rank_columns(values: Array) -> Ranks:
    """Rank each row of a (variables, n) array; NaN is a gap and infinity a value."""
    count, n = values.shape
    ranks = np.empty((count, n), np.int32)
    row_mask = (1 << max(n - 1, 1).bit_length()) - 1
    width = max(1, _KEYS_AT_ONCE // max(n, 1))
    for start in range(0, count, width):
        part = np.array(values[start : start + width], np.float64, order="C")
        out = ranks[start : start + width]
        # NumPy sorts plain integers with SIMD, several times faster than it argsorts.
        keys = _pack(part, part.view(np.int64), row_mask)
        keys.sort()
        misplaced = _read_ranks(part, keys, row_mask, out)
        for column in misplaced.nonzero()[0]:
            one = slice(column, column + 1)
            _read_ranks(part[one], part[one].argsort(), row_mask, out[one])
    return ranks


@kernel
def _pack(values: Floats, bits: Ints, row_mask: int) -> Ints:
    """Integers that sort as the values do, with the row number in place of their lowest bits."""
    keys = np.empty(values.shape, np.int64)
    for column in range(values.shape[0]):
        for row in range(values.shape[1]):
            key = bits[column, row]
            key = -(key & _LARGEST) if key < 0 else key  # so -0.0 ties with 0.0
            key = _LARGEST if np.isnan(values[column, row]) else key
            keys[column, row] = (key & ~row_mask) | row
    return keys


@kernel
def _read_ranks(values: Floats, keys: Ints, row_mask: int, out: Ranks) -> Mask:
    """Write ranks from sorted keys, and flag the columns that have to be sorted again.

    Keys that differ in their rows alone are put right by insertion, unless they are very many.
    """
    misplaced = np.empty(values.shape[0], np.bool_)
    n = values.shape[1]
    for column in range(values.shape[0]):
        value, key, rank = values[column], keys[column], out[column]
        distinct = n > 0 and (key[n - 1] | row_mask) != _LARGEST
        for place in range(n - 1):
            distinct &= (key[place + 1] ^ key[place]) & ~row_mask != 0
        start = moves = 0
        if distinct:
            for place in range(n):
                rank[np.uint64(key[place] & row_mask)] = 2 * place
            start = n
        while start < n and moves <= n:
            stop, alike = start + 1, key[start] | row_mask
            while stop < n and key[stop] <= alike and moves <= n:
                moved, place = key[stop], stop
                level = value[np.uint64(moved & row_mask)]
                while place > start and value[np.uint64(key[place - 1] & row_mask)] > level:
                    key[place], place, moves = key[place - 1], place - 1, moves + 1
                key[place], stop = moved, stop + 1
            if stop == start + 1 and alike != _LARGEST:
                rank[np.uint64(key[start] & row_mask)], start = 2 * start, stop
            while start < stop:
                level, end = value[np.uint64(key[start] & row_mask)], start + 1
                while end < stop and value[np.uint64(key[end] & row_mask)] == level:
                    end += 1
                for place in range(start, end):
                    rank[np.uint64(key[place] & row_mask)] = (
                        -1 if np.isnan(level) else start + end - 1
                    )
                start = end
        misplaced[column] = moves > n
    return misplaced


@kernel
def rerank(ranks: Ranks, span: int) -> Ranks:
    """Rank afresh each row of gap-free ranks drawn from a column of `span` rows."""
    out = np.empty(ranks.shape, np.int32)
    table = np.empty(2 * span, np.int32)
    for column in range(ranks.shape[0]):
        for code in range(table.size):
            table[code] = 0
        for row in range(ranks.shape[1]):
            table[np.uint32(ranks[column, row])] += 1
        below = 0
        for code in range(table.size):
            tied = table[code]
            table[code] = 2 * below + tied - 1
            below += tied
        for row in range(ranks.shape[1]):
            out[column, row] = table[np.uint32(ranks[column, row])]
    return out


@kernel
def sort_order(ranks: Ranks, visit: Rows) -> Rows:
    """The rows of each gap-free column by increasing rank; tied rows keep the order of `visit`."""
    count, n = ranks.shape
    order = np.empty((count, n), np.int32)
    next_place = np.empty(2 * n, np.int32)
    for column in range(count):
        for code in range(2 * n):
            next_place[code] = code + 1
        for row in range(n):
            next_place[np.uint32(ranks[column, row])] -= 1
        for row in visit:
            level = np.uint32(ranks[column, row])
            order[column, np.uint32(next_place[level] >> 1)] = row
            next_place[level] += 2
    return order


@kernel
def tie_summary(ranks: Ranks) -> Floats:
    """Per gap-free column: its levels, its largest tie, and Σt² and Σt³ over tie sizes t."""
    count, n = ranks.shape
    summary = np.empty((4, count))
    sizes = np.empty(2 * n, np.int32)
    for column in range(count):
        for code in range(2 * n):
            sizes[code] = 0
        for row in range(n):
            sizes[np.uint32(ranks[column, row])] += 1
        levels, largest = 0, 0
        for size in sizes:
            levels += size > 0
            largest = max(largest, size)
        squares = cubes = float(n)
        if levels < n:
            squares = cubes = 0.0
            for size in sizes:
                squares += float(size) * size
                cubes += float(size) * size * size
        summary[0, column], summary[1, column] = levels, largest
        summary[2, column], summary[3, column] = squares, cubes
    return summary
