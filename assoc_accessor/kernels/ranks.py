"""Ranking: once per column by a vectorised sort, then in O(n) for any subset of its rows."""

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks, Rows
from assoc_accessor.kernels.compiling import deferred_kernel, kernel

_LARGEST = np.int64(2**63 - 1)
_INFINITY = np.float64(np.inf).view(np.int64)  # the bits of NaN are larger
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
        keys = part.view(np.int64).copy()
        _pack(keys, row_mask)
        keys.sort()
        done = _read_ranks(part, keys, row_mask, out)
        if done < len(part):
            _sort_last_bits(part[done:], keys[done:], row_mask)
            _read_ranks(part[done:], keys[done:], row_mask, out[done:])
    return ranks


@deferred_kernel
def _pack(bits: Ints, row_mask: int) -> None:
    """Turn floats into keys that sort as they do, with the row in place of their lowest bits."""
    for column in range(bits.shape[0]):
        for row in range(bits.shape[1]):
            size = bits[column, row] & _LARGEST
            key = -size if bits[column, row] < 0 else size  # so -0.0 ties with 0.0
            key = _LARGEST if size > _INFINITY else key
            bits[column, row] = (key & ~row_mask) | row


@deferred_kernel
def _read_ranks(values: Floats, keys: Ints, row_mask: int, out: Ranks) -> int:
    """Write ranks from sorted keys, and return how many columns are done.

    It stops where the bits that the keys left out put two values the other way round.
    """
    count, n = values.shape
    for column in range(count):
        value, key, rank = values[column], keys[column], out[column]
        start = 0
        while start < n:
            row, alike = np.uint64(key[start] & row_mask), key[start] | row_mask
            stop = start + 1
            while stop < n and key[stop] <= alike:
                following = value[np.uint64(key[stop] & row_mask)]
                if following < value[row]:
                    return column
                if following > value[row]:
                    break
                stop += 1
            tied_rank = -1 if alike == _LARGEST else start + stop - 1
            rank[row] = tied_rank
            start += 1
            while start < stop:
                rank[np.uint64(key[start] & row_mask)] = tied_rank
                start += 1
    return count


def _sort_last_bits(values: Floats, keys: Ints, row_mask: int) -> None:
    """Put keys that differ in their rows alone in the order of their values."""
    for column in _insert_in_order(values, keys, row_mask).nonzero()[0]:
        keys[column] = keys[column, values[column, keys[column] & row_mask].argsort()]


@kernel
def _insert_in_order(values: Floats, keys: Ints, row_mask: int) -> Mask:
    """An insertion sort, which flags the columns on which it gave up after n moves."""
    count, n = values.shape
    gave_up = np.empty(count, np.bool_)
    for column in range(count):
        value, key, moves = values[column], keys[column], 0
        for unsorted in range(1, n):
            moved = key[unsorted]
            if (key[unsorted - 1] | row_mask) < moved or moves > n:
                continue
            level, place = value[np.uint64(moved & row_mask)], unsorted
            while place and value[np.uint64(key[place - 1] & row_mask)] > level:
                key[place] = key[place - 1]
                place -= 1
            key[place] = moved
            moves += unsorted - place
        gave_up[column] = moves > n
    return gave_up


@deferred_kernel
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


@deferred_kernel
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


@deferred_kernel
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
