"""Tables of counts, as their occupied cells: memory never grows with levels × levels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.bits import popcount
from assoc_accessor.kernels.compiling import deferred_kernel, kernel, step
from assoc_accessor.kernels.levels import rank_codes

# A cell counted from bit masks costs n/64 steps, and a table counted row by row about 2n.
_MOST_MASKED_LEVELS = 12
_SMALL_TABLE = 1_024  # cells that are always worth holding as a full array


class Levels(NamedTuple):
    codes: Rows  # (variables, n), in the order of the values; -1 marks a gap
    number: Ints  # of levels
    masks: Array  # (levels, words): a bit for each row, for variables with few levels
    first_mask: Ints  # each variable's place in `masks`, or -1


class Cells(NamedTuple):
    """Table k has the cells from `starts[k]` to `starts[k + 1]`, row by row."""

    starts: Ints
    row: Rows
    column: Rows
    counts: Floats


class Counted(NamedTuple):
    """Stands for a batch's prepared x where the rows are gone, and their tables are left."""

    cells: Cells
    place: Ints  # (x variables, y variables): which of the tables is each pair's

    def of_pairs(self, ix: Ints, iy: Ints) -> Cells:
        starts, tables = self.cells.starts, self.place[ix, iy]
        sizes = starts[tables + 1] - starts[tables]
        own = np.append(0, sizes.cumsum())
        kept = np.arange(own[-1]) + (starts[tables] - own[:-1]).repeat(sizes)
        return Cells(own, self.cells.row[kept], self.cells.column[kept], self.cells.counts[kept])


