"""Tables of counts, as their occupied cells: memory never grows with levels × levels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.bits import popcount
from assoc_accessor.kernels.compiling import kernel, step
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


@kernel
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


@step
def _from_masks(x: Array, y: Array, cells: Cells, end: int) -> int:
    for row in range(len(x)):
        for column in range(len(y)):
            count = 0
            for word in range(x.shape[1]):
                count += popcount(x[row, word] & y[column, word])
            end = _put(cells, end, row, column, count)
    return end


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
def _fill_pairs(x: Levels, y: Levels, ix: Ints, iy: Ints, cells: Cells) -> None:
    for pair in range(ix.size):
        a, b, end = ix[pair], iy[pair], cells.starts[pair]
        rows, columns, of_x, of_y = x.number[a], y.number[b], x.first_mask[a], y.first_mask[b]
        if of_x >= 0 and of_y >= 0:
            end = _from_masks(
                x.masks[of_x : of_x + rows], y.masks[of_y : of_y + columns], cells, end
            )
        else:
            end = _from_codes(x.codes[a], y.codes[b], rows, columns, cells, end)
        cells.starts[pair + 1] = end


@kernel
def _fill_draws(x: Rows, y: Rows, rows: int, columns: int, orders: Rows, cells: Cells) -> None:
    shuffled = np.empty(y.size, np.int32)
    for draw in range(len(orders)):
        for place in range(y.size):
            shuffled[place] = y[np.uint32(orders[draw, place])]
        cells.starts[draw + 1] = _from_codes(x, shuffled, rows, columns, cells, cells.starts[draw])


def _room_for(tables: int, cells: int) -> Cells:
    row, column = np.empty((2, cells), np.int32)
    return Cells(np.zeros(tables + 1, np.int64), row, column, np.empty(cells))


def count_cells(x: Levels, y: Levels, ix: Ints, iy: Ints) -> Cells:
    """The table of each pair, on its complete rows."""
    cells = _room_for(ix.size, np.minimum(x.number[ix] * y.number[iy], x.codes.shape[1]).sum())
    _fill_pairs(x, y, ix, iy, cells)
    return cells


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


class Table(NamedTuple):
    """One table of `Cells`, without the levels that its rows do not use."""

    row: Rows
    column: Rows
    counts: Floats
    row_totals: Floats
    column_totals: Floats
    n: float


@step
def _margin(levels: Rows, count: Floats) -> tuple[Rows, Floats]:
    span = 0
    for level in levels:
        span = max(span, level + 1)
    totals, renumbered, used = np.zeros(span), np.empty(span, np.int32), 0
    for cell in range(levels.size):
        totals[levels[cell]] += count[cell]
    for level in range(span):
        renumbered[level], totals[used] = used, totals[level]
        used += totals[used] > 0
    if used == span:
        return levels, totals
    compact = np.empty(levels.size, np.int32)
    for cell in range(levels.size):
        compact[cell] = renumbered[levels[cell]]
    return compact, totals[:used]


@step
def table_at(cells: Cells, place: int) -> Table:
    start, stop = cells.starts[place], cells.starts[place + 1]
    count = cells.counts[start:stop]
    row, row_totals = _margin(cells.row[start:stop], count)
    column, column_totals = _margin(cells.column[start:stop], count)
    return Table(row, column, count, row_totals, column_totals, row_totals.sum())
