"""The permutation tail of χ², G or η² on a table with any number of levels.

Each of them grows in too many directions for one tilt to cover, as it does for a sum of
products. So tables are summed or drawn plainly, and a bound takes over where no draw reaches.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.tables.cells import Cells
from assoc_accessor.inference.tables.counts import log_factorials
from assoc_accessor.inference.tables.totals import Table, with_totals
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Rows
from assoc_accessor.kernels.compiling import inner_step, kernel, step
from assoc_accessor.kernels.counts.drawing import (
    draw_table,
    fill_next_table,
    log_cell_orders,
    most_tables,
)
from assoc_accessor.kernels.draws import GAMMA, below, scramble, scramble_each
from assoc_accessor.methods.shared.categories.evidence import pvalue_bound

CHI2, G, BETWEEN = range(3)

_SLACK = 1e-11  # of the sum's size, so that rounding does not part equal values
_CELLS_TO_SUM = 10_000  # about as long as the draws would take
_ROWS_PER_CELL = 6  # placing so many rows takes as long as drawing one cell's count
_HITS = 25  # stop at so many (Besag & Clifford 1991), when p is good to a fifth of itself
_MOST_DRAWS = 9_999
# A bound this small adds 1% to the size at α = .0001 if it is taken after fewer draws. They need
# only show that p is below about .001.
_DECISIVE, _DECISIVE_DRAWS = 1e-6, 2_000
_DECISIVE_STEPS = 500_000  # rows to place for that at most, which takes a few milliseconds
_COUNT_LOG_COUNT = np.arange(256) * np.log(np.arange(256).clip(1))


class _Shuffle(NamedTuple):
    """All that the null distribution depends on. The largest line comes last."""

    kind: int
    lines: Ints
    columns: Ints
    scores: Floats  # of the columns: 1/size for χ², and y's centred values for η²


@inner_step
def _cell_term(kind: int, count: int, score: float) -> float:
    if kind == G:
        small = count < _COUNT_LOG_COUNT.size
        return _COUNT_LOG_COUNT[np.uint32(count)] if small else count * math.log(count)
    return count * score * (count if kind == CHI2 else 1)


@inner_step
def _line_term(kind: int, cells: float, size: int) -> float:
    return cells if kind == G else cells / size * (cells if kind == BETWEEN else 1.0)


def _observed(kind: int, table: Table, scores: Floats) -> float:
    """A sum that rises and falls with the statistic among tables with these margins."""
    if kind == G:
        return float(table.counts @ np.log(table.counts))
    terms = table.counts * scores[table.column]
    if kind == CHI2:
        return float(terms @ (table.counts / table.row_totals[table.row]))
    lines = np.bincount(table.row, terms)
    return float(lines @ (lines / table.row_totals))


@step
def _of_counts(kind: int, a: Ints, scores: Floats, counts: Floats) -> float:
    total = 0.0
    for line in range(a.size):
        cells = 0.0
        for column in range(scores.size):
            cells += _cell_term(kind, int(counts[line, column]), scores[column])
        total += _line_term(kind, cells, a[line])
    return total


@kernel
def _sum_chances(
    kind: int,
    a: Ints,
    b: Ints,
    scores: Floats,
    least: float,
    log_margins: float,
    log_factorial: Floats,
    counts: Floats,
    left: Ints,
) -> float:
    total, growing = 0.0, -1
    while True:
        growing = fill_next_table(counts, a, b, growing, left)
        if _of_counts(kind, a, scores, counts) >= least:
            total += math.exp(log_margins - log_cell_orders(counts, a, b, log_factorial))
        if growing < 0:
            return total


def _summed(shuffle: _Shuffle, least: float) -> float:
    a, b = shuffle.lines, shuffle.columns
    log_factorial = log_factorials(int(a.sum()))
    log_margins = log_factorial[a].sum() + log_factorial[b].sum() - log_factorial[-1]
    work = np.zeros((a.size, b.size)), np.empty_like(b)
    return min(_sum_chances(*shuffle, least, log_margins, log_factorial, *work), 1.0)


@kernel
def _hits_by_cells(
    kind: int,
    a: Ints,
    b: Ints,
    scores: Floats,
    least: float,
    key: np.uint64,
    patience: int,
    work: Floats,
    terms: Floats,
) -> tuple[int, int]:
    """The hits and the draws, once there are enough hits or `patience` draws had none.

    `work` is (2, lines, columns) ones.
    """
    counts, even_odds, hits, draws = work[0], work[1], 0, 0
    while hits < _HITS and draws < (_MOST_DRAWS if hits else patience):
        key += GAMMA
        draw_table(counts, a, b, even_odds, key, terms)
        hits += _of_counts(kind, a, scores, counts) >= least
        draws += 1
    return hits, draws


@kernel
def _hits_by_rows(
    kind: int,
    a: Ints,
    b: Ints,
    scores: Floats,
    least: float,
    key: np.uint64,
    patience: int,
    tallies: Ints,
    pool: Rows,
) -> tuple[int, int]:
    """The same, in time and memory that follow the rows rather than the cells.

    `tallies` is (2, columns) zeros, and `pool` has each row's column.
    """
    in_line, left, hits, draws = tallies[0], tallies[1], 0, 0
    while hits < _HITS and draws < (_MOST_DRAWS if hits else patience):
        key += GAMMA
        state, total, start = scramble(key), 0.0, 0
        for column in range(b.size):
            left[column] = b[column]
        for line in range(a.size - 1):
            size = a[line]
            for place in range(start, start + size):
                state += GAMMA
                own, other = np.uint64(place), np.uint64(place + below(state, pool.size - place))
                pool[own], pool[other] = pool[other], pool[own]
                in_line[np.uint32(pool[own])] += 1
            cells, short = 0.0, size < b.size
            for place in range(size if short else b.size):  # the line's rows, or else its cells
                met = np.uint32(pool[np.uint64(start + place)] if short else place)
                cells += _cell_term(kind, in_line[met], scores[met])
                left[met] -= in_line[met]
                in_line[met] = 0
            total += _line_term(kind, cells, size)
            start += size
        cells = 0.0
        for column in range(b.size):  # the last line takes the rows left over
            cells += _cell_term(kind, left[column], scores[column])
        hits += total + _line_term(kind, cells, a[-1]) >= least
        draws += 1
    return hits, draws


def _drawn(
    shuffle: _Shuffle, least: float, key: np.uint64, is_decisive: Callable[[], bool]
) -> float:
    """The p-value by draws, or 0 if none reaches `least`."""
    a, b = shuffle.lines, shuffle.columns
    steps, rows = _ROWS_PER_CELL * (a.size - 1) * (b.size - 1), int(a[:-1].sum())

    def draw(patience: int) -> tuple[int, int]:
        if steps < rows:
            work, terms = np.ones((2, a.size, b.size)), np.empty(a[-2] + 1)
            return _hits_by_cells(*shuffle, least, key, patience, work, terms)
        tallies, pool = np.zeros((2, b.size), np.int64), np.arange(b.size, dtype=np.int32).repeat(b)
        return _hits_by_rows(*shuffle, least, key, patience, tallies, pool)

    hits, draws = draw(min(_DECISIVE_DRAWS, 1 + _DECISIVE_STEPS // min(steps, rows)))
    if not hits and not is_decisive():
        hits, draws = draw(_MOST_DRAWS)
    return hits / draws if hits in (0, _HITS) else (hits + 1) / (draws + 1)


def _tail(kind: int, table: Table, scores: Floats, far: bool, key: np.uint64) -> float:
    by_row, by_column = (
        table.row_totals.argsort(kind="stable"),
        table.column_totals.argsort(kind="stable"),
    )
    a, b = (
        table.row_totals[by_row].astype(np.int64),
        table.column_totals[by_column].astype(np.int64),
    )
    # The side with fewer rows to place gives the lines, whichever is x.
    if kind != BETWEEN and b[::-1].tolist() > a[::-1].tolist():
        shuffle = _Shuffle(kind, b, a, 1 / a)
    else:
        shuffle = _Shuffle(kind, a, b, scores[by_column])
    least = _observed(kind, table, scores) * (1 - _SLACK) - _SLACK**2
    cells = a.size * b.size
    if cells <= _CELLS_TO_SUM and float(most_tables(*shuffle[1:3])) * cells <= _CELLS_TO_SUM:
        return _summed(shuffle, least)

    bound = cache(lambda: pvalue_bound(table, by_row, by_column, kind == BETWEEN))
    if far and bound() < _DECISIVE:
        return bound()
    pvalue = _drawn(shuffle, least, key, lambda: bound() < _DECISIVE)
    return pvalue or min(bound(), 1 / (_MOST_DRAWS + 1))


def shuffled_tails(cells: Cells, kind: int, values: Floats, far: Mask, seed: int) -> Floats:
    """Each table's p-value, given whether it is so `far` out that no draw is likely to reach it.

    For η², `values` holds (tables, levels) centred values of y, whose levels are all in use.
    """
    tables, pvalues = with_totals(cells), np.ones(far.size)
    # Draws follow from the table itself, so the errors of different tables are unrelated.
    keys = np.full(far.size, seed, np.uint64)
    of_cells = tables.total_products().astype(np.uint64) * GAMMA + tables.counts.astype(np.uint64)
    np.add.at(keys, tables.table, scramble_each(of_cells))
    for place, (table, varies) in enumerate(zip(tables.each(), tables.vary, strict=True)):
        if varies:
            scores = values[place] if kind == BETWEEN else 1 / table.column_totals
            pvalues[place] = _tail(kind, table, scores, far[place], keys[place])
    return pvalues