def prepare_levels(ranks: Ranks) -> Levels:
    codes, count = rank_codes(ranks)
    masked = np.where(count <= _MOST_MASKED_LEVELS, count, 0)
    first = np.where(masked > 0, masked.cumsum() - masked, -1)
    masks = np.zeros((masked.sum(), -(-ranks.shape[1] // 64)), np.uint64)
    _fill_masks(codes, first, masks)
    return Levels(codes, count, masks, first)


@deferred_kernel
def _fill_masks(codes: Rows, first: Ints, masks: Array) -> None:
    for column in range(len(codes)):
        for row in range(codes.shape[1] if first[column] >= 0 else 0):
            if codes[column, row] >= 0:
                masks[first[column] + codes[column, row], row >> 6] |= np.uint64(1) << np.uint64(
                    row & 63
                )


@step
def _put(cells: Cells, end: int, row: int, column: int, count: int) -> int:
    if count:
        cells.row[end], cells.column[end], cells.counts[end] = row, column, count
    return end + (count > 0)


@kernel
def _fill_by_masks(x: Array, y: Array, bounds: Ints, cells: Cells) -> None:
    """Each line of `bounds` has a table's number, and the first mask and the levels of x and y."""
    for table in range(len(bounds)):
        end, of_x, of_y = cells.starts[bounds[table, 0]], bounds[table, 1], bounds[table, 2]
        for row in range(bounds[table, 3]):
            for column in range(bounds[table, 4]):
                count = 0
                for word in range(x.shape[1]):
                    count += popcount(x[of_x + row, word] & y[of_y + column, word])
                end = _put(cells, end, row, column, count)


@step
def _from_full_table(x: Rows, y: Rows, rows: int, columns: int, cells: Cells, end: int) -> int:
    width = columns + 1
    table = np.zeros((rows + 1) * width, np.int32)  # gaps fall in the first row and column
    for place in range(x.size):
        table[np.uint64((x[place] + 1) * width + y[place] + 1)] += 1
    for row in range(rows):
        for column in range(columns):
            end = _put(cells, end, row, column, table[(row + 1) * width + column + 1])
    return end


@step
def _row_by_row(x: Rows, y: Rows, rows: int, columns: int, cells: Cells, end: int) -> int:
    """Sort y by x's level, then count each level's run in one reused line of the table."""
    next_place = np.zeros(rows + 2, np.int64)
    for level in x:
        next_place[level + 2] += 1
    for row in range(1, rows + 2):
        next_place[row] += next_place[row - 1]
    ordered, line = np.empty(x.size, np.int32), np.zeros(columns + 1, np.int32)
    for place in range(x.size):
        ordered[next_place[x[place] + 1]] = y[place] + 1
        next_place[x[place] + 1] += 1
    for row in range(rows):
        for place in range(next_place[row], next_place[row + 1]):
            line[ordered[place]] += 1
        line[0] = 0
        for place in range(next_place[row], next_place[row + 1]):
            end = _put(cells, end, row, ordered[place] - 1, line[ordered[place]])
            line[ordered[place]] = 0
    return end


@step
def _from_codes(x: Rows, y: Rows, rows: int, columns: int, cells: Cells, end: int) -> int:
    if rows * columns <= max(2 * x.size, _SMALL_TABLE):
        return _from_full_table(x, y, rows, columns, cells, end)
    return _row_by_row(x, y, rows, columns, cells, end)


@kernel
def _fill_by_full_tables(x: Rows, y: Rows, bounds: Ints, cells: Cells) -> None:
    """Each line of `bounds` has a table's number, its two variables, and their levels."""
    for table in range(len(bounds)):
        a, b, start = x[bounds[table, 1]], y[bounds[table, 2]], cells.starts[bounds[table, 0]]
        _from_full_table(a, b, bounds[table, 3], bounds[table, 4], cells, start)


@kernel
def _fill_by_rows(x: Rows, y: Rows, bounds: Ints, cells: Cells) -> None:
    for table in range(len(bounds)):
        a, b, start = x[bounds[table, 1]], y[bounds[table, 2]], cells.starts[bounds[table, 0]]
        _row_by_row(a, b, bounds[table, 3], bounds[table, 4], cells, start)


@kernel
def _fill_draws(x: Rows, y: Rows, rows: int, columns: int, orders: Rows, cells: Cells) -> None:
    shuffled = np.empty(y.size, np.int32)
    for draw in range(len(orders)):
        for place in range(y.size):
            shuffled[place] = y[np.uint32(orders[draw, place])]
        cells.starts[draw + 1] = _from_codes(x, shuffled, rows, columns, cells, cells.starts[draw])


def _room_for(tables: int, cells: int) -> Cells:
    row, column = np.empty((2, cells), np.int32)
    return Cells(np.zeros(tables + 1, np.int64), row, column, np.zeros(cells))


def count_cells(x: Levels, y: Levels, ix: Ints, iy: Ints) -> Cells:
    """The table of each pair, on its complete rows. Only the ways that are taken get compiled."""
    rows, columns, n = x.number[ix], y.number[iy], x.codes.shape[1]
    room = np.append(0, np.minimum(rows * columns, n).cumsum())
    cells = _room_for(ix.size, room[-1])._replace(starts=room)
    masks = x.first_mask[ix], y.first_mask[iy]
    masked, small = np.minimum(*masks) >= 0, rows * columns <= max(2 * n, _SMALL_TABLE)
    for chosen, fill, of_x, of_y, places in (
        (masked, _fill_by_masks, x.masks, y.masks, masks),
        (small & ~masked, _fill_by_full_tables, x.codes, y.codes, (ix, iy)),
        (~small, _fill_by_rows, x.codes, y.codes, (ix, iy)),
    ):
        if chosen.any():
            bounds = np.array([np.arange(ix.size), *places, rows, columns]).T[chosen]
            fill(of_x, of_y, np.ascontiguousarray(bounds), cells)
    used = (cells.counts > 0).nonzero()[0]
    return Cells(used.searchsorted(room), cells.row[used], cells.column[used], cells.counts[used])


def on_tables(batch: Batch, work: Callable[[Cells, Batch], Floats], seconds: float = 0.0) -> Floats:
    """Run `work`, which takes these further seconds a pair, on a few tables at a time."""
    x, y = batch.x.prepared, batch.y.prepared
    if isinstance(x, Counted):
        return work(x.of_pairs(batch.pairs.ix, batch.pairs.iy), batch)
    largest = min(int(x.number.max()) * int(y.number.max()), batch.rows)
    return batch.in_parts(
        lambda part: work(count_cells(x, y, part.pairs.ix, part.pairs.iy), part),
        seconds + 1e-6 + 2e-10 * batch.rows + 5e-8 * largest,
    )


def on_shuffled_tables(batch: Batch, orders: Rows, work: Callable[[Cells], Floats]) -> Floats:
    """(pairs, draws): `work` on each pair's table with y's rows in each of the orders."""
    x, y, found = batch.x.prepared, batch.y.prepared, np.empty((batch.pairs.size, len(orders)))
    for pair, (a, b) in enumerate(zip(batch.pairs.ix, batch.pairs.iy, strict=True)):
        cells = _room_for(len(orders), len(orders) * min(x.number[a] * y.number[b], batch.rows))
        _fill_draws(x.codes[a], y.codes[b], x.number[a], y.number[b], orders, cells)
        found[pair] = work(cells)
    return found
