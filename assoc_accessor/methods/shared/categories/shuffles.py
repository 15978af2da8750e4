"""The permutation tail of χ², G or η² on a table with any number of levels.

Each of them grows in too many directions for one tilted law to cover, as it does for a sum of
products. So tables are summed or drawn plainly, and a bound takes over where no draw reaches.
"""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.tables.cells import Cells, Table, table_at
from assoc_accessor.kernels.arrays import Floats, Ints, Mask, Rows
from assoc_accessor.kernels.compiling import inner_step, kernel, step
from assoc_accessor.kernels.counts.drawing import draw_table, fill_least_from, most_tables
from assoc_accessor.kernels.counts.table import Margin
from assoc_accessor.kernels.draws import GAMMA, below, scramble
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
    """All that the law depends on. The largest line comes last, and takes the rows left over."""

    kind: int
    lines: Margin
    columns: Margin  # its scores are 1/size for χ², and y's centred values for η²


@inner_step
def _cell_term(kind: int, count: int, score: float) -> float:
    if kind == G:
        small = count < _COUNT_LOG_COUNT.size
        return _COUNT_LOG_COUNT[np.uint32(count)] if small else count * math.log(count)
    return count * score * (count if kind == CHI2 else 1)


@inner_step
def _line_term(kind: int, cells: float, size: float) -> float:
    return cells if kind == G else cells / size * (cells if kind == BETWEEN else 1.0)


@step
def _observed(kind: int, table: Table, scores: Floats) -> float:
    """A sum that rises and falls with the statistic among tables with these margins."""
    lines, total = np.zeros(table.row_totals.size), 0.0
    for cell in range(table.counts.size):
        count = int(table.counts[cell])
        lines[table.row[cell]] += _cell_term(kind, count, scores[table.column[cell]])
    for line in range(lines.size):
        total += _line_term(kind, lines[line], table.row_totals[line])
    return total


@step
def _of_counts(law: _Shuffle, counts: Ints) -> float:
    total = 0.0
    for line in range(counts.shape[0]):
        cells = 0.0
        for column in range(counts.shape[1]):
            cells += _cell_term(law.kind, counts[line, column], law.columns.scores[column])
        total += _line_term(law.kind, cells, law.lines.sizes[line])
    return total


@step
def _by_placing_rows(law: _Shuffle, pool: Rows, tallies: Ints, state: np.uint64) -> float:
    """One shuffle's sum, in time and memory that follow the rows rather than the cells."""
    sizes, scores, total, start = law.lines.sizes, law.columns.scores, 0.0, 0
    for column in range(scores.size):
        tallies[1, column] = law.columns.sizes[column]
    for size in sizes[:-1]:
        for place in range(start, start + size):
            state += GAMMA
            own, other = np.uint64(place), np.uint64(place + below(state, pool.size - place))
            pool[own], pool[other] = pool[other], pool[own]
            tallies[0, np.uint32(pool[own])] += 1
        cells, short = 0.0, size < scores.size
        for place in range(size if short else scores.size):  # the line's rows, or else its cells
            met = np.uint32(pool[np.uint64(start + place)] if short else place)
            cells += _cell_term(law.kind, tallies[0, met], scores[met])
            tallies[1, met] -= tallies[0, met]
            tallies[0, met] = 0
        total, start = total + _line_term(law.kind, cells, size), start + size
    cells = 0.0
    for column in range(scores.size):
        cells += _cell_term(law.kind, tallies[1, column], scores[column])
    return total + _line_term(law.kind, cells, sizes[-1])


@step
def _summed(law: _Shuffle, least: float) -> float:
    a, b = law.lines, law.columns
    counts, left = np.empty((a.sizes.size, b.sizes.size), np.int64), np.empty_like(b.sizes)
    constant, total, start = -math.lgamma(a.n + 1), 0.0, np.int64(0)
    for sizes in (a.sizes, b.sizes):
        for size in sizes:
            constant += math.lgamma(size + 1)
    while True:
        growing = fill_least_from(counts, a, b, start, left)
        if _of_counts(law, counts) >= least:
            chance = constant
            for count in counts.ravel():
                chance -= math.lgamma(count + 1) if count > 1 else 0.0
            total += math.exp(chance)
        if growing < 0:
            return min(total, 1.0)
        counts[growing // b.sizes.size, growing % b.sizes.size] += 1
        start = np.int64(growing + 1)


@step
def _drawn(law: _Shuffle, least: float, key: np.uint64, decisive: bool) -> float:
    """The p-value by draws, or 0 if none reaches `least`."""
    a, b = law.lines, law.columns
    steps, rows = _ROWS_PER_CELL * (a.sizes.size - 1) * (b.sizes.size - 1), int(a.n) - a.sizes[-1]
    by_cells = steps < rows
    brief = min(_DECISIVE_DRAWS, 1 + _DECISIVE_STEPS // min(steps, rows))
    patience = brief if decisive else _MOST_DRAWS
    shape = (a.sizes.size, b.sizes.size) if by_cells else (2, b.sizes.size)
    counts, odds, terms = np.zeros(shape, np.int64), np.ones(shape), np.empty(a.sizes[-2] + 1)
    pool, filled, hits = np.empty(0 if by_cells else int(a.n), np.int32), 0, 0
    for column in range(0 if by_cells else b.sizes.size):
        for _ in range(b.sizes[column]):
            pool[filled], filled = column, filled + 1
    for draw in range(1, _MOST_DRAWS + 1):
        key += GAMMA
        if by_cells:
            draw_table(counts, a, b, odds, key, terms)
        value = (
            _of_counts(law, counts)
            if by_cells
            else _by_placing_rows(law, pool, counts, scramble(key))
        )
        hits += value >= least
        if hits == _HITS or (draw == patience and not hits):
            return hits / draw
    return (hits + 1) / (_MOST_DRAWS + 1)


@step
def _margin(totals: Floats, scores: Floats, order: Ints) -> Margin:
    sizes, ordered = np.empty(order.size, np.int64), np.empty(order.size)
    for place in range(order.size):
        sizes[place], ordered[place] = totals[order[place]], scores[order[place]]
    return Margin(totals.sum(), sizes, ordered, np.empty((0, 0)), ordered)


@step
def _has_fewer_to_place(a: Margin, b: Margin) -> bool:
    """An order of two margins that does not depend on which is x."""
    for place in range(1, min(a.sizes.size, b.sizes.size) + 1):
        if a.sizes[-place] != b.sizes[-place]:
            return bool(a.sizes[-place] > b.sizes[-place])
    return False


@step
def _tail(kind: int, table: Table, scores: Floats, far: bool, key: np.uint64) -> float:
    rows, columns = table.row_totals, table.column_totals
    by_row, by_column = np.argsort(rows, kind="mergesort"), np.argsort(columns, kind="mergesort")
    a, b = _margin(rows, 1 / rows, by_row), _margin(columns, scores, by_column)
    turned = kind != BETWEEN and _has_fewer_to_place(b, a)
    law = _Shuffle(kind, b if turned else a, a if turned else b)
    least = _observed(kind, table, scores) * (1 - _SLACK) - _SLACK**2
    if most_tables(law.lines, law.columns) * rows.size * columns.size <= _CELLS_TO_SUM:
        return _summed(law, least)
    # Draws follow from the table itself, so the errors of different tables are unrelated.
    for cell in range(table.counts.size):
        chance = rows[table.row[cell]] * columns[table.column[cell]]
        key += scramble(np.uint64(chance) * GAMMA + np.uint64(table.counts[cell]))
    bound = pvalue_bound(table, by_row, by_column, kind == BETWEEN)
    if bound < _DECISIVE and far:
        return bound
    pvalue = _drawn(law, least, key, bound < _DECISIVE)
    return pvalue or min(bound, 1 / (_MOST_DRAWS + 1))


@kernel
def shuffled_tails(cells: Cells, kind: int, values: Floats, far: Mask, seed: int) -> Floats:
    """Each table's p-value, given whether it is so `far` out that no draw is likely to reach it.

    For η², `values` holds (tables, levels) centred values of y, whose levels are all in use.
    """
    pvalues = np.ones(far.size)
    for place in range(far.size):
        table = table_at(cells, place)
        if min(table.row_totals.size, table.column_totals.size) > 1:
            own = values[place] if kind == BETWEEN else 1 / table.column_totals
            pvalues[place] = _tail(kind, table, own, far[place], np.uint64(seed))
    return pvalues
